"""Bring an image onto the working grid, one axis at a time."""

from typing import TYPE_CHECKING, Any

import numpy as np

from chdet.core.grid import Grid

if TYPE_CHECKING:
    from scipy.sparse import csr_array

CLOSE_ENOUGH = 0.02  # cells this near the working resolution are used as they are
SHARP, FAITHFUL = (
    -0.75,
    -0.5,
)  # of the cubic: the first keeps edges, the second keeps ramps straight


def cubic_weight(distance: Any, steepness: float) -> Any:
    """Return the cubic convolution kernel of Keys (1981), for a number or an array."""
    near = ((steepness + 2) * distance - (steepness + 3)) * distance**2 + 1
    far = steepness * (((distance - 5) * distance + 8) * distance - 4)
    return near * (distance < 1) + far * ((distance >= 1) & (distance < 2))


def working_grid(native: Grid, metres_per_unit: tuple[float, float], resolution: float) -> Grid:
    """Return the grid with cells of `resolution` metres that starts at the image's corner."""
    xres, yres = (resolution / metres for metres in metres_per_unit)
    if max(abs(xres / native.xres - 1), abs(yres / native.yres - 1)) <= CLOSE_ENOUGH:
        return native
    rows, cols = native.rows * native.yres / yres, native.cols * native.xres / xres
    return Grid(native.west, native.north, xres, yres, max(round(rows), 1), max(round(cols), 1))


def axis_weights(
    first: int, last: int, origin: float, step: float, limits: tuple[int, int]
) -> tuple["csr_array", int, int]:
    """Return the matrix that makes cells first..last from source cells, and their range.

    Cell i covers source coordinates origin + i * step to origin + (i + 1) * step. Much finer
    sources are averaged by area; others are interpolated with a cubic, which keeps them sharp.
    Source cells beyond `limits` repeat the outermost one.
    """
    from scipy.sparse import csr_array

    centres = origin + (np.arange(first, last) + 0.5) * step
    by_area = step >= 2 - CLOSE_ENOUGH
    reach = step / 2 + 1 if by_area else 2 * max(step, 1)
    taps = np.floor(centres - reach).astype(int)[:, None] + np.arange(int(2 * reach) + 2)
    distance = np.abs(taps + 0.5 - centres[:, None])
    if by_area:
        weights = np.clip(step / 2 + 0.5 - distance, 0, 1)
    else:
        weights = cubic_weight(distance / max(step, 1), SHARP)
    used = np.abs(weights) > 1e-6  # a NULL cell spoils only what it contributes to
    weights = (weights / weights.sum(1, keepdims=True)).astype(np.float32)
    taps = np.clip(taps, limits[0], limits[1] - 1)
    low, high = int(taps[used].min()), int(taps[used].max()) + 1
    entries = weights[used], (np.nonzero(used)[0], taps[used] - low)
    return csr_array(entries, shape=(last - first, high - low)), low, high
