"""Trajectory clustering against the change labels of Taizhou and Nanjing."""

from collections.abc import Sequence

import numpy as np
from sklearn.metrics import roc_auc_score

from chdet.core.grid import Grid
from chdet.imagery.spectral import BANDS
from chdet.parallel.resources import Resources
from chdet.series.trajectories import Assignment
from chdet.workflows.cluster import Classes, ClusterSettings, cluster_series
from monitoring_data import data_folder, read, read_series

PAIRS = {"taizhou": (2000, 2003), "nanjing": (2000, 2002)}
UNLABELLED, CHANGED = 0, 2


def cluster(
    images: np.ndarray, years: Sequence[int], grid: Grid, bands: Sequence[str], **options: str
) -> tuple[Classes, Assignment]:
    strips: list[Assignment] = []
    classes = cluster_series(
        read_series(images, years, grid),
        bands,
        ClusterSettings(**options),
        Resources(nprocs=1),
        lambda _model: lambda _strip, cells: strips.append(cells),
    )
    return classes, Assignment(*map(np.concatenate, zip(*strips, strict=True)))


def scores(images: np.ndarray, years: Sequence[int], grid: Grid) -> dict[str, np.ndarray]:
    bands = images.reshape(2, 6, -1).astype("f4")
    standard = (bands - bands.mean(axis=2, keepdims=True)) / bands.std(axis=2, keepdims=True)
    found = {
        "change vector, as delivered": np.linalg.norm(bands[1] - bands[0], axis=0),
        "change vector, standardised bands": np.linalg.norm(standard[1] - standard[0], axis=0),
    }
    classes, cells = cluster(images, years, grid, BANDS[:6])
    return found | {
        "the cell's change": cells.change,
        "the class's change": classes.model.class_change[cells.classes - 1],
        "flagged or not": cells.flags > 0,
    }


if __name__ == "__main__":
    folder = data_folder("series/china_landsat_pairs")
    for city, dates in PAIRS.items():
        images = np.stack([read(folder / f"{city}_{year}.tif")[0] for year in dates])
        truth, grid = read(folder / f"{city}_truth.tif")
        truth = truth.ravel()
        labelled = truth != UNLABELLED
        print(f"{city}: AUC on {labelled.sum():,} labelled cells")
        for name, score in scores(images, dates, grid).items():
            print(f"  {name:36} {roc_auc_score(truth[labelled] == CHANGED, score[labelled]):.3f}")
