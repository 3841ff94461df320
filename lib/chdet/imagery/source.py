"""The one protocol by which every image is read, be it a file, a GRASS map or an array."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import IO

import numpy as np

from chdet.core.crs import metres_per_unit
from chdet.core.grid import Grid, Window


@dataclass(frozen=True)
class Patch:
    """A window of an image: (bands, rows, cols) cells, and which of them hold data."""

    window: Window
    cells: np.ndarray
    valid: np.ndarray

    @classmethod
    def empty(cls, window: Window, bands: int, dtype: str) -> Patch:
        return cls(window, np.zeros((bands, *window.shape), dtype), np.zeros(window.shape, bool))

    @classmethod
    def of_floats(cls, window: Window, cells: np.ndarray, dtype: str) -> Patch:
        """Return the patch of cells with NaN for no data, rounded if `dtype` is an integer."""
        valid = np.isfinite(cells).all(0)
        if not valid.all():
            cells = np.where(valid, cells, 0)
        if np.dtype(dtype).kind in "iu":
            cells = np.clip(np.rint(cells), np.iinfo(dtype).min, np.iinfo(dtype).max)
        return cls(window, cells.astype(dtype, copy=False), valid)

    def as_floats(self) -> np.ndarray:
        """Return float32 cells, with NaN for no data."""
        cells = self.cells.astype(np.float32)
        if not self.valid.all():
            cells[:, ~self.valid] = np.nan
        return cells

    def cut(self, window: Window) -> Patch:
        """Return a view of a window that lies within this one."""
        rows, cols = window.within(self.window)
        return Patch(window, self.cells[:, rows, cols], self.valid[rows, cols])

    def paste(self, other: Patch) -> None:
        """Copy in the part of another patch that lies within this one."""
        if not (common := self.window.clipped(other.window)).empty:
            target, origin = self.cut(common), other.cut(common)
            target.cells[:], target.valid[:] = origin.cells, origin.valid


@dataclass(frozen=True, kw_only=True)
class Source(ABC):
    """An image as it is stored. Threads may read it at once."""

    name: str
    """How the user knows it."""
    title: str = ""
    """How results name it, if not by `name`."""
    grid: Grid
    extent: Window
    """The cells that may be read."""
    bands: int
    dtype: str = "float32"
    """A small type that holds the values."""
    crs: str = ""
    date: str = ""

    @property
    def metres(self) -> tuple[float, float]:
        """The ground length of one map unit, east and north."""
        return metres_per_unit(self.crs, self.grid.part(self.extent))

    @abstractmethod
    def read(self, window: Window) -> Patch:
        """Return a window within the extent. Cells that hold no data are 0."""

    def for_grid(self, grid: Grid) -> Source:
        """Return the source to make a grid from: one on that grid, if it has to warp anyway."""
        return self

    def thinned(self, step: int) -> Source:
        """Return the image with cells about `step` times as wide, if that is cheaper to read."""
        return self

    def open_scratch(self) -> IO[bytes] | None:
        """Return a file to keep decoded blocks in, if small reads are dear."""
        return None

    def fingerprint(self) -> str:
        """Return what tells this content from any other, or "" if only this process has it."""
        return ""

    def close(self) -> None:  # noqa: B027
        """Let go of open files. A later read opens them again."""


@dataclass(frozen=True, kw_only=True)
class ArraySource(Source):
    cells: np.ndarray
    valid: np.ndarray | None = None

    @classmethod
    def of(cls, cells: np.ndarray, grid: Grid | None = None, name: str = "array") -> ArraySource:
        """Wrap (bands, rows, cols) cells, in which NaN is no data."""
        grid = grid or Grid(0, 0, 1, 1, *cells.shape[1:])
        dtype = "uint8" if cells.dtype == np.uint8 else "float32"
        return cls(
            name=name, grid=grid, extent=grid.window, bands=len(cells), dtype=dtype, cells=cells
        )

    def read(self, window: Window) -> Patch:
        rows, cols = window.within(self.grid.window)
        cells = self.cells[:, rows, cols].astype(np.float32)
        if self.valid is not None:
            cells[:, ~self.valid[rows, cols]] = np.nan
        return Patch.of_floats(window, cells, self.dtype)
