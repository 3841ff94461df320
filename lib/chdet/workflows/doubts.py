"""What makes a classification doubtful, said before anyone acts on it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from chdet.core.messages import inform, warn
from chdet.core.table import Table
from chdet.core.weights import read_card
from chdet.damage.labels.label_file import SOURCES
from chdet.damage.labels.labels import Labels
from chdet.damage.models.builtin import Builtin
from chdet.damage.models.fusion import STEADY, Control
from chdet.damage.models.model import Model
from chdet.damage.validation import accuracy, summary
from chdet.damage.validation.novelty import unfamiliar_share
from chdet.workflows.damage_settings import ClassifySettings
from chdet.workflows.features import groups_of, weights_of

FEW_LABELS = 5  # of a class
CHECKED_LABELS = 20
CHANCE_AUC = 0.6
MANY_FALSE_ALARMS, RAZED = 0.1, 0.9  # of the buildings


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
    probability: np.ndarray,
    table: Table,
    settings: ClassifySettings,
) -> dict[str, Any]:
    """Return what is known of the model's fitness for this scene, without any label."""
    checks: dict[str, Any] = {}
    if model.builtin or {"cnn", "embedding"} & set(groups_of(model.columns)):
        checks["licence"] = read_card(weights_of(table, settings.weights))["licence"]
    if not (builtin := model.builtin):
        return checks
    unaided = builtin is model.classifier
    if unaided and (control := builtin.control(features, builtin.own_logits(features))):
        checks["control"] = control._asdict()
        _tell_control(control)
    if (unfamiliar := unfamiliar_share(builtin, features)) is not None:
        checks["unfamiliar"] = unfamiliar
    judged = probability[~np.isnan(probability)]
    if unfamiliar and unfamiliar > 0.5:
        remedy = "labelled some buildings" if unaided else "audited it"
        warn(
            f"This scene is unlike anything the model knows ({unfamiliar:.0%} of its buildings): "
            "the image may be noisy, blurred or not optical. Do not rely on the map until you "
            f"have {remedy}."
        )
    elif unaided and len(judged) >= STEADY and (share := np.mean(judged > 0.5)) > RAZED:
        warn(
            f"The model calls {share:.0%} of the buildings destroyed. Unless the place was razed, "
            "noise, smoke or misplaced footprints have fooled it. Label some buildings."
        )
    return checks


def _tell_control(control: Control) -> None:
    text = (
        f"In the before image the model calls {control.false_alarms:.1%} of the buildings destroyed"
    )
    if control.shift:
        text += f", so the odds are lowered until that is {control.corrected:.1%}"
    if control.false_alarms > MANY_FALSE_ALARMS:
        warn(
            f"{text}. This scene is hard for it, and ruins will be missed. Check that before= "
            "shows the time before, and label some buildings."
        )
    else:
        inform(f"{text}.")
