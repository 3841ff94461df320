"""From a ragged outline to a polygon of four to six sides."""

import numpy as np

from chdet.core.compiled import compiled
from chdet.geometry.rings import side_of, signed_area

# Regularising costs the fourth power of the corners.
_MOST_CORNERS, _MOST_NOISY_CORNERS = 10, 24


@compiled
def relevance(ring: np.ndarray, before: int, at: int, after: int, perimeter: float) -> float:
    """Return how much a corner adds to a shape: its turn, weighted by its two sides."""
    ax, ay = ring[at, 0] - ring[before, 0], ring[at, 1] - ring[before, 1]
    bx, by = ring[after, 0] - ring[at, 0], ring[after, 1] - ring[at, 1]
    first, second = np.hypot(ax, ay) / perimeter, np.hypot(bx, by) / perimeter
    turn = abs(np.arctan2(ax * by - ay * bx, ax * bx + ay * by))
    return turn * first * second / max(first + second, 1e-12)


@compiled
def perimeter_of(ring: np.ndarray) -> float:
    total = 0.0
    for i in range(len(ring)):
        total += side_of(ring, i)[0]
    return total


@compiled
def _deletion_order(ring: np.ndarray) -> np.ndarray:
    """Return the step at which each corner goes, when the least relevant always goes next."""
    count, perimeter = len(ring), perimeter_of(ring)
    before, after = (np.arange(count) - 1) % count, (np.arange(count) + 1) % count
    worth = np.array([relevance(ring, before[i], i, after[i], perimeter) for i in range(count)])
    order = np.full(count, count)
    for step in range(count - 3):
        least = np.argmin(worth)
        worth[least], order[least] = np.inf, step
        left, right = before[least], after[least]
        after[left], before[right] = right, left
        for i in (left, right):
            worth[i] = relevance(ring, before[i], i, after[i], perimeter)
    return order


@compiled
def denoise(ring: np.ndarray, corners: int = _MOST_CORNERS) -> np.ndarray:
    """Delete the least relevant corner until so many are left."""
    return ring[_deletion_order(ring) >= len(ring) - corners]


@compiled
def denoise_by_directions(ring: np.ndarray) -> np.ndarray:
    """Delete corners until the directions of the pixel grid no longer stand out."""
    order = _deletion_order(ring)
    for allowance in (1, 2):
        for step in range(max(len(ring) - _MOST_NOISY_CORNERS, 0), len(ring) - 3):
            rest, bins = ring[order >= step], np.zeros(91)
            for i in range(len(rest)):
                _length, tx, ty = side_of(rest, i)
                bins[round(np.degrees(np.arctan2(abs(ty), abs(tx))))] += 1
            on_grid = bins[::45].max()
            bins[::45] = 0
            if on_grid <= allowance * bins.max():
                return rest
    return ring[order >= len(ring) - 4]


@compiled
def rectilinearity(ring: np.ndarray) -> tuple[float, float]:
    """Return Zunic and Rosin's measure, 1 for right angles only, and the main direction."""
    least, best_x, best_y = np.inf, 1.0, 0.0
    for i in range(len(ring)):
        length, tx, ty = side_of(ring, i)
        blocks = 0.0
        for j in range(len(ring)):
            dx, dy = ring[j, 0] - ring[j - 1, 0], ring[j, 1] - ring[j - 1, 1]
            blocks += abs(dx * tx + dy * ty) + abs(dx * ty - dy * tx)
        if blocks < least and length > 1e-6:
            least, best_x, best_y = blocks, tx, ty
    return 4 / (4 - np.pi) * (perimeter_of(ring) / least - np.pi / 4), np.arctan2(best_y, best_x)


@compiled
def compactness(ring: np.ndarray) -> float:
    return 4 * np.pi * abs(signed_area(ring)) / perimeter_of(ring) ** 2


def regularise(outline: np.ndarray) -> np.ndarray:
    """Return `simplest`, held to the region's area: shape alone favours a neat sliver of it."""
    ring = denoise(outline, _MOST_CORNERS)
    return _simplest(ring, np.zeros(len(ring)), 1.0)


def simplest(ring: np.ndarray, worth: np.ndarray | None = None) -> np.ndarray:
    """Return the most rectilinear and compact polygon of 4-6 of the ring's corners.

    Each corner that stays adds its `worth`.
    """
    return _simplest(ring, np.zeros(len(ring)) if worth is None else worth, 0.0)


@compiled
def _simplest(ring: np.ndarray, worth: np.ndarray, area_weight: float) -> np.ndarray:
    measure, direction = rectilinearity(ring)
    area = abs(signed_area(ring))
    best, best_score = ring, -np.inf
    if len(ring) <= 6:
        best_score = measure + compactness(ring) + worth.sum()
    while len(ring) > 4:
        trial = ring[1:].copy()
        chosen, chosen_score = 0, -np.inf
        for dropped in range(len(ring)):
            if dropped:
                trial[dropped - 1] = ring[dropped - 1]
            measure, turned = rectilinearity(trial)
            score = measure + compactness(trial) + worth.sum() - worth[dropped]
            score -= area_weight * abs(abs(signed_area(trial)) / area - 1)
            if abs((turned - direction + np.pi / 4) % (np.pi / 2) - np.pi / 4) > np.radians(15):
                score -= 2
            if score > chosen_score:
                chosen, chosen_score = dropped, score
        stay = np.arange(len(ring)) != chosen
        ring, worth = ring[stay], worth[stay]
        if len(ring) <= 6 and chosen_score >= best_score:
            best, best_score = ring, chosen_score
    return best
