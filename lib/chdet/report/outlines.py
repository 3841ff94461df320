"""Footprints in the page's frame, and as short lists of integers for the page to draw."""

import numpy as np
import shapely

from chdet.core.batches import batches
from chdet.core.crs import metres_around, reproject
from chdet.core.errors import InputError
from chdet.core.layer import Layer, Rows
from chdet.geometry.footprints import as_footprints
from chdet.report.frame import Frame

STEPS_PER_METRE = 10
FINEST_METRES = 0.15
COARSEST_METRES = 3
BYTES_PER_VERTEX = 8


class Outlines:
    """Where each building lies, and how large it is, in metres. NaN stands for no outline."""

    def __init__(self, buildings: Layer, crs: str, seen: np.ndarray) -> None:
        self._buildings, self._crs, count = buildings, crs, len(buildings.table)
        some = reproject(
            buildings.shapes_of(np.arange(0, count, count // 5000 + 1)), buildings.crs, crs
        )
        self._metres = metres_around(crs, some)
        bounds, areas = np.empty((count, 4)), np.empty(count)
        for rows in batches(count):
            shapes = self._in_map(rows)
            bounds[rows], areas[rows] = shapely.bounds(shapes), shapely.area(shapes)
        self.drawn = ~np.isnan(areas)
        if not self.drawn.any():
            raise InputError(f"{buildings.name} has no area. Check layer=.")
        self.frame = Frame.around(bounds, seen, crs)
        grid = self.frame.grid
        origin, step = np.tile([grid.west, grid.north], 2), np.tile([grid.xres, -grid.yres], 2)
        self.bounds = (bounds[:, [0, 3, 2, 1]] - origin) / step
        self.areas = areas / (grid.xres * grid.yres)

    @property
    def centres(self) -> np.ndarray:
        return (self.bounds[:, :2] + self.bounds[:, 2:]) / 2

    @property
    def in_frame(self) -> np.ndarray:
        centres = self.centres
        return np.logical_and(*((centres > 0) & (centres < self.frame.size)).T)

    def shapes(self, rows: np.ndarray) -> np.ndarray:
        return self.frame.grid.to_pixels(self._in_map(rows))

    def _in_map(self, rows: Rows) -> np.ndarray:
        shapes = reproject(self._buildings.shapes_of(rows), self._buildings.crs, self._crs)
        return as_footprints(shapes, self._metres).areas


def packed(shapes: np.ndarray, exact: np.ndarray, most_bytes: float) -> dict[str, list[int]]:
    """Return the rings of each shape, the vertices of each ring, and the steps between vertices.

    Shapes are in metres. All but the rows in `exact` lose detail until they fit.
    """
    tolerance = FINEST_METRES
    simple = shapely.simplify(shapes, tolerance)
    free = np.ones(len(shapes), bool)
    free[exact] = False
    while tolerance < COARSEST_METRES and _vertices(simple) * BYTES_PER_VERTEX > most_bytes:
        tolerance *= 2
        complex_ = free & (shapely.get_num_coordinates(simple) > 5)
        if tolerance < COARSEST_METRES:
            simple[complex_] = shapely.simplify(simple[complex_], tolerance)
        else:
            simple[complex_] = shapely.oriented_envelope(simple[complex_])

    parts, part_owners = shapely.get_parts(simple, return_index=True)
    rings, ring_owners = shapely.get_rings(parts, return_index=True)
    lengths = shapely.get_num_coordinates(rings)
    points = np.delete(shapely.get_coordinates(rings), np.cumsum(lengths) - 1, axis=0)
    steps = np.diff(np.rint(points * STEPS_PER_METRE).astype(np.int64), axis=0, prepend=0)
    return {
        "rings": np.bincount(part_owners[ring_owners], minlength=len(shapes)).tolist(),
        "lengths": (lengths - 1).tolist(),
        "steps": steps.ravel().tolist(),
    }


def _vertices(shapes: np.ndarray) -> int:
    return int(np.maximum(shapely.get_num_coordinates(shapes) - 1, 0).sum())
