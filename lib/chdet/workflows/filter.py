"""Run a Fourier filter over one band, tile by tile."""

import math
from dataclasses import dataclass

import numpy as np

from chdet.core.errors import InputError, LimitError
from chdet.core.grid import Window, Write
from chdet.core.options import Settings, option
from chdet.core.progress import NO_PROGRESS, Progress
from chdet.imagery.fourier import SHAPES, FourierFilter, filter_homomorphic, filter_plain
from chdet.imagery.reader import Reader
from chdet.imagery.source import Source
from chdet.parallel.resources import Resources
from chdet.parallel.tiling import Tile, plan_tiles, run_tiles

TILE = 1024
BYTES_PER_CELL = 32  # the cells, their mirrored copy, the spectrum and the result
SAMPLED_CELLS = 200_000
DISPLAY_PERCENTILES = (2, 98)


@dataclass(frozen=True, kw_only=True)
class FilterSettings(Settings):
    method: str = option(
        "homomorphic",
        "What is filtered",
        "Filter",
        choices={
            "homomorphic": "The logarithm of the values, which evens out lighting",
            "plain": "The values themselves",
        },
    )
    shape: str = option("gaussian", "Shape of the transfer function", "Filter", choices=SHAPES)
    response: str = option(
        "highpass", "Frequencies to keep", "Filter", choices=("highpass", "lowpass")
    )
    cutoff: float = option(0.02, "Cut-off frequency (cycles per pixel, up to 0.5)", "Filter")
    order: int = option(2, "Order of the Butterworth filter", "Filter", least=1, most=10)


def filter_band(
    band: Source,
    settings: FilterSettings,
    resources: Resources,
    write: Write,
    progress: Progress = NO_PROGRESS,
) -> tuple[float, float]:
    """Write windows counted from the corner of the band's extent, with NaN for no data.

    Return the results to show as black and as white. A few glints lie far above the rest.
    """
    highpass = settings.response == "highpass"
    spec = FourierFilter(settings.shape, highpass, settings.cutoff, settings.order)
    tiles, workers = _plan(spec, band.extent, resources)
    step, samples = math.prod(band.extent.shape) // SAMPLED_CELLS + 1, []
    with Reader(band) as reader:
        reader.load([band.extent], workers)
        floor = _find_floor(reader) if settings.method == "homomorphic" else None

        def work(tile: Tile) -> np.ndarray:
            cells = reader.read(tile.padded).as_floats()[0]
            result = filter_homomorphic(cells, spec, floor) if floor else filter_plain(cells, spec)
            return result[tile.core.within(tile.padded)]

        for done, cells in enumerate(run_tiles(work, tiles, workers)):
            write(tiles[done].core.relative_to(band.extent), cells)
            samples.append(cells[np.isfinite(cells)][::step].copy())
            progress(done + 1, len(tiles))
    if not len(values := np.concatenate(samples)):
        raise InputError(f"{band.name} has no data in the area of work. Check that, and any mask.")
    black, white = np.percentile(values, DISPLAY_PERCENTILES).tolist()
    return (black, white) if black < white else (float(values.min()), float(values.max()))


def _plan(spec: FourierFilter, extent: Window, resources: Resources) -> tuple[list[Tile], int]:
    if spec.shape == "ideal":
        needed = math.prod(extent.shape) * BYTES_PER_CELL // 2**20 + 1
        if needed > resources.memory:
            raise LimitError(
                f"The ideal filter cannot work in tiles, and this area needs {needed:,} MB. "
                f"Set memory={needed}, take a smaller area, or use shape=butterworth."
            )
        return [Tile(extent, extent)], 1
    rows, cols = (min(n, TILE + 2 * spec.halo) + 2 * spec.halo for n in extent.shape)
    return plan_tiles(extent, TILE, spec.halo), resources.workers(rows * cols * BYTES_PER_CELL)


def _find_floor(reader: Reader) -> float:
    """Return the smallest positive value, which stands in where the logarithm has none."""
    smallest = math.inf
    for tile in plan_tiles(reader.extent, TILE):
        cells = reader.read(tile.core).cells
        if (positive := cells[cells > 0]).size:
            if cells.dtype.kind != "f":
                return 1.0
            smallest = min(smallest, float(positive.min()))
    if smallest == math.inf:
        raise InputError(
            f"{reader.source.name} has no positive value to take the logarithm of. Check the "
            "area of work, or use method=plain."
        )
    return smallest
