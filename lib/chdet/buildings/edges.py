"""Fit the sides of rings to the edges of an image."""

import numpy as np

from chdet.core.compiled import compiled
from chdet.geometry.rings import side_of
from chdet.imagery.colour_image import between


@compiled
def edge_along(ring: np.ndarray, i: int, offset: float, gradient: np.ndarray) -> float:
    """Return how strong an edge runs along a side, `offset` pixels outside it."""
    length, tx, ty = side_of(ring, i)
    samples = min(max(int(length / 1.5), 3), 16)
    total = 0.0
    for k in range(samples):
        along = (k + 0.5) / samples * length
        x, y = ring[i, 0] + tx * along + ty * offset, ring[i, 1] + ty * along - tx * offset
        gx, gy = between(gradient, 0, x, y), between(gradient, 1, x, y)
        # The root keeps one bright car from outweighing a faint, whole edge.
        total += np.sqrt(max(abs(gx * ty - gy * tx) - abs(gx * tx + gy * ty), 0.0))
    return total / samples


@compiled
def snap_to_edges(
    ring: np.ndarray, gradient: np.ndarray, nearest: float, farthest: float
) -> np.ndarray:
    """Move each side to the best parallel edge within a band outside it, and rejoin the sides.

    A nearer edge is preferred, since the next one out is often the far rim of the shadow.
    """
    count = len(ring)
    offsets = np.zeros(count)
    for i in range(count):
        best = 0.0
        for offset in np.arange(nearest, farthest + 0.01, 0.5):
            strength = edge_along(ring, i, offset, gradient) * (1 - 0.06 * abs(offset))
            if strength > best:
                best, offsets[i] = strength, offset
    moved = ring.copy()
    for i in range(count):
        _, ax, ay = side_of(ring, (i - 1) % count)
        _, bx, by = side_of(ring, i)
        before, after, turn = offsets[i - 1], offsets[i], ax * by - ay * bx
        if abs(turn) > 0.4:
            moved[i, 0] += (after * ax - before * bx) / turn
            moved[i, 1] += (after * ay - before * by) / turn
        else:  # nearly parallel lines would meet far away
            moved[i, 0] += (before * ay + after * by) / 2
            moved[i, 1] -= (before * ax + after * bx) / 2
    return moved
