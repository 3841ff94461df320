"""How well the edges of an image follow a circle. Points are complex: x + iy."""

from itertools import product

import numpy as np

from chdet.core.compiled import compiled
from chdet.imagery.colour_image import between

FAINT = 3.0  # levels a pixel: an edge of this gradient counts half
TURNS = np.exp(2j * np.pi * (np.arange(48) + 0.5) / 48)
_MOVES = np.array([move for move in product((-1.0, 0.0, 1.0), repeat=3) if any(move)])


@compiled
def gradient_at(gradient: np.ndarray, at: complex) -> complex:
    return complex(between(gradient, 0, at.real, at.imag), between(gradient, 1, at.real, at.imag))


@compiled
def edge_of(vector: complex, normal: complex) -> float:
    """Return 1 for a clear edge with this unit normal, and 0 for a slanting one or none."""
    square = vector.real**2 + vector.imag**2 + 1e-6
    across = (vector * normal.conjugate()).real ** 2
    # Falls to 0 at 24 degrees, so that the sides of a square do not pass for a circle.
    return max(6 * across / square - 5, 0.0) * np.sqrt(square) / (np.sqrt(square) + FAINT)


@compiled
def arcs(gradient: np.ndarray, centres: np.ndarray, radius: float, facing: complex) -> np.ndarray:
    """Return the share of edge, about 0-1, on the half circles that face a unit vector.

    It grows a little with the gradient, so that it peaks on the edge itself.
    """
    totals = np.zeros(len(centres))
    for i, centre in enumerate(centres):
        for turn in TURNS[: len(TURNS) // 2]:
            normal = facing * turn / 1j
            vector = gradient_at(gradient, centre + radius * normal)
            totals[i] += edge_of(vector, normal) * turn.imag * (0.8 + 0.06 * np.log1p(abs(vector)))
    return totals * np.pi / len(TURNS)


@compiled
def flanks(gradient: np.ndarray, start: complex, end: complex, radius: float) -> float:
    """Return the share of edge on the two straight sides of a cylinder."""
    normal, total = 1j * (end - start) / abs(end - start), 0.0
    for k in range(8):
        on_axis = start + (end - start) * (k + 0.5) / 8
        for side in (normal, -normal):
            total += edge_of(gradient_at(gradient, on_axis + radius * side), side) / 16
    return total


@compiled
def _sharpness(gradient: np.ndarray, x: float, y: float, radius: float) -> float:
    total = 0.0
    for turn in TURNS[::2]:
        vector = gradient_at(gradient, complex(x, y) + radius * turn) * turn.conjugate()
        total += np.sqrt(max(abs(vector.real) - 1.5 * abs(vector.imag), 0.0))
    return total


@compiled
def refine_circles(gradient: np.ndarray, circles: np.ndarray, step: float) -> np.ndarray:
    """Move each row of x, y, radius to where its edge is sharpest nearby."""
    result = circles.copy()
    for circle in result:
        best = _sharpness(gradient, circle[0], circle[1], circle[2])
        for stride in (step, step, step / 2, step / 2, step / 4):
            x, y, radius = circle
            for dx, dy, dr in _MOVES:
                trial = x + dx * stride, y + dy * stride, radius + dr * stride
                sharpness = _sharpness(gradient, *trial)
                if sharpness > best:
                    best = sharpness
                    circle[0], circle[1], circle[2] = trial
    return result
