"""How much the colours of paired outlines differ, on a 0-255 scale, once lighting is matched."""

from collections.abc import Sequence

import numpy as np
import shapely

from chdet.core.grid import Window
from chdet.geometry.walls import Walls, fill
from chdet.imagery.reader import Reader
from chdet.imagery.source import Patch

_SAMPLES, _AROUND = 200, 24
_QUANTILES = np.linspace(0, 1, 257)
_LEAST_PAIRS = 5  # to tell lighting from paint


def image_differences(readers: Sequence[Reader], outlines: Sequence[np.ndarray]) -> np.ndarray:
    """Return each pair's largest difference in a band's mean, after histogram matching.

    Both arguments hold the earlier date, then the later. Outlines are pixels.
    """
    windows = [[Window.around(b).grown(_AROUND) for b in shapely.bounds(date)] for date in outlines]
    for reader, own in zip(readers, windows, strict=True):
        reader.load(own)
    in_grey = any(reader.source.bands < 3 for reader in readers)

    def cells(patch: Patch, where: np.ndarray) -> np.ndarray:
        values = patch.cells[:, where].astype(np.float32)
        return values.mean(axis=0, keepdims=True) if in_grey else values

    result, samples = np.full(len(outlines[0]), np.nan), []
    for window in windows[0][:: len(result) // _SAMPLES + 1]:
        patches = [reader.read(window) for reader in readers]
        seen = np.logical_and.reduce([patch.valid & patch.cells.any(axis=0) for patch in patches])
        samples.append(np.array([cells(patch, seen)[:, ::3] for patch in patches]))
    if not sum(sample.size for sample in samples):
        return result
    earlier, later = (np.quantile(d, _QUANTILES, axis=1).T for d in np.concatenate(samples, axis=2))
    tables = [_matching(*band) for band in zip(later, earlier, strict=True)]

    walls = [Walls.of(date) for date in outlines]

    def inside(date: int, row: int) -> np.ndarray | None:
        window = windows[date][row].grown(-_AROUND)
        patch = readers[date].read(window)
        within = fill(walls[date][row], window.top, window.left, *window.shape)
        seen = within & patch.valid & patch.cells.any(axis=0)
        return cells(patch, seen) if seen.sum() > 0.7 * within.sum() else None

    for row in range(len(result)):
        old, new = inside(0, row), inside(1, row)
        if old is not None and new is not None:
            means = [
                np.interp(band, *table).mean() for band, table in zip(new, tables, strict=True)
            ]
            result[row] = abs(means - old.mean(axis=1)).max()
    return result * _scale(earlier[:, -2].max())


def _matching(later: np.ndarray, earlier: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the later levels and their earlier equals; a level may hold many quantiles."""
    levels, groups, counts = np.unique(later, return_inverse=True, return_counts=True)
    return levels, np.array([np.median(earlier[groups == n]) for n in range(len(counts))])


def column_differences(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Return the same from rows of red, green and blue, evened by each band's median ratio."""
    known = (before > 0).all(axis=1) & (after > 0).all(axis=1)
    if not known.any():
        return np.full(len(before), np.nan)
    gains = np.median(before[known] / after[known], axis=0) if known.sum() >= _LEAST_PAIRS else 1
    return abs(after * gains - before).max(axis=1) * _scale(before[known].max())


def _scale(brightest: float) -> float:
    """Return the factor to 0-255. Values that fit one byte are taken to be on it."""
    return 1.0 if 16 < brightest <= 255 or brightest <= 0 else 255 / float(brightest)
