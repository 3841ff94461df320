"""Plain and homomorphic Fourier filters (Sofina 2014)."""

import functools
import math
from dataclasses import dataclass

import cv2
import numpy as np
from scipy import fft

from chdet.core.errors import InputError
from chdet.imagery.holes import fill_nulls

SHAPES = ("gaussian", "butterworth", "ideal")


@dataclass(frozen=True)
class FourierFilter:
    """A radial transfer function. `cutoff` is in cycles per pixel."""

    shape: str = "gaussian"
    highpass: bool = True
    cutoff: float = 0.02
    order: int = 2

    def __post_init__(self) -> None:
        if self.shape not in SHAPES:
            raise InputError(f"Unknown filter shape <{self.shape}>. Choose from {SHAPES}.")
        if not 0 < self.cutoff <= 0.5:
            raise InputError("cutoff= is in cycles per pixel: give a value above 0, up to 0.5.")
        if self.order < 1:
            raise InputError("order= must be 1 or more.")

    @property
    def halo(self) -> int:
        """Pixels beyond which the filter's reach is negligible; the ideal one has no end."""
        sigma = 1 / (2 * math.pi * max(self.cutoff, 1e-12))
        return math.ceil(sigma * (4 if self.shape == "gaussian" else 6 + 3 * self.order)) + 2

    def transfer(self, distance: np.ndarray) -> np.ndarray:
        """Return H for distances from zero frequency."""
        ratio = distance / np.float32(self.cutoff)
        if self.shape == "gaussian":
            low = np.exp(-0.5 * np.minimum(ratio, 12) ** 2)
        elif self.shape == "butterworth":
            with np.errstate(over="ignore"):
                low = 1 / (1 + ratio ** (2 * self.order))
        else:
            low = (ratio < 1).astype(np.float32)
        return 1 - low if self.highpass else low


def filter_plain(image: np.ndarray, spec: FourierFilter, mirror: bool = True) -> np.ndarray:
    """Filter a 2-D image. NaN cells stay NaN, and make no edge in their neighbours.

    The image is mirrored at its borders; without `mirror` it wraps around.
    """
    null = np.isnan(image)
    if null.all():
        return np.full(image.shape, np.nan, np.float32)
    rows, cols = image.shape
    cells = fill_nulls(image.astype(np.float32), null) if null.any() else np.asarray(image, "f4")
    if not mirror:
        result = _multiply_spectrum(cells, spec)
    elif spec.shape == "ideal":
        # The cosine transform is the Fourier transform of the endlessly mirrored image.
        y, x = (np.arange(n, dtype=np.float32) / (2 * n) for n in image.shape)
        spectrum = fft.dctn(cells) * spec.transfer(np.hypot(y[:, None], x))
        result = fft.idctn(spectrum, overwrite_x=True)
    else:
        halo = spec.halo
        below, beside = (fft.next_fast_len(n + 2 * halo, True) - n - halo for n in image.shape)
        padded = cv2.copyMakeBorder(cells, halo, below, halo, beside, cv2.BORDER_REFLECT)
        result = _multiply_spectrum(padded, spec)[halo : halo + rows, halo : halo + cols]
    result[null] = np.nan
    return result


def filter_homomorphic(
    image: np.ndarray, spec: FourierFilter, floor: float | None = None, mirror: bool = True
) -> np.ndarray:
    """Return exp(H * ln image), which evens out lighting. A constant image gives 1.

    Values under `floor` are raised to it; by default it is the smallest positive value.
    """
    if floor is None:
        floor = smallest_positive(image)
    logarithm = np.log(np.maximum(image, np.float32(floor), dtype=np.float32))
    return np.exp(filter_plain(logarithm, spec, mirror))


def smallest_positive(image: np.ndarray) -> float:
    """Return the smallest value above zero, or 1 if there is none."""
    smallest = float(np.min(image, where=image > 0, initial=np.inf))
    return smallest if math.isfinite(smallest) else 1.0


def _multiply_spectrum(cells: np.ndarray, spec: FourierFilter) -> np.ndarray:
    spectrum = fft.rfft2(cells)
    spectrum *= _transfer_grid(spec, *cells.shape)
    return fft.irfft2(spectrum, cells.shape, overwrite_x=True)


@functools.lru_cache(maxsize=4)
def _transfer_grid(spec: FourierFilter, rows: int, cols: int) -> np.ndarray:
    y, x = fft.fftfreq(rows).astype(np.float32), fft.rfftfreq(cols).astype(np.float32)
    return spec.transfer(np.sqrt(y[:, None] ** 2 + x**2))
