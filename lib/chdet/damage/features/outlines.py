"""The straightened footprints by tile. Their walls are made only for the tile in hand."""

import numpy as np
import shapely

from chdet.core.batches import batches
from chdet.core.grid import Window
from chdet.geometry.packed import PackedShapes, Shapes
from chdet.geometry.walls import Walls, free_walls, straighten
from chdet.parallel.tiling import group_by_tile

TILE = 1024
ALONE = 384  # pixels: a wider building is a job of its own, so that tiles stay small


class TiledOutlines:
    """Some `rows` of polygons in pixels, numbered anew from 0."""

    def __init__(self, polygons: Shapes, rows: np.ndarray) -> None:
        self._shapes, self.areas = PackedShapes(len(rows)), np.empty(len(rows))
        self.bounds, self.centres = np.empty((len(rows), 4)), np.empty((len(rows), 2))
        for some in batches(len(rows)):
            self._shapes[some] = shapes = straighten(polygons[rows[some]])
            self.bounds[some], self.areas[some] = shapely.bounds(shapes), shapely.area(shapes)
            self.centres[some] = shapely.get_coordinates(shapely.centroid(shapes))
        alone = (self.bounds[:, 2:] - self.bounds[:, :2]).max(1) > ALONE
        self.tiles = group_by_tile(self.centres, TILE, alone)
        self.windows = [Window.around(self.bounds[members]) for members in self.tiles]
        self._tree = shapely.STRtree([window.box for window in self.windows])

    def __len__(self) -> int:
        return len(self._shapes)

    def walls(self, members: np.ndarray) -> Walls:
        return Walls.of(self._shapes[members])

    def free_walls(self, members: np.ndarray) -> Walls:
        """Return the walls less what is shared with a neighbour, in this tile or another."""
        reach = Window.around(self.bounds[members]).grown(1).box
        near = np.concatenate([self.tiles[tile] for tile in self._tree.query(reach)])
        low, high = np.split(np.array(reach.bounds), 2)
        meets = ((self.bounds[near, :2] <= high) & (self.bounds[near, 2:] >= low)).all(1)
        others = np.setdiff1d(near[meets], members)
        return free_walls(self._shapes[np.r_[members, others]]).take(np.arange(len(members)))
