"""Score the real scenes, with weights that never saw the scored event. Run: make accuracy

Usage: accuracy.py [unaided] [labelled] [baseline] [folds] [footprint_kinds] [published] [grades]
The default is all. The first run trains eight networks, which takes about half an hour on two
cores.
"""

import sys

import numpy as np
import shapely
from sklearn.metrics import f1_score, precision_recall_curve, roc_auc_score

import chdet
import haste
from chdet.core.weights import CARD
from chdet.damage.features import texture
from chdet.damage.validation.accuracy import macro_f1
from damage_data import CACHE, SCENES, folder, footprints, targets, train, weights_without
from scoring import MEASURES, classified, hundreds, predicted, scored, training_rows, with_labels
from support import DATA

LABELLED = ("islahiye", "adiyaman-a", "santa-rosa", "palu", "michael")
XBD = ("santa-rosa", "palu", "michael")


def show(title, scene, values):
    cells = "".join("       -" if np.isnan(value) else f"{value:8.3f}" for value in values)
    print(f"{title:34}{scene:11}{cells}", flush=True)


def heading(title, names=MEASURES):
    print(f"\n{title:45}" + "".join(f"{name:>8}" for name in names))


def dates(scene):
    return {"after": False} | (
        {"with before": True} if (folder(scene) / "pre.tif").exists() else {}
    )


def unaided():
    heading("No labels")
    for scene in SCENES:
        for title, before in dates(scene).items():
            show(title, scene, scored(scene, predicted(scene, before=before)))


def labelled():
    heading("100 labels")
    for scene in LABELLED:
        for title, before in dates(scene).items():
            show(title, scene, with_labels(scene, hundreds(scene), before=before))


def baseline():
    heading("100 labels, against DINOv2 (*), on a sample", ("F1", "AUC", "F1*", "AUC*"))
    for scene in LABELLED:
        runs = []
        for rows in hundreds(scene):
            weights = haste.sample(scene)
            weights[rows] = 0
            truth, scores = targets(scene) == 1, []
            for run in (np.nan_to_num(predicted(scene, rows)), haste.predicted(scene, rows)):
                scores.append(f1_score(truth, run > 0.5, sample_weight=weights))
                scores.append(roc_auc_score(truth, run, sample_weight=weights))
            runs.append(scores)
        show("after", scene, np.mean(runs, 0))


def folds():
    """Islahiye as its authors score it: fine-tune and learn on four folds, and score the fifth."""
    heading("Islahiye's five folds", ("F1", "best F1*", "AUC"))
    scene, runs = "islahiye", []
    for fold in range(1, 6):
        column, weights = f"not_fold{fold}", CACHE / f"left-out/fold{fold}"
        if not (weights / CARD).exists():
            start = "--fine-tune", "--weights", weights_without(scene)
            train([scene], weights, *start, "--label-column", column)
        rows = training_rows(scene, column)
        probability = predicted(scene, rows, source="audit", weights=weights)
        rest = np.setdiff1d(training_rows(scene, "truth"), rows)
        curve = precision_recall_curve(targets(scene)[rest], np.nan_to_num(probability[rest]))
        best = np.max(2 * curve[0] * curve[1] / (curve[0] + curve[1] + 1e-12))
        scores = dict(zip(MEASURES, scored(scene, probability, rows), strict=True))
        runs.append([scores["F1"], best, scores["AUC"]])
        show(f"fold {fold}", scene, runs[-1])
    show("mean", scene, np.mean(runs, 0))
    print("* at each fold's best threshold, as the authors give it")


def footprint_kinds():
    heading("No labels; the footprints as points or boxes")
    for scene in XBD:
        frame = chdet.read_result(folder(scene) / "footprints.gpkg").to_geopandas()
        for title, make in (("points", shapely.centroid), ("boxes", shapely.envelope)):
            loose = frame.set_geometry(make(frame.geometry.values), crs=frame.crs)
            result = chdet.assess(folder(scene) / "post.tif", loose, weights=weights_without(scene))
            show(title, scene, scored(scene, result.to_geopandas()["p_destroy"].to_numpy(float)))


def published():
    heading("Published methods, on dpc and idm_max")
    for scene in (*XBD, "mexico"):
        for name in ("kmeans", "rule"):
            show(name, scene, scored(scene, predicted(scene, method=name)))
        run = predicted(scene, columns=["dpc", *texture.NAMES])
        show("builtin, contour and texture", scene, scored(scene, run))
    for scene in XBD:
        for name in ("knn", "svm"):
            show(f"{name}, 100 labels", scene, with_labels(scene, hundreds(scene), method=name))


def grades():
    heading("Macro-F1 of four grades, from a random 15%", ("after", "common*"))
    for scene in ("michael", "harvey"):
        actual = footprints(scene).table.texts("subtype")
        known = np.random.default_rng(0).permutation(training_rows(scene, "truth"))
        rows, rest = np.split(known, [round(0.15 * len(known))])
        called = classified(scene, rows, column="subtype").texts("grade")
        commonest = max(set(actual[rows]), key=list(actual[rows]).count)
        guesses = called[rest], np.full(len(rest), commonest)
        show("", scene, [macro_f1(actual[rest], guess) for guess in guesses])
    print("* always the commonest grade")


if __name__ == "__main__":
    if not DATA.is_dir():
        sys.exit("Skipped: no real data. Set CHDET_DATA to its folder.")
    every = unaided, labelled, baseline, folds, footprint_kinds, published, grades
    parts = {part.__name__: part for part in every}
    for name in sys.argv[1:] or parts:
        parts[name]()
