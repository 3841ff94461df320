"""The built-up filters on the Kathmandu maps: reversals removed, and planted errors repaired."""

import numpy as np
from scipy import ndimage

from chdet.core.grid import Grid
from chdet.parallel.resources import Resources
from chdet.series.builtup import METHODS, STATUS_NAMES, Cleaned
from chdet.series.filters import UNCERTAIN, UNSEEN, single_change
from chdet.workflows.builtup import BuiltUpSettings, clean_series
from monitoring_data import data_folder, read, read_series

BUILT_UP = 4


def clean(series: np.ndarray, shape: tuple[int, ...], method: str) -> Cleaned:
    """Run the workflow on (cells, dates) of 0, 1 and UNSEEN."""
    maps, strips = series.T.reshape(-1, 1, *shape), []
    clean_series(
        read_series(maps, range(2000, 2000 + len(maps)), Grid(0, 0, 1, 1, *shape)),
        BuiltUpSettings(method=method, nodata=(UNSEEN,)),
        Resources(nprocs=1),
        lambda _strip, cleaned: strips.append(cleaned),
    )
    return Cleaned(*map(np.concatenate, zip(*strips, strict=True)))


def corrections(series: np.ndarray, shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    padded = np.pad(series, ((0, 0), (1, 1)), mode="edge")
    majority = np.sort([padded[:, :-2], series, padded[:, 2:]], axis=0)[1]
    found = {method: clean(series, shape, method).series for method in METHODS}
    return {"three-date majority": majority, **found}


def reversals(series: np.ndarray, shape: tuple[int, ...]) -> None:
    ever = (series == 1).any(axis=1)
    print(f"Reversals among the {ever.sum():,} cells ever mapped as built up")
    for name, values in {"as mapped": series, **corrections(series, shape)}.items():
        cells = np.mean(single_change(values[ever]) == UNCERTAIN)
        steps = np.diff(values[ever].astype(int), axis=1)
        share = np.sum(steps == -1) / np.sum(steps != 0)
        print(f"  {name:20} {cells:6.1%} of the cells, {share:6.1%} of the changes")
    for method in METHODS:
        status = clean(series, shape, method).status[ever]
        shares = (f"{np.mean(status == code):.1%} {name}" for code, name in STATUS_NAMES.items())
        print(f"  {method}: {', '.join(shares)}")


def planted_errors(truth: np.ndarray, shape: tuple[int, ...], patch: float) -> None:
    """Flip 10% of the observations, singly or in patches that neighbours share."""
    noise = np.random.default_rng(0).normal(size=(*shape, truth.shape[1])).astype(np.float32)
    noise = ndimage.gaussian_filter(noise, (patch, patch, 0)).reshape(truth.shape)
    seen = truth != UNSEEN
    flipped = seen & (noise > np.quantile(noise[seen], 0.9))
    growing = (truth[:, 0] == 0) & (truth[:, -1] == 1)
    kind = "in patches" if patch else "singly"
    print(f"{truth.shape[1]} dates, {flipped.sum():,} observations flipped {kind}")
    for name, values in corrections(truth ^ flipped, shape).items():
        wrong = seen & (values != truth)
        print(
            f"  {name:20} repairs {1 - wrong[flipped].mean():6.1%}, leaves "
            f"{wrong[seen].mean():5.2%} of all wrong, "
            f"{wrong[growing].mean():5.2%} where the town grew"
        )


if __name__ == "__main__":
    files = sorted(data_folder("series/kathmandu_lulc").glob("*.tif"))
    maps = np.stack([read(file)[0][0].astype(np.uint8) for file in files], axis=-1)
    mapped = np.where(maps == 0, UNSEEN, maps == BUILT_UP).astype(np.uint8).reshape(-1, len(files))
    reversals(mapped, maps.shape[:2])
    # Sorting makes each cell's series clean, and keeps its number of built-up dates.
    sorted_series = np.sort(mapped, axis=1)
    sorted_series[(mapped == UNSEEN).any(axis=1)] = UNSEEN
    for dates in (slice(None), slice(None, None, 4)):
        for patch_size in (0, 3):
            planted_errors(sorted_series[:, dates].copy(), maps.shape[:2], patch_size)
