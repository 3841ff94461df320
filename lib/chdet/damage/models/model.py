"""Fit any of the classifiers, and apply it to a map's features."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np

from chdet.core.errors import InputError
from chdet.damage.labels.label_file import SOURCES
from chdet.damage.labels.labels import Labels
from chdet.damage.models.adapted import Adapted, adapt
from chdet.damage.models.builtin import Builtin
from chdet.damage.models.classic import KMeans, Neighbours, Rule, SupportVectors
from chdet.damage.models.design import Preprocessor
from chdet.damage.models.records import stored_as
from chdet.damage.orange import learners as orange

Features = Mapping[str, np.ndarray]
PUBLISHED_PAIR = ("idm_max", "dpc")
_DIRECTIONAL = re.compile(r"(asm|inert|idm)_\d+")
_HIGH_IF_STANDING = re.compile(r"dpc|(asm|idm)_\w+")


@dataclass(frozen=True)
class Method:
    name: str = "auto"
    smoothing: float = 1.0
    metric: str = "euclidean"
    k: int = 25
    kernel: str = "rbf"
    folds: int = 5
    rule: tuple[float, ...] = (80, 0.3, -24)
    seed: int = 0
    engine: str = "chdet"

    def needs_builtin(self, columns: list[str]) -> bool:
        """k-means asks it which cluster is destroyed, unless the features say so themselves."""
        telling = all(map(_HIGH_IF_STANDING.fullmatch, columns))
        return self.name in ("auto", "builtin") or (self.name == "kmeans" and not telling)

    def default_columns(self, measured: list[str]) -> list[str]:
        """Directional textures are left out, since they turn with the building."""
        has_pair = all(name in measured for name in PUBLISHED_PAIR)
        if self.name == "rule" or (has_pair and self.name not in ("auto", "builtin")):
            return list(PUBLISHED_PAIR)
        return [name for name in measured if not _DIRECTIONAL.fullmatch(name)]


class Prediction(NamedTuple):
    probability: np.ndarray
    grades: np.ndarray | None = None
    """The grade that holds if the building stands."""


@stored_as("Model", "method columns classifier smoothing")
@dataclass(frozen=True)
class Model:
    method: str
    columns: tuple[str, ...]
    classifier: Builtin | Adapted | KMeans | Neighbours | SupportVectors | Rule
    smoothing: float

    @property
    def builtin(self) -> Builtin | None:
        """The built-in model that this is, or started from."""
        if isinstance(self.classifier, Adapted):
            return self.classifier.preprocessor.builtin
        return self.classifier if isinstance(self.classifier, Builtin) else None

    def predict(
        self, features: Features, centres: np.ndarray, same_image: bool = True
    ) -> Prediction:
        """The probability is NaN for a building that lacks a feature that the model needs."""
        features = {name: features[name] for name in self.columns}
        if isinstance(self.classifier, Adapted):
            return Prediction(*self.classifier.predict(features, centres, same_image))
        if isinstance(self.classifier, Builtin):
            return Prediction(self.classifier.probability(features, centres, self.smoothing))
        values, whole = _matrix(features)
        probability = np.full(len(values), np.nan)
        if whole.any():
            probability[whole] = self.classifier.probability(values[whole])
        return Prediction(probability)


def fit(
    method: Method,
    features: Features,
    centres: np.ndarray,
    labels: Labels,
    builtin: Builtin | None,
) -> Model:
    """`builtin` is None where it does not suit the map. Centres are in metres."""
    builtin = builtin and builtin.usable_with(features)
    builtin = builtin if builtin and builtin.columns else None
    if method.name not in ("auto", "builtin"):
        classifier = _fit_published(method, features, labels, builtin)
        return Model(method.name, tuple(features), classifier, 0.0)
    if method.name == "auto" and not np.isnan(labels.targets).all():
        preprocessor = Preprocessor.of(features, builtin, method.smoothing)
        matrix = preprocessor.transform(features, centres)
        reviewed = np.isin(labels.sources[matrix.rows], SOURCES)
        # Labels to the review queue are sound even if all alike, as in an undamaged town.
        _check_labels(labels.targets[matrix.rows], both=not (builtin and reviewed.any()))
        return Model("auto", tuple(features), adapt(preprocessor, matrix, labels), method.smoothing)
    if not builtin:
        raise InputError(
            "The built-in model does not know these features. Leave out columns=, give labels, "
            "or use method=kmeans."
        )
    used = tuple(name for name in features if name in builtin.columns)
    return Model("builtin", used, builtin, method.smoothing)


def _fit_published(
    method: Method, features: Features, labels: Labels, builtin: Builtin | None
) -> KMeans | Neighbours | SupportVectors | Rule:
    values, whole = _matrix(features)
    if method.name == "rule":
        if len(method.rule) != len(features) + 1:
            raise InputError("method=rule takes two columns, and rule= three numbers.")
        return Rule(np.array(method.rule[:-1], float), method.rule[-1])
    if not whole.any():
        raise InputError("No building has a value in every feature column. Choose other columns=.")
    if method.name == "kmeans":
        damage = None
        if not all(map(_HIGH_IF_STANDING.fullmatch, features)):
            guides = [labels.targets, *([builtin.own_logits(features)] if builtin else [])]
            damage = next((g[whole] for g in guides if _varies(g[whole])), None)
        return KMeans.fit(values[whole], method.metric, damage)
    _check_labels(labels.targets[whole], both=True, method=method.name)
    rows = whole & ~np.isnan(labels.targets)
    destroyed = labels.targets[rows] == 1
    if method.engine == "orange":
        # It predicts as ours do, but stays out of the types that a model file may hold.
        return cast(Any, orange.fit(method, values[rows], destroyed))
    if method.name == "knn":
        return Neighbours.fit(values[rows], destroyed, method.k)
    return SupportVectors.fit(values[rows], destroyed, method.kernel, method.folds, method.seed)


def _matrix(features: Features) -> tuple[np.ndarray, np.ndarray]:
    values = np.column_stack(list(features.values()))
    return values, np.isfinite(values).all(1)


def _varies(values: np.ndarray) -> bool:
    return len(np.unique(values[~np.isnan(values)])) > 1


def _check_labels(labels: np.ndarray, both: bool, method: str = "auto") -> None:
    destroyed, standing = np.count_nonzero(labels == 1), np.count_nonzero(labels == 0)
    if not destroyed + standing:
        raise InputError(
            f"method={method} has no label on a building that could be measured. Give some with "
            "label_column= or labels=, or use method=builtin."
        )
    if both and not (destroyed and standing):
        have, lack = ("destroyed", "standing") if destroyed else ("standing", "destroyed")
        raise InputError(
            f"The labels are all of one class: {destroyed + standing:,} {have}. Label some "
            f"{lack} buildings too, or use method=builtin."
        )
