"""v.chdet.classify"""

import contextlib
import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from chdet.core import messages
from chdet.core.errors import InputError
from chdet.core.files import check_writable, staged_file
from chdet.core.states import DESTROYED, STANDING, STATE_COLOURS, UNKNOWN
from chdet.core.table import Table
from chdet.damage.labels.label_file import SOURCES
from chdet.damage.labels.labels import Answers
from chdet.damage.models import model_file
from chdet.damage.models.builtin import Builtin
from chdet.damage.models.model import Model, Prediction, fit
from chdet.damage.models.model_file import SavedModel
from chdet.damage.validation import accuracy, summary
from chdet.damage.validation.review import review_order
from chdet.grass import vectors
from chdet.grass.modules import Flags, Options, classify_input, classify_orange, labelling
from chdet.grass.modules.classify_input import CANNOT_TELL, NO_FEATURE
from chdet.grass.vectors import VectorMap

FEW_LABELS = 5  # of a class
CHECKED_LABELS = 20
CHANCE_AUC = 0.6


@dataclass(frozen=True)
class Given:
    """What the user brings. It is read first, so that a fault shows before any long work."""

    answers: Answers
    truth: Answers | None
    critical: np.ndarray
    saved: SavedModel | None


def run(options: Options, flags: Flags) -> None:
    vector = vectors.open_vector(options["input"], options["layer"])
    vectors.check_output(options["output"])
    table = vectors.read_table(vector)
    classify(options, flags, vector, table, read_given(options, flags, vector, table))


def read_given(options: Options, flags: Flags, vector: VectorMap, table: Table) -> Given:
    if options["save_model"]:
        check_writable(options["save_model"])
    classify_orange.check(options)
    if options["id_column"]:
        table.find(options["id_column"])
    answers, truth = labelling.read_answers(options, table, vector, flags["c"]), None
    answers = classify_orange.with_labels(options, table, answers)
    if options["truth_column"]:
        truth = labelling.from_column(table, options["truth_column"], labelling.label_map(options))
    saved = model_file.read(options["model"]) if options["model"] else None
    if options["method"] in ("knn", "svm") and not saved and not answers.given.any():
        raise InputError(f"method={options['method']} needs labels. Give label_column= or labels=.")
    return Given(answers, truth, classify_input.critical_rows(options, table), saved)


def classify(options: Options, flags: Flags, vector: VectorMap, table: Table, given: Given) -> None:
    """Write the damage map, and print what was asked for."""
    answers, centres = given.answers, classify_input.centres_of(table, vector)
    model, prediction, unaudited = _predict(options, table, centres, given)
    threshold = float(options["threshold"] or (given.saved.threshold if given.saved else 0.5))
    columns = _decided(prediction, threshold, answers)
    columns["review"] = _whole_numbers(
        review_order(prediction.probability, threshold, centres, answers.given, given.critical)
    )
    columns["p_model"] = unaudited.round(4)
    facts = {
        "method": model.method,
        "columns": list(model.columns),
        "threshold": threshold,
        "labels": summary.counts(answers.states),
    }
    printed: dict[str, Any] = {**facts, "counts": summary.counts(columns["state"])}
    printed |= _checks(options, flags, table, model, columns, prediction.probability, given)
    facts |= {
        key: options[key]
        for key in ("id_column", "truth_column", "critical_column", "model", "engine")
    }
    facts["label_map"] = labelling.label_map(options)
    table = _with_results(table, columns, facts, answers)

    with contextlib.ExitStack() as stack:
        if options["save_model"]:
            saved = given.saved or SavedModel(model, threshold, **classify_input.provenance(table))
            model_file.write(stack.enter_context(staged_file(options["save_model"])), saved)
        classify_orange.export(options, stack, table, model, answers, given.truth)
        colours = [STATE_COLOURS[state] for state in columns["state"]]
        vectors.copy_with_table(vector, options["output"], table, colours)
    found = ", ".join(f"{count:,} {state}" for state, count in printed["counts"].items())
    basis = f"{answers.given.sum():,} labels" if answers.given.any() else "no labels, unchecked"
    messages.inform(f"Buildings: {found} ({model.method}; {basis}).")
    printed = summary.without_nan(printed)
    if options["format"] == "json":
        print(json.dumps(printed, indent=2))
    elif text := summary.as_text(printed):
        print(text)


def _predict(
    options: Options, table: Table, centres: np.ndarray, given: Given
) -> tuple[Model, Prediction, np.ndarray]:
    """Return the model, its prediction, and the probability that no audit answer has moved."""
    if options.get("orange_predictions"):
        return classify_orange.predicted(options, table)
    if (classify_input.unseen_notes(table) != "").all():
        if options["save_model"]:
            raise InputError("No building could be measured, so there is no model to save.")
        nothing = np.full(len(table), np.nan)
        return Model(options["method"], (), Builtin((), ""), 0.0), Prediction(nothing), nothing
    if saved := given.saved:
        classify_input.check_saved(saved, options["model"], table)
        features = classify_input.features_of(table, list(saved.model.columns))
        same_image = saved.image == classify_input.provenance(table)["image"]
        prediction = saved.model.predict(features, centres, same_image)
        return saved.model, prediction, prediction.probability
    method, answers = classify_input.method_of(options), given.answers
    names = classify_input.chosen_columns(options, table, method)
    features = classify_input.features_of(table, names)
    prior = classify_input.suitable_builtin(table, method, not np.isnan(answers.labels).all())
    model = fit(method, features, centres, answers, prior)
    _warn_of_method(model, answers)
    if model.method == "auto" and prior:
        _warn_of_labels(answers, prior.own_logits(features))
    prediction = model.predict(features, centres)
    unaudited, audited = prediction.probability, answers.sources == "audit"
    if audited.any():
        try:
            blind = fit(method, features, centres, answers.without(audited), prior)
            unaudited = blind.predict(features, centres).probability
        except InputError:  # nothing is left to learn from
            unaudited = 0.5 + 0 * unaudited
    return model, prediction, unaudited


def _warn_of_method(model: Model, answers: Answers) -> None:
    destroyed, standing, _unknown = summary.counts(answers.states).values()
    if model.method == "kmeans":
        messages.warn("k-means always splits the buildings in two, even if none is damaged.")
    elif isinstance(model.classifier, Builtin) and model.classifier.weak:
        messages.warn(
            "With contour and texture alone the built-in model is often wrong. Add appearance to "
            "features=, or give labels."
        )
    elif model.method in ("auto", "knn", "svm") and min(destroyed, standing) < FEW_LABELS:
        messages.warn(
            f"Only {destroyed:,} destroyed and {standing:,} standing buildings are labelled. "
            "The result says little about the rarer class."
        )


def _warn_of_labels(answers: Answers, logits: np.ndarray) -> None:
    # The review queue holds the model's doubts, where it is no better than chance by design.
    rows = ~np.isnan(answers.labels + logits) & ~np.isin(answers.sources, SOURCES)
    area = accuracy.auc(answers.labels[rows] == 1, logits[rows])
    if rows.sum() >= CHECKED_LABELS and area < CHANCE_AUC:
        messages.warn(
            f"The labels hardly agree with what the image shows (AUC {area:.2f}). Check that "
            "they are not swapped, and that their ids refer to id_column=."
        )


def _decided(prediction: Prediction, threshold: float, answers: Answers) -> dict[str, np.ndarray]:
    """Return the state of each building. A person's answer overrides the model's."""
    probability, nobody = prediction.probability, np.array(None)
    states = np.where(probability > threshold, DESTROYED, STANDING).astype(object)
    states[np.isnan(probability)] = UNKNOWN
    decided_by = np.where(answers.given, "person", np.where(states == UNKNOWN, nobody, "model"))
    states = np.where(answers.given, answers.states, states)
    columns = {
        "state": states,
        "p_destroy": np.where(answers.given, answers.labels, probability.round(4)),
        "decided_by": decided_by,
    }
    if prediction.grades is not None:
        grades = np.where(answers.grades != "", answers.grades, prediction.grades)
        grades[states == DESTROYED], grades[states == UNKNOWN] = DESTROYED, None
        columns["grade"] = grades
    return columns


def _whole_numbers(values: np.ndarray) -> np.ndarray:
    return np.array([None if v != v else int(v) for v in values.tolist()], object)


def _checks(
    options: Options,
    flags: Flags,
    table: Table,
    model: Model,
    columns: dict[str, np.ndarray],
    probability: np.ndarray,
    given: Given,
) -> dict[str, Any]:
    result: dict[str, Any] = {}
    if truth := given.truth:
        rows = ~np.isnan(truth.labels) & np.isnan(given.answers.labels)
        if not rows.any():
            messages.warn("No building has a truth and no label, so nothing can be scored.")
        scores = summary.scores(truth.labels[rows] == 1, columns["state"][rows], probability[rows])
        rows &= truth.grades != ""
        if "grade" in columns and len(set(truth.grades[rows])) > 2:
            scores["grade_macro_f1"] = accuracy.macro_f1(truth.grades[rows], columns["grade"][rows])
        result["accuracy"] = scores
    if flags["r"] or options["scorer"]:
        known = (a.labels for a in (given.answers, given.truth) if a)
        labels = next((v for v in known if (v == 0).any() and (v == 1).any()), None)
        if labels is None:
            raise InputError("Ranking features needs labels or a truth_column= of both classes.")
        rows = ~np.isnan(labels)
        names = [*classify_input.measured_columns(table), *model.columns]
        features = {n: v[rows] for n, v in classify_input.features_of(table, names).items()}
        ranked = accuracy.rank_features(labels[rows] == 1, features)
        result["ranking"] = [{"column": name, "auc": area} for name, area in ranked]
        if options["scorer"]:
            result["ranking"] = classify_orange.ranking(
                options, labels[rows] == 1, features, result["ranking"]
            )
    return result


def _with_results(
    table: Table, columns: dict[str, np.ndarray], facts: dict[str, Any], answers: Answers
) -> Table:
    notes = classify_input.unseen_notes(table)
    unexplained = (columns["state"] == UNKNOWN) & (notes == "")
    notes[unexplained] = np.where(answers.given, CANNOT_TELL, NO_FEATURE)[unexplained].tolist()
    notes[notes == ""] = None
    if "note" in map(str.lower, table.ours("detect")):
        table.columns[table.find("note")] = notes
    else:
        columns = {**columns, "note": notes}
    table, renamed = table.with_step("labels", answers.as_columns())
    table, more = table.with_step("classify", columns, facts)
    messages.warn_renamed(renamed | more)
    table.sql_types["review"] = "INTEGER"
    # The results go ahead of the many features, where people will see them.
    for name in table.ours("classify", "labels", "detect"):
        table.columns[name] = table.columns.pop(name)
    # The user's column of that name has moved, and the report must follow it.
    moved = {old.lower(): new for old, new in (renamed | more).items()}
    for key in ("id_column", "truth_column", "critical_column"):
        facts[key] = moved.get(facts[key].lower(), facts[key])
    return table
