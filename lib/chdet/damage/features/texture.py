"""Masked grey-level co-occurrence texture (Sofina 2014)."""

import numpy as np

from chdet.core.compiled import compiled

MEASURES = ("asm", "inert", "idm")
DIRECTIONS = ("0", "45", "90", "135")
SUMMARIES = ("min", "max", "mean")
NAMES = tuple(f"{measure}_{part}" for measure in MEASURES for part in DIRECTIONS + SUMMARIES)
DIRECTIONAL = frozenset(f"{measure}_{angle}" for measure in MEASURES for angle in DIRECTIONS)


def masked_texture(image: np.ndarray, mask: np.ndarray, distance: int = 1) -> dict[str, float]:
    """Return ASM, inertia and IDM of the uint8 cells under a mask, by NAMES.

    A pair counts only if both cells are in the mask. A direction with no pair gives NaN.
    """
    values = cooccurrence(image, mask, distance, new_counts())
    return dict(zip(NAMES, with_summaries(values[None])[0].tolist(), strict=True))


def new_counts() -> np.ndarray:
    """Return the scratch matrix for `cooccurrence`, which leaves it zeroed for the next call."""
    return np.zeros((256, 256), np.int32)


def with_summaries(values: np.ndarray) -> np.ndarray:
    """Turn (buildings, measures, directions) into one column for each of NAMES."""
    with np.errstate(invalid="ignore"):
        mean = np.nansum(values, 2) / np.isfinite(values).sum(2)
    summaries = np.stack([np.fmin.reduce(values, 2), np.fmax.reduce(values, 2), mean], 2)
    return np.concatenate([values, summaries], 2).reshape(len(values), len(NAMES))


@compiled
def cooccurrence(
    image: np.ndarray, mask: np.ndarray, distance: int, counts: np.ndarray
) -> np.ndarray:
    """Return (measures, directions) of the symmetric co-occurrence matrices."""
    rows, cols = mask.shape
    values = np.empty((3, 4))
    touched = np.empty(rows * cols, np.uint16)
    flat = counts.ravel()
    for direction, (up, across) in enumerate(((0, 1), (1, 1), (1, 0), (1, -1))):
        up, across = up * distance, across * distance
        pairs = kinds = 0
        for row in range(up, rows):
            for col in range(max(-across, 0), cols - max(across, 0)):
                if mask[row, col] and mask[row - up, col + across]:
                    one, other = int(image[row, col]), int(image[row - up, col + across])
                    cell = min(one, other) * 256 + max(one, other)
                    touched[kinds] = cell
                    kinds += flat[cell] == 0
                    flat[cell] += 1
                    pairs += 1
        asm = inertia = idm = 0.0
        for cell in touched[:kinds]:
            count, gap = float(flat[cell]), float(cell % 256 - cell // 256)
            flat[cell] = 0
            # Off the diagonal, a count is split between two cells of the symmetric matrix.
            asm += count * count * (0.5 if gap else 1.0)
            inertia += count * gap * gap
            idm += count / (1 + gap * gap)
        total = float(pairs) if pairs else np.nan
        values[0, direction] = asm / (total * total)
        values[1, direction] = inertia / total
        values[2, direction] = idm / total
    return values
