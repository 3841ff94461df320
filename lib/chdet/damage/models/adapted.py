"""Learn from a few labels, starting from the built-in model. docs/method.md gives the reasons."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from chdet.core.states import DESTROYED
from chdet.damage.labels.label_file import SOURCES
from chdet.damage.labels.labels import Answers
from chdet.damage.models.classic import sigmoid
from chdet.damage.models.design import CONSTANT, Design, Recipe
from chdet.damage.models.logistic import fit_logistic
from chdet.damage.models.neighbourhood import logit

PRIOR_WEIGHT, PULL_WEIGHT = 0.7, 0.5
SHARPENING = 1.5
SELF_TAUGHT = 0.5  # the weight of what the unlabelled buildings teach
MOST_SELF_TAUGHT = 8000  # buildings
HALF_TRUST = 15  # labels, at which theirs and the built-in model's share count alike
MIN_GRADES = 2  # among the standing buildings


@dataclass(frozen=True)
class Adapted:
    recipe: Recipe
    weights: np.ndarray
    nodes: np.ndarray
    """Places near the labels. They count only in the image that was labelled."""
    node_weights: np.ndarray
    grades: tuple[str, ...]
    grade_weights: np.ndarray
    """For each grade of standing, the weights and then the node weights."""

    def predict(
        self, features: Mapping[str, np.ndarray], centres: np.ndarray, same_image: bool
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Return the probability of destroyed, and the grade that holds if standing."""
        design = self.recipe.design(features, centres)
        places = design.places(self.nodes) * float(same_image)
        logits = np.full(len(centres), np.nan)
        logits[design.rows] = _start(design) + design.dense @ self.weights
        logits[design.rows] += places @ self.node_weights
        if not self.grades:
            return sigmoid(logits), None
        dense, local = np.split(self.grade_weights.T, [len(self.weights)])
        grades = np.full(len(centres), None, object)
        grades[design.rows] = np.take(
            self.grades, (design.dense @ dense + places @ local).argmax(1)
        )
        return sigmoid(logits), grades


def adapt(recipe: Recipe, design: Design, answers: Answers) -> Adapted:
    """Fit the labels of the design's buildings."""
    from scipy import sparse

    labels = answers.labels[design.rows]
    given = ~np.isnan(labels)
    nodes = design.nodes_near(given)
    places = design.places(nodes)
    labelled = sparse.hstack([sparse.csr_matrix(design.dense[given]), places[given]], "csr")

    # People pick as many destroyed as standing, which raises the odds of their rows alone.
    picked = ~np.isin(answers.sources[design.rows][given], SOURCES)
    unaided = _unaided_share(recipe, design)
    balance = (labels[given][picked].sum() + 1) / (picked.sum() + 2)
    offset = _start(design)[given] + np.where(picked, logit(balance), logit(unaided))
    with_picking = sparse.hstack([labelled, CONSTANT * picked[:, None]], "csr")
    fitted = fit_logistic(with_picking, labels[given], offset)
    weights, node_weights = np.split(fitted[:-1], [design.dense.shape[1]])
    local = _start(design) + places @ node_weights

    logits = local + design.dense @ weights
    if picked.mean() > 0.5:
        share = _share(logits + CONSTANT * fitted[-1], labels)
        trust = given.sum() / (given.sum() + HALF_TRUST) if recipe.builtin else 1
        # A few labels can show damage that the model missed, but hardly that there is none.
        share = max(share, trust * share + (1 - trust) * unaided)
    else:
        share = float(sigmoid(logits + logit(unaided)).mean())
    weights[-1] += _shift_to(share, logits) / CONSTANT
    if recipe.builtin:
        weights = _self_taught(design, local, weights, labels, recipe.smoothing)
        weights[-1] += _shift_to(share, local + design.dense @ weights) / CONSTANT
    grades = _fit_grades(labelled, answers.grades[design.rows][given])
    return Adapted(recipe, weights, nodes, node_weights, *grades)


def _start(design: Design) -> np.ndarray:
    return PRIOR_WEIGHT * design.prior + PULL_WEIGHT * design.pull


def _unaided_share(recipe: Recipe, design: Design) -> float:
    """Return the share of destroyed buildings that the built-in model sees."""
    if not recipe.builtin:
        return 0.5
    return float(sigmoid(recipe.builtin.in_scene(design.prior, design.around, 1)).mean())


def _share(even_logits: np.ndarray, labels: np.ndarray) -> float:
    """Return the share of destroyed that best explains the scores of the whole scene."""
    share = 0.3
    for _round in range(60):
        each = np.where(np.isnan(labels), sigmoid(even_logits + logit(share)), labels)
        share = float(each.mean())
    return share


def _shift_to(share: float, logits: np.ndarray) -> float:
    from scipy.optimize import brentq

    reach, share = float(np.abs(logits).max()) + 20, min(max(share, 1e-4), 1 - 1e-4)
    return brentq(lambda shift: sigmoid(logits + shift).mean() - share, -reach, reach)


def _self_taught(
    design: Design, local: np.ndarray, weights: np.ndarray, labels: np.ndarray, smoothing: float
) -> np.ndarray:
    """Refit on the whole scene, with each building's answer checked against its neighbours."""
    given = ~np.isnan(labels)
    rows = np.flatnonzero(
        given | (np.arange(len(labels)) % (len(labels) // MOST_SELF_TAUGHT + 1) == 0)
    )
    first = local + design.dense @ weights
    known = np.where(given, labels, sigmoid(first))
    agreed = sigmoid(SHARPENING * (first + 0.5 * smoothing * design.around.pull(known)))
    targets = np.where(given, labels, agreed)[rows]
    taught = fit_logistic(design.dense[rows], targets, _start(design)[rows], 1 + 4 * given[rows])
    return (1 - SELF_TAUGHT) * weights + SELF_TAUGHT * taught


def _fit_grades(labelled: Any, grades: np.ndarray) -> tuple[tuple[str, ...], np.ndarray]:
    """Fit each grade of standing against the others, with the rare ones weighted up."""
    rows = np.flatnonzero((grades != "") & (grades != DESTROYED))
    names, which, counts = np.unique(grades[rows], return_inverse=True, return_counts=True)
    if len(names) < MIN_GRADES:
        return (), np.empty(0)
    weights = (counts.mean() / counts[which]) ** 0.75
    fits = [
        fit_logistic(labelled[rows], (which == k) * 1.0, np.zeros(len(rows)), weights)
        for k in range(len(names))
    ]
    return tuple(names), np.array(fits)
