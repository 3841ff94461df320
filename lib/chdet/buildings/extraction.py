"""Run a roof detector over a whole image, tile by tile."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol

import numpy as np
import shapely
from shapely import Polygon

from chdet.buildings.faces import Roof
from chdet.buildings.network import STRIDE
from chdet.buildings.regions import RegionDetector
from chdet.core.grid import Window
from chdet.core.progress import NO_PROGRESS, Progress
from chdet.geometry.outlines import largest_part, ring_of, without_overlaps
from chdet.geometry.rings import cells_inside
from chdet.imagery.colour_image import ColourImage, ColourReader
from chdet.parallel.tiling import Tile, plan_tiles, run_tiles

TILE = 1024
BYTES_PER_CELL, NETWORK_BYTES_PER_CELL = 110, 200
SMALLEST = 15.0  # square metres
# Two tiles may outline a roof a little differently. Both report those near their seam.
_SEAM = 16


class Detector(Protocol):
    @property
    def longest(self) -> float:
        """The longest building, in metres, that tiles leave room for at the first look."""

    def __call__(self, image: ColourImage) -> list[Roof]: ...


class Building(NamedTuple):
    """An outline in pixel coordinates, its score of 0-1, and its mean red, green and blue."""

    outline: Polygon
    score: float
    colour: tuple[float, ...]


def halo_of(longest: float, pixel: float) -> int:
    """Return the margin that holds the longest building centred in a tile."""
    return math.ceil((0.5 * longest / pixel + _SEAM) / STRIDE) * STRIDE


def bytes_of_tile(extent: Window, detector: Detector, pixel: float) -> int:
    side = TILE + 2 * halo_of(detector.longest, pixel)
    each = NETWORK_BYTES_PER_CELL if isinstance(detector, RegionDetector) else BYTES_PER_CELL
    return math.prod(min(cells, side) for cells in extent.shape) * each


def extract_buildings(
    source: ColourReader,
    detector: Detector,
    smallest: float = SMALLEST,
    workers: int = 1,
    progress: Progress = NO_PROGRESS,
    tile_size: int = TILE,
) -> list[Building]:
    """Return the image's buildings, which do not overlap, from north to south."""
    halo = halo_of(detector.longest, source.pixel)

    def look(window: Window, wanted: Callable[[Polygon], bool]) -> list[Building]:
        image = source.read(window)
        roofs = detector(image) if image.valid.any() else []
        corner = window.left, window.top
        moved = [shapely.transform(roof.outline, lambda xy: np.add(xy, corner)) for roof in roofs]
        return [
            Building(outline, roof.score, mean_colour(image, roof.outline))
            for roof, outline in zip(roofs, moved, strict=True)
            if wanted(outline)
        ]

    def whole(building: Building, window: Window, tries: int = 4) -> Building:
        """Look again, more widely, at a building that runs out of the window."""
        bounds = Window.around(building.outline.bounds)
        reach = bounds.grown(4).clipped(source.extent)
        if reach.clipped(window) == reach or not tries:
            return building
        wider = snap_to_stride(bounds.grown(2 * halo)).clipped(source.extent)
        if math.prod(wider.shape) > (TILE + 2 * halo) ** 2:
            return building
        again = look(wider, building.outline.point_on_surface().intersects)
        return whole(again[0], wider, tries - 1) if again else building

    def work(tile: Tile) -> list[Building]:
        own = tile.core.grown(_SEAM).box
        found = look(tile.padded, lambda outline: own.contains(outline.centroid))
        return [whole(building, tile.padded) for building in found]

    tiles = plan_tiles(source.extent, tile_size, halo)
    buildings = []
    for done, found in enumerate(run_tiles(work, tiles, workers), start=1):
        buildings += found
        progress(done, len(tiles))
    return remove_overlaps(buildings, source, smallest)


def snap_to_stride(window: Window) -> Window:
    """Return the window with its corner on the network's grid."""
    return window._replace(top=window.top // STRIDE * STRIDE, left=window.left // STRIDE * STRIDE)


def mean_colour(image: ColourImage, outline: Polygon) -> tuple[float, ...]:
    """Return an outline's red, green and blue in the image's own units."""
    height, width = image.valid.shape
    rows, cols = cells_inside(ring_of(outline), height, width, 2000).T
    seen = image.valid[rows, cols]
    if not seen.any():
        return (math.nan,) * 3
    means = image.original[:, rows[seen], cols[seen]].mean(axis=1, dtype=float)
    return tuple(np.broadcast_to(means, 3).tolist())


def remove_overlaps(
    buildings: Iterable[Building], source: ColourReader, smallest: float
) -> list[Building]:
    """Remove duplicates, overlaps and specks, and sort the rest from north to south."""
    ranked = sorted(buildings, key=lambda building: -building.score * building.outline.area)
    frame = source.extent.box
    outlines = [largest_part(largest_part(b.outline).intersection(frame)) for b in ranked]
    kept = without_overlaps(outlines, max(smallest / source.pixel**2, 4))
    result = [ranked[index]._replace(outline=outline) for index, outline in kept.items()]
    return sorted(result, key=lambda building: building.outline.centroid.coords[0][::-1])
