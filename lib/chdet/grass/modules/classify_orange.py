"""What v.chdet.classify hands to Orange, and takes back from it."""

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

import numpy as np

from chdet.core import messages
from chdet.core.errors import InputError, require
from chdet.core.files import check_writable, staged_file
from chdet.core.states import UNKNOWN
from chdet.core.table import Table, free_name
from chdet.damage.labels.labels import Answers, rows_of
from chdet.damage.models import orange
from chdet.damage.models.model import Model, Prediction
from chdet.grass.modules import Options, classify_input, labelling
from chdet.io import orange_table, orange_workflow

RESERVED = ("id", "label", "truth", "state", "p_destroy")


def check(options: Options) -> None:
    """Refuse, before any work, what cannot be done."""
    if options["engine"] == "orange":
        if options["method"] not in ("knn", "svm") or options["model"]:
            raise InputError("engine=orange trains kNN or SVM. Give method=knn or method=svm.")
        if options["save_model"]:
            raise InputError("Orange's models cannot be saved here. Leave out engine=orange.")
    if options["engine"] == "orange" or options["scorer"]:
        require("Orange")
    taken = {Path(v).resolve() for k in ("save_model", "report") if (v := options.get(k))}
    for key, suffix in (("orange_table", ".tab"), ("orange_workflow", ".ows")):
        if name := options[key]:
            check_writable(name)
            if Path(name).suffix != suffix or Path(name).resolve() in taken:
                raise InputError(f"Give {key}= a name of its own that ends in {suffix}.")


def with_labels(options: Options, table: Table, answers: Answers) -> Answers:
    """Return the answers, with those that were added or changed in Orange on top."""
    if not options.get("orange_labels"):
        return answers
    saved = orange_table.read_table(options["orange_labels"])
    if saved.target == "state" and not options["orange_column"]:
        raise InputError(
            f"The target of {saved.path} is the map's own prediction. Name the column with a "
            "person's labels as orange_column=."
        )
    name = options["orange_column"] or saved.label_column()
    given = _read(saved, name, table, options)
    return answers.updated(given.without(given.states == answers.states))


def predicted(options: Options, table: Table) -> tuple[Model, Prediction, np.ndarray]:
    """Return Orange's predictions. A building that it lacks, or that was not seen, has none."""
    saved = orange_table.read_table(options["orange_predictions"])
    name = options["orange_column"] or saved.prediction_column()
    probability = _read(saved, name, table, options).labels
    if (given := saved.probabilities(name)) is not None:
        rows, exact = _rows(saved, table), np.full(len(table), np.nan)
        exact[rows] = given
        # An SVM's class may contradict its probability, and the class is what the user saw.
        sided = np.where(probability == 1, exact.clip(0.5001, 1), exact.clip(0, 0.5))
        probability = np.where(np.isnan(probability + exact), probability, sided)
    seen = classify_input.unseen_notes(table) == ""
    if lacking := np.count_nonzero(seen & np.isnan(probability)):
        messages.warn(f"{saved.path} has no prediction for {lacking:,} buildings.")
    if saved.target == "truth" and options["truth_column"]:
        messages.warn("Orange could learn from the truth, so the accuracy is no fair test.")
    probability[~seen] = np.nan
    return Model("orange", (), cast(Any, None), 0.0), Prediction(probability), probability


def ranking(
    options: Options, destroyed: np.ndarray, features: Mapping[str, np.ndarray], rows: list[dict]
) -> list[dict[str, Any]]:
    """Return the rows of the AUC ranking with Orange's score, in the order of that score."""
    by_name = {row["column"]: row for row in rows}
    ranked = orange.rank_features(destroyed, features, options["scorer"], int(options["seed"]))
    return [by_name[name] | {"score": score} for name, score in ranked if name in by_name]


def export(
    options: Options,
    files: contextlib.ExitStack,
    table: Table,
    model: Model,
    answers: Answers,
    truth: Answers | None,
) -> None:
    """Write the table and the workflow under other names, until `files` closes."""
    if not options["orange_table"]:
        return
    seen = classify_input.unseen_notes(table) == ""
    names = list(dict.fromkeys([*classify_input.measured_columns(table), *model.columns]))
    features = {
        free_name(name, names) if name in RESERVED else name: values[seen]
        for name, values in classify_input.features_of(table, names).items()
    }
    # Predictions that come back must not have learnt from the audit that will judge them.
    targets = {"label": answers.without(answers.sources == "audit").states}
    targets |= {"truth": truth.states} if truth else {}
    targets["state"] = table.texts("state")
    targets = {name: np.where(v == UNKNOWN, "", v)[seen] for name, v in targets.items()}
    target = next((name for name, v in targets.items() if len(set(v) - {""}) == 2), "state")
    if target == "state":
        messages.warn("With no labels of both classes, Orange's target is the map's own state.")
    metas = {"id": table.texts(table.key), "state": table.texts("state")}
    metas["p_destroy"] = table.numbers("p_destroy")
    metas = {name: values[seen] for name, values in metas.items() if name != target}
    path = Path(options["orange_table"])
    staged = files.enter_context(staged_file(path))
    orange_table.write_table(staged, features, (target, targets[target]), metas)
    if name := options["orange_workflow"]:
        content = orange_workflow.workflow(path, Path(name).absolute().parent)
        files.enter_context(staged_file(name)).write_bytes(content)


def _rows(saved: orange_table.SavedTable, table: Table) -> np.ndarray:
    rows = rows_of(saved.column("id"), table.texts(table.key), table.key)
    if (rows < 0).any():
        raise InputError(
            f"{(rows < 0).sum():,} ids in {saved.path} are not categories of this map. Use the "
            "map that the table was exported from."
        )
    return rows


def _read(saved: orange_table.SavedTable, name: str, table: Table, options: Options) -> Answers:
    values, where = saved.column(name), f"Column <{name}> of {saved.path}"
    if not any(values):
        raise InputError(f"{where} is empty. Name another as orange_column=.")
    mapping, sources = labelling.label_map(options), ["file"] * len(values)
    return labelling.collected(table, _rows(saved, table), values, mapping, where, sources)
