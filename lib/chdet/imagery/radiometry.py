"""The brightness and contrast of a scene, from its values and never from their type."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from chdet.imagery.holes import fill_nulls
from chdet.imagery.source import Patch

FEATURELESS = 0.15  # of the typical contrast: a sample this flat shows cloud or a collar


@dataclass(frozen=True)
class Levels:
    """What is typical around the buildings, in the image's own units."""

    middle: tuple[float, ...]
    """Of each band."""
    contrast: float
    """Between the 5th and 95th percentile of brightness around one building."""
    zero: float
    """Black: 0, or the darkest value if that is negative."""
    bright: float
    """The 95th percentile of brightness around one building."""
    colour: bool
    """False for one band, and for three that are the same."""

    def normalised(self, patch: Patch) -> np.ndarray:
        """Return float32 bands with the middle at 0 and a contrast of 1, holes filled."""
        bands = patch.cells.astype(np.float32)
        bands -= np.array(self.middle, np.float32)[:, None, None]
        bands *= np.float32(1 / self.contrast)
        return bands if patch.valid.all() else fill_nulls(bands, ~patch.valid)


def grey(cells: np.ndarray) -> np.ndarray:
    """Return the mean of the bands as float32."""
    total = cells[0].astype(np.float32)
    for band in cells[1:]:
        total += band
    return total / np.float32(len(cells)) if len(cells) > 1 else total


def scene_levels(samples: Sequence[Patch]) -> Levels | None:
    """Return the levels of samples around buildings, or None if they show nothing.

    Each level is a median over the samples, so that clouds and collars do not move it.
    """
    rows = []
    for patch in samples:
        if patch.valid.mean() < 0.25:
            continue
        brightness = grey(patch.cells)
        flat = cv2.morphologyEx(brightness, cv2.MORPH_GRADIENT, np.ones((5, 5), np.uint8)) == 0
        values = np.sort(brightness[patch.valid])
        tail = len(values) // 20
        low, high = (values[0], values[-1]) if flat.mean() > 0.8 else values[[tail, -1 - tail]]
        means = patch.cells[:, patch.valid].mean(1, dtype=float)
        rows.append([high - low, high, values[0], flat.mean() > 0.1, *means])
    stats = np.array(rows, dtype=float).reshape(len(rows), -1 if rows else 5)
    stats = stats[stats[:, 0] > 0]
    if not len(stats):
        return None
    if (stats[:, 3] == 0).mean() > 0.2:  # else the scene is drawn, and flat by nature
        stats = stats[stats[:, 3] == 0]
    stats = stats[stats[:, 0] > FEATURELESS * np.median(stats[:, 0])]
    contrast, bright, _darkest, _flat, *middle = np.median(stats, axis=0).tolist()
    colour = any((patch.cells != patch.cells[0]).any() for patch in samples)
    return Levels(tuple(middle), contrast, min(float(stats[:, 2].min()), 0.0), bright, colour)
