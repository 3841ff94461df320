"""The two images of i.chdet.coregister, on a grid that they share."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from chdet.core.grid import Grid, Window
from chdet.grass import commands, rasters
from chdet.imagery.reader import Band, ImageStore
from chdet.imagery.registration.warp import Reader, without_collar
from chdet.imagery.source import Source

SIMILAR_CELLS = 1.25


class Placement(NamedTuple):
    """The grid on which to read an image, and how far (down, right) its cells really lie."""

    grid: Grid
    rest: np.ndarray


def matching_grid(reference: Grid, target: Grid) -> Grid:
    """Return the reference's grid, coarsened if the target lacks its detail."""
    factor = math.sqrt(target.xres * target.yres / (reference.xres * reference.yres))
    if factor <= SIMILAR_CELLS:
        return reference
    cell = reference.xres * factor, reference.yres * factor
    rows, cols = (max(int(count / factor), 1) for count in reference.shape)
    return Grid(reference.west, reference.north, *cell, rows, cols)


def placed(image: Grid, on: Grid) -> Placement:
    """Move an image of the same cell size onto the grid, which needs no interpolation."""
    drift = abs(image.xres / on.xres - 1) * image.cols, abs(image.yres / on.yres - 1) * image.rows
    if max(drift) > rasters.GRID_TOLERANCE:
        return Placement(on, np.zeros(2))
    corner = np.array([(on.north - image.north) / on.yres, (image.west - on.west) / on.xres])
    top, left = np.round(corner).astype(int).tolist()
    return Placement(
        image.part(on.window.relative_to(Window(top, left, 0, 0))), corner - (top, left)
    )


@contextlib.contextmanager
def open_store(source: Source, grid: Grid) -> Iterator[ImageStore]:
    with commands.scratch_file() as file:
        yield ImageStore(source, grid, file)


def stored(
    names: Sequence[str], grid: Grid, alpha: str | None = None, nearest: bool = False
) -> contextlib.AbstractContextManager[ImageStore]:
    """Open rasters of one grid as a store on another. Nothing is loaded yet."""
    native = rasters.raster_info(names[0]).grid
    extent = grid.window_of(native)
    apart = np.abs(np.subtract(grid.part(extent).bounds, native.bounds)).max() / native.xres
    if nearest or (extent.shape == native.shape and apart <= rasters.GRID_TOLERANCE):
        native = grid  # GRASS itself picks the nearest cells
    else:
        extent = native.window

    def band(name: str) -> Band:
        return lambda window: rasters.raster_rows(name, native.part(window))

    bands = tuple(map(band, [*names, alpha] if alpha else names))
    return open_store(Source(native, extent, bands, alpha=bool(alpha)), grid)


def cells_reader(store: ImageStore) -> Reader:
    """Return a reader of (bands, rows, columns)."""

    def read(window: Window) -> np.ndarray:
        patch = store.read(window)
        return np.where(patch.valid, patch.cells, np.float32(np.nan))

    return read


def brightness_reader(store: ImageStore) -> Reader:
    """Return a reader of the mean of the bands, less any collar."""
    clear = without_collar(cells_reader(store))
    return lambda window: clear(window).mean(axis=0)
