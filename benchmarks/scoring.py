"""Classify a real scene through the API, with weights that never saw its event, and score it."""

import tempfile
from pathlib import Path

import numpy as np

import chdet
from chdet.damage.validation import accuracy
from damage_data import footprints, measured, targets, weights_without

TRAINING_SETS = ("train1", "train2", "train3")
MEASURES = ("F1", "prec.", "recall", "AUC", "calib.", "alarms")


def training_rows(scene, column):
    return np.flatnonzero(~np.isnan(targets(scene, column)))


def hundreds(scene):
    return [training_rows(scene, column) for column in TRAINING_SETS]


def classified(scene, rows=(), source="", column="truth", before=False, weights=None, **options):
    """Return the table of a scene whose `rows` are labelled as `column` has them."""
    weights, table = weights or weights_without(scene), footprints(scene).table
    if scene == "islahiye":  # its neighbours are not the real ones
        options["smoothing"] = 0
    with tempfile.TemporaryDirectory() as scratch:
        labels = None
        if len(rows):
            labels, said = Path(scratch, "labels.csv"), table.texts(column)
            lines = (f"{table.cats[row]},{said[row]},{source}\n" for row in rows if said[row])
            labels.write_text("id,label,source\n" + "".join(lines))
        first = measured(scene, before, weights)
        return chdet.classify(first, labels=labels, weights=weights, **options)._table


def predicted(scene, rows=(), **how):
    """Return each building's probability of destroyed."""
    return classified(scene, rows, **how).numbers("p_destroy")


def scored(scene, probability, left_out=()):
    """Return MEASURES. The last is the share of standing buildings called destroyed."""
    truth = targets(scene)
    truth[np.array(left_out, int)] = np.nan
    destroyed, probability = truth[~np.isnan(truth)] == 1, probability[~np.isnan(truth)]
    measures = accuracy.confusion(destroyed, probability > 0.5).measures()
    return np.array(
        [
            *(measures[name] for name in ("f1", "users_destroyed", "producers_destroyed")),
            accuracy.auc(destroyed, np.nan_to_num(probability)),
            accuracy.calibration_error(destroyed, probability),
            np.mean(probability[~destroyed] > 0.5),
        ]
    )


def with_labels(scene, row_sets, **how):
    """Return the mean scores over several sets of labelled rows."""
    return np.mean([scored(scene, predicted(scene, rows, **how), rows) for rows in row_sets], 0)
