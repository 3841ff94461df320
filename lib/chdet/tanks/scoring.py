"""How much the rim of a circle or a cylinder looks like that of a tank."""

import numpy as np
import shapely
from scipy.special import expit

from chdet.core.compiled import compiled
from chdet.tanks.model import Tank
from chdet.tanks.rims import FAINT, TURNS, edge_of, gradient_at

THRESHOLD = 0.7
FEATURES = ("rim", "smallness", "squareness", "brightness", "company")
# A logistic regression, printed by: benchmarks/tanks.py fit
WEIGHTS, BIAS = np.array([15.1, -6.2, -5.3, 2.5, 2.2]), -4.5


def tank_features(gradient: np.ndarray, tanks: list[Tank]) -> np.ndarray:
    """Return a row of FEATURES for each tank, from the better of its roof and its silhouette."""
    bases, tops, radii = (np.array([tank[field] for tank in tanks]) for field in range(3))
    features = _rim_features(gradient, tops, tops, radii)
    if (bases != tops).any():
        whole = _rim_features(gradient, bases, tops, radii)
        features = np.where((whole @ WEIGHTS > features @ WEIGHTS)[:, None], whole, features)
    sure = apart(tanks, probabilities(features), THRESHOLD)
    for index in sure:  # tanks stand in groups of one size
        distances = abs(tops - tops[index]) / radii
        alike = abs(np.log(radii / radii[index])) < 0.15
        features[:, -1] += 0.5 * (alike & (distances > 1.8) & (distances < 7))
    # The far ends of their shadows do so too.
    features[:, -1] = np.minimum(features[:, -1], 1) * (features[:, -2] > 0)
    return features


def probabilities(features: np.ndarray) -> np.ndarray:
    return expit(features @ WEIGHTS + BIAS)


@compiled
def _rim_features(
    gradient: np.ndarray, bases: np.ndarray, tops: np.ndarray, radii: np.ndarray
) -> np.ndarray:
    features = np.zeros((len(radii), len(FEATURES)))
    for i, radius in enumerate(radii):
        rim = brightness = 0.0
        square, total = 0j, 1e-6
        for turn in TURNS:
            near = ((tops[i] - bases[i]) * turn.conjugate()).real < 0
            vector = gradient_at(gradient, (bases[i] if near else tops[i]) + radius * turn)
            edge = edge_of(vector, turn) / len(TURNS)
            rim += edge
            brightness -= edge * np.sign((vector * turn.conjugate()).real)
            weight, unit = abs(vector) / (abs(vector) + 3 * FAINT), vector / (abs(vector) + 1e-6)
            square += weight * unit * unit * unit * unit
            total += weight
        # A shadow has half a dark rim; a whole one is no worse for being dark.
        features[i, :4] = rim, 4 / radius, abs(square) / total, max(brightness, -0.5)
    return features


def apart(tanks: list[Tank], scores: np.ndarray, least: float) -> list[int]:
    """Return the tanks that score enough, best first, and that no better one overlaps by much."""
    order = np.argsort(-scores, kind="stable")[: np.count_nonzero(scores >= least)]
    tops, radii = (np.array([tanks[i][field] for i in order]) for field in (1, 2))
    axes = np.array([tanks[i].axis for i in order], object)
    free, kept = np.ones(len(order), bool), []
    leaning = any(tanks[i].base != tanks[i].top for i in order)
    for place, index in enumerate(order.tolist()):
        if free[place]:
            kept.append(index)
            free &= abs(tops - tops[place]) > 0.75 * (radii + radii[place])
            if leaning:
                free[free] = (
                    shapely.distance(axes[free], axes[place]) > (radii[free] + radii[place]) / 2
                )
    return kept


def without_shadows(tanks: list[Tank], features: np.ndarray, ranked: list[int]) -> list[int]:
    """Leave out the dark, open circles beside a better tank of their size."""
    kept: list[int] = []
    for index in ranked:
        tank, (rim, _small, _square, brightness, _company) = tanks[index], features[index]
        doubtful = brightness < -0.3 and rim < 0.7
        alike = (tanks[i] for i in kept if abs(tanks[i].radius / tank.radius - 1) < 0.15)
        if not (doubtful and any(t.axis.distance(tank.axis) < 3 * t.radius for t in alike)):
            kept.append(index)
    return kept
