"""A tank as a cylinder, and how it looks from a sensor. Points are complex pixels: x + iy."""

import cmath
import math
from typing import NamedTuple

import numpy as np
import shapely

NADIR = 3.0  # degrees; a steeper view hides the base, so heights cannot be read from it


class ViewAngle(NamedTuple):
    zenith: float = 0.0
    azimuth: float = 0.0  # degrees clockwise from north, from the tank to the sensor

    @property
    def lean(self) -> complex:
        """How far a top is drawn from its base, for each unit of height."""
        return math.tan(math.radians(self.zenith)) * self.away

    @property
    def away(self) -> complex:
        """The unit vector away from the sensor."""
        return 1j * cmath.exp(1j * math.radians(self.azimuth))

    @property
    def oblique(self) -> bool:
        return self.zenith >= NADIR


FROM_ABOVE = ViewAngle()


class Tank(NamedTuple):
    """A tank in one view. If its height is NaN, its base is taken to lie under its top."""

    base: complex
    top: complex
    radius: float
    height: float = math.nan
    score: float = math.nan

    def moved(self, by: complex) -> "Tank":
        return self._replace(base=self.base + by, top=self.top + by)

    def seen_from(self, view: ViewAngle) -> "Tank":
        if math.isnan(self.height):
            return self
        return self._replace(top=self.base + self.height * view.lean)

    @property
    def axis(self) -> shapely.LineString:
        return shapely.LineString([(end.real, end.imag) for end in (self.base, self.top)])

    @property
    def silhouette(self) -> shapely.Polygon:
        return self.axis.buffer(self.radius, 12)

    @property
    def footprint(self) -> shapely.Polygon:
        return self._replace(top=self.base).silhouette

    def covers(self, points: np.ndarray) -> np.ndarray:
        """Return which points lie in the silhouette."""
        run = self.top - self.base
        along = np.clip(((points - self.base) / run).real, 0, 1) if run else 0
        return abs(points - self.base - along * run) <= self.radius

    def cells(self, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows and columns of the silhouette's cells within a band."""
        ends = np.array([self.base, self.top])
        rows, cols = (
            np.arange(max(int(v.min() - self.radius), 0), min(int(v.max() + self.radius) + 1, n))
            for v, n in ((ends.imag, shape[0]), (ends.real, shape[1]))
        )
        down, across = np.nonzero(self.covers(cols + 0.5 + 1j * (rows[:, None] + 0.5)))
        return rows[down], cols[across]


def cylinder(base: complex, top: complex, radius: float, view: ViewAngle) -> Tank:
    return Tank(base, top, radius, abs(top - base) / abs(view.lean))


def disc(x: float, y: float, radius: float) -> Tank:
    return Tank(complex(x, y), complex(x, y), float(radius))
