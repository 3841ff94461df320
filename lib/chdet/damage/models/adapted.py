"""Learn from a few labels, starting from the built-in model. docs/method.md gives the reasons."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from chdet.core.states import DESTROYED
from chdet.damage.labels.label_file import SOURCES
from chdet.damage.labels.labels import Labels
from chdet.damage.models.classic import sigmoid
from chdet.damage.models.design import CONSTANT, PRIOR, SPATIAL, DesignMatrix, Preprocessor
from chdet.damage.models.logistic import fit_logistic
from chdet.damage.models.neighbourhood import logit
from chdet.damage.models.records import stored_as

PRIOR_WEIGHT, SPATIAL_WEIGHT = 0.7, 0.5
SHARPENING = 1.5
LABEL_NOISE = 0.04  # the share of labels that are taken to be slips
STEEPNESS = 1.25  # undoes the shrinking of a fit to few labels
PSEUDO_LABELLED = 0.5  # the weight of what the unlabelled buildings teach
MOST_PSEUDO_LABELLED = 8000  # buildings
HALF_TRUST = 15  # labels, at which theirs and the built-in model's prevalence count alike
MIN_GRADES = 2  # among the standing buildings


@stored_as("Adapted", "recipe weights nodes node_weights grades grade_weights")
@dataclass(frozen=True)
class Adapted:
    preprocessor: Preprocessor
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
        matrix = self.preprocessor.transform(features, centres)
        places = matrix.places(self.nodes) * float(same_image)
        logits = np.full(len(centres), np.nan)
        logits[matrix.rows] = _start(matrix) + matrix.dense @ self.weights
        logits[matrix.rows] += places @ self.node_weights
        if not self.grades:
            return sigmoid(logits), None
        dense, local = np.split(self.grade_weights.T, [len(self.weights)])
        grades = np.full(len(centres), None, object)
        grades[matrix.rows] = np.take(
            self.grades, (matrix.dense @ dense + places @ local).argmax(1)
        )
        return sigmoid(logits), grades


def adapt(preprocessor: Preprocessor, matrix: DesignMatrix, labels: Labels) -> Adapted:
    """Fit the labels of the design matrix's buildings."""
    from scipy import sparse

    targets = labels.targets[matrix.rows]
    labelled = ~np.isnan(targets)
    nodes = matrix.nodes_near(labelled)
    places = matrix.places(nodes)
    known = sparse.hstack([sparse.csr_matrix(matrix.dense[labelled]), places[labelled]], "csr")

    # People pick as many destroyed as standing, which raises the odds of their rows alone.
    picked = ~np.isin(labels.sources[matrix.rows][labelled], SOURCES)
    unaided = _unaided_prevalence(preprocessor, matrix)
    balance = (targets[labelled][picked].sum() + 1) / (picked.sum() + 2)
    mostly_picked = picked.mean() > 0.5
    # Review and audit labels may hold too few ruins to win back the network's full weight.
    restored = 1 - PRIOR_WEIGHT if preprocessor.has_network and not mostly_picked else 0
    offset = (_start(matrix) + restored * matrix.prior)[labelled]
    offset += np.where(picked, logit(balance), logit(unaided))
    with_picking = sparse.hstack([known, CONSTANT * picked[:, None]], "csr")
    noise = LABEL_NOISE if preprocessor.has_network else 0
    fitted = fit_logistic(with_picking, targets[labelled], offset, noise=noise)
    weights, node_weights = np.split(fitted[:-1], [matrix.dense.shape[1]])
    weights[-3] += restored / PRIOR
    local = _start(matrix) + places @ node_weights

    logits = local + matrix.dense @ weights
    if mostly_picked:
        prevalence = _prevalence(logits + CONSTANT * fitted[-1], targets)
        trust = labelled.sum() / (labelled.sum() + HALF_TRUST) if preprocessor.builtin else 1
        # A few labels can show damage that the model missed, but hardly that there is none.
        prevalence = max(prevalence, trust * prevalence + (1 - trust) * unaided)
    else:
        prevalence = float(sigmoid(logits + logit(unaided)).mean())
    weights[-1] += _shift_to(prevalence, logits) / CONSTANT
    if preprocessor.builtin:
        weights = _fit_pseudo_labels(matrix, local, weights, targets, preprocessor.smoothing)
        weights[-1] += _shift_to(prevalence, local + matrix.dense @ weights) / CONSTANT
    if preprocessor.has_network:
        weights, node_weights = _steepened(weights), STEEPNESS * node_weights
        # The prevalence from picked labels runs high, so there the threshold stays put instead.
        if not mostly_picked:
            logits = _start(matrix) + places @ node_weights + matrix.dense @ weights
            weights[-1] += _shift_to(prevalence, logits) / CONSTANT
    grades = _fit_grades(known, labels.grades[matrix.rows][labelled])
    return Adapted(preprocessor, weights, nodes, node_weights, *grades)


def _start(matrix: DesignMatrix) -> np.ndarray:
    return PRIOR_WEIGHT * matrix.prior + SPATIAL_WEIGHT * matrix.spatial_prior


def _steepened(weights: np.ndarray) -> np.ndarray:
    """`_start` is fixed by stored models, so the design's own columns of it make up its part."""
    start = np.zeros_like(weights)
    start[-3:-1] = PRIOR_WEIGHT / PRIOR, SPATIAL_WEIGHT / SPATIAL
    return STEEPNESS * (weights + start) - start


def _unaided_prevalence(preprocessor: Preprocessor, matrix: DesignMatrix) -> float:
    """Return the prevalence of destroyed buildings that the built-in model sees."""
    if not preprocessor.builtin:
        return 0.5
    return float(sigmoid(preprocessor.builtin.in_scene(matrix.prior, matrix.around, 1)).mean())


def _prevalence(even_logits: np.ndarray, targets: np.ndarray) -> float:
    """Return the prevalence of destroyed that best explains the scores of the whole scene."""
    prevalence = 0.3
    for _round in range(60):
        each = np.where(np.isnan(targets), sigmoid(even_logits + logit(prevalence)), targets)
        prevalence = float(each.mean())
    return prevalence


def _shift_to(prevalence: float, logits: np.ndarray) -> float:
    from scipy.optimize import brentq

    reach, prevalence = float(np.abs(logits).max()) + 20, min(max(prevalence, 1e-4), 1 - 1e-4)
    return brentq(lambda shift: sigmoid(logits + shift).mean() - prevalence, -reach, reach)


def _fit_pseudo_labels(
    matrix: DesignMatrix,
    local: np.ndarray,
    weights: np.ndarray,
    targets: np.ndarray,
    smoothing: float,
) -> np.ndarray:
    """Refit on the whole scene, with each building's prediction checked against its neighbours."""
    labelled = ~np.isnan(targets)
    rows = np.flatnonzero(
        labelled | (np.arange(len(targets)) % (len(targets) // MOST_PSEUDO_LABELLED + 1) == 0)
    )
    first = local + matrix.dense @ weights
    known = np.where(labelled, targets, sigmoid(first))
    agreed = sigmoid(SHARPENING * (first + 0.5 * smoothing * matrix.around.spatial_prior(known)))
    targets = np.where(labelled, targets, agreed)[rows]
    refitted = fit_logistic(
        matrix.dense[rows], targets, _start(matrix)[rows], 1 + 4 * labelled[rows]
    )
    return (1 - PSEUDO_LABELLED) * weights + PSEUDO_LABELLED * refitted


def _fit_grades(known: Any, grades: np.ndarray) -> tuple[tuple[str, ...], np.ndarray]:
    """Fit each grade of standing against the others, with the rare ones weighted up."""
    rows = np.flatnonzero((grades != "") & (grades != DESTROYED))
    names, which, counts = np.unique(grades[rows], return_inverse=True, return_counts=True)
    if len(names) < MIN_GRADES:
        return (), np.empty(0)
    weights = (counts.mean() / counts[which]) ** 0.75
    fits = [
        fit_logistic(known[rows], (which == k) * 1.0, np.zeros(len(rows)), weights)
        for k in range(len(names))
    ]
    return tuple(names), np.array(fits)
