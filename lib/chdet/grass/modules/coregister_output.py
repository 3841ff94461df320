"""Write the aligned bands of i.chdet.coregister, and their group."""

import re
from collections.abc import Sequence

import numpy as np

from chdet.core import messages
from chdet.core.grid import Grid, Window
from chdet.grass import commands, images, rasters
from chdet.grass.modules import Options
from chdet.grass.modules.coregister_images import cells_reader, placed, stored
from chdet.grass.outputs import (
    Outputs,
    check_new,
    copy_moved,
    copy_style,
    open_outputs,
    write_group,
)
from chdet.imagery.registration.warp import ShiftField, warped, without_collar
from chdet.parallel.tiling import Tile, plan_tiles, run_tiles, workers_that_fit

TILE = 512
BYTES_PER_CELL = 90
NULL = -(2**31) + 1


def checked_names(
    options: Options, bands: Sequence[str], references: Sequence[str]
) -> dict[str, str]:
    """Return each output with its band: post.red or post_B4 become output.red or output.B4."""
    if not options["output"]:
        return {}
    output = commands.output_name(options["output"])
    ends = [re.split("[._]", band.partition("@")[0])[-1] for band in bands]
    if len(set(ends)) < len(ends) or not all(ends):
        ends = [str(place) for place in range(1, len(bands) + 1)]
    names = [f"{output}.{end}" for end in ends] if len(bands) > 1 else [output]
    check_new(names, [*bands, *references])
    if len(bands) > 1:
        check_new([output], [options["input"], options["reference"]], "group")
    return dict(zip(names, bands, strict=True))


def write_moved(group: str, names: dict[str, str], east: float, north: float) -> None:
    with open_outputs() as outputs:
        for name, band in names.items():
            copy_moved(band, outputs.stage(name), east, north)
    _group(group, names)


def write_resampled(
    options: Options, names: dict[str, str], field: ShiftField, grid: Grid, region: Grid
) -> None:
    """Write the bands on the region's cells. The field is in pixels of `grid`."""
    alpha = images.chosen_bands(options["input"])[1]
    field = field.on_grid(grid, region)
    with open_outputs() as outputs:
        for name, band in names.items():
            method = "nearest" if band == alpha else options["interpolation"]
            _resample(options, outputs, name, band, field, region, method)
        outputs.finish()
        for name, band in names.items():
            copy_style(band, outputs.stage(name))
    _group(options["output"], names)


def _group(group: str, names: dict[str, str]) -> None:
    if len(names) > 1:
        write_group(commands.output_name(group), list(names))


def _resample(
    options: Options,
    outputs: Outputs,
    name: str,
    band: str,
    field: ShiftField,
    region: Grid,
    method: str,
) -> None:
    info = rasters.raster_info(band)
    place = placed(info.grid, region)
    field = field.plus(-place.rest)
    memory = int(options["memory"])
    workers = workers_that_fit(int(options["nprocs"]), memory, TILE**2 * BYTES_PER_CELL)
    style = ("int32", NULL) if info.integer else ()
    write = outputs.raster(name, region, *style, title=f"{band}, aligned")
    show = messages.progress(f"Resampling <{band}>")
    with stored([band], place.grid, nearest=method == "nearest") as store:
        store.load([region.window.grown(int(np.abs(field.shifts).max()) + 16)], workers)
        read = cells_reader(store)

        def work(tile: Tile) -> tuple[Window, np.ndarray]:
            cells = warped(without_collar(read), field, tile.core, method)[0]
            if np.isnan(cells).any():  # a collar keeps its value, and lends it to no neighbour
                cells = np.where(
                    np.isnan(cells), warped(read, field, tile.core, "nearest")[0], cells
                )
            if np.isfinite(info.low):
                cells = np.clip(cells, info.low, info.high)
            if info.integer:
                cells = np.nan_to_num(np.rint(cells, dtype=float), nan=NULL)
            return tile.core, cells

        tiles = plan_tiles(region.window, TILE)
        for done, (window, cells) in enumerate(run_tiles(work, tiles, workers), 1):
            write(window, cells)
            show(done, len(tiles))
