"""i.chdet.index on the damage scenes, calibrated on 66 buildings and scored on the rest."""

import tempfile

import numpy as np
from scipy.stats import spearmanr

from chdet.change import index
from chdet.change import measures as change
from chdet.damage.validation.accuracy import auc
from monitoring_data import data_folder
from support import Project, numbers

SCORES = {"no-damage": 1, "minor-damage": 4, "major-damage": 7, "destroyed": 10}
SCORED, DRAWS = 66, 30
CALIBRATED = ("santa-rosa", "palu")
JUMP = 5


def measured(scene: str) -> dict[str, list[str]]:
    folder = data_folder("damage") / scene
    with tempfile.TemporaryDirectory() as scratch:
        project = Project(scratch, folder / "post.tif")
        for date in ("pre", "post"):
            project.run("r.in.gdal", input=folder / f"{date}.tif", output=date)
        project.run("v.in.ogr", input=folder / "footprints.gpkg", output="houses")
        project.run("g.region", raster="pre.red")
        options = {"before": "pre", "after": "post", "objects": "houses", "output": "ecdi"}
        project.run("i.chdet.index", nprocs=1, **options)
        return project.read_table("ecdi")


def quality(values: np.ndarray, scores: np.ndarray) -> tuple[float, float]:
    """Return the rank correlation and the AUC. A building with no index counts as unchanged."""
    values = np.nan_to_num(values, nan=index.LOWEST)
    return spearmanr(values, scores)[0], auc(scores == SCORES["destroyed"], values)


def calibrated(measures: np.ndarray, scores: np.ndarray, shrink: bool) -> str:
    seen, results = np.flatnonzero(np.isfinite(measures).all(axis=1)), []
    for draw in range(DRAWS):
        scored = np.random.default_rng(draw).choice(seen, SCORED, replace=False)
        model = index.calibrate(measures[scored], scores[scored], shrink)
        values, rest = np.delete(model(measures), scored), np.delete(scores, scored)
        rmse = np.sqrt(np.nanmean((values - rest) ** 2))
        results.append((*quality(values, rest), model.rmse, rmse))
    rank, area, promised, rmse = np.mean(results, axis=0)
    return (
        f"rank correlation {rank:.3f}, AUC {area:.3f} (worst {np.min(results, axis=0)[1]:.3f}), "
        f"RMSE {rmse:.2f} against {promised:.2f} cross-validated"
    )


if __name__ == "__main__":
    for name in (*CALIBRATED, "mexico", "harvey", "mixed"):
        table = measured(name)
        grades = np.array([SCORES.get(grade, np.nan) for grade in table["subtype"]])
        graded = np.isfinite(grades)
        grades, plain = grades[graded], numbers(table["ecdi"])[graded]
        found = np.column_stack([numbers(table[f"{m}_1"])[graded] for m in change.NAMES])
        print(f"{name}: {len(grades):,} graded buildings, {np.isnan(plain).sum()} with no index")
        for grade in ("no-damage", "destroyed"):
            if (members := grades == SCORES[grade]).any():
                print(f"  uncalibrated, {np.mean(plain[members] >= JUMP):.0%} of {grade} jump")
        if (grades == SCORES["destroyed"]).any():
            rank, area = quality(plain, grades)
            print(f"  uncalibrated: rank correlation {rank:.3f}, AUC {area:.3f}")
        if name in CALIBRATED:
            print(f"  published: {calibrated(found[:, : len(change.PUBLISHED)], grades, False)}")
            print(f"  all:       {calibrated(found, grades, True)}")
