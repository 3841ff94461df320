"""The optional maps of i.chdet.detect that show why a building got its DPC."""

import numpy as np
import shapely

from chdet.core import messages
from chdet.core.errors import InputError
from chdet.core.grid import Grid
from chdet.core.states import DESTROYED, STANDING, STATE_COLOURS, UNKNOWN
from chdet.core.table import Table
from chdet.damage.features import measure, published
from chdet.damage.features.extraction import TILE, Survey
from chdet.damage.features.settings import Settings
from chdet.geometry.walls import Walls
from chdet.grass import commands, rasters, vectors
from chdet.grass.modules import Options
from chdet.imagery import blank
from chdet.imagery.reader import ImageStore
from chdet.parallel.tiling import plan_tiles

NULL = 255
EDGE_COLOURS = "0 213:94:0\n45 230:159:0\n90 0:114:178\n135 0:158:115"


def check(options: Options, settings: Settings) -> None:
    if (options["edges"] or options["walls"]) and "contour" not in settings.groups:
        raise InputError("edges= and walls= show the contour feature. Add it to features=.")
    commands.output_name(options["edges"])
    taken = {commands.output_name(options["output"]), options["footprints"].partition("@")[0]}
    if options["walls"] and vectors.check_output(options["walls"]) in taken:
        raise InputError("walls= needs a name of its own.")


def write(
    options: Options, result: Survey, image: ImageStore, settings: Settings, cats: np.ndarray
) -> None:
    if options["edges"]:
        _write_edges(options["edges"], result, image, settings)
    if options["walls"]:
        _write_walls(options["walls"], result, image.grid, settings, cats)


def _write_edges(name: str, result: Survey, image: ImageStore, settings: Settings) -> None:
    if not (result.levels and result.stretch):
        return
    image.load([image.extent])
    tiles = plan_tiles(image.extent, TILE, max(settings.filter_halo, blank.HALO))
    show, no_walls = messages.progress("Drawing edges"), Walls.of(np.empty(0, object))
    title, grid = "Direction of edges, in degrees from east", image.grid.part(image.extent)
    with rasters.raster_writer(name, grid, "uint8", NULL, title, EDGE_COLOURS) as put:
        for done, tile in enumerate(tiles, 1):
            view = measure.View(image.read(tile.padded), result.levels, no_walls, image.extent)
            patch = measure.without_collar(view)
            grey = published.grey_levels(patch, result.stretch, settings)
            classes = published.edge_map(grey, patch.valid, result.stretch, settings)
            core = classes[tile.core.within(tile.padded)].astype(int)
            put(tile.core.relative_to(image.extent), np.where(core < 0, NULL, core * 45))
            show(done, len(tiles))


def _write_walls(
    name: str, result: Survey, grid: Grid, settings: Settings, cats: np.ndarray
) -> None:
    if result.walls is None or result.wall_counts is None:
        return
    found, windows = result.wall_counts.T
    with np.errstate(invalid="ignore"):
        share = found / (windows * settings.window)
    columns = {"building": cats[result.walls.owners], "windows": windows, "dpc": 100 * share}
    low, high, none = (np.array(STATE_COLOURS[state]) for state in (DESTROYED, STANDING, UNKNOWN))
    colours = np.where(np.isnan(share[:, None]), none, low + share[:, None] * (high - low))
    lines = grid.to_map(shapely.linestrings(result.walls.ends.reshape(-1, 2, 2)))
    table = Table.numbered(len(lines), columns)
    vectors.write_features(name, lines, table, colours.astype(int).tolist())
