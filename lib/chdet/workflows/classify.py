"""Tell destroyed from standing buildings by their stored features."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from chdet.core.errors import InputError, require
from chdet.core.files import staged_file
from chdet.core.layer import Layer
from chdet.core.messages import record_warnings, warn, warn_renamed
from chdet.core.states import DESTROYED, STANDING, UNKNOWN
from chdet.core.table import Table
from chdet.damage.labels import ids
from chdet.damage.labels.labels import Labels
from chdet.damage.labels.vocabulary import NOT_A_BUILDING, parse_label_map
from chdet.damage.models import model_file
from chdet.damage.models.builtin import Builtin
from chdet.damage.models.model import Method, Model, Prediction, fit
from chdet.damage.models.model_file import SavedModel
from chdet.damage.validation import accuracy, summary
from chdet.damage.validation.review import review_order
from chdet.workflows import doubts, features, labelling, orange
from chdet.workflows.damage_settings import ClassifySettings
from chdet.workflows.extracted_map import describe_extracted
from chdet.workflows.labelling import LabelInput

TRUTH = "true_state"  # the column for a truth that came as a file


@dataclass(frozen=True)
class Inputs:
    """What the user brings. It is read first, so that a fault shows before any long work."""

    labels: Labels
    truth: Labels | None
    critical: np.ndarray
    saved: SavedModel | None
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class Classified:
    table: Table
    summary: dict[str, Any]
    """What is printed as JSON."""
    model: Model
    inputs: Inputs


def read_inputs(
    buildings: Layer,
    settings: ClassifySettings,
    labels: Sequence[LabelInput] = (),
    truth: Sequence[LabelInput] = (),
) -> Inputs:
    table = buildings.table
    if settings.engine == "orange" or settings.scorer:
        require("Orange")
    if settings.id_column:
        ids.id_column(table, settings.id_column)
    with record_warnings() as warnings:
        nothing = Labels.none(len(table))
        stored = nothing if settings.forget else labelling.stored_labels(table)
        said = labelling.gather_labels(buildings, labels, settings, stored, settings.label_column)
        said, known = orange.with_labels(settings, table, said), None
        if truth:
            known = labelling.gather_labels(
                buildings, truth, settings, nothing, settings.truth_column
            )
        elif settings.truth_column:
            mapping = parse_label_map(settings.label_map)
            known = labelling.from_column(table, settings.truth_column, mapping)
    saved = model_file.read(settings.model) if settings.model else None
    if settings.method in ("knn", "svm") and not saved and not said.labelled.any():
        raise InputError(f"method={settings.method} needs labels. Give label_column= or labels=.")
    critical = labelling.critical_rows(table, settings.critical_column)
    return Inputs(said, known, critical, saved, warnings)


def classify(buildings: Layer, settings: ClassifySettings, inputs: Inputs) -> Classified:
    """Return the table with each building's state."""
    table, labels, centres = buildings.table, inputs.labels, features.centres_of(buildings)
    with record_warnings() as warnings:
        model, prediction, unaudited, checks = _predict(table, centres, settings, inputs)
    threshold = settings.threshold
    if threshold is None:
        threshold = inputs.saved.threshold if inputs.saved else 0.5
    probability = prediction.probability
    columns = _decide(prediction, threshold, labels)
    ranks = review_order(probability, threshold, centres, labels.labelled, inputs.critical)
    columns["review"] = np.array([None if r != r else int(r) for r in ranks.tolist()], object)
    columns["p_model"] = unaudited.round(4)
    facts = {
        "method": model.method,
        "columns": list(model.columns),
        "threshold": threshold,
        "labels": summary.counts(labels.states),
        **checks,
        **describe_extracted(buildings, columns["state"]),
    }
    printed: dict[str, Any] = {**facts, "counts": summary.counts(columns["state"])}
    if inputs.truth:
        printed["accuracy"] = _accuracy(columns, probability, labels, inputs.truth)
    if settings.rank or settings.scorer:
        printed["ranking"] = _ranking(table, model, settings, inputs)
    facts["warnings"] = [*inputs.warnings, *warnings]
    printed["warnings"] = table.without("classify").warnings() + facts["warnings"]
    for key in ("id_column", "truth_column", "critical_column", "model", "engine"):
        facts[key] = getattr(settings, key)
    facts["label_map"] = parse_label_map(settings.label_map)
    if inputs.truth and (inputs.truth.sources != "column")[inputs.truth.labelled].any():
        columns[TRUTH], facts["truth_column"] = inputs.truth.as_columns()["answer"], ""
    table = _with_results(table, columns, facts, labels)
    return Classified(table, summary.without_nan(printed), model, inputs)


@contextlib.contextmanager
def stage_side_files(result: Classified, settings: ClassifySettings) -> Iterator[None]:
    """Write the model and Orange's files. They take their names only if the block succeeds."""
    table, inputs = result.table, result.inputs
    with contextlib.ExitStack() as files:
        if settings.save_model and not result.model.columns:
            raise InputError("No building could be measured, so there is no model to save.")
        if settings.save_model:
            threshold, provenance = result.summary["threshold"], features.provenance(table)
            saved = inputs.saved or SavedModel(result.model, threshold, **provenance)
            model_file.write(files.enter_context(staged_file(settings.save_model)), saved)
        orange.export(settings, files, table, result.model, inputs.labels, inputs.truth)
        yield


def _predict(
    table: Table, centres: np.ndarray, settings: ClassifySettings, inputs: Inputs
) -> tuple[Model, Prediction, np.ndarray, dict[str, Any]]:
    """Return the model, its prediction, the probability that no audit answer has moved, and
    what was checked of the scene.
    """
    if settings.orange_predictions:
        return *orange.read_predictions(settings, table), {}
    if (features.unseen_notes(table) != "").all():
        nothing = np.full(len(table), np.nan)
        return Model(settings.method, (), Builtin((), ""), 0.0), Prediction(nothing), nothing, {}
    labels = inputs.labels
    if saved := inputs.saved:
        features.check_saved(saved, settings.model, table)
        values = features.features_of(table, list(saved.model.columns))
        prediction = saved.model.predict(values, centres, features.is_same_image(saved, table))
        checks = doubts.check_scene(saved.model, values, prediction.probability, table, settings)
        return saved.model, prediction, prediction.probability, checks
    method = Method(settings.method, *(getattr(settings, f.name) for f in fields(Method)[1:]))
    values = features.features_of(table, features.chosen_columns(table, settings, method))
    prior = None
    if method.needs_builtin(list(values)):
        prior = features.suitable_builtin(table, settings, not np.isnan(labels.targets).all())
    model = fit(method, values, centres, labels, prior)
    doubts.check_labels(model, labels, values)
    prediction = model.predict(values, centres)
    checks = doubts.check_scene(model, values, prediction.probability, table, settings)
    unaudited, audited = prediction.probability, labels.sources == "audit"
    if audited.any():
        try:
            blind = fit(method, values, centres, labels.without(audited), prior)
            unaudited = blind.predict(values, centres).probability
        except InputError:  # nothing is left to learn from
            unaudited = np.where(np.isnan(unaudited), np.nan, 0.5)
    return model, prediction, unaudited, checks


def _decide(prediction: Prediction, threshold: float, labels: Labels) -> dict[str, np.ndarray]:
    """Return the state of each building. A person's label overrides the model."""
    probability, labelled = prediction.probability, labels.labelled
    classes = np.where(np.isnan(probability), 2, probability > threshold)
    states = np.array([STANDING, DESTROYED, UNKNOWN], object)[classes]
    states[labelled] = labels.states[labelled]
    columns = {
        "state": states,
        "p_destroy": np.where(labelled, labels.targets, probability.round(4)),
        "decided_by": np.array(["model", "model", None, "person"], object)[
            np.where(labelled, 3, classes)
        ],
    }
    if prediction.grades is not None:
        grades = np.where(labels.grades != "", labels.grades, prediction.grades)
        grades[states == DESTROYED], grades[states == UNKNOWN] = DESTROYED, None
        columns["grade"] = grades
    return columns


def _accuracy(
    columns: dict[str, np.ndarray], probability: np.ndarray, labels: Labels, truth: Labels
) -> dict[str, Any]:
    rows = ~np.isnan(truth.targets) & np.isnan(labels.targets)
    if not rows.any():
        warn("No building has a truth and no label, so nothing can be scored.")
    scores = summary.scores(truth.targets[rows] == 1, columns["state"][rows], probability[rows])
    rows &= truth.grades != ""
    if "grade" in columns and len(set(truth.grades[rows])) > 2:
        scores["grade_macro_f1"] = accuracy.macro_f1(truth.grades[rows], columns["grade"][rows])
    return scores


def _ranking(
    table: Table, model: Model, settings: ClassifySettings, inputs: Inputs
) -> list[dict[str, Any]]:
    known = (each.targets for each in (inputs.labels, inputs.truth) if each)
    targets = next((v for v in known if (v == 0).any() and (v == 1).any()), None)
    if targets is None:
        raise InputError("Ranking features needs labels or a truth_column= of both classes.")
    rows, names = ~np.isnan(targets), [*features.measured_columns(table), *model.columns]
    values = {name: column[rows] for name, column in features.features_of(table, names).items()}
    destroyed = targets[rows] == 1
    ranked = [{"column": n, "auc": area} for n, area in accuracy.rank_features(destroyed, values)]
    return orange.rank_features(settings, destroyed, values, ranked) if settings.scorer else ranked


def _with_results(
    table: Table, columns: dict[str, np.ndarray], facts: dict[str, Any], labels: Labels
) -> Table:
    notes = features.unseen_notes(table)
    unexplained = (columns["state"] == UNKNOWN) & (notes == "")
    notes[unexplained & labels.labelled] = features.CANNOT_TELL
    notes[unexplained & labels.not_buildings] = NOT_A_BUILDING
    notes[unexplained & ~labels.labelled] = features.NO_FEATURE
    notes[notes == ""] = None
    if "note" in map(str.lower, table.ours("detect")):
        table = replace(table, columns={**table.columns, table.find("note"): notes})
    else:
        columns = {**columns, "note": notes}
    table, renamed = table.with_step("labels", labels.as_columns())
    table, more = table.with_step("classify", columns, facts)
    warn_renamed(renamed | more)
    table.sql_types["review"] = "INTEGER"
    # The results go ahead of the many features, where people will see them.
    for name in table.ours("classify", "labels", "detect"):
        table.columns[name] = table.columns.pop(name)
    # The user's column of that name has moved, and the report must follow it.
    moved = {old.lower(): new for old, new in (renamed | more).items()}
    for key in ("id_column", "truth_column", "critical_column"):
        facts[key] = moved.get(facts[key].lower(), facts[key])
    if TRUTH in columns:
        facts["truth_column"] = TRUTH
    return table
