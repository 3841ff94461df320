"""One or many image files as one north-up Source."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from chdet.core.errors import InputError
from chdet.core.grid import Grid, Window
from chdet.core.messages import warn
from chdet.imagery.source import Patch, Source
from chdet.io.raster_file import RasterFile

SLIGHT_OVERLAP, SAME_GROUND = 0.05, 0.5  # of the smaller file
ALIKE = 0.9  # correlation of two files that show one acquisition
COMPARED_CELLS = 64  # along a side
MOST_OPEN_FILES = 64


@dataclass(frozen=True, kw_only=True)
class Mosaic(Source):
    files: tuple[RasterFile, ...]
    nearest: bool = False
    """Whether the values are classes, which must not be interpolated."""
    keep_alive: Any = field(default=None, compare=False)
    """The file in memory that holds an array."""

    @classmethod
    def of(cls, files: Sequence[RasterFile], crs: str, **more: Any) -> Mosaic:
        """Return the files on the finest one's cells."""
        cells = np.array([file.cell_in(crs) for file in files])
        bounds = np.array([file.bounds_in(crs) for file in files])
        if not (np.isfinite(bounds).all() and np.isfinite(cells).all() and cells.all()):
            raise InputError(f"{files[0].name} lies outside the area of the CRS. Check its CRS.")
        xres, yres = cells[cells.prod(1).argmin()].tolist()
        (west, south), (east, north) = bounds[:, :2].min(0).tolist(), bounds[:, 2:].max(0).tolist()
        grid = Grid(
            west, north, xres, yres, round((north - south) / yres), round((east - west) / xres)
        )
        more |= {"bands": files[0].count, "dtype": files[0].dtype, "files": tuple(files)}
        return cls(grid=grid, extent=grid.window, crs=crs, **more)

    def for_grid(self, grid: Grid) -> Source:
        aligned = all(file.corner_on(self.grid, self.crs) is not None for file in self.files)
        return self if aligned and not self.nearest else self._on(grid)

    def thinned(self, step: int) -> Source:
        if step == 1:
            return self
        return replace(self._on(self.grid.thinned(step)), nearest=True)

    def fingerprint(self) -> str:
        prints = [file.fingerprint() for file in self.files]
        text = f"{prints} {self.grid} {self.crs} {self.nearest}"
        return hashlib.sha256(text.encode(errors="replace")).hexdigest() if all(prints) else ""

    def close(self) -> None:
        for file in self.files:
            file.close()

    def read(self, window: Window) -> Patch:
        found = sorted(self._index.query(shapely.box(*self.grid.part(window).bounds)))
        parts = [self.files[n].read_on(self.grid, self.crs, window, self.nearest) for n in found]
        if len(self.files) > MOST_OPEN_FILES:
            for number in found:
                self.files[number].close()
        if len(parts) == 1 and parts[0].window == window:
            return parts[0]
        patch = Patch.empty(window, self.bands, self.dtype)
        for part in (part for part in parts if not part.window.empty):
            target = patch.cut(part.window)
            # One file's black collar must not hide its neighbour.
            shown = part.valid & (part.cells.any(0) | ~target.valid)
            np.copyto(target.cells, part.cells, where=shown)
            target.valid[shown] = True
        return patch

    def check_overlaps(self) -> None:
        """Refuse files of which one would hide another that shows something else."""
        boxes = self._index.geometries
        for one, other in self._index.query(boxes, "intersects").T.tolist():
            common = boxes[one].intersection(boxes[other])
            share = common.area / min(boxes[one].area, boxes[other].area)
            if one >= other or share < SLIGHT_OVERLAP:
                continue
            pair = self.files[one], self.files[other]
            shown, alike = self._compare(pair, common.bounds)
            names = f"{pair[0].name} and {pair[1].name}"
            if share * shown > SAME_GROUND and not alike:
                raise InputError(
                    f"{names} cover the same ground, so one would hide the other. Name only the "
                    "files of one date, and give an earlier image as before=."
                )
            if share * shown > SAME_GROUND or (share * shown > SLIGHT_OVERLAP and not alike):
                warn(f"{names} overlap. There {pair[1].name} hides the other.")

    def _compare(self, pair: Sequence[RasterFile], bounds: Sequence[float]) -> tuple[float, bool]:
        """Return the part of some ground that both files show, and whether they show it alike."""
        west, south, east, north = bounds
        side = COMPARED_CELLS
        grid = Grid(west, north, (east - west) / side, (north - south) / side, side, side)
        patches = [replace(self, files=(file,))._on(grid).read(grid.window) for file in pair]
        both = np.logical_and.reduce([patch.valid & patch.cells.any(0) for patch in patches])
        one, other = (patch.cells.mean(0)[both] for patch in patches)
        with np.errstate(invalid="ignore", divide="ignore"):
            alike = both.sum() > 1 and np.corrcoef(one, other)[0, 1] > ALIKE
        return float(both.mean()), bool(alike and abs(one - other).mean() < 0.25 * one.std())

    def _on(self, grid: Grid) -> Mosaic:
        return replace(self, grid=grid, extent=grid.window_of(self.grid.part(self.extent)))

    @cached_property
    def _index(self) -> shapely.STRtree:
        return shapely.STRtree([shapely.box(*file.bounds_in(self.crs)) for file in self.files])
