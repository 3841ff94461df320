"""Read scenes with footprints as the finders of buildings see them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import rasterio.features
import shapely

from chdet.core.crs import reproject
from chdet.imagery.resample import working_grid
from chdet.parallel.tiling import plan_tiles
from chdet.training.scenes import TrainingScene
from chdet.training.settings import TrainSettings
from chdet.workflows.colours import open_colours

TILE, PIXEL = 1024, 0.5


class RoofScene(NamedTuple):
    """The tiles that hold a building."""

    colour: np.ndarray
    """Bytes (tiles, rows, cols, 3)."""
    labels: np.ndarray
    """The roofs of each tile by number, and 0 for the ground."""
    outlines: list[np.ndarray]
    """The polygons of each tile, in its pixels."""
    events: int
    packed: bool
    """Whether the scene is made of chips, in which only one building is outlined."""


def shares_of(scenes: Sequence[RoofScene]) -> np.ndarray:
    """Return how often to draw from each scene. Variety counts for more than numbers."""
    sizes = np.sqrt([sum(map(len, scene.outlines)) * scene.events for scene in scenes])
    return sizes / sizes.sum()


def read_roofs(scene: TrainingScene) -> RoofScene:
    """Read the before image, or else the after image with the buildings that still stand."""
    after, before, buildings, targets, events = scene.open(TrainSettings())
    image = before or after
    grid = working_grid(image.grid, image.metres, PIXEL)
    shapes = reproject(buildings.shapes, buildings.crs, image.crs)
    shapes = shapes if before else shapes[targets != 1]
    tree, colour, labels, outlines = shapely.STRtree(grid.to_pixels(shapes)), [], [], []
    with open_colours(image, grid, PIXEL) as colours:
        for window in (tile.core for tile in plan_tiles(colours.extent, TILE, 0)):
            own = shapes[np.sort(tree.query(window.grown(-1).box, "intersects"))]
            if len(own):
                own = grid.part(window).to_pixels(own)
                padding = [(0, TILE - size) for size in window.shape]
                cells = colours.read(window).colour.round().astype(np.uint8)
                colour.append(np.pad(cells, [*padding, (0, 0)]))
                numbered = [(shape, number) for number, shape in enumerate(own, 1)]
                labels.append(rasterio.features.rasterize(numbered, (TILE, TILE), dtype="uint16"))
                outlines.append(own)
    packed = bool(np.isfinite(scene.context))
    return RoofScene(np.array(colour), np.array(labels), outlines, len(set(events)), packed)
