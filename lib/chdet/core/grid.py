"""North-up grids of cells, and rectangular windows of them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely


class Window(NamedTuple):
    """Rows top..bottom and columns left..right of a grid, the ends excluded."""

    top: int
    left: int
    bottom: int
    right: int

    @property
    def shape(self) -> tuple[int, int]:
        return max(self.bottom - self.top, 0), max(self.right - self.left, 0)

    @property
    def empty(self) -> bool:
        return 0 in self.shape

    @property
    def box(self) -> shapely.Polygon:
        return shapely.box(self.left, self.top, self.right, self.bottom)

    def grown(self, cells: int) -> Window:
        return Window(self.top - cells, self.left - cells, self.bottom + cells, self.right + cells)

    def clipped(self, to: Window) -> Window:
        return Window(
            max(self.top, to.top),
            max(self.left, to.left),
            min(self.bottom, to.bottom),
            min(self.right, to.right),
        )

    def relative_to(self, outer: Window) -> Window:
        """Return this window as counted from the corner of `outer`."""
        rows, cols = self.within(outer)
        return Window(rows.start, cols.start, rows.stop, cols.stop)

    def within(self, outer: Window) -> tuple[slice, slice]:
        """Return the slices that pick this window from an array that covers `outer`."""
        return (
            slice(self.top - outer.top, self.bottom - outer.top),
            slice(self.left - outer.left, self.right - outer.left),
        )

    @classmethod
    def around(cls, bounds: np.ndarray) -> Window:
        """Return the window that holds one or many (left, top, right, bottom), in pixels."""
        boxes = np.reshape(bounds, (-1, 4))
        (left, top), (right, bottom) = boxes[:, :2].min(0), boxes[:, 2:].max(0)
        return cls(math.floor(top), math.floor(left), math.ceil(bottom), math.ceil(right))


Write = Callable[[Window, np.ndarray], None]
"""Takes the cells of one window of an output raster."""


@dataclass(frozen=True)
class Grid:
    """Cells in map units. Pixel coordinates run east and south from the north-west corner,
    so the centre of the first cell is (0.5, 0.5).
    """

    west: float
    north: float
    xres: float
    yres: float
    rows: int
    cols: int

    @property
    def east(self) -> float:
        return self.west + self.cols * self.xres

    @property
    def south(self) -> float:
        return self.north - self.rows * self.yres

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.cols

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        return self.west, self.south, self.east, self.north

    @property
    def window(self) -> Window:
        return Window(0, 0, self.rows, self.cols)

    def part(self, window: Window) -> Grid:
        """Return the grid of a window, which may reach beyond this grid."""
        west, north = self.west + window.left * self.xres, self.north - window.top * self.yres
        return Grid(west, north, self.xres, self.yres, *window.shape)

    def thinned(self, step: int) -> Grid:
        """Return the same extent in cells about `step` times as wide."""
        rows, cols = max(self.rows // step, 1), max(self.cols // step, 1)
        xres, yres = self.xres * self.cols / cols, self.yres * self.rows / rows
        return Grid(self.west, self.north, xres, yres, rows, cols)

    def window_of(self, other: Grid) -> Window:
        """Return the cells of this grid whose centres lie in the other's extent."""
        return Window(
            round((self.north - other.north) / self.yres),
            round((other.west - self.west) / self.xres),
            round((self.north - other.south) / self.yres),
            round((other.east - self.west) / self.xres),
        )

    def to_pixels(self, geometries: np.ndarray) -> np.ndarray:
        origin, step = (self.west, self.north), (self.xres, -self.yres)
        return shapely.transform(geometries, lambda xy: (xy - origin) / step)

    def to_map(self, geometries: np.ndarray) -> np.ndarray:
        origin, step = (self.west, self.north), (self.xres, -self.yres)
        return shapely.transform(geometries, lambda xy: xy * step + origin)
