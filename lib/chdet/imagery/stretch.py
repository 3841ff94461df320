"""Bring an image of any range onto the detectors' 0-255 scale, and leave out its collars."""

from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

from chdet.core.grid import Window
from chdet.imagery.blank import BLACK, square, wide_areas
from chdet.imagery.source import Patch
from chdet.parallel.tiling import plan_tiles

_SAMPLE, _MOST_SAMPLES = 256, 120
# Pixels: wider than a shadow that is wholly black, and than most roofs that are wholly white.
_BLACK_SIZE, _WHITE_SIZE = 41, 121


class ColourScale(NamedTuple):
    """The values that become 0 and 255, and the highest that was met."""

    low: float
    high: float
    top: float

    def to_level(self, value: float) -> float:
        return (value - self.low) * 255 / (self.high - self.low)

    def to_value(self, level: float) -> float:
        return self.low + level * (self.high - self.low) / 255

    def apply(self, patch: Patch) -> np.ndarray:
        """Return the patch's (rows, cols, 3) levels."""
        colour = cv2.merge(list(patch.cells) * (3 // len(patch.cells))).astype(np.float32)
        colour -= np.float32(self.low)
        colour *= np.float32(255 / (self.high - self.low))
        return np.clip(colour, 0, 255, out=colour)

    def clear_of_collars(self, patch: Patch) -> np.ndarray:
        """Return the cells that hold data and lie in no wide black or white area."""
        brightest, darkest = patch.cells.max(axis=0), patch.cells.min(axis=0)
        # Where values are negative, 0 is no longer the darkest but still the usual filling.
        black = brightest <= BLACK * self.high if self.low >= 0 else ~patch.cells.any(axis=0)
        white = darkest >= self.top - 0.01 * (self.top - self.low)
        clear = patch.valid
        for marked, size in ((black, _BLACK_SIZE), (white, _WHITE_SIZE)):
            collar = wide_areas(marked & patch.valid, patch.valid, size, 0.25, wedges=True)
            if collar is not None:
                clear = clear & ~collar
        return clear


def find_colour_scale(read: Callable[[Window], Patch], extent: Window) -> ColourScale | None:
    """Return the scale that clips 0.5% at each end, or None if no cell holds data."""
    tiles = plan_tiles(extent, _SAMPLE)
    textured: list[np.ndarray] = []
    plain: list[np.ndarray] = []
    for index in np.random.default_rng(0).permutation(len(tiles)):
        patch = read(tiles[index].core)
        if patch.valid.any():
            grey = patch.cells.mean(axis=0, dtype=np.float32)
            varied = cv2.morphologyEx(grey, cv2.MORPH_GRADIENT, square(5)) > 0
            # A collar is flat, and its rim goes with it.
            inner = cv2.erode((varied & patch.valid).view(np.uint8), square(7)).view(bool)
            textured.append(patch.cells[:, ::2, ::2][:, inner[::2, ::2]].ravel())
            plain.append(np.percentile(patch.cells[:, patch.valid], (0, 100)))
        if sum(map(len, textured)) > _MOST_SAMPLES * len(patch.cells) * _SAMPLE**2 / 4:
            break
    if not plain:
        return None
    values, least, top = np.concatenate(textured), float(np.min(plain)), float(np.max(plain))
    low, high = np.percentile(values, (0.5, 99.5)).tolist() if len(values) > 3000 else (least, top)
    if len(values) and high - low < 0.15 * (float(values.max()) - low):
        # A few objects on plain ground, whose noise must not be blown up; but no lone glints.
        high = max(high, float(np.percentile(values, 99.98)))
    return ColourScale(low, high, top) if high > low else ColourScale(low, low + 1, low + 1)
