"""Straight segments from edges, and the parallel pairs among them."""

import cv2
import numpy as np

from chdet.core.compiled import compiled

_CHAIN_SPREAD = 45.0
_PARALLEL_SINE = np.sin(np.radians(10))
# Levels a pixel. Fixed, where a percentile would make a tile's edges depend on its content.
_CANNY_HIGH = 5.0


def find_segments(gradient: np.ndarray, shortest: float, high: float = _CANNY_HIGH) -> np.ndarray:
    """Return the segments longer than `shortest` as rows of x, y, tx, ty, length.

    x and y are the middle, and (tx, ty) is the unit direction.
    """
    dx, dy = cv2.split(gradient)
    fine = [(16 * part).astype(np.int16) for part in (dx, dy)]
    edges = cv2.Canny(*fine, 16 * 0.4 * high, 16 * high, L2gradient=True)
    segments = chain_segments(edges > 0, cv2.phase(dx, dy, angleInDegrees=True))
    return segments[segments[:, 4] > shortest]


@compiled
def chain_segments(edges: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """Chain edge pixels whose directions all agree within 45 degrees, and fit each chain."""
    free = edges.copy()
    chain = np.empty((free.sum() + 1, 2), np.int64)
    segments = np.empty((len(chain) // 2 + 1, 5))
    count = 0
    for row in range(free.shape[0]):
        for col in range(free.shape[1]):
            if free[row, col]:
                size = _grow_chain(free, degrees, row, col, chain)
                if size > 1:
                    _fit_line(chain[:size], segments[count])
                    count += 1
    return segments[:count]


@compiled
def _grow_chain(
    free: np.ndarray, degrees: np.ndarray, first_row: int, first_col: int, chain: np.ndarray
) -> int:
    free[first_row, first_col] = False
    chain[0, 0], chain[0, 1] = first_row, first_col
    size, done, low, high = 1, 0, 0.0, 0.0
    while done < size:
        at_row, at_col = chain[done, 0], chain[done, 1]
        done += 1
        for row in range(max(at_row - 1, 0), min(at_row + 2, free.shape[0])):
            for col in range(max(at_col - 1, 0), min(at_col + 2, free.shape[1])):
                if free[row, col]:
                    turn = (degrees[row, col] - degrees[first_row, first_col] + 180) % 360 - 180
                    if max(high, turn) - min(low, turn) <= _CHAIN_SPREAD:
                        low, high = min(low, turn), max(high, turn)
                        free[row, col] = False
                        chain[size, 0], chain[size, 1] = row, col
                        size += 1
    return size


@compiled
def _fit_line(chain: np.ndarray, segment: np.ndarray) -> None:
    """Total least squares, which holds for vertical lines too."""
    mean_x, mean_y = chain[:, 1].mean(), chain[:, 0].mean()
    x, y = chain[:, 1] - mean_x, chain[:, 0] - mean_y
    angle = np.arctan2(2 * (x * y).sum(), (x * x - y * y).sum()) / 2
    tx, ty = np.cos(angle), np.sin(angle)
    along = x * tx + y * ty
    middle = (along.max() + along.min()) / 2
    segment[0], segment[1] = mean_x + middle * tx + 0.5, mean_y + middle * ty + 0.5
    segment[2], segment[3], segment[4] = tx, ty, along.max() - along.min() + 1


def parallel_pairs(segments: np.ndarray, nearest: float, farthest: float) -> np.ndarray:
    """Return the strips between facing segments: x, y, tx, ty, mean length, spacing."""
    return _pairs(segments[np.argsort(segments[:, 1], kind="stable")], nearest, farthest)


@compiled
def _pairs(segments: np.ndarray, nearest: float, farthest: float) -> np.ndarray:
    strips = []
    for i in range(len(segments)):
        ax, ay, atx, aty, a_length = segments[i]
        # A strip is never much wider than long, which bounds the search.
        reach = min(farthest, 2 * a_length) + a_length
        first = np.searchsorted(segments[:, 1], ay - reach)
        for j in range(first, np.searchsorted(segments[:, 1], ay + reach)):
            b_length = segments[j, 4]
            if abs(segments[j, 0] - ax) > reach or (b_length, j) >= (a_length, i):
                continue
            bx, by, btx, bty = segments[j, 0], segments[j, 1], segments[j, 2], segments[j, 3]
            if abs(atx * bty - aty * btx) > _PARALLEL_SINE:
                continue
            weight = np.sign(atx * btx + aty * bty) * b_length
            tx, ty = atx * a_length + btx * weight, aty * a_length + bty * weight
            tx, ty = tx / np.hypot(tx, ty), ty / np.hypot(tx, ty)
            along, spacing = (
                abs((bx - ax) * tx + (by - ay) * ty),
                abs((bx - ax) * ty - (by - ay) * tx),
            )
            length = (a_length + b_length) / 2
            if nearest < spacing <= min(farthest, 2 * length) and length - along >= b_length / 2:
                strips.append(((ax + bx) / 2, (ay + by) / 2, tx, ty, length, spacing))
    return np.array(strips) if strips else np.empty((0, 6))
