"""Read the images of a series together, strip by strip, in memory that does not grow with them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chdet.core.crs import metres_per_unit
from chdet.core.grid import Window
from chdet.imagery.blank import is_fill
from chdet.imagery.reader import Reader
from chdet.imagery.scene import Scene
from chdet.imagery.source import Source
from chdet.parallel.tiling import Tile, run_tiles
from chdet.series.dates import Date

STRIP_VALUES, STRIP_CELLS = 2**23, 2**19
LOADED_VALUES = 2**29  # small reads are dear, so many strips are decoded to disk at once


class DatedImage(NamedTuple):
    """All the sources of a series lie on one grid and cover it, and its images have like bands."""

    date: Date
    image: Source
    clouds: Source | None = None


class Stack:
    def __init__(self, series: Sequence[DatedImage], workers: int = 1) -> None:
        self.series, self.grid, self._workers = series, series[0].image.grid, workers
        self.layers = sum(image.bands + bool(clouds) for _date, image, clouds in series)
        self._scenes = [
            Scene(Reader(image, cache_mb=0), Reader(clouds, cache_mb=0) if clouds else None)
            for _date, image, clouds in series
        ]
        self._strip_rows = max(min(STRIP_VALUES // self.layers, STRIP_CELLS) // self.grid.cols, 1)
        self._loaded_rows = max(
            LOADED_VALUES // self.layers // self.grid.cols, self._strip_rows + 2
        )
        self._loaded = Window(0, 0, 0, 0)

    def __enter__(self) -> "Stack":
        return self

    def __exit__(self, *error: object) -> None:
        for scene in self._scenes:
            for reader in scene.readers:
                reader.__exit__(*error)

    @property
    def strip_cells(self) -> int:
        return min(self._strip_rows + 2, self.grid.rows) * self.grid.cols

    def strips(self, halo: int = 0) -> list[Tile]:
        whole, rows = self.grid.window, self._strip_rows
        cores = (Window(top, 0, top + rows, whole.right) for top in range(0, whole.bottom, rows))
        return [Tile(core.clipped(whole), core.grown(halo).clipped(whole)) for core in cores]

    def read(self, strip: Window) -> np.ndarray:
        """Return (dates, bands, rows, columns), with NaN for no data, clouds and collars.

        Read from the top down, and from one thread.
        """
        if strip.clipped(self._loaded) != strip:
            self._loaded = strip._replace(bottom=strip.top + self._loaded_rows)
            list(run_tiles(self._load, self._scenes, self._workers))
        images = np.empty((len(self.series), self.series[0].image.bands, *strip.shape), np.float32)
        for image, scene in zip(images, self._scenes, strict=True):
            image[:] = scene.view(strip).without_cloud().as_floats()
            if len(image) > 1:
                image[:, is_fill(image)] = np.nan
                if (negative := image[0] < 0).any():  # a collar of 0, less an offset
                    image[:, negative & (image == image[0]).all(axis=0)] = np.nan
        return images

    def sample(self, most_cells: int) -> np.ndarray:
        """Return (dates, bands, cells) at evenly spread cells."""
        if self.grid.rows <= self._loaded_rows:  # one decoding then serves the full pass too
            return self._pick(most_cells)
        step = self._step(most_cells)
        thin = [
            DatedImage(date, image.thinned(step), clouds.thinned(step) if clouds else None)
            for date, image, clouds in self.series
        ]
        with Stack(thin, self._workers) as stack:
            return stack._pick(2 * most_cells)

    def cell_areas(self, strip: Window) -> np.ndarray:
        """Return the area of each cell of some whole rows, in square kilometres."""
        grid, crs = self.grid, self.series[0].image.crs
        rows = np.unique([0, grid.rows // 2, grid.rows - 1])
        lines = [grid.part(Window(row, 0, row + 1, grid.cols)) for row in rows]
        scales = [math.prod(metres_per_unit(crs, line)) for line in lines]
        curve = np.polyfit(rows, scales, len(rows) - 1) if len(rows) > 1 else scales
        areas = np.polyval(curve, np.arange(strip.top, strip.bottom)) * grid.xres * grid.yres / 1e6
        return areas.repeat(grid.cols)

    def _load(self, scene: Scene) -> None:
        for reader in scene.readers:
            reader.forget()
        scene.load([self._loaded])

    def _step(self, most_cells: int) -> int:
        return math.ceil(math.sqrt(self.grid.rows * self.grid.cols / most_cells))

    def _pick(self, most_cells: int) -> np.ndarray:
        step = self._step(most_cells)
        parts = [
            self.read(core)[..., -core.top % step :: step, ::step].copy()
            for core, _padded in self.strips()
        ]
        return flatten_cells(np.concatenate(parts, axis=2))


def flatten_cells(images: np.ndarray) -> np.ndarray:
    """Turn (dates, bands, rows, columns) into (dates, bands, cells)."""
    return images.reshape(*images.shape[:2], -1)
