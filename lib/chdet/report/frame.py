"""The coordinates of the page and the sheet: metres east and south of a corner."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import shapely

from chdet.core.crs import DEGREES, metres_per_unit, reproject
from chdet.core.grid import Grid

MARGIN_METRES = 30


@dataclass(frozen=True)
class Frame:
    grid: Grid
    """With cells of one metre."""
    crs: str

    @classmethod
    def around(cls, bounds: np.ndarray, seen: np.ndarray, crs: str) -> Frame:
        """A stray footprint, far from all that were seen, must not shrink the map to a dot."""
        near = ~np.isnan(bounds[:, 0])
        if (seen := seen & near).any():
            low, high = bounds[seen, :2].min(0), bounds[seen, 2:].max(0)
            reach = (high - low).max()
            near &= ((bounds[:, 2:] >= low - reach) & (bounds[:, :2] <= high + reach)).all(1)
        west, south = bounds[near, :2].min(0).tolist()
        east, north = bounds[near, 2:].max(0).tolist()
        box = Grid(west, north, (east - west) / 100, (north - south) / 100, 100, 100)
        xres, yres = (1 / metres for metres in metres_per_unit(crs, box))
        rows, cols = math.ceil((north - south) / yres), math.ceil((east - west) / xres)
        tight = Grid(west, north, xres, yres, rows, cols)
        return cls(tight.part(tight.window.grown(MARGIN_METRES)), crs)

    @property
    def size(self) -> tuple[float, float]:
        return self.grid.cols, self.grid.rows

    def in_degrees(self, places: np.ndarray) -> np.ndarray:
        """Return the longitude and latitude of (n, 2) places."""
        points = self.grid.to_map(shapely.points(places))
        return shapely.get_coordinates(reproject(points, self.crs, DEGREES))


def round_below(value: float) -> float:
    """Return the largest of 1, 2 and 5 times a power of ten that is not above a value."""
    power = 10.0 ** math.floor(math.log10(value))
    return max(times * power for times in (1, 2, 5) if times == 1 or times * power <= value)
