"""An image on a 0-255 scale, and the bands derived from it that the detectors share."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from chdet.core.compiled import compiled
from chdet.core.grid import Window
from chdet.imagery.reader import Reader
from chdet.imagery.scene import Scene
from chdet.imagery.source import ArraySource
from chdet.imagery.stretch import ColourScale

_GAP_LEVEL = 80
# Brightness, red against green, yellow against blue. The faces of one roof differ in
# brightness far more than in hue, so hue counts for more.
_OPPONENT = np.array([[1 / 3, 1 / 3, 1 / 3], [1.0, -1.0, 0.0], [0.5, 0.5, -1.0]], np.float32)


@dataclass(frozen=True)
class ColourImage:
    """Red, green and blue on a 0-255 scale (rows, cols, 3), and the cells that hold data."""

    colour: np.ndarray
    valid: np.ndarray
    cells: np.ndarray | None = None
    """The bands (n, rows, cols) in the image's own units, if those differ."""

    @property
    def original(self) -> np.ndarray:
        return self.colour.transpose(2, 0, 1) if self.cells is None else self.cells

    @cached_property
    def opponent(self) -> np.ndarray:
        return cv2.transform(self.colour.astype(np.float32, copy=False), _OPPONENT)

    @cached_property
    def grey(self) -> np.ndarray:
        return np.ascontiguousarray(self.opponent[..., 0])

    @cached_property
    def coloured(self) -> bool:
        return not np.array_equal(self.colour[..., 0], self.colour[..., 1])

    @cached_property
    def gradient(self) -> np.ndarray:
        """Colour gradient (rows, cols, 2), x then y, in levels a pixel; none beside a gap."""
        smooth = cv2.GaussianBlur(self.opponent, (0, 0), 0.7)
        dx = cv2.Sobel(smooth, cv2.CV_32F, 1, 0, scale=1 / 8)
        dy = cv2.Sobel(smooth, cv2.CV_32F, 0, 1, scale=1 / 8)
        gradient = _steepest(dx, dy)
        gradient[~self.clear_of_gaps(4)] = 0
        return gradient

    @cached_property
    def greenness(self) -> np.ndarray:
        """Excess green over brightness: about 0 on grey, 0.2 and more on leaves."""
        red, green, blue = cv2.split(self.colour.astype(np.float32, copy=False))
        return (2 * green - red - blue) / (red + green + blue + 30)

    @cached_property
    def context(self) -> np.ndarray:
        """Local means (rows, cols, 4) of brightness, greenness, gradient, and how far the
        edges agree on one pair of perpendicular directions, as those of buildings do.
        """
        bands = cv2.split(self.gradient)
        magnitude, angle = cv2.cartToPolar(*bands)
        weight = np.minimum(magnitude, 10)
        agreement = (cv2.blur(p, (21, 21)) for p in cv2.polarToCart(weight, 4 * angle))
        grain = cv2.magnitude(*agreement) / (cv2.blur(weight, (21, 21)) + 0.5)
        wide = [cv2.blur(band, (41, 41)) for band in (self.grey, self.greenness, magnitude)]
        return cv2.merge([*wide, grain])

    @cached_property
    def halved(self) -> ColourImage:
        """The image at half the resolution, where ribs and skylights melt into their roof."""
        valid = self.clear_of_gaps(2)[::2, ::2]
        return ColourImage(cv2.pyrDown(self.colour.astype(np.float32, copy=False)), valid)

    def clear_of_gaps(self, cells: int) -> np.ndarray:
        square = np.ones((2 * cells + 1,) * 2, np.uint8)
        return cv2.erode(self.valid.astype(np.uint8), square).astype(bool)


@dataclass(frozen=True)
class ColourReader:
    """A scene of square pixels, `pixel` metres wide, less its clouds and collars."""

    scene: Scene
    scale: ColourScale
    pixel: float
    collars: bool = True

    @classmethod
    def of_array(
        cls, image: np.ndarray, pixel: float, valid: np.ndarray | None = None
    ) -> ColourReader:
        """Wrap (rows, cols) or (rows, cols, 3) levels of 0-255, in which black is no collar."""
        source = replace(ArraySource.of(np.atleast_3d(image).transpose(2, 0, 1)), valid=valid)
        return cls(Scene(Reader(source)), ColourScale(0, 255, 255), pixel, collars=False)

    @property
    def extent(self) -> Window:
        return self.scene.image.extent

    def read(self, window: Window) -> ColourImage:
        patch = self.scene.view(window).without_cloud()
        valid = self.scale.clear_of_collars(patch) if self.collars else patch.valid
        colour = self.scale.apply(patch)
        colour[~valid] = _GAP_LEVEL
        return ColourImage(colour, valid, patch.cells)


def from_halved(rings: np.ndarray) -> np.ndarray:
    """Return points of `ColourImage.halved` in the pixels of the image itself."""
    return 2 * rings - 0.5


@compiled
def _steepest(dx: np.ndarray, dy: np.ndarray) -> np.ndarray:
    """Di Zenzo's gradient of several bands, turned to point to the brighter side."""
    gradient = np.zeros((dx.shape[0], dx.shape[1], 2), np.float32)
    for row in range(dx.shape[0]):
        for col in range(dx.shape[1]):
            xx = yy = xy = 0.0
            for band in range(3):
                xx += dx[row, col, band] ** 2
                yy += dy[row, col, band] ** 2
                xy += dx[row, col, band] * dy[row, col, band]
            largest = (xx + yy + np.sqrt((xx - yy) ** 2 + 4 * xy**2)) / 2
            x, y = (largest - yy, xy) if xx >= yy else (xy, largest - xx)
            if x != 0 or y != 0:
                scale = np.sqrt(largest / (x * x + y * y))
                if x * dx[row, col, 0] + y * dy[row, col, 0] < 0:
                    scale = -scale
                gradient[row, col, 0], gradient[row, col, 1] = x * scale, y * scale
    return gradient


@compiled
def cell_at(band: np.ndarray, x: float, y: float) -> tuple[int, int]:
    """Return the row and column under a point, or the nearest ones inside the band."""
    return min(max(int(y), 0), band.shape[0] - 1), min(max(int(x), 0), band.shape[1] - 1)


@compiled
def between(bands: np.ndarray, band: int, x: float, y: float) -> float:
    """Interpolate one band of (rows, cols, bands) at a point in pixel coordinates."""
    x = min(max(x - 0.5, 0.0), bands.shape[1] - 1.0)
    y = min(max(y - 0.5, 0.0), bands.shape[0] - 1.0)
    left, top = int(x), int(y)
    right, bottom = min(left + 1, bands.shape[1] - 1), min(top + 1, bands.shape[0] - 1)
    upper = bands[top, left, band] * (1 - x + left) + bands[top, right, band] * (x - left)
    lower = bands[bottom, left, band] * (1 - x + left) + bands[bottom, right, band] * (x - left)
    return upper * (1 - y + top) + lower * (y - top)
