"""Find the offset between footprints and image from the agreement of neighbours.

A destroyed building has no outline to snap to, so no building is moved on its own word.
Each votes for every shift; the votes are summed over the scene, the district and the nearest
neighbours, and each level is the prior of the next. A last pass sharpens the jumps at seams.
"""

import math
import tempfile

import cv2
import numpy as np

from chdet.core.compiled import compiled
from chdet.core.grid import Window
from chdet.damage.alignment.edges import agreement, direction_field, smoothed
from chdet.geometry.walls import Walls, box_of

VOTE_UNIT = 16  # votes are log-likelihood ratios, stored as int8 in sixteenths
STANDING_PEAK = 2.5  # standard deviations by which a true outline stands out
STANDING_PREVALENCE = 0.5
NEIGHBOURS = 20
NEIGHBOUR_RANGE = 150.0  # pixels; votes fade with distance
DISTRICT = 256  # pixels
SEAM_COST = 1.0
ROOF_MARGIN = 4  # pixels
FLAT = 1e-3
MOST_VOTES_IN_MEMORY = 2**28
CHANCE_VOTE = 0.7  # misplaced scenes average about 0.4, and sound ones 1.6 or more
FEWEST_TO_JUDGE, NARROWEST_TO_JUDGE = 30, 20


def outline_fits(bands: np.ndarray, valid: np.ndarray, walls: Walls, radius: int) -> np.ndarray:
    """Return (buildings, size, size): how well edges follow each outline at each shift."""
    field = direction_field(smoothed(bands))
    if not valid.all():
        field *= valid
    return np.stack([agreement(field, walls[i], radius) for i in range(len(walls))])


def roof_fits(
    bands: np.ndarray, walls: Walls, earlier: np.ndarray, earlier_walls: Walls, radius: int
) -> np.ndarray:
    """Return how well each roof of an earlier image, aligned already, matches at each shift."""
    now, then = _band_passed(bands), _band_passed(earlier)
    fits = np.zeros((len(walls), 2 * radius + 1, 2 * radius + 1), np.float32)
    for building in range(len(walls)):
        box = Window(*box_of(earlier_walls[building])).grown(ROOF_MARGIN)
        roof = then[box.top : box.bottom, box.left : box.right]
        dx, dy = np.rint(walls[building][0, :2] - earlier_walls[building][0, :2]).astype(int)
        box = box.grown(radius)
        around = now[box.top + dy : box.bottom + dy, box.left + dx : box.right + dx]
        if roof.std() > FLAT:
            fits[building] = cv2.matchTemplate(around, roof, cv2.TM_CCOEFF_NORMED)
    return fits


def _band_passed(bands: np.ndarray) -> np.ndarray:
    fine = cv2.GaussianBlur(bands.mean(0), (0, 0), 1.0)
    detail = fine - cv2.GaussianBlur(fine, (0, 0), 3.0)
    return detail / np.sqrt(np.abs(detail) + np.float32(0.03))


def votes_of(*fits: np.ndarray) -> np.ndarray:
    """Turn one or more kinds of fit into votes for each shift."""
    surfaces = np.zeros_like(fits[0])
    for fit in fits:
        fit = fit - fit.mean((1, 2), keepdims=True)
        surfaces += fit / (fit.std((1, 2), keepdims=True) + np.float32(0.01))
    surfaces /= np.float32(len(fits) ** 0.7)  # the kinds are not independent
    ratio = np.exp(STANDING_PEAK * np.minimum(surfaces, 5) - STANDING_PEAK**2 / 2)
    votes = np.log(1 - STANDING_PREVALENCE + STANDING_PREVALENCE * ratio) * VOTE_UNIT
    return np.rint(np.minimum(votes, 127)).astype(np.int8)


def new_votes(buildings: int, radius: int) -> np.ndarray:
    """Return room for each building's votes, on disk if a large scene has too many for memory."""
    shape = buildings, 2 * radius + 1, 2 * radius + 1
    if math.prod(shape) <= MOST_VOTES_IN_MEMORY:
        return np.empty(shape, np.int8)
    with tempfile.TemporaryFile() as file:
        return np.asarray(np.memmap(file, np.int8, "w+", shape=shape))


def agree_on_shifts(votes: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Return each building's (x, y) shift in pixels, from everyone's votes."""
    from scipy.spatial import cKDTree

    count, size, _size = votes.shape
    flat = votes.reshape(count, -1)
    distances, nearest = cKDTree(centres).query(centres, list(range(1, min(NEIGHBOURS, count) + 1)))
    weights = (1 / (1 + (distances / NEIGHBOUR_RANGE) ** 2) / VOTE_UNIT).astype(np.float32)
    cells, district = np.unique(centres // DISTRICT, axis=0, return_inverse=True)
    district = district.ravel()
    order = np.argsort(district, kind="stable")
    starts = np.searchsorted(district[order], np.arange(len(cells) + 1))
    totals = _district_totals(flat, order, starts)

    offsets = np.arange(size) - size // 2
    squared = (offsets[:, None] ** 2 + offsets**2).ravel()
    small_is_likely = -np.log1p(squared / 9.0).astype(np.float32)
    scene_prior = _as_prior(totals.sum(0), small_is_likely, size, 0.7)
    best = np.empty(count, np.int64)
    around = cKDTree(cells).query_ball_point(cells, 1.5)
    for index, others in enumerate(around):
        prior = _as_prior(0.5 * totals[sorted(others)].sum(0), scene_prior, size, 0.05)
        members = order[starts[index] : starts[index + 1]]
        best[members] = _local_best(flat, nearest[members], weights[members], prior)
    for _round in range(3):
        best = _sharpened(flat, nearest, best, size)
    return _refined(flat, nearest, weights, best, size)


def fits_by_chance(votes: np.ndarray, shifts: np.ndarray) -> bool:
    """Return whether the buildings back their shifts no more than misplaced outlines would."""
    cols, rows = (np.rint(shifts).astype(int) + votes.shape[1] // 2).T
    own = votes[np.arange(len(votes)), rows, cols] / VOTE_UNIT
    # A few buildings always find something, and a narrow search gives no contrast.
    telling = len(votes) >= FEWEST_TO_JUDGE and votes.shape[1] > NARROWEST_TO_JUDGE
    return telling and bool(own.mean() < CHANCE_VOTE)


def _as_prior(evidence: np.ndarray, prior: np.ndarray, size: int, doubt: float) -> np.ndarray:
    """Return the log prior for a finer level: this level's belief, blurred and doubted."""
    belief = np.exp(evidence + prior - (evidence + prior).max()).astype(np.float32)
    belief = cv2.GaussianBlur(belief.reshape(size, size), (0, 0), 1.5).ravel()
    earlier = np.exp(prior)
    return np.log((1 - doubt) * belief / belief.sum() + doubt * earlier / earlier.sum())


@compiled
def _district_totals(votes: np.ndarray, order: np.ndarray, starts: np.ndarray) -> np.ndarray:
    totals = np.zeros((len(starts) - 1, votes.shape[1]), np.float32)
    for district in range(len(totals)):
        for building in order[starts[district] : starts[district + 1]]:
            for shift in range(votes.shape[1]):
                totals[district, shift] += votes[building, shift] / np.float32(VOTE_UNIT)
    return totals


@compiled
def _local_best(
    votes: np.ndarray, nearest: np.ndarray, weights: np.ndarray, prior: np.ndarray
) -> np.ndarray:
    best = np.empty(len(nearest), np.int64)
    for building in range(len(nearest)):
        total = prior.astype(np.float32)
        for k in range(nearest.shape[1]):
            theirs, weight = votes[nearest[building, k]], np.float32(0.7) * weights[building, k]
            for shift in range(len(total)):
                total[shift] += weight * theirs[shift]
        best[building] = total.argmax()
    return best


@compiled
def _close(one: int, other: int, size: int) -> bool:
    return abs(one // size - other // size) <= 2 and abs(one % size - other % size) <= 2


@compiled
def _sharpened(votes: np.ndarray, nearest: np.ndarray, best: np.ndarray, size: int) -> np.ndarray:
    """Let a building take a neighbour's shift when its own outline clearly prefers it."""
    result = best.copy()
    for building in range(len(best)):
        top_score = -np.inf
        for candidate in best[nearest[building]]:
            if top_score > -np.inf and _close(candidate, best[building], size):
                continue
            score = votes[building, candidate] / VOTE_UNIT
            for other in nearest[building, 1:5]:
                score += SEAM_COST * _close(candidate, best[other], size)
            if score > top_score:
                top_score, result[building] = score, candidate
    return result


@compiled
def _refined(
    votes: np.ndarray, nearest: np.ndarray, weights: np.ndarray, best: np.ndarray, size: int
) -> np.ndarray:
    """Return shifts to a fraction of a pixel, from the neighbours that agree."""
    shifts = np.empty((len(best), 2))
    for building in range(len(best)):
        row, col = best[building] // size, best[building] % size
        top, left = max(row - 1, 0), max(col - 1, 0)
        total = np.zeros((min(row + 2, size) - top, min(col + 2, size) - left))
        for k, other in enumerate(nearest[building]):
            if _close(best[other], best[building], size):
                theirs = votes[other].reshape(size, size)[top : row + 2, left : col + 2]
                total += weights[building, k] * theirs
        belief = np.exp(4 * (total - total.max()) / max(total.max(), 4.0))
        belief /= belief.sum()
        shifts[building, 0] = left + (belief.sum(0) * np.arange(total.shape[1])).sum()
        shifts[building, 1] = top + (belief.sum(1) * np.arange(total.shape[0])).sum()
    return shifts - size // 2
