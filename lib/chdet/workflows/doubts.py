"""What makes a classification doubtful, said before anyone acts on it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from chdet.core.messages import warn
from chdet.core.table import Table
from chdet.damage.labels.label_file import SOURCES
from chdet.damage.labels.labels import Labels
from chdet.damage.models.builtin import Builtin
from chdet.damage.models.model import Model
from chdet.damage.validation import accuracy, summary
from chdet.workflows.damage_settings import ClassifySettings

FEW_LABELS = 5  # of a class
CHECKED_LABELS = 20
CHANCE_AUC = 0.6


def check_labels(model: Model, labels: Labels, features: Mapping[str, np.ndarray]) -> None:
    destroyed, standing, _unknown = summary.counts(labels.states).values()
    if model.method == "kmeans":
        warn("k-means always splits the buildings in two, even if none is damaged.")
    elif isinstance(model.classifier, Builtin) and model.classifier.weak:
        warn(
            "With contour and texture alone the built-in model is often wrong. Add cnn and "
            "appearance to features=, or give labels."
        )
    elif model.method in ("auto", "knn", "svm") and min(destroyed, standing) < FEW_LABELS:
        warn(
            f"Only {destroyed:,} destroyed and {standing:,} standing buildings are labelled. "
            "The result says little about the rarer class."
        )
    # The review queue holds the model's doubts, where it is no better than chance by design.
    rows = ~np.isnan(labels.targets) & ~np.isin(labels.sources, SOURCES)
    if model.method == "auto" and model.builtin and rows.sum() >= CHECKED_LABELS:
        logits = model.builtin.own_logits({name: v[rows] for name, v in features.items()})
        if (area := accuracy.auc(labels.targets[rows] == 1, logits)) < CHANCE_AUC:
            warn(
                f"The labels hardly agree with what the image shows (AUC {area:.2f}). Check that "
                "they are not swapped, and that their ids refer to id_column=."
            )


def check_scene(
    model: Model,
    features: Mapping[str, np.ndarray],
    centres: np.ndarray,
    table: Table,
    settings: ClassifySettings,
) -> dict[str, Any]:
    """Return what is known of the model's fitness for this scene, without any label."""
    return {}
