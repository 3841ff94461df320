"""Read many rasters together, strip by strip, in memory that does not grow with them."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from chdet.core.grid import Grid, Window
from chdet.grass import commands, rasters
from chdet.grass.region import metres_per_unit, region_env
from chdet.parallel.tiling import Tile, resolve_nprocs, run_tiles

STRIP_VALUES = 2**23
STRIP_CELLS = 2**19
# Each read starts a process, so many strips are decoded to disk at once.
BLOCK_VALUES = 2**29


class Stack:
    """Rasters on one grid. Cells come as float32 (layers, rows, columns), with NaN for NULL."""

    def __init__(self, names: Sequence[str], grid: Grid, folder: Path, nprocs: int) -> None:
        self.names, self.grid = list(names), grid
        self._folder, self._readers = folder, resolve_nprocs(nprocs)
        self._formats = [_format(rasters.raster_info(name)) for name in names]
        self._strip_rows = max(min(STRIP_VALUES // len(names), STRIP_CELLS) // grid.cols, 1)
        self._block_rows = max(BLOCK_VALUES // len(names) // grid.cols, self._strip_rows + 2)
        self._decoded = Window(0, 0, 0, 0)

    @property
    def strip_cells(self) -> int:
        return min(self._strip_rows + 2, self.grid.rows) * self.grid.cols

    def strips(self, halo: int = 0) -> list[Tile]:
        whole, rows = self.grid.window, self._strip_rows
        cores = (Window(top, 0, top + rows, whole.right) for top in range(0, whole.bottom, rows))
        return [Tile(c.clipped(whole), c.grown(halo).clipped(whole)) for c in cores]

    def read(self, strip: Window) -> np.ndarray:
        """Return whole rows. Read from the top down, and from one thread."""
        if strip.clipped(self._decoded) != strip:
            block = strip._replace(bottom=strip.top + self._block_rows).clipped(self.grid.window)
            self._decode(self.grid.part(block))
            self._decoded = block
        return self._load(strip.relative_to(self._decoded))

    def sample(self, most_cells: int) -> np.ndarray:
        """Return (layers, cells) at evenly spread cells."""
        grid = self.grid
        step = math.ceil(math.sqrt(grid.rows * grid.cols / most_cells))
        if grid.rows <= self._block_rows:  # one decoding then serves the full pass too
            parts = [
                self.read(core)[:, -core.top % step :: step, ::step].copy()
                for core, _padded in self.strips()
            ]
            return np.concatenate(parts, axis=1).reshape(len(self.names), -1)
        rows, cols = max(grid.rows // step, 1), max(grid.cols // step, 1)
        xres, yres = grid.xres * grid.cols / cols, grid.yres * grid.rows / rows
        self._decode(Grid(grid.west, grid.north, xres, yres, rows, cols))
        return self._load(Window(0, 0, rows, cols)).reshape(len(self.names), -1)

    def _decode(self, grid: Grid) -> None:
        def decode(layer: int) -> None:
            kind, null = self._formats[layer]
            commands.run(
                "r.out.bin",
                env=region_env(grid),
                flags=kind.kind.replace("u", "i"),
                input=self.names[layer],
                output=str(self._folder / str(layer)),
                null=null,
                bytes=kind.itemsize,
                overwrite=True,
            )

        self._decoded = Window(0, 0, 0, 0)
        list(run_tiles(decode, range(len(self.names)), self._readers))

    def _load(self, strip: Window) -> np.ndarray:
        cells = np.empty((len(self.names), *strip.shape), np.float32)
        for layer, (plane, (kind, null)) in enumerate(zip(cells, self._formats, strict=True)):
            start = strip.top * strip.shape[1] * kind.itemsize
            stored = np.fromfile(self._folder / str(layer), kind, plane.size, offset=start)
            if stored.size < plane.size:
                raise OSError("No space left on the mapset's disk")
            stored = stored.reshape(plane.shape)
            plane[:] = stored
            plane[np.isinf(stored) if kind.kind == "f" else stored == null] = np.nan
        return cells


def _format(info: rasters.RasterInfo) -> tuple[np.dtype, float]:
    """Return the type in which a raster waits on disk, and the value that stands for NULL."""
    for kind in (np.iinfo(np.int16), np.iinfo(np.uint16)):
        if info.integer and kind.min <= info.low and info.high < kind.max:
            return np.dtype(kind.dtype), kind.max
    return np.dtype(np.float32), np.nan


@contextlib.contextmanager
def open_stack(names: Sequence[str], grid: Grid, nprocs: int) -> Iterator[Stack]:
    with commands.scratch_folder() as folder:
        yield Stack(names, grid, folder, nprocs)


def row_areas(grid: Grid) -> np.ndarray:
    """Return the area of one cell of each row, in square kilometres."""
    rows = np.unique([0, grid.rows // 2, grid.rows - 1])
    scales = [math.prod(metres_per_unit(grid.part(Window(r, 0, r + 1, grid.cols)))) for r in rows]
    curve = np.polyfit(rows, scales, len(rows) - 1) if len(rows) > 1 else scales
    return np.polyval(curve, np.arange(grid.rows)) * grid.xres * grid.yres / 1e6
