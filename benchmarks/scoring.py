"""Classify a real scene as v.chdet.classify does, with a model that never saw its event."""

import numpy as np

from chdet.damage.labels.labels import Answers
from chdet.damage.labels.vocabulary import meanings
from chdet.damage.models.model import Method, fit
from chdet.damage.validation import accuracy
from damage_data import features, footprints
from fit_builtin import fitted, fitted_projection

TRAINING_SETS = ("train1", "train2", "train3")


def answers_from(scene, rows, source="column", column="truth"):
    """Return a column's labels for these rows."""
    texts = [text or "" for text in footprints(scene).columns[column][rows]]
    meaning, count = meanings(texts, {}, column), len(texts)
    said = [meaning[text] for text in texts], [source] * count, [np.nan] * count
    return Answers.collected(len(footprints(scene).outlines), rows, *said)[0]


def training_rows(scene, column):
    return np.flatnonzero(~np.isnan(footprints(scene).labels(column)))


def predicted(scene, answers=None, method=None, columns=None, embedding=False, **how):
    """`how` goes to damage_data.features."""
    method, centres = method or Method(), footprints(scene).centres
    found = features(scene, projection=fitted_projection(scene) if embedding else None, **how)
    found = {name: found[name] for name in columns or method.default_columns(list(found))}
    answers = answers or Answers.none(len(centres))
    return fit(method, found, centres, answers, fitted(scene, embedding)).predict(found, centres)


def scored(scene, probability, left_out=()):
    """Return F1, precision, recall, AUC, calibration error, and the share called destroyed."""
    truth = footprints(scene).labels()
    truth[np.array(left_out, int)] = np.nan
    destroyed, probability = truth[~np.isnan(truth)] == 1, probability[~np.isnan(truth)]
    measures = accuracy.confusion(destroyed, probability > 0.5).measures()
    return np.array(
        [
            *(measures[name] for name in ("f1", "users_destroyed", "producers_destroyed")),
            accuracy.auc(destroyed, np.nan_to_num(probability)),
            accuracy.calibration_error(destroyed, probability),
            np.mean(probability > 0.5),
        ]
    )


def with_labels(scene, row_sets, **how):
    """Return the mean scores over several sets of labelled rows."""
    runs = [(predicted(scene, answers_from(scene, rows), **how), rows) for rows in row_sets]
    return np.mean([scored(scene, run.probability, rows) for run, rows in runs], 0)
