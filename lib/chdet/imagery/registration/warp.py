"""Smooth fields of displacement: fit one to tie points, and resample an image along it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import interpolate, ndimage, sparse
from scipy.sparse.linalg import splu

from chdet.core.compiled import compiled
from chdet.core.grid import Grid, Window
from chdet.imagery.blank import is_fill, wide_areas
from chdet.imagery.reader import Reader
from chdet.imagery.resample import FAITHFUL, cubic_weight

ReadCells = Callable[[Window], np.ndarray]
"""Returns a window's cells as floats, with NaN for no data and beyond the image."""

TAPS = {"nearest": 1, "bilinear": 2, "bicubic": 4}
COLLAR_SIZE = 7
_cubic_weight = compiled(cubic_weight)


@dataclass(frozen=True)
class ShiftField:
    """Where the target shows each place of the reference.

    `shifts` (rows, columns, 2) holds (down, right) in pixels at the nodes `ys` by `xs`, which
    are pixel coordinates of the reference. Beyond the outer nodes the field stays level.
    """

    ys: np.ndarray
    xs: np.ndarray
    shifts: np.ndarray

    @classmethod
    def constant(cls, down: float, right: float) -> ShiftField:
        return cls(np.zeros(1), np.zeros(1), np.array([[[down, right]]], float))

    def plus(self, shift: np.ndarray) -> ShiftField:
        return ShiftField(self.ys, self.xs, self.shifts + shift)

    def on_grid(self, own: Grid, other: Grid) -> ShiftField:
        """Return a field that was measured in pixels of one grid in those of another."""
        down, right = own.yres / other.yres, own.xres / other.xres
        ys = self.ys * down + (other.north - own.north) / other.yres
        xs = self.xs * right + (own.west - other.west) / other.xres
        return ShiftField(ys, xs, self.shifts * (down, right))

    def at(self, ys: np.ndarray, xs: np.ndarray) -> np.ndarray:
        """Return (points, 2): the displacement at pixel coordinates."""
        return np.column_stack([spline(ys, xs, grid=False) for spline in self._splines])

    @cached_property
    def _splines(self) -> list[interpolate.RectBivariateSpline]:
        ys, xs, shifts = self.ys, self.xs, self.shifts
        if len(ys) == 1:
            ys, shifts = ys + np.arange(2), shifts.repeat(2, axis=0)
        if len(xs) == 1:
            xs, shifts = xs + np.arange(2), shifts.repeat(2, axis=1)
        ky, kx = min(len(ys) - 1, 3), min(len(xs) - 1, 3)
        return [
            interpolate.RectBivariateSpline(ys, xs, shifts[..., i], kx=ky, ky=kx) for i in (0, 1)
        ]

    def over(self, window: Window) -> np.ndarray:
        """Return (2, rows, columns): the displacement at the centre of each cell."""
        if self.shifts.size == 2:
            return np.broadcast_to(self.shifts.reshape(2, 1, 1), (2, *window.shape))
        ys, xs = np.arange(window.top, window.bottom), np.arange(window.left, window.right)
        return np.stack([spline(ys + 0.5, xs + 0.5) for spline in self._splines])


def fit_field(
    shifts: np.ndarray, usable: np.ndarray, stiffness: float = 0.05
) -> tuple[np.ndarray, np.ndarray]:
    """Return a smooth (rows, columns, 2) field through a grid of tie points, and those it kept.

    A point that disagrees with its neighbours is dropped (Westerweel and Scarano 2005). A thin
    plate is bent through the others, and points that it misses by far are dropped too.
    """
    kept = usable & _agrees_with_neighbours(shifts, usable)
    if not kept.any():
        return np.zeros_like(shifts), kept
    values = np.where(kept[..., None], shifts, 0).reshape(-1, 2)
    bending, weights = _thin_plate(*usable.shape), kept.ravel().astype(float)
    for plate in (max(stiffness, 0.5), max(stiffness, 0.5), max(stiffness, 1e-4)):
        system = (sparse.diags(weights) + plate * bending).tocsc()
        field = splu(system).solve(values * weights[:, None])
        used, miss = weights > 0, np.hypot(*(field - values).T)
        limit = max(6 * float(np.median(miss[kept.ravel()])), 1.5)
        weights = np.clip(1 - (miss / limit) ** 2, 0, 1) ** 2 * kept.ravel()
    return field.reshape(shifts.shape), used.reshape(usable.shape)


def _agrees_with_neighbours(shifts: np.ndarray, usable: np.ndarray) -> np.ndarray:
    known = np.where(usable[..., None], shifts, np.nan)
    padded = np.pad(known, ((2, 2), (2, 2), (0, 0)), constant_values=np.nan)
    around = np.lib.stride_tricks.sliding_window_view(padded, (5, 5, 1))
    around = np.delete(around.reshape(*shifts.shape, 25), 12, axis=-1)
    judged = usable & (np.isfinite(around[:, :, 0]).sum(axis=-1) >= 3)
    agrees = np.zeros_like(usable)
    if judged.any():
        middle = np.nanmedian(around[judged], axis=-1)
        spread = np.nanmedian(np.linalg.norm(around[judged] - middle[..., None], axis=1), axis=-1)
        agrees[judged] = np.hypot(*(shifts[judged] - middle).T) <= 2.5 * np.minimum(spread, 4) + 0.5
    return agrees


def _thin_plate(rows: int, cols: int) -> sparse.spmatrix:
    """Return the matrix of the bending energy, with a little tension to level out wide gaps."""

    def energy(size: int, order: int) -> sparse.spmatrix:
        difference = sparse.identity(size, format="csr")
        for _step in range(min(order, size)):
            difference = difference[1:] - difference[:-1]
        return difference.T @ difference

    terms = ((1, 2, 0), (1, 0, 2), (2, 1, 1), (0.01, 1, 0), (0.01, 0, 1))
    return sum(w * sparse.kron(energy(rows, y), energy(cols, x)) for w, y, x in terms)


def far_from_points(kept: np.ndarray, nodes: float = 3) -> float:
    """Return the share of a grid that is more than so many nodes from any kept tie point."""
    return float((ndimage.distance_transform_edt(~kept) > nodes).mean())


def read_bands(reader: Reader, window: Window, collars: bool = True) -> np.ndarray:
    """Return (bands, rows, columns), with NaN for no data and in wide areas of pure filling."""
    padded = window.grown(COLLAR_SIZE)
    patch = reader.read(padded)
    cells = patch.as_floats()
    if collars:
        collar = wide_areas(is_fill(cells), patch.valid, COLLAR_SIZE, least=0, fringe=0)
        if collar is not None:
            cells[:, collar] = np.nan
    return cells[(slice(None), *window.within(padded))]


def brightness_of(reader: Reader) -> ReadCells:
    """Return the function that reads the mean of the bands, less any collar."""
    return lambda window: read_bands(reader, window).mean(axis=0)


def warp_window(
    read: ReadCells, field: ShiftField, window: Window, method: str = "bicubic"
) -> np.ndarray:
    """Return the target as it would lie on this window of the reference.

    `read` may give (rows, columns) or (bands, rows, columns). A cell is NaN if the nearest
    source cell is.
    """
    down, right = field.over(window)
    ys = down + np.arange(window.top, window.bottom)[:, None]
    xs = right + np.arange(window.left, window.right)
    source = Window.around(np.array([xs.min(), ys.min(), xs.max(), ys.max()])).grown(3)
    image = read(source)
    ys, xs = ys - source.top, xs - source.left
    bands = [_sample(band, ys, xs, TAPS[method]) for band in image.reshape(-1, *source.shape)]
    return np.stack(bands) if image.ndim == 3 else bands[0]


@compiled
def _sample(image: np.ndarray, ys: np.ndarray, xs: np.ndarray, taps: int) -> np.ndarray:
    # cv2.remap rounds positions to 1/32 pixel, bends ramps with its cubic, and spreads NaN.
    result = np.empty(ys.shape, image.dtype)
    weights = np.empty((2, 4))
    for row in range(ys.shape[0]):
        for col in range(ys.shape[1]):
            y, x = ys[row, col], xs[row, col]
            nearest = image[int(y + 0.5), int(x + 0.5)]
            result[row, col] = nearest
            if taps == 1 or np.isnan(nearest):
                continue
            for axis in range(2):
                t = x - int(x) if axis else y - int(y)
                if taps == 2:
                    weights[axis, 0], weights[axis, 1] = 1 - t, t
                else:
                    for tap in range(4):
                        weights[axis, tap] = _cubic_weight(abs(t + 1 - tap), FAITHFUL)
            top, left, total = int(y) + 1 - taps // 2, int(x) + 1 - taps // 2, 0.0
            for i in range(taps):
                for j in range(taps):
                    value = image[top + i, left + j]
                    total += weights[0, i] * weights[1, j] * (nearest if np.isnan(value) else value)
            result[row, col] = total
    return result
