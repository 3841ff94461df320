"""Bring an image of any range onto the detectors' 0-255 scale, and leave out its collars."""

from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

from chdet.core.grid import Window
from chdet.imagery.colour_image import Picture
from chdet.imagery.source import Patch
from chdet.parallel.tiling import plan_tiles

_SAMPLE, _MOST_SAMPLES = 256, 120
_BLACK = 0.02  # of the bright level
# Pixels: wider than a shadow that is wholly black, and than most roofs that are wholly white.
_BLACK_SIZE, _WHITE_SIZE = 41, 121
_FRINGE = 3  # pixels that compression and resampling smear


class Stretch(NamedTuple):
    """The values that become 0 and 255, and the highest that was met."""

    low: float
    high: float
    top: float

    def scaled(self, value: float) -> float:
        return (value - self.low) * 255 / (self.high - self.low)

    def unscaled(self, level: float) -> float:
        return self.low + level * (self.high - self.low) / 255

    def picture(self, patch: Patch, collars: bool = True) -> Picture:
        """Return the patch on the 0-255 scale, with mid-grey where it holds no data."""
        valid = patch.valid & ~self._collar(patch) if collars else patch.valid
        bands = list(patch.cells) * (3 // len(patch.cells))
        colour = cv2.merge(bands).astype(np.float32)
        colour -= np.float32(self.low)
        colour *= np.float32(255 / (self.high - self.low))
        np.clip(colour, 0, 255, out=colour)
        if not valid.all():
            colour[~valid] = 80
        return Picture(colour, valid, patch.cells)

    def _collar(self, patch: Patch) -> np.ndarray:
        brightest, darkest = patch.cells.max(axis=0), patch.cells.min(axis=0)
        # Where values are negative, 0 is no longer the darkest but still the usual filling.
        black = (
            brightest <= _BLACK * self.high if self.low >= 0 else (brightest == 0) & (darkest == 0)
        )
        white = darkest >= self.top - 0.01 * (self.top - self.low)
        return _wide(black, patch.valid, _BLACK_SIZE) | _wide(white, patch.valid, _WHITE_SIZE)


def scene_stretch(read: Callable[[Window], Patch], extent: Window) -> Stretch | None:
    """Return the stretch that clips 0.5% at each end, or None if no cell holds data."""
    tiles = plan_tiles(extent, _SAMPLE)
    textured: list[np.ndarray] = []
    plain: list[np.ndarray] = []
    for index in np.random.default_rng(0).permutation(len(tiles)):
        patch = read(tiles[index].core)
        if patch.valid.any():
            grey = patch.cells.mean(axis=0, dtype=np.float32)
            varied = cv2.morphologyEx(grey, cv2.MORPH_GRADIENT, _square(5)) > 0
            # A collar is flat, and its rim goes with it.
            inner = cv2.erode((varied & patch.valid).view(np.uint8), _square(7)).view(bool)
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
    return Stretch(low, high, top) if high > low else Stretch(low, low + 1, low + 1)


def _square(size: int) -> np.ndarray:
    return np.ones((size, size), np.uint8)


def _wide(marked: np.ndarray, valid: np.ndarray, size: int) -> np.ndarray:
    """Keep the marked cells that, with the missing ones beside them, fill a square."""
    marked = marked & valid
    if np.count_nonzero(marked) < size**2 / 4:
        return np.zeros_like(marked)
    opened = cv2.morphologyEx((marked | ~valid).view(np.uint8), cv2.MORPH_OPEN, _square(size))
    # A slanting collar ends in wedges, too thin for the square.
    kept = cv2.dilate(opened & marked.view(np.uint8), _square(size)) & marked.view(np.uint8)
    return cv2.dilate(kept, _square(2 * _FRINGE + 1)).view(bool)
