"""The shift between two images, to a fraction of a pixel, by phase correlation."""

from typing import NamedTuple

import numpy as np
from scipy import fft

MIN_VALID_SHARE = 0.5
# Cycles per pixel. Finer detail is aliased by the sensor and would bias the fraction.
_FIT_BAND = 0.3
_PEAK_BAND = 0.25


class Match(NamedTuple):
    """How far the target's content lies below and to the right of the reference's, in pixels.

    `strength` is the correlation peak in standard deviations of the surface. Unrelated
    images give 3 to 6.
    """

    down: float
    right: float
    strength: float


NO_MATCH = Match(np.nan, np.nan, 0.0)


def phase_shift(reference: np.ndarray, target: np.ndarray) -> Match:
    """Return the target's displacement. The images have one shape; NaN is no data.

    The peak of the phase correlation gives the whole pixels (de Alwis Pitts et al. 2014), and
    the slope of the phase of the low frequencies the fraction (Stone et al. 2001). An image
    rolled by (3, -5) gives down = 3, right = -5.
    """
    valid = np.isfinite(reference) & np.isfinite(target)
    if valid.mean() < MIN_VALID_SHARE or min(valid.shape) < 8:
        return NO_MATCH
    if np.ptp(reference[valid]) == 0 or np.ptp(target[valid]) == 0:
        return NO_MATCH
    reference, target = _fill_gaps(reference), _fill_gaps(target)
    shift, strength = _peak(_cross_power(reference, target, np.zeros(2)), valid.shape)
    for _step in range(3):
        step = _phase_slope(_cross_power(reference, target, shift), shift, valid.shape)
        shift = shift + np.clip(step, -1, 1)
        if np.abs(step).max() < 0.02:
            break
    return Match(float(shift[0]), float(shift[1]), strength)


def _fill_gaps(image: np.ndarray) -> np.ndarray:
    """Return the image around zero, with no step at a gap for the other image to lock on."""
    valid = np.isfinite(image)
    centred = np.where(valid, image - image[valid].mean(), 0).astype(np.float32)
    if valid.all():
        return centred
    import cv2

    distance = cv2.distanceTransform(valid.astype(np.uint8), cv2.DIST_L2, 3)
    return centred * np.sin(np.pi / 2 * np.minimum(distance / 12, 1)) ** 2


def _hann(size: int, shift: float) -> np.ndarray:
    """Return a window narrowed by the shift and moved by half of it."""
    position = (np.arange(size) + 0.5 - max(shift, 0)) / (size - abs(shift))
    return (np.sin(np.pi * np.clip(position, 0, 1)) ** 2).astype(np.float32)


def _cross_power(reference: np.ndarray, target: np.ndarray, shift: np.ndarray) -> np.ndarray:
    # Windows that follow the shift frame the same ground; fixed ones would pull it to zero.
    spectra = []
    for image, (down, right) in ((reference, -shift), (target, shift)):
        window = np.outer(_hann(image.shape[0], down), _hann(image.shape[1], right))
        spectra.append(fft.rfft2((image - (image * window).sum() / window.sum()) * window))
    return spectra[1] * spectra[0].conj()


def _frequencies(shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    down, right = fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1])[None, :]
    return down.astype(np.float32), right.astype(np.float32)


def _peak(cross: np.ndarray, shape: tuple[int, ...]) -> tuple[np.ndarray, float]:
    down, right = _frequencies(shape)
    low_pass = np.exp(-(down**2 + right**2) / (2 * _PEAK_BAND**2))
    surface = fft.irfft2(cross * (low_pass / np.maximum(np.abs(cross), 1e-20)), shape)
    peak, size = np.array(np.unravel_index(surface.argmax(), shape)), np.array(shape)
    shift = np.where(peak > size // 2, peak - size, peak).astype(float)
    return shift, float(surface.max() / max(surface.std(), 1e-20))


def _phase_slope(cross: np.ndarray, shift: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return what remains of the shift, by a robust fit of a plane to the phase."""
    down, right = np.broadcast_arrays(*_frequencies(shape))
    radius = np.hypot(down, right)
    used = (radius > 0) & (radius < _FIT_BAND)
    design = -2 * np.pi * np.column_stack([down[used], right[used]])
    radius, cross = radius[used], cross[used]
    phase = (np.angle(cross) - design @ shift + np.pi) % (2 * np.pi) - np.pi
    trust = np.sqrt(np.abs(cross)) * np.cos(np.pi / 2 * radius / _FIT_BAND) ** 2
    step = np.zeros(2)
    for _round in range(4):
        weighted = design.T * (trust * np.cos((phase - design @ step) / 2) ** 4)
        step = np.linalg.lstsq(weighted @ design, weighted @ phase, rcond=1e-6)[0]
    return step
