"""Rays cast from a polygon along the shadow vector, and what they meet."""

import numpy as np

from chdet.core.compiled import compiled
from chdet.geometry.rings import side_of

SAMPLES = 10


@compiled
def ray_samples(
    ring: np.ndarray, band: np.ndarray, vx: float, vy: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the band's values (rays, 10) along rays one pixel apart, and each ray's side.

    The ring has a positive area. A sample beyond the band is 0.
    """
    counts = np.zeros(len(ring), np.int64)
    for i in range(len(ring)):
        length, tx, ty = side_of(ring, i)
        # A side that runs along the shadow casts none.
        if ty * vx - tx * vy > 0.15 * np.hypot(vx, vy):
            counts[i] = max(round(length), 1)
    values = np.zeros((counts.sum(), SAMPLES), np.int32)
    sides = np.empty(len(values), np.int64)
    ray = 0
    for i in range(len(ring)):
        length, tx, ty = side_of(ring, i)
        for k in range(counts[i]):
            along = (k + 0.5) / counts[i] * length
            for step in range(SAMPLES):
                reach = (step + 0.5) / SAMPLES
                x, y = ring[i, 0] + tx * along + vx * reach, ring[i, 1] + ty * along + vy * reach
                if 0 <= y < band.shape[0] and 0 <= x < band.shape[1]:
                    values[ray, step] = band[int(y), int(x)]
            sides[ray] = i
            ray += 1
    return values, sides


@compiled
def support_of(values: np.ndarray, sides: np.ndarray) -> float:
    """Return 0-2: samples before a ray's first non-zero run miss, and that run hits."""
    if not len(sides):
        return 0.0
    casting, hitting = np.zeros(sides[-1] + 1), np.zeros(sides[-1] + 1)
    balance = 0
    for ray in range(len(sides)):
        casting[sides[ray]] = 1
        step = 0
        while step < SAMPLES and not values[ray, step]:
            balance, step = balance - 1, step + 1
        while step < SAMPLES and values[ray, step]:
            balance, step = balance + 1, step + 1
            hitting[sides[ray]] = 1
    return (balance / values.size + 1) * hitting.sum() / casting.sum()


@compiled
def shadow_support(ring: np.ndarray, shadow: np.ndarray, vx: float, vy: float) -> float:
    """Return 2 for a polygon with a whole shadow along (vx, vy), and 0 for one with none."""
    values, sides = ray_samples(ring, shadow, vx, vy)
    return support_of(values, sides)
