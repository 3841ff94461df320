"""What the workflows ask of every image, and its clouds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import IO

import numpy as np
import shapely

from chdet.core.errors import InputError
from chdet.core.grid import Grid, Window
from chdet.core.layer import Layer
from chdet.core.messages import warn
from chdet.geometry.repair import repair_polygons
from chdet.geometry.walls import Walls, rasterise
from chdet.imagery.source import Patch, Source

COARSEST_METRES = 1.5
CLASS_SAMPLE = 1024  # cells along a side


def warn_of_resolution(native: Grid, metres_per_unit: tuple[float, float]) -> None:
    size = max(native.xres * metres_per_unit[0], native.yres * metres_per_unit[1])
    if size > COARSEST_METRES * 1.01:
        warn(
            f"The image's pixels are {size:.2g} m. Over {COARSEST_METRES} m the method is out of "
            "its range: do not rely on the result without checking it."
        )


def check_overlap(name: str, bounds: np.ndarray, image: Source) -> None:
    """Refuse a layer of which no shape lies on the image, by their bounds, and guess why."""

    def any_on(grid: Grid) -> bool:
        meet = (bounds[:, :2] <= grid.bounds[2:]) & (bounds[:, 2:] >= grid.bounds[:2])
        return bool(meet.all(1).any())

    count = np.count_nonzero(~np.isnan(bounds[:, 0]))
    if not count:
        raise InputError(
            f"{name} has no area. Give outlines as polygons, or choose another layer=."
        )
    if any_on(image.grid.part(image.extent)):
        return
    none = f"None of the {count:,} footprints in {name} lies"
    if any_on(image.grid):
        raise InputError(f"{none} in the current region. Set it to the image, with g.region.")
    raise InputError(
        f"{none} on the image {image.name}. Check that both show the same place, and that each "
        "has its right CRS."
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class PolygonMask(Source):
    """1 within any of some polygons, on whatever grid it is read."""

    shapes: np.ndarray

    @classmethod
    def of(cls, layer: Layer, grid: Grid) -> "PolygonMask":
        shapes = repair_polygons(layer.shapes)[0]
        if len(shapes) and shapely.is_missing(shapes).all():
            raise InputError(f"{layer.name} has no area. Give clouds= as polygons or as a raster.")
        shapes = shapes[~shapely.is_missing(shapes)]
        return cls(
            name=layer.name, grid=grid, extent=grid.window, bands=1, dtype="uint8", shapes=shapes
        )

    def for_grid(self, grid: Grid) -> Source:
        return replace(self, grid=grid, extent=grid.window_of(self.grid))

    @cached_property
    def _index(self) -> tuple[shapely.STRtree, Walls]:
        pixels = self.grid.to_pixels(self.shapes)
        return shapely.STRtree(pixels), Walls.of(pixels)

    def read(self, window: Window) -> Patch:
        tree, walls = self._index
        cells = rasterise(walls.take(tree.query(window.box)), window)
        return Patch(window, cells[None].view(np.uint8), np.ones(window.shape, bool))


@dataclass(frozen=True, kw_only=True)
class ClassMask(Source):
    """1 where another source holds one of some values."""

    classes: Source
    values: tuple[float, ...]

    @classmethod
    def of(cls, classes: Source, values: Sequence[float]) -> "ClassMask":
        shared = {"name": classes.name, "grid": classes.grid, "extent": classes.extent}
        return cls(**shared, bands=1, dtype="uint8", classes=classes, values=tuple(values))  # type: ignore[arg-type]

    def for_grid(self, grid: Grid) -> Source:
        return self.of(self.classes.for_grid(grid), self.values)

    def open_scratch(self) -> IO[bytes] | None:
        return self.classes.open_scratch()

    def fingerprint(self) -> str:
        return (own := self.classes.fingerprint()) and f"{own} {self.values}"

    def close(self) -> None:
        self.classes.close()

    def read(self, window: Window) -> Patch:
        patch = self.classes.read(window)
        return replace(patch, cells=np.isin(patch.cells, self.values).view(np.uint8))


def cloud_mask(clouds: Source, values: Sequence[float]) -> Source:
    """Return a source that is 0 where the sky is clear, or refuse ambiguous classes."""
    if isinstance(clouds, PolygonMask | ClassMask):
        return clouds
    if values:
        return ClassMask.of(clouds, values)
    coarse = clouds.thinned(max(clouds.grid.shape) // CLASS_SAMPLE + 1)
    patch = coarse.read(coarse.extent)
    if len(found := np.setdiff1d(patch.cells[:, patch.valid], [0])) > 1:
        raise InputError(
            f"The cloud raster {clouds.name} holds several values besides 0, such as {found[0]:g} "
            f"and {found[1]:g}. Say which mean cloud, with cloud_values=."
        )
    return clouds
