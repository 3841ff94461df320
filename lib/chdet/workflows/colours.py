"""Open an image as the finders of buildings and tanks read it."""

import contextlib
from collections.abc import Iterator

from chdet.core.errors import InputError
from chdet.core.grid import Grid
from chdet.core.messages import warn
from chdet.core.progress import NO_PROGRESS, Progress
from chdet.imagery.colour_image import ColourReader
from chdet.imagery.scene import open_scene
from chdet.imagery.source import Source
from chdet.imagery.stretch import find_colour_scale


def ground_scale(image: Source, pixel_size: float | None) -> tuple[float, float]:
    """Return the metres in a map unit, east and north, which pixel_size= may overrule."""
    if pixel_size:
        return pixel_size / image.grid.xres, pixel_size / image.grid.yres
    if not image.crs:
        warn(
            f"The image has no CRS, so a pixel is taken as {image.grid.xres:g} m. "
            "If that is wrong, give pixel_size=."
        )
    return image.metres


@contextlib.contextmanager
def open_colours(
    image: Source,
    grid: Grid,
    pixel: float,
    workers: int = 1,
    progress: Progress = NO_PROGRESS,
    clouds: Source | None = None,
) -> Iterator[ColourReader]:
    """Yield the image on a grid of `pixel` metres, scaled over its own range."""
    with open_scene(image, grid, clouds) as scene:
        extent = scene.image.extent
        scene.load([extent], workers, progress.begin("Reading the image"))
        scale = None
        if not extent.empty:
            scale = find_colour_scale(lambda window: scene.view(window).without_cloud(), extent)
        if scale is None:
            raise InputError(
                f"The image {image.name} shows nothing in the area of work. Check that area, the "
                "image and any mask."
            )
        yield ColourReader(scene, scale, pixel)
