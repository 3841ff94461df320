"""What the classifier hands to Orange, and takes back from it."""

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

import numpy as np

from chdet.core.errors import InputError
from chdet.core.files import staged_file
from chdet.core.messages import warn
from chdet.core.states import UNKNOWN
from chdet.core.table import Table, free_name
from chdet.damage.labels.ids import rows_of
from chdet.damage.labels.labels import Labels
from chdet.damage.labels.vocabulary import parse_label_map
from chdet.damage.models.model import Model, Prediction
from chdet.damage.orange import learners
from chdet.damage.orange import table as orange_table
from chdet.damage.orange import workflow as orange_workflow
from chdet.workflows import labelling
from chdet.workflows.damage_settings import ClassifySettings
from chdet.workflows.features import features_of, measured_columns, unseen_notes

RESERVED = ("id", "label", "truth", "state", "p_destroy")


def with_labels(settings: ClassifySettings, table: Table, labels: Labels) -> Labels:
    """Return the labels, with those that were added or changed in Orange on top."""
    if not settings.orange_labels:
        return labels
    saved = orange_table.read_table(settings.orange_labels)
    if saved.target == "state" and not settings.orange_column:
        raise InputError(
            f"The target of {saved.path} is the map's own prediction. Name the column with a "
            "person's labels as orange_column=."
        )
    name = settings.orange_column or saved.label_column()
    theirs = _read(saved, name, table, settings)
    return labels.updated(theirs.without(theirs.states == labels.states))


def read_predictions(
    settings: ClassifySettings, table: Table
) -> tuple[Model, Prediction, np.ndarray]:
    """Return Orange's predictions. A building that it lacks, or that was not seen, has none."""
    saved = orange_table.read_table(settings.orange_predictions)
    name = settings.orange_column or saved.prediction_column()
    probability = _read(saved, name, table, settings).targets
    if (probabilities := saved.probabilities(name)) is not None:
        rows, exact = _rows(saved, table), np.full(len(table), np.nan)
        exact[rows] = probabilities
        # An SVM's class may contradict its probability, and the class is what the user saw.
        sided = np.where(probability == 1, exact.clip(0.5001, 1), exact.clip(0, 0.5))
        probability = np.where(np.isnan(probability + exact), probability, sided)
    seen = unseen_notes(table) == ""
    if lacking := np.count_nonzero(seen & np.isnan(probability)):
        warn(f"{saved.path} has no prediction for {lacking:,} buildings.")
    if saved.target == "truth" and settings.truth_column:
        warn("Orange could learn from the truth, so the accuracy is no fair test.")
    probability[~seen] = np.nan
    return Model("orange", (), cast(Any, None), 0.0), Prediction(probability), probability


def rank_features(
    settings: ClassifySettings,
    destroyed: np.ndarray,
    features: Mapping[str, np.ndarray],
    rows: list[dict],
) -> list[dict[str, Any]]:
    """Return the rows of the AUC ranking with Orange's score, in the order of that score."""
    by_name = {row["column"]: row for row in rows}
    ranked = learners.rank_features(destroyed, features, settings.scorer, settings.seed)
    return [by_name[name] | {"score": score} for name, score in ranked if name in by_name]


def export(
    settings: ClassifySettings,
    files: contextlib.ExitStack,
    table: Table,
    model: Model,
    labels: Labels,
    truth: Labels | None,
) -> None:
    """Write the table and the workflow under other names, until `files` closes."""
    if not settings.orange_table:
        return
    seen = unseen_notes(table) == ""
    names = list(dict.fromkeys([*measured_columns(table), *model.columns]))
    features = {
        free_name(name, names) if name in RESERVED else name: values[seen]
        for name, values in features_of(table, names).items()
    }
    # Predictions that come back must not have learnt from the audit that will judge them.
    targets = {"label": labels.without(labels.sources == "audit").states}
    targets |= {"truth": truth.states} if truth else {}
    targets["state"] = table.texts("state")
    targets = {name: np.where(v == UNKNOWN, "", v)[seen] for name, v in targets.items()}
    target = next((name for name, v in targets.items() if len(set(v) - {""}) == 2), "state")
    if target == "state":
        warn("With no labels of both classes, Orange's target is the map's own state.")
    metas = {"id": table.texts(table.key), "state": table.texts("state")}
    metas["p_destroy"] = table.numbers("p_destroy")
    metas = {name: values[seen] for name, values in metas.items() if name != target}
    path = Path(settings.orange_table)
    staged = files.enter_context(staged_file(path))
    orange_table.write_table(staged, features, (target, targets[target]), metas)
    if name := settings.orange_workflow:
        content = orange_workflow.workflow(path, Path(name).absolute().parent)
        files.enter_context(staged_file(name)).write_bytes(content)


def _rows(saved: orange_table.SavedTable, table: Table) -> np.ndarray:
    rows = rows_of(saved.column("id"), table.texts(table.key), table.key)
    if (rows < 0).any():
        raise InputError(
            f"{(rows < 0).sum():,} ids in {saved.path} are not numbers of this map. Use the "
            "map that the table was exported from."
        )
    return rows


def _read(
    saved: orange_table.SavedTable, name: str, table: Table, settings: ClassifySettings
) -> Labels:
    values, where = saved.column(name), f"Column <{name}> of {saved.path}"
    if not any(values):
        raise InputError(f"{where} is empty. Name another as orange_column=.")
    mapping, sources = parse_label_map(settings.label_map), ["file"] * len(values)
    return labelling.collect(table, _rows(saved, table), values, mapping, where, sources)
