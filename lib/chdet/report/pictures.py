"""The image as JPEG pictures within a number of bytes: an overview, tiles and chips.

Places are given in the page's frame: metres east and south of its corner.
"""

import base64
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from chdet.core.grid import Window
from chdet.imagery.radiometry import grey
from chdet.imagery.source import Patch

OVERVIEW_PIXELS = 1600
TILE_PIXELS = 256
CHIP_PIXELS = 320
MOST_READ_PIXELS = 1600  # along a chip's side
FINEST_METRES = 0.2
LEAST_CHIP_METRES = 48
CHIP_PER_BUILDING = 1.8
TILE_QUALITY, CHIP_QUALITY = 72, 85
BYTES_PER_PIXEL = 0.25  # of a town in base64, as a first guess
NO_DATA_GREY = 64
LEVEL_SAMPLES = 60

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

    def __init__(self, read: Read, corner: np.ndarray, pixel: float, boxes: np.ndarray) -> None:
        self.read, self.corner = read, corner
        self.finest = self.coarsest = max(pixel, FINEST_METRES)
        centres = (boxes[:, :2] + boxes[:, 2:])[:: max(len(boxes) // LEVEL_SAMPLES, 1)] / 2
        samples = np.hstack([centres - LEAST_CHIP_METRES, centres + LEAST_CHIP_METRES])
        self.levels = display_range(read(self.finest, self._windows(samples, self.finest)))

    def overview(self, size: tuple[float, float], most_bytes: float) -> list[Picture]:
        fits = math.sqrt(size[0] * size[1] * BYTES_PER_PIXEL / most_bytes)
        cell = self.coarsest = max(max(size) / OVERVIEW_PIXELS, fits, self.finest)
        whole = self._windows(np.array([[0, 0, *size]]), cell)
        return self._pictures(cell, whole, TILE_QUALITY, most_bytes)

    def tiles(self, boxes: np.ndarray, most_bytes: float) -> list[Picture]:
        """Return the ground around all buildings, if it fits with more detail than the overview."""
        cell = self.finest
        while cell < self.coarsest * 0.8:
            windows = _tiles_under((boxes - np.tile(self.corner, 2)) / cell)
            if len(windows) * TILE_PIXELS**2 * BYTES_PER_PIXEL <= most_bytes:
                return self._pictures(cell, windows, TILE_QUALITY, most_bytes)
            cell *= 1.25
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
                    chip = self._picture(patch, cell, CHIP_QUALITY, CHIP_PIXELS)
                    chips[member] = _within([chip], bytes_each)[0]
        return chips

    def _windows(self, boxes: np.ndarray, cell: float) -> list[Window]:
        return [Window.around(box) for box in (boxes - np.tile(self.corner, 2)) / cell]

    def _pictures(
        self, cell: float, windows: Sequence[Window], quality: int, most_bytes: float
    ) -> list[Picture]:
        patches = (patch for patch in self.read(cell, windows) if patch.valid.any())
        return _within([self._picture(patch, cell, quality) for patch in patches], most_bytes)

    def _picture(self, patch: Patch, cell: float, quality: int, side: float = math.inf) -> Picture:
        low, high = self.levels or display_range([patch]) or (0.0, 1.0)
        cells = np.clip((patch.cells - np.float32(low)) * np.float32(255 / (high - low)), 0, 255)
        pixels = np.moveaxis(cells[::-1], 0, -1).astype(np.uint8, order="C")
        pixels[~patch.valid] = NO_DATA_GREY
        window, (rows, cols) = patch.window, patch.window.shape
        if (scale := side / max(rows, cols)) < 1:
            pixels = cv2.resize(pixels, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        left, top = self.corner + np.array([window.left, window.top]) * cell
        return Picture(left, top, cols * cell, rows * cell, _jpeg(pixels, quality))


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


def _tiles_under(boxes: np.ndarray) -> list[Window]:
    corners = np.unique(np.floor(boxes / TILE_PIXELS).astype(int), axis=0).tolist()
    places = {
        (row * TILE_PIXELS, col * TILE_PIXELS)
        for left, top, right, bottom in corners
        for row in range(top, bottom + 1)
        for col in range(left, right + 1)
    }
    return [Window(y, x, y + TILE_PIXELS, x + TILE_PIXELS) for y, x in sorted(places)]


def _jpeg(pixels: np.ndarray, quality: int) -> bytes:
    settings = [cv2.IMWRITE_JPEG_QUALITY, quality, cv2.IMWRITE_JPEG_OPTIMIZE, 1]
    return cv2.imencode(".jpg", pixels, settings)[1].tobytes()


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
