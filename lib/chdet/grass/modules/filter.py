"""r.chdet.filter"""

from collections.abc import Iterator

import numpy as np

from chdet.core import messages
from chdet.core.errors import InputError, LimitError
from chdet.core.grid import Grid, Window
from chdet.grass import rasters
from chdet.grass.modules import Flags, Options
from chdet.imagery.fourier import FourierFilter, filter_homomorphic, filter_plain, smallest_positive
from chdet.parallel.tiling import Tile, plan_tiles, run_tiles, runs_of_tiles, workers_that_fit

TILE = 1024
BYTES_PER_CELL = 32  # the cells, their mirrored copy, the spectrum and the result
STRIP_CELLS = 2**24


def run(options: Options, flags: Flags) -> None:
    spec = FourierFilter(
        options["shape"],
        options["response"] == "highpass",
        float(options["cutoff"]),
        int(options["order"]),
    )
    name = options["input"]
    extent = rasters.checked_region(name)
    grid = rasters.raster_info(name).grid
    tiles, workers = _plan(spec, extent, int(options["nprocs"]), int(options["memory"]))
    floor = _floor(name, grid, extent) if options["method"] == "homomorphic" else None

    def jobs() -> Iterator[tuple[Tile, np.ndarray]]:
        for strip, members in runs_of_tiles(tiles, STRIP_CELLS):
            cells = rasters.read_raster(name, grid.part(strip))
            yield from ((tile, cells[tile.padded.within(strip)].copy()) for tile in members)

    def work(job: tuple[Tile, np.ndarray]) -> np.ndarray:
        tile, cells = job
        cells[np.isinf(cells)] = np.nan
        result = filter_homomorphic(cells, spec, floor) if floor else filter_plain(cells, spec)
        return result[tile.core.within(tile.padded)]

    show = messages.progress("Filtering")
    title = f"{options['method']} {options['shape']} {options['response']} of {name}"
    output = options["output"]
    with rasters.raster_writer(output, grid.part(extent), title=title, colours="grey") as write:
        for done, cells in enumerate(run_tiles(work, jobs(), workers)):
            write(tiles[done].core.relative_to(extent), cells)
            show(done + 1, len(tiles))


def _plan(spec: FourierFilter, extent: Window, nprocs: int, memory: int) -> tuple[list[Tile], int]:
    if spec.shape == "ideal":
        needed = int(np.prod(extent.shape)) * BYTES_PER_CELL // 2**20 + 1
        if needed > memory:
            raise LimitError(
                f"The ideal filter cannot work in tiles, and this region needs {needed:,} MB. "
                f"Set memory={needed}, shrink the region, or use shape=butterworth."
            )
        return [Tile(extent, extent)], 1
    tiles = plan_tiles(extent, TILE, spec.halo)
    rows, cols = (min(n, TILE + 2 * spec.halo) + 2 * spec.halo for n in extent.shape)
    return tiles, workers_that_fit(nprocs, memory, rows * cols * BYTES_PER_CELL)


def _floor(name: str, grid: Grid, extent: Window) -> float:
    """Return the smallest positive value, which stands in where the logarithm has none."""
    info = rasters.raster_info(name)
    if info.high <= 0:
        raise InputError(
            f"<{name}> has no positive value to take the logarithm of. Use method=plain."
        )
    if info.integer or info.low > 0:
        return max(info.low, 1) if info.integer else info.low
    strips = runs_of_tiles(plan_tiles(extent, TILE), STRIP_CELLS)
    blocks = (rasters.read_raster(name, grid.part(strip)) for strip, _tiles in strips)
    return min((smallest_positive(block) for block in blocks if (block > 0).any()), default=1.0)
