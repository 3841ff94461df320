"""The edges and walls that show why a building got its DPC."""

from collections.abc import Iterator

import numpy as np
import shapely

from chdet.core.grid import Window
from chdet.core.layer import Layer
from chdet.core.table import Table
from chdet.damage.features import published
from chdet.damage.features.outlines import TILE
from chdet.damage.features.settings import FeatureSettings
from chdet.imagery import blank
from chdet.imagery.reader import Reader
from chdet.imagery.scene import Scene
from chdet.parallel.tiling import plan_tiles
from chdet.workflows.measure import Measured

NO_EDGE = 255


def edge_directions(
    image: Reader, measured: Measured, settings: FeatureSettings
) -> Iterator[tuple[Window, np.ndarray]]:
    """Yield each tile's edges, in degrees from east or NO_EDGE."""
    levels, stretch = measured.measurements.levels, measured.measurements.stretch
    if not (levels and stretch):
        return
    image.load([image.extent])
    for core, padded in plan_tiles(image.extent, TILE, max(settings.filter_halo, blank.HALO)):
        patch = Scene(image).view(padded).clear(levels)[0]
        grey = published.grey_levels(patch, stretch, settings)
        classes = published.edge_map(grey, patch.valid, stretch, settings)[core.within(padded)]
        yield core, np.where(classes < 0, NO_EDGE, classes.astype(int) * 45)


def scored_walls(measured: Measured, settings: FeatureSettings) -> Layer | None:
    """Return each wall as a line, with its building, its windows and its own DPC."""
    if not (scored := measured.measurements.scored_walls):
        return None
    tiles = ((tile.rows[tile.walls.owners], tile.walls.ends, tile.counts) for tile in scored())
    owners, ends, counts = map(np.concatenate, zip(*tiles, strict=True))
    order = np.argsort(owners, kind="stable")
    found, windows = counts[order].T
    with np.errstate(invalid="ignore"):
        dpc = 100 * found / (windows * settings.window)
    columns = {"building": measured.table.cats[owners[order]], "windows": windows, "dpc": dpc}
    lines = measured.grid.to_map(shapely.linestrings(ends[order].reshape(-1, 2, 2)))
    return Layer("walls", Table.numbered(len(lines), columns), lines)
