"""Open an image option as the object modules read it."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from chdet.core import messages
from chdet.core.errors import InputError
from chdet.core.grid import Grid, Window
from chdet.grass import commands, images, region
from chdet.grass.modules import Options
from chdet.grass.modules.options import optional_number
from chdet.imagery.colour_image import PictureSource
from chdet.imagery.reader import ImageStore
from chdet.imagery.source import Patch, Source
from chdet.imagery.stretch import Stretch, scene_stretch


class Image(NamedTuple):
    pictures: PictureSource
    stretch: Stretch


def ground_scale(options: Options, grid: Grid) -> tuple[float, float]:
    """Return the metres in a map unit, east and north, which pixel_size= may overrule."""
    size = optional_number(options, "pixel_size", 0)
    if size:
        return size / grid.xres, size / grid.yres
    if region.crs_wkt() is None:
        messages.warn(
            f"The project has no CRS, so a pixel is taken as {grid.xres:g} m. "
            "If that is wrong, give pixel_size=."
        )
    return region.metres_per_unit(grid)


@contextlib.contextmanager
def stored(source: Source, grid: Grid) -> Iterator[ImageStore]:
    with commands.scratch_file() as file:
        yield ImageStore(source, grid, file)


@contextlib.contextmanager
def opened(
    name: str, source: Source, grid: Grid, pixel: float, workers: int, clouds: str = ""
) -> Iterator[Image]:
    """Copy the image onto a grid of `pixel` metres, and find its range."""
    with contextlib.ExitStack() as stack:
        cover = (
            stack.enter_context(stored(images.open_clouds(clouds, grid), grid)) if clouds else None
        )
        store = stack.enter_context(stored(source, grid))
        store.load([store.extent], workers, messages.progress("Reading the image"))
        if cover:
            cover.load([store.extent], workers)

        def read(window: Window) -> Patch:
            patch = store.read(window)
            if not cover:
                return patch
            return replace(patch, valid=patch.valid & (cover.read(window).cells[0] == 0))

        stretch = None if store.extent.empty else scene_stretch(read, store.extent)
        if stretch is None:
            raise InputError(
                f"<{name}> shows nothing in the region. Check the region, the image and the mask."
            )
        pictures = PictureSource(lambda window: stretch.picture(read(window)), store.extent, pixel)
        yield Image(pictures, stretch)
