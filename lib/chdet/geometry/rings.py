"""Compiled geometry of rings: (n, 2) arrays of x and y, with the first corner not repeated."""

import numpy as np

from chdet.core.compiled import compiled
from chdet.geometry.walls import fill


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
def cells_inside(ring: np.ndarray, rows: int, cols: int, about: int) -> np.ndarray:
    """Return the (row, column) of the cells in a ring, thinned evenly to about that many."""
    step = max(int(np.sqrt(abs(signed_area(ring)) / about)), 1)
    top, left = max(int(ring[:, 1].min()), 0), max(int(ring[:, 0].min()), 0)
    bottom, right = min(int(ring[:, 1].max()) + 1, rows), min(int(ring[:, 0].max()) + 1, cols)
    walls = np.empty((len(ring), 4))
    for i in range(len(ring)):
        walls[i] = ring[i - 1, 0], ring[i - 1, 1], ring[i, 0], ring[i, 1]
    inside = fill(walls, top, left, max(bottom - top, 0), max(right - left, 0))
    return np.argwhere(inside[::step, ::step]) * step + np.array([top, left])
