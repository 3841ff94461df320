"""Find what hides the ground but is not declared: black and white collars, and thick cloud."""

from collections.abc import Callable

import cv2
import numpy as np

from chdet.imagery.radiometry import Levels
from chdet.imagery.source import Patch

FILL_VALUES = (-32768, -9999, 0, 255, 65535)
BLACK = 0.02  # of the bright level
BLACK_SIZE = 15  # pixels: wider than the deepest shadows
WHITE_SIZE = 25
WHITE_RANGE = 0.15  # of the contrast, within 7 pixels
FRINGE = 3  # pixels that compression and resampling smear
HALO = WHITE_SIZE + FRINGE + 4


def black_collar(patch: Patch, levels: Levels) -> np.ndarray | None:
    """Return the cells of wide black areas, or None if there are none."""
    span = levels.bright - levels.zero
    highest = patch.cells.max(0)
    if levels.zero == 0:
        black = highest <= np.array(BLACK * span).astype(highest.dtype)
    else:
        black = (highest < levels.zero + BLACK * span) | ~patch.cells.any(0)
        # Resampling rings below a negative collar, which then is not the darkest value.
        spread = cv2.morphologyEx(highest.astype(np.float32), cv2.MORPH_GRADIENT, square(3))
        black |= (highest < 0) & (spread < 1e-4 * levels.contrast)
    return wide_areas(black & patch.valid, patch.valid, BLACK_SIZE)


def blown_out(patch: Patch, levels: Levels, roofs: Callable[[], np.ndarray]) -> np.ndarray | None:
    """Return the cells of wide, bright, featureless areas that are more than a white roof."""
    lowest = patch.cells.min(0)
    bright = (lowest >= np.float32(levels.bright)) & patch.valid
    if wide_areas(bright, patch.valid, WHITE_SIZE) is None:
        return None
    smooth = cv2.blur(lowest.astype(np.float32), (3, 3))
    local_range = cv2.morphologyEx(smooth, cv2.MORPH_GRADIENT, square(7))
    flat = (local_range < WHITE_RANGE * levels.contrast) & bright
    found = wide_areas(flat, patch.valid, WHITE_SIZE - 8)
    if found is None:
        return None
    count, areas = cv2.connectedComponents(found.view(np.uint8))
    on_roofs = np.bincount(areas[roofs()], minlength=count) / np.bincount(areas.ravel()).clip(1)
    found &= (on_roofs < 0.6)[areas]
    return cv2.dilate(found.view(np.uint8), square(9)).view(bool)


def is_fill(cells: np.ndarray) -> np.ndarray:
    """Return where all of (bands, ...) hold the same usual filling, such as 0 or 255."""
    return np.isin(cells[0], FILL_VALUES) & (cells == cells[0]).all(axis=0)


def square(size: int) -> np.ndarray:
    return np.ones((size, size), np.uint8)


def wide_areas(
    marked: np.ndarray,
    valid: np.ndarray,
    size: int,
    least: float = 1.0,
    fringe: int = FRINGE,
    wedges: bool = False,
) -> np.ndarray | None:
    """Keep the marked cells that, with the missing ones beside them, fill a square.

    Return None if they cover under `least` squares: a thin strip counts only if it is long, as a
    collar along the border is. `wedges` adds the thin ends of a slanting collar.
    """
    if np.count_nonzero(marked) < max(least * size**2, 1):
        return None
    opened = cv2.morphologyEx((marked | ~valid).view(np.uint8), cv2.MORPH_OPEN, square(size))
    kept = opened & marked.view(np.uint8)
    if wedges:
        kept = cv2.dilate(kept, square(size)) & marked.view(np.uint8)
    if cv2.countNonZero(kept) < max(least * size**2, 1):
        return None
    return cv2.dilate(kept, square(2 * fringe + 1)).view(bool)
