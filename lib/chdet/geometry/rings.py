"""Compiled geometry of rings: (n, 2) arrays of x and y, with the first corner not repeated."""

import numpy as np

from chdet.core.compiled import compiled
from chdet.imagery.colour_image import between


@compiled
def signed_area(ring: np.ndarray) -> float:
    total = 0.0
    for i in range(len(ring)):
        total += ring[i - 1, 0] * ring[i, 1] - ring[i, 0] * ring[i - 1, 1]
    return total / 2


@compiled
def side_of(ring: np.ndarray, i: int) -> tuple[float, float, float]:
    """Return the length and direction (tx, ty) of the side from corner i to the next.

    On a ring of positive area the outward normal is (ty, -tx).
    """
    following = (i + 1) % len(ring)
    dx, dy = ring[following, 0] - ring[i, 0], ring[following, 1] - ring[i, 1]
    length = max(np.sqrt(dx * dx + dy * dy), 1e-9)
    return length, dx / length, dy / length


@compiled
def contains(ring: np.ndarray, x: float, y: float) -> bool:
    inside = False
    for i in range(len(ring)):
        x0, y0, x1, y1 = ring[i - 1, 0], ring[i - 1, 1], ring[i, 0], ring[i, 1]
        if (y0 > y) != (y1 > y) and x < x0 + (y - y0) * (x1 - x0) / (y1 - y0):
            inside = not inside
    return inside


@compiled
def cells_inside(ring: np.ndarray, rows: int, cols: int, about: int) -> np.ndarray:
    """Return the (row, column) of the cells in a ring, thinned evenly to about that many."""
    step = max(int(np.sqrt(abs(signed_area(ring)) / about)), 1)
    ys = np.arange(max(int(ring[:, 1].min()), 0), min(int(ring[:, 1].max()) + 1, rows), step)
    xs = np.arange(max(int(ring[:, 0].min()), 0), min(int(ring[:, 0].max()) + 1, cols), step)
    cells = np.empty((len(ys) * len(xs), 2), np.int64)
    count = 0
    for row in ys:
        for col in xs:
            if contains(ring, col + 0.5, row + 0.5):
                cells[count, 0], cells[count, 1] = row, col
                count += 1
    return cells[:count]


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
def snapped(ring: np.ndarray, gradient: np.ndarray, nearest: float, farthest: float) -> np.ndarray:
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
