"""The image as JPEG pictures within a number of bytes: an overview, tiles and chips.

Places are given in the page's frame: metres east and south of its corner.
"""

import base64
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import cv2
import numpy as np

from chdet.core.grid import Window
from chdet.imagery.radiometry import grey
from chdet.imagery.source import Patch
from chdet.parallel.tiling import run_tiles

OVERVIEW_PIXELS = 1600
TILE_PIXELS = 256
CHIP_PIXELS = 320
MOST_READ_PIXELS = 1600  # along a chip's side
FINEST_METRES = 0.2
LEAST_CHIP_METRES = 48
CHIP_PER_BUILDING = 1.8
TILE_QUALITY, CHIP_QUALITY, LIVE_QUALITY = 72, 85, 92
BYTES_PER_PIXEL = 0.25  # of a town in base64, as a first guess
NO_DATA_GREY = 64
LEVEL_SAMPLES = 60
BOXES_AT_ONCE = 5000

Read = Callable[[float, Sequence[Window]], Iterator[Patch]]
"""Yields these windows of an image, when it is cut into square cells of so many metres."""


@dataclass(frozen=True)
class Picture:
    left: float
    top: float
    width: float
    height: float
    jpeg: bytes

    def for_page(self) -> list[Any]:
        box = (round(float(v), 3) for v in (self.left, self.top, self.width, self.height))
        return [*box, base64.b64encode(self.jpeg).decode()]


class Ground(NamedTuple):
    """Part of an image as it is shown."""

    box: np.ndarray
    """Left, top, right and bottom."""
    pixels: np.ndarray
    """Bytes, in grey or with blue first."""
    valid: np.ndarray


def size_in_page(pictures: Iterable[Picture]) -> int:
    return sum(len(picture.jpeg) * 4 // 3 + 50 for picture in pictures)


def chip_boxes(bounds: np.ndarray) -> np.ndarray:
    """Return the square (left, top, right, bottom) in which each building is shown."""
    low, high = bounds[:, :2], bounds[:, 2:]
    side = np.maximum((high - low).max(1, keepdims=True) * CHIP_PER_BUILDING, LEAST_CHIP_METRES)
    return np.hstack([(low + high - side) / 2, (low + high + side) / 2])


class Painter:
    """Makes the pictures of one image, all with the contrast that suits the buildings in `boxes`.

    Windows count from the image's own `corner`, so that its cells need no resampling.
    """

    def __init__(
        self, read: Read, corner: np.ndarray, pixel: float, boxes: np.ndarray, workers: int = 1
    ) -> None:
        self.read, self.corner, self.pixel, self.workers = read, corner, pixel, workers
        self.finest = self.coarsest = max(pixel, FINEST_METRES)
        centres = (boxes[:, :2] + boxes[:, 2:])[:: max(len(boxes) // LEVEL_SAMPLES, 1)] / 2
        samples = np.hstack([centres - LEAST_CHIP_METRES, centres + LEAST_CHIP_METRES])
        self.levels = display_range(read(self.finest, self._windows(samples, self.finest)))

    def overview(self, size: tuple[float, float], most_bytes: float) -> list[Picture]:
        fits = math.sqrt(size[0] * size[1] * BYTES_PER_PIXEL / most_bytes)
        cell = self.coarsest = max(max(size) / OVERVIEW_PIXELS, fits, self.finest)
        ground = self._ground(np.array([0, 0, *size]), cell)
        return _within([_picture(ground, TILE_QUALITY)], most_bytes) if ground.valid.any() else []

    def whole(self, box: np.ndarray, pixels: int) -> Ground:
        """Return a box, with at most so many pixels along a side."""
        return self._ground(box, max((box[2:] - box[:2]).max() / pixels, self.finest))

    def tile(self, level: int, row: int, col: int) -> bytes:
        """Return one tile as JPEG. Level 0 has the image's own cells, and each next one half."""
        cell, (top, left) = self.pixel * 2**level, (row * TILE_PIXELS, col * TILE_PIXELS)
        (patch,) = self.read(cell, [Window(top, left, top + TILE_PIXELS, left + TILE_PIXELS)])
        return _jpeg(self._shown(patch, cell).pixels, LIVE_QUALITY)

    def tiles(self, boxes: np.ndarray, most_bytes: float) -> list[Picture]:
        """Return the ground around all buildings, if it fits with more detail than the overview."""
        most, times = most_bytes / (TILE_PIXELS**2 * BYTES_PER_PIXEL), 1.0
        boxes = boxes - np.tile(self.corner, 2)
        while (cell := self.finest * times) < self.coarsest * 0.8:
            if windows := _tiles_under(boxes, cell * TILE_PIXELS, most):
                patches = (patch for patch in self.read(cell, windows) if patch.valid.any())
                return _within(self._pictures(patches, cell, TILE_QUALITY), most_bytes)
            times = round(times * 1.25 * 32) / 32  # a whole number of the finest cells in a tile
        return []

    def chips(self, boxes: np.ndarray, bytes_each: float) -> dict[int, Picture]:
        """Return a picture for each box that shows anything, by its position."""
        sides = (boxes[:, 2] - boxes[:, 0]) / self.finest
        halvings = np.ceil(np.log2(np.maximum(sides / MOST_READ_PIXELS, 1)))
        chips = {}
        for halving in np.unique(halvings):
            members, cell = np.flatnonzero(halvings == halving), self.finest * 2**halving
            patches = self.read(cell, self._windows(boxes[members], cell))
            for member, patch in zip(members.tolist(), patches, strict=True):
                if patch.valid.any():
                    chip = _picture(self._shown(patch, cell), CHIP_QUALITY, CHIP_PIXELS)
                    chips[member] = _within([chip], bytes_each)[0]
        return chips

    def _windows(self, boxes: np.ndarray, cell: float) -> list[Window]:
        return [Window.around(box) for box in (boxes - np.tile(self.corner, 2)) / cell]

    def _pictures(self, patches: Iterable[Patch], cell: float, quality: int) -> list[Picture]:
        def encode(patch: Patch) -> Picture:
            return _picture(self._shown(patch, cell), quality)

        return list(run_tiles(encode, patches, self.workers))

    def _ground(self, box: np.ndarray, cell: float) -> Ground:
        (window,) = self._windows(box[None], cell)
        parts = [
            Window(top, left, top + TILE_PIXELS, left + TILE_PIXELS).clipped(window)
            for top in range(window.top, window.bottom, TILE_PIXELS)
            for left in range(window.left, window.right, TILE_PIXELS)
        ]
        whole = None
        for patch in self.read(cell, parts):
            whole = whole or Patch.empty(window, len(patch.cells), patch.cells.dtype.name)
            whole.paste(patch)
        assert whole
        return self._shown(whole, cell)

    def _shown(self, patch: Patch, cell: float) -> Ground:
        low, high = self.levels or display_range([patch]) or (0.0, 1.0)

        def stretched(values: np.ndarray) -> np.ndarray:
            values = (values - np.float32(low)) * np.float32(255 / (high - low))
            return np.clip(values, 0, 255).astype(np.uint8)

        if patch.cells.dtype == np.uint8:
            pixels = cv2.LUT(cv2.merge(list(patch.cells[::-1])), stretched(np.arange(256)))
        else:
            pixels = cv2.merge(list(stretched(patch.cells[::-1])))
        if not patch.valid.all():
            pixels[~patch.valid] = NO_DATA_GREY
        top, left, bottom, right = patch.window
        box = np.tile(self.corner, 2) + np.array([left, top, right, bottom]) * cell
        return Ground(box, pixels, patch.valid)


def _picture(ground: Ground, quality: int, side: float = math.inf) -> Picture:
    pixels, (left, top, right, bottom) = ground.pixels, ground.box
    if (scale := side / max(ground.valid.shape)) < 1:
        pixels = cv2.resize(pixels, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    return Picture(left, top, right - left, bottom - top, _jpeg(pixels, quality))


def display_range(samples: Iterable[Patch]) -> tuple[float, float] | None:
    """Return the values to show as black and white. A few clouds or collars do not move them."""
    ranges = [np.percentile(_textured(s), [0.5, 99.8]) for s in samples if s.valid.any()]
    ranges = [pair for pair in ranges if pair[1] > pair[0]]
    if not ranges:
        return None
    lows, highs = np.array(ranges).T
    low, high = np.percentile(lows, 30), np.percentile(highs, 70)
    return float(low - 0.08 * (high - low)), float(high + 0.04 * (high - low))


def _textured(patch: Patch) -> np.ndarray:
    """Return the values outside flat areas, such as a collar that is not declared as no-data."""
    flat = cv2.morphologyEx(grey(patch.cells), cv2.MORPH_GRADIENT, np.ones((7, 7), np.uint8)) == 0
    kept = patch.valid & (cv2.dilate(flat.astype(np.uint8), np.ones((13, 13), np.uint8)) == 0)
    return patch.cells[:, kept if kept.mean() > 0.05 else patch.valid]


def _tiles_under(boxes: np.ndarray, side: float, most: float) -> list[Window]:
    """Return none if more than `most` are needed, which in a large scene a few boxes show."""
    places: set[tuple[int, int]] = set()
    step = len(boxes) // BOXES_AT_ONCE + 1
    for start in range(step):
        corners = np.unique(np.floor(boxes[start::step] / side).astype(int), axis=0).tolist()
        places |= {
            (row * TILE_PIXELS, col * TILE_PIXELS)
            for left, top, right, bottom in corners
            for row in range(top, bottom + 1)
            for col in range(left, right + 1)
        }
        if len(places) > most:
            return []
    return [Window(y, x, y + TILE_PIXELS, x + TILE_PIXELS) for y, x in sorted(places)]


def _jpeg(pixels: np.ndarray, quality: int) -> bytes:
    return cv2.imencode(".jpg", pixels, [cv2.IMWRITE_JPEG_QUALITY, quality])[1].tobytes()


def _within(pictures: list[Picture], most_bytes: float) -> list[Picture]:
    """Return the pictures, made coarser if an image compresses worse than was guessed."""
    shrunk, scale = pictures, 1.0
    while size_in_page(shrunk) > most_bytes and scale > 0.1:
        shrunk = []
        for picture in pictures:
            pixels = cv2.imdecode(np.frombuffer(picture.jpeg, np.uint8), cv2.IMREAD_UNCHANGED)
            size = [math.ceil(side * scale) for side in pixels.shape[1::-1]]
            jpeg = _jpeg(cv2.resize(pixels, size, interpolation=cv2.INTER_AREA), 60)
            shrunk.append(Picture(picture.left, picture.top, picture.width, picture.height, jpeg))
        scale *= 0.8
    return shrunk
