"""Orange's learners and scorers, on (buildings, features) arrays."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from chdet.core.errors import require
from chdet.core.states import DESTROYED, STANDING
from chdet.damage.models.classic import DEGREE, Scale, search_rows

if TYPE_CHECKING:
    from chdet.damage.models.model import Method

SCORERS = {
    "infogain": "InfoGain",
    "gainratio": "GainRatio",
    "gini": "Gini",
    "chi2": "Chi2",
    "anova": "ANOVA",
    "relieff": "ReliefF",
}
COSTS = (0.25, 1.0, 4.0, 16.0, 64.0)


@dataclass(frozen=True)
class OrangeModel:
    """Features are scaled to 0-1 first, as for our own kNN and SVM."""

    scale: Scale
    model: Any

    @classmethod
    def knn(cls, values: np.ndarray, destroyed: np.ndarray, k: int) -> OrangeModel:
        scale = Scale.of(values)
        learner = require("Orange.classification").KNNLearner(
            n_neighbors=min(k, len(values)), weights="distance", preprocessors=[]
        )
        return cls(scale, learner(_table(scale(values), destroyed)))

    @classmethod
    def svm(
        cls, values: np.ndarray, destroyed: np.ndarray, kernel: str, folds: int, seed: int
    ) -> OrangeModel:
        """Choose the cost by Orange's cross-validation, then fit all the labels."""
        classification, evaluation = require("Orange.classification"), require("Orange.evaluation")
        rows, folds = search_rows(destroyed, folds, seed)
        scale = Scale.of(values)
        table = _table(scale(values), destroyed)
        settings = {"kernel": kernel.removesuffix("nomial"), "degree": DEGREE, "coef0": 1.0}
        learners = [
            classification.SVMLearner(
                C=cost, gamma="scale", probability=True, preprocessors=[], **settings
            )
            for cost in COSTS
        ]
        for learner in learners:
            learner.params["random_state"] = seed  # of the probabilities' own cross-validation
        searched = table[rows]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            validation = evaluation.CrossValidation(k=folds, random_state=seed)
            scores = evaluation.CA(validation(searched, learners, suppresses_exceptions=False))
            return cls(scale, learners[int(np.argmax(scores))](table))

    def probability(self, values: np.ndarray) -> np.ndarray:
        return self.model(self.scale(values), self.model.Probs)[:, 1]


def fit(method: Method, values: np.ndarray, destroyed: np.ndarray) -> OrangeModel:
    if method.name == "knn":
        return OrangeModel.knn(values, destroyed, method.k)
    return OrangeModel.svm(values, destroyed, method.kernel, method.folds, method.seed)


def rank_features(
    destroyed: np.ndarray, features: Mapping[str, np.ndarray], scorer: str, seed: int = 0
) -> list[tuple[str, float]]:
    """Return the features with the score that Orange's Rank widget gives them, best first."""
    method = getattr(require("Orange.preprocess.score"), SCORERS[scorer])
    varied = {n: v for n, v in features.items() if len(np.unique(v[~np.isnan(v)])) > 1}
    if not varied:
        return []
    table = _table(np.stack(list(varied.values()), 1), destroyed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        scores = (method(random_state=seed) if scorer == "relieff" else method())(table)
    ranked = [(n, float(s)) for n, s in zip(varied, scores, strict=True) if np.isfinite(s)]
    return sorted(ranked, key=lambda pair: -pair[1])


def _table(values: np.ndarray, destroyed: np.ndarray) -> Any:
    data = require("Orange.data")
    features = [data.ContinuousVariable(f"x{index}") for index in range(values.shape[1])]
    domain = data.Domain(features, data.DiscreteVariable("label", (STANDING, DESTROYED)))
    return data.Table.from_numpy(domain, values, destroyed.astype(float))
