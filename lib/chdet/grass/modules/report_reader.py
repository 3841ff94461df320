"""Read an image at the cell sizes that the report's pictures need, each part only once."""

import contextlib
import functools
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from chdet.core.grid import Grid, Window
from chdet.grass import commands, images, rasters
from chdet.imagery.reader import Band, ImageStore
from chdet.imagery.source import Patch, Source
from chdet.report.pictures import FINEST_METRES, LEAST_CHIP_METRES, Painter

bands_of = functools.cache(images.chosen_bands)


class Reader:
    """`page` is the page's frame with cells of one metre; the copies live in `folder`."""

    def __init__(
        self, page: Grid, workers: int, folder: Path, files: contextlib.ExitStack, image: str
    ) -> None:
        self.page, self.workers, self.folder, self.files = page, workers, folder, files
        bands, self.alpha = bands_of(image)
        self.infos = [rasters.raster_info(name) for name in [*bands, self.alpha] if name]
        self.native = native = self.infos[0].grid
        self.pixel = min(native.xres / page.xres, native.yres / page.yres)
        self._stores: dict[float, ImageStore] = {}

    def painter(self, boxes: np.ndarray) -> Painter:
        """Return the image's painter, with the ground around these boxes read in one pass."""
        east, south = self.native.west - self.page.west, self.page.north - self.native.north
        corner = np.array([east / self.page.xres, south / self.page.yres])
        cell, reach = max(self.pixel, FINEST_METRES), np.array([-1, -1, 1, 1]) * LEAST_CHIP_METRES
        around = (boxes + reach - np.tile(corner, 2)) / cell
        self._store(cell).load(map(Window.around, around), self.workers)
        return Painter(self.read, corner, self.pixel, boxes)

    def read(self, cell: float, windows: Sequence[Window]) -> Iterator[Patch]:
        store = self._store(cell)
        store.load(windows, self.workers)
        return map(store.read, windows)

    def _store(self, cell: float) -> ImageStore:
        if cell not in self._stores:
            # On a coarser grid GRASS decodes only some of the rows.
            skip = max(int(cell / self.pixel / 1.5), 1)
            stored = self._with_cells(self.native.xres * skip, self.native.yres * skip)

            def band(name: str) -> Band:
                return lambda window: rasters.raster_rows(name, stored.part(window))

            is_byte = all(i.integer and i.low >= 0 and i.high < 256 for i in self.infos)
            bands, dtype = tuple(band(i.name) for i in self.infos), "u1" if is_byte else "f4"
            source = Source(stored, stored.window, bands, dtype, bool(self.alpha))
            grid = self._with_cells(self.page.xres * cell, self.page.yres * cell)
            file = self.files.enter_context((self.folder / commands.unique_name()).open("w+b"))
            self._stores[cell] = ImageStore(source, grid, file)
        return self._stores[cell]

    def _with_cells(self, xres: float, yres: float) -> Grid:
        native = self.native
        rows, cols = native.rows * native.yres / yres, native.cols * native.xres / xres
        shape = (max(int(side + 1e-6), 1) for side in (rows, cols))
        return Grid(native.west, native.north, xres, yres, *shape)
