"""The published classifiers (Sofina 2014): k-means, kNN, SVM and the linear rule.

Each takes (buildings, features) with no NaN, and gives the probability of destroyed.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np

from chdet.core.errors import InputError, LimitError
from chdet.damage.models.records import stored_as

ORDER_OF_METRIC = {"euclidean": 2, "manhattan": 1, "chebyshev": np.inf}
DEGREE = 3
MOST_IN_SEARCH = 600  # labels; the grid search grows with their square
MOST_FOR_SVM = 20_000
RULE_SPREAD = 4.0  # of the rule's score, for a probability that only orders the buildings


@stored_as("Scale", "low gain")
@dataclass(frozen=True)
class Scale:
    """Brings the training set's range to 0-1. A constant feature becomes 0."""

    low: np.ndarray
    gain: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> Scale:
        span = np.ptp(values, axis=0)
        return cls(values.min(0), np.divide(1, span, out=np.zeros_like(span), where=span > 0))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return (values - self.low) * self.gain


@stored_as("KMeans", "scale centres metric")
@dataclass(frozen=True)
class KMeans:
    scale: Scale
    centres: np.ndarray
    """Of destroyed, then of standing."""
    metric: str

    @classmethod
    def fit(cls, values: np.ndarray, metric: str, damage: np.ndarray | None = None) -> KMeans:
        """The cluster with the lower features is destroyed, or else the one with more `damage`."""
        scale = Scale.of(values)
        if not scale.gain.any():
            raise InputError("k-means needs two buildings that differ. Choose another method=.")
        centres = two_means(scale(values), metric)
        soundness = centres.sum(1)
        if damage is not None:
            nearest = _distances(scale(values), centres, metric).argmin(1)
            soundness = np.bincount(nearest, np.nan_to_num(np.nanmean(damage) - damage), 2)
        return cls(scale, centres[np.argsort(soundness)], metric)

    def probability(self, values: np.ndarray) -> np.ndarray:
        distances = _distances(self.scale(values), self.centres, self.metric)
        return distances[:, 1] / distances.sum(1)


def two_means(points: np.ndarray, metric: str = "euclidean") -> np.ndarray:
    """Return two centres, started from the point farthest out and the one farthest from it."""
    first = points[_distances(points, points.mean(0)[None], metric).argmax()]
    centres = np.stack([first, points[_distances(points, first[None], metric).argmax()]])
    # With the other two distances, averaging need not come to rest.
    for _round in range(300):
        nearest = _distances(points, centres, metric).argmin(1)
        if np.ptp(nearest) == 0:
            break
        earlier, centres = centres, np.stack([points[nearest == k].mean(0) for k in (0, 1)])
        if (centres == earlier).all():
            break
    return centres


def _distances(points: np.ndarray, centres: np.ndarray, metric: str) -> np.ndarray:
    return np.linalg.norm(points[:, None] - centres, ORDER_OF_METRIC[metric], axis=2)


@stored_as("Neighbours", "scale points destroyed k")
@dataclass(frozen=True)
class Neighbours:
    scale: Scale
    points: np.ndarray
    destroyed: np.ndarray
    k: int

    @classmethod
    def fit(cls, values: np.ndarray, destroyed: np.ndarray, k: int) -> Neighbours:
        scale = Scale.of(values)
        return cls(scale, scale(values), destroyed.astype(float), k)

    def probability(self, values: np.ndarray) -> np.ndarray:
        """Return the share of the vote, weighted by 1/distance; exact matches decide alone."""
        from scipy.spatial import cKDTree

        ranks = list(range(1, min(self.k, len(self.points)) + 1))
        distances, nearest = cKDTree(self.points).query(self.scale(values), ranks)
        weights = np.where(distances[:, :1] == 0, distances == 0, 1 / distances.clip(1e-300))
        return (weights * self.destroyed[nearest]).sum(1) / weights.sum(1)


def search_rows(destroyed: np.ndarray, folds: int, seed: int) -> tuple[np.ndarray, int]:
    """Return the labels that an SVM is tuned on, and the folds that they allow."""
    if len(destroyed) > MOST_FOR_SVM:
        raise LimitError(
            f"The SVM takes at most {MOST_FOR_SVM:,} labels, not {len(destroyed):,}. "
            "Use method=auto."
        )
    random = np.random.default_rng(seed)
    classes = [random.permutation(np.flatnonzero(destroyed == c)) for c in (False, True)]
    folds = min(folds, *map(len, classes))
    if folds < 2:
        raise InputError("The SVM needs two labels of each class. Label more buildings.")
    return np.concatenate([rows[: MOST_IN_SEARCH // 2] for rows in classes]), folds


@stored_as("SupportVectors", "scale kernel gamma cost points weights intercept slope")
@dataclass(frozen=True)
class SupportVectors:
    scale: Scale
    kernel: str
    gamma: float
    cost: float
    points: np.ndarray
    weights: np.ndarray
    intercept: float
    steepness: float
    """Of the sigmoid. It has no offset, so that 0.5 stays the machine's own boundary."""

    @classmethod
    def fit(
        cls, values: np.ndarray, destroyed: np.ndarray, kernel: str, folds: int, seed: int
    ) -> SupportVectors:
        """Choose cost and gamma by cross-validation, then fit all the labels."""
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.linear_model import LogisticRegression
        from sklearn.model_selection import StratifiedKFold
        from sklearn.svm import SVC

        searched, folds = search_rows(destroyed, folds, seed)
        scale = Scale.of(values)
        points = scale(values)
        x, y = points[searched], destroyed[searched]
        splits = list(StratifiedKFold(folds, shuffle=True, random_state=seed).split(x, y))

        def machine(cost: float, gamma: float, steps: int) -> SVC:
            # Balanced weights stand in for the source's equal draws from both classes.
            return SVC(
                C=cost,
                kernel=kernel.removesuffix("nomial"),
                gamma=gamma,
                degree=DEGREE,
                coef0=1,
                class_weight="balanced",
                max_iter=steps,
            )

        def held_out(cost: float, gamma: float) -> np.ndarray:
            margins = np.empty(len(y))
            for train, test in splits:
                fitted = machine(cost, gamma, 20_000).fit(x[train], y[train])
                margins[test] = fitted.decision_function(x[test])
            return margins

        gammas = [1.0] if kernel == "linear" else [2.0**g for g in range(-15, 4, 2)]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            trials = {(2.0**c, g): held_out(2.0**c, g) for c in range(-5, 16, 2) for g in gammas}
            cost, gamma = max(
                trials, key=lambda key: (trials[key][y] > 0).mean() + (trials[key][~y] <= 0).mean()
            )
            final = machine(cost, gamma, 2_000_000).fit(points, destroyed)
            spread = trials[cost, gamma].std() + 1e-12
            sigmoid = LogisticRegression(fit_intercept=False, class_weight="balanced")
            steepness = sigmoid.fit(trials[cost, gamma][:, None] / spread, y).coef_.item()
        return cls(
            scale,
            kernel,
            gamma,
            cost,
            final.support_vectors_,
            final.dual_coef_[0],
            final.intercept_.item(),
            max(steepness, 0.01) / spread,
        )

    def probability(self, values: np.ndarray) -> np.ndarray:
        parts = np.array_split(self.scale(values), len(values) * len(self.points) // 2**22 + 1)
        margins = np.concatenate([self._kernel(part) @ self.weights for part in parts])
        return sigmoid(self.steepness * (margins + self.intercept))

    def _kernel(self, points: np.ndarray) -> np.ndarray:
        products = points @ self.points.T
        if self.kernel == "rbf":
            squares = (points**2).sum(1)[:, None] + (self.points**2).sum(1)
            return np.exp(-self.gamma * (squares - 2 * products))
        return products if self.kernel == "linear" else (self.gamma * products + 1) ** DEGREE


@stored_as("Rule", "weights constant")
@dataclass(frozen=True)
class Rule:
    """Standing where the weighted features and the constant sum to zero or more."""

    weights: np.ndarray
    constant: float

    def score(self, values: np.ndarray) -> np.ndarray:
        return (values @ self.weights + self.constant).round(9)

    def probability(self, values: np.ndarray) -> np.ndarray:
        return sigmoid(-self.score(values) / RULE_SPREAD)


def sigmoid(logits: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(logits / 2)
