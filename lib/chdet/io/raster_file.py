"""Read windows of one image file, on its own grid or warped once onto another."""

from __future__ import annotations

import contextlib
import math
import os
import queue
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import rasterio
import rasterio.errors
import rasterio.warp
from rasterio import Affine

from chdet.core.crs import same_crs
from chdet.core.errors import InputError
from chdet.core.grid import Grid, Window
from chdet.imagery.source import Patch

REMOTE_TRIES = 4
LARGEST_SATURATED, BRIGHT_RIM = 10_000, 215  # cells; a grey level
ALIGNED_WITHIN = 0.01  # of a cell
_ANY_CRS = "EPSG:3857"  # stands in on both sides where there is none
_GDAL = {"GDAL_ERROR_ON_LIBJPEG_WARNING": True}  # or what a cut file lacks is read as grey
_REMOTE = {
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "CPL_VSIL_CURL_NON_CACHED": "/vsicurl/",  # or a retry is served the part that was cut short
    "GDAL_HTTP_MAX_RETRY": 3,
    "GDAL_HTTP_RETRY_DELAY": 1,
    "GDAL_HTTP_CONNECTTIMEOUT": 30,
    "GDAL_HTTP_LOW_SPEED_TIME": 60,
    "GDAL_HTTP_LOW_SPEED_LIMIT": 1,
}


def is_remote(path: str) -> bool:
    return path.lower().startswith(("http://", "https://"))


def gdal_settings(path: str) -> rasterio.Env:
    return rasterio.Env(**_GDAL, **(_REMOTE if is_remote(path) else {}))


def open_dataset(path: str) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        return _open(path)


def _open(path: str) -> Any:
    """Threads call this one, since they must leave the state of `warnings` alone."""
    # As a string, rasterio would take a name with ? or ! for an address.
    name = f"/vsicurl/{path}" if is_remote(path) else path
    return rasterio.io.DatasetReader(rasterio._path._UnparsedPath(name))


def _saturated(cells: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Return the small white holes that fade in from bright surroundings: roofs, not masks."""
    import cv2

    count, holes = cv2.connectedComponents((~valid).view(np.uint8))
    rims = cv2.dilate(holes.astype(np.float32), None).astype(int)[valid]
    sums, lengths = (np.bincount(rims, w, count) for w in (cells.mean(0)[valid], None))
    small = np.bincount(holes.ravel(), minlength=count) < LARGEST_SATURATED
    return (small & (sums > BRIGHT_RIM * lengths))[holes]


def transform_of(grid: Grid) -> Affine:
    return Affine(grid.xres, 0, grid.west, 0, -grid.yres, grid.north)


@dataclass(frozen=True)
class RasterFile:
    """The bands of a file that chdet uses. Threads may read it at once."""

    path: str
    name: str
    bands: tuple[int, ...]
    shape: tuple[int, int]
    transform: Affine
    crs: str
    dtype: str
    nodata: float | None = None
    mask_band: int | None = None
    """The alpha band, or 0 for a mask of the whole file."""
    palette: tuple[tuple[int, ...], ...] = ()
    members: tuple[str, ...] = ()
    """The files that hold its pixels."""
    _idle: queue.SimpleQueue = field(
        default_factory=queue.SimpleQueue, init=False, compare=False, repr=False
    )

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(v for key, v in vars(self).items() if key != "_idle")

    @property
    def count(self) -> int:
        return 3 if self.palette else len(self.bands)

    def fingerprint(self) -> str:
        if is_remote(self.path):
            return repr(self)
        try:
            stats = [os.stat(member) for member in self.members or [self.path]]
        except OSError:
            return ""
        return f"{self!r} {[(stat.st_size, stat.st_mtime_ns) for stat in stats]}"

    def close(self) -> None:
        with contextlib.suppress(queue.Empty):
            while True:
                self._idle.get_nowait().close()

    def bounds_in(self, crs: str) -> tuple[float, float, float, float]:
        rows, cols = self.shape
        xs, ys = self.transform * (np.array([0, cols, cols, 0]), np.array([0, 0, rows, rows]))
        bounds = float(xs.min()), float(ys.min()), float(xs.max()), float(ys.max())
        if same_crs(self.crs, crs):
            return bounds
        return rasterio.warp.transform_bounds(self.crs, crs, *bounds)

    def cell_in(self, crs: str) -> tuple[float, float]:
        """Return the width and height of north-up cells that keep the file's detail."""
        rows, cols = self.shape
        xs, ys = self.transform * (cols / 2 + np.array([0, 1, 0]), rows / 2 + np.array([0, 0, 1]))
        if same_crs(self.crs, crs) and not (self.transform.b or self.transform.d):
            return abs(self.transform.a), abs(self.transform.e)
        if not same_crs(self.crs, crs):
            xs, ys = np.array(rasterio.warp.transform(self.crs, crs, xs, ys))
        return math.hypot(*(xs[1:] - xs[0])), math.hypot(*(ys[1:] - ys[0]))

    def corner_on(self, grid: Grid, crs: str) -> tuple[int, int] | None:
        """Return the row and column of its first cell, if its cells are those of a grid."""
        onto = ~transform_of(grid) * self.transform
        rows, cols = self.shape
        left, top = round(onto.c), round(onto.f)
        corners = np.array([0, cols, 0]), np.array([0, 0, rows])
        apart = np.abs(np.subtract(onto * corners, corners) - [[left], [top]]).max()
        return (top, left) if apart <= ALIGNED_WITHIN and same_crs(self.crs, crs) else None

    def read_on(self, grid: Grid, crs: str, window: Window, nearest: bool) -> Patch:
        """Return a window of a grid, or the part of it that the file covers."""
        if (corner := self.corner_on(grid, crs)) is not None:
            place = Window(*corner, corner[0] + self.shape[0], corner[1] + self.shape[1])
            if (part := window.clipped(place)).empty:
                return Patch.empty(part, self.count, self.dtype)
            patch = self.read(part.relative_to(place))
            return Patch(part, patch.cells, patch.valid)
        return self._warp(grid.part(window), crs, window, nearest)

    def read(self, window: Window, shape: tuple[int, int] | None = None) -> Patch:
        """Return a window of the file's own cells, thinned to `shape` if that is given."""
        tries = REMOTE_TRIES if is_remote(self.path) else 1
        for attempt in range(tries):
            time.sleep(attempt / 2)
            try:
                with gdal_settings(self.path), self._borrow() as dataset:
                    return self._read(dataset, window, shape or window.shape)
            except rasterio.errors.RasterioError as error:
                reason = str(error.__cause__ or error).rpartition(": ")[2][:200].rstrip(".")
        if tries > 1:
            raise InputError(
                f"The connection to {self.name} keeps failing ({reason}). Run again, with "
                "checkpoint= to keep what is done, or download the file."
            )
        raise InputError(
            f"Cannot read all of {self.name} ({reason}). The file is damaged or cut short: "
            "download or copy it again."
        )

    @contextlib.contextmanager
    def _borrow(self) -> Iterator[Any]:
        """One dataset serves one thread at a time, and one that has failed serves none."""
        try:
            dataset = self._idle.get_nowait()
        except queue.Empty:
            dataset = _open(self.path)
        try:
            yield dataset
        except BaseException:
            dataset.close()
            raise
        self._idle.put(dataset)

    def _read(self, dataset: Any, window: Window, shape: tuple[int, int]) -> Patch:
        where = {"window": (window[::2], window[1::2]), "out_shape": shape}
        cells = dataset.read(list(self.bands), **where)
        valid = np.ones(shape, bool)
        if self.nodata is not None:
            # A bright or a dark roof may reach that value in one band.
            valid = (cells != self.nodata).any(0)
            if self.nodata == 255 and cells.dtype == np.uint8 and not valid.all():
                valid |= _saturated(cells, valid)
        if cells.dtype.kind == "f":
            valid &= np.isfinite(cells).all(0)
        if self.mask_band is not None:
            read = dataset.read if self.mask_band else dataset.read_masks
            valid &= read(self.mask_band or 1, **where) > 0
        if self.palette:
            cells = np.array(self.palette, np.uint8).T[:, cells[0]]
        if not valid.all():
            cells[:, ~valid] = 0
        return Patch(window, cells.astype(self.dtype, copy=False), valid)

    def _warp(self, target: Grid, crs: str, window: Window, nearest: bool) -> Patch:
        foreign, (west, south, east, north) = not same_crs(self.crs, crs), target.bounds
        if foreign:
            west, south, east, north = rasterio.warp.transform_bounds(crs, self.crs, *target.bounds)
        xs, ys = ~self.transform * (np.array([west, east] * 2), np.repeat([south, north], 2))
        cell = self.cell_in(crs)
        scale = math.sqrt(cell[0] * cell[1] / (target.xres * target.yres))
        needed = Window(0, 0, 0, 0)
        if np.isfinite([xs, ys]).all():
            needed = Window.around(np.column_stack([xs, ys, xs, ys])).grown(int(3 / scale) + 4)
        if (needed := needed.clipped(Window(0, 0, *self.shape))).empty:
            return Patch.empty(window, self.count, self.dtype)
        # Thinning first keeps an overview of a large file from reading all of it at once.
        step = max(int(1 / scale / (1 if nearest else 4)), 1)
        rows, cols = (max(side // step, 1) for side in needed.shape)
        patch = self.read(needed, (rows, cols))
        thinning = Affine.scale(needed.shape[1] / cols, needed.shape[0] / rows)
        cells = np.full((self.count, *target.shape), np.nan, np.float32)
        rasterio.warp.reproject(
            patch.as_floats(),
            cells,
            src_transform=self.transform * Affine.translation(needed.left, needed.top) * thinning,
            src_crs=self.crs if foreign else _ANY_CRS,
            src_nodata=None if patch.valid.all() else np.nan,
            dst_transform=transform_of(target),
            dst_crs=crs if foreign else _ANY_CRS,
            dst_nodata=np.nan,
            resampling=rasterio.warp.Resampling["nearest" if nearest else "lanczos"],
            # GDAL would guess these from the windows' shapes, and blur what is rotated.
            XSCALE=min(cell[0] / target.xres * step, 1),
            YSCALE=min(cell[1] / target.yres * step, 1),
        )
        return Patch.of_floats(window, cells, self.dtype)
