"""Score the real scenes. Run: make accuracy

Usage: accuracy.py [table] [published] [checks] [grades] [review]   (default: all)
The first run measures every scene, which takes about half an hour on two cores.
"""

import sys

import numpy as np

from chdet.damage.features import texture
from chdet.damage.models.model import Method
from chdet.damage.models.neighbourhood import Neighbourhood
from chdet.damage.validation.accuracy import macro_f1
from chdet.damage.validation.review import review_order
from damage_data import SCENES, footprints
from scoring import TRAINING_SETS, answers_from, predicted, scored, training_rows, with_labels
from support import DATA

LABELLED = ("santa-rosa", "palu", "michael")
INPUTS = {
    "default": {},
    "before": {"before": True},
    "before + embedding": {"before": True, "embedding": True},
    "panchromatic": {"pan": True},
    "1 m pixels": {"coarse": True},
}


def show(title, scene, values):
    cells = "".join("       -" if np.isnan(value) else f"{value:8.3f}" for value in values)
    print(f"{title:34}{scene:11}{cells}", flush=True)


def heading(title, *names):
    names = names or ("F1", "prec.", "recall", "AUC", "calib.", "called")
    print(f"\n{title:45}" + "".join(f"{name:>8}" for name in names))


def hundreds(scene):
    return [training_rows(scene, column) for column in TRAINING_SETS]


def table():
    heading("method=auto")
    for title, how in INPUTS.items():
        for scene in LABELLED:
            show(f"100 labels, {title}", scene, with_labels(scene, hundreds(scene), **how))
        for scene in SCENES if title == "default" else (*LABELLED, "mexico"):
            show(f"no labels, {title}", scene, scored(scene, predicted(scene, **how).probability))


def published():
    heading("Published methods, on dpc and idm_max")
    for name in ("kmeans", "rule"):
        for scene in (*LABELLED, "mexico"):
            show(name, scene, scored(scene, predicted(scene, method=Method(name)).probability))
    columns = ["dpc", *texture.NAMES]
    for scene in (*LABELLED, "mexico"):
        run = predicted(scene, columns=columns)
        show("builtin, contour and texture", scene, scored(scene, run.probability))
    for name in ("knn", "svm"):
        for scene in LABELLED:
            sets = {"100 labels": hundreds(scene), "train15": [training_rows(scene, "train15")]}
            for title, rows in sets.items():
                show(f"{name}, {title}", scene, with_labels(scene, rows, method=Method(name)))


def checks():
    heading("F1 with default features", "none", "10", "100", "none*", "none 6m", "100 6m")
    for scene in LABELLED:
        random, truth = np.random.default_rng(0), footprints(scene).labels()
        tens = [
            np.concatenate([random.choice(np.flatnonzero(truth == c), 5, False) for c in (0, 1)])
            for _draw in range(20)
        ]
        unaided = predicted(scene).probability
        values = [
            scored(scene, unaided)[0],
            with_labels(scene, tens)[0],
            with_labels(scene, hundreds(scene))[0],
            np.mean([scored(scene, unaided, rows)[0] for rows in hundreds(scene)]),
            scored(scene, predicted(scene, moved=6.0).probability)[0],
            with_labels(scene, hundreds(scene), moved=6.0)[0],
        ]
        show("by labels, and moved by 6 m", scene, values)
    print("* scored on the same buildings as 100 labels")
    heading("No labels; destroyed, with intact neighbours", "count", "found", "alone*", "unknown")
    for scene in SCENES:
        truth, around = footprints(scene).labels(), Neighbourhood(footprints(scene).centres)
        lone = (truth == 1) & ~((truth[around.nearest] == 1) & (around.weights > 0.1)).any(1)
        runs = [predicted(scene, method=Method(smoothing=s)).probability for s in (1, 0)]
        found = [np.count_nonzero(run[lone] > 0.5) for run in runs]
        show("", scene, [lone.sum(), *found, np.isnan(runs[0][~np.isnan(truth)]).mean()])
    print("* with smoothing=0; unknown is the share of all buildings with a truth")


def grades():
    heading("Macro-F1 of four grades, from a random 15%", "default", "before", "common*")
    for scene in ("michael", "harvey"):
        actual = footprints(scene).columns["subtype"]
        known = np.random.default_rng(0).permutation(training_rows(scene, "truth"))
        rows, rest = np.split(known, [round(0.15 * len(known))])
        answers, values = answers_from(scene, rows, column="subtype"), []
        for before in (False, True):
            probability, standing = predicted(scene, answers, before=before)
            called = np.where(probability > 0.5, "destroyed", standing)
            values.append(macro_f1(actual[rest], called[rest]))
        commonest = max(set(actual[rows]), key=list(actual[rows]).count)
        show("", scene, [*values, macro_f1(actual[rest], np.full(len(rest), commonest))])
    print("* always the commonest grade")


def reviewed(scene, seed=0, **how):
    """Answer five rounds of 20 from the truth, and return the rows and the result.

    With a seed, a random quarter of the buildings is skipped, which gives another run.
    """
    centres, rows = footprints(scene).centres, np.empty(0, int)
    skipped = np.random.default_rng(seed).random(len(centres)) < 0.25 * bool(seed)
    probability = predicted(scene, **how).probability
    for _round in range(5):
        done = np.isin(np.arange(len(centres)), rows) | skipped
        ranks = review_order(probability, 0.5, centres, done, np.zeros(len(centres), bool))
        rows = np.append(rows, np.flatnonzero(ranks <= 20))
        probability = predicted(scene, answers_from(scene, rows, "review"), **how).probability
    return rows, probability


def review():
    heading("F1 on the buildings that neither labelled", "review", "drawn", "review*", "drawn*")
    for title in ("default", "before"):
        for scene in LABELLED:
            how, runs = INPUTS[title], []
            drawn = [(r, predicted(scene, answers_from(scene, r), **how)) for r in hundreds(scene)]
            for rows, ours in (reviewed(scene, seed, **how) for seed in range(8)):
                pairs = [
                    [scored(scene, p, [*rows, *others])[0] for p in (ours, theirs.probability)]
                    for others, theirs in drawn
                ]
                runs.append(np.mean(pairs, 0))
            show(f"five rounds of 20, {title}", scene, [*runs[0], *np.mean(runs, 0)])
    print("* the mean of eight runs")
    heading("After five rounds on an undamaged city")
    rows, probability = reviewed("mexico")
    show("default", "mexico", scored("mexico", probability, rows))


if __name__ == "__main__":
    if not DATA.is_dir():
        sys.exit("Skipped: no real data. Set CHDET_DATA to its folder.")
    parts = {part.__name__: part for part in (table, published, checks, grades, review)}
    for name in sys.argv[1:] or parts:
        parts[name]()
