"""Score the tank finder on real depots and towns, and the whole method on rendered pairs.

Usage: tanks.py [depots] [towns] [rendered] [fit] [--published]

fit prints the weights of tanks/scoring.py and of tanks/lookalikes.py, from the tuning scenes. The
second depend on the first. --published scores the published method too, which takes some minutes.
"""

import sys
import warnings
from collections import Counter
from typing import Any

import cv2
import numpy as np
from scipy.special import logit

from chdet.core.grid import Grid
from chdet.core.messages import ChdetWarning
from chdet.core.table import Table
from chdet.imagery.source import ArraySource
from chdet.parallel.resources import Resources
from chdet.tanks import scoring
from chdet.tanks.circles import candidate_circles
from chdet.tanks.finder import Search, is_whole, propose_tanks
from chdet.tanks.model import ViewAngle, disc
from chdet.workflows.tanks import measure_tanks
from chdet.workflows.tanks_settings import TankSettings
from object_data import require_data, source_of
from tank_data import PIXEL, TankScene, near, tank_scenes, tank_summary, tank_tally
from tank_farm import photograph, tank_farm
from town_tiles import town_tiles

RUNS = 30
METHODS = {"default": False, "published": True} if "--published" in sys.argv else {"default": False}
# The number of tiles. Those that are fitted on are of xBD, which states a licence.
TUNING_TOWNS = {"michael": 30, "harvey": 12, "palu": 8}
REPORTING_TOWNS = {"santa-rosa": 10, "mexico": 5, "mixed": 10, "nepal": 5, "adiyaman-a": 4}
# These show real tanks (model-labelled), so they are no negatives.
TILES_WITH_TANKS = {("michael", 1), ("michael", 7), ("michael", 21), ("michael", 25)}


def fit_rims(scenes: list[TankScene]) -> None:
    from sklearn.linear_model import LogisticRegression

    features, truth = [], []
    for scene in scenes:
        image = scene.source.read(scene.source.extent)
        circles = candidate_circles(image, 4, 50)
        circles = circles[[is_whole(disc(*circle), image.valid) for circle in circles]]
        close, ratio = near(circles, scene), circles[:, 2:] / scene.truth[:, 2]
        right = (close & scene.counted & (ratio > 0.55) & (ratio < 1.25)).any(axis=1)
        clear = right | ~close.any(axis=1)
        features.append(scoring.tank_features(image.gradient, [disc(*c) for c in circles])[clear])
        truth.append(right[clear])
    model = LogisticRegression(C=100, max_iter=500).fit(np.vstack(features), np.hstack(truth))
    print(
        f"WEIGHTS, BIAS = np.array({model.coef_[0].round(1).tolist()}), {model.intercept_[0]:.1f}"
    )


def propose(colour: np.ndarray, pixel: float, zoom: float = 1) -> tuple[np.ndarray, np.ndarray]:
    """Return the circles of an image enlarged by `zoom`, in its own pixels, and their features."""
    how = cv2.INTER_CUBIC if zoom > 1 else cv2.INTER_AREA
    reader = source_of(cv2.resize(colour, None, fx=zoom, fy=zoom, interpolation=how))
    image, pixel = reader.read(reader.extent), pixel / zoom
    tanks, features = propose_tanks(image, Search(4, max(50, 60 / pixel), pixel=pixel))
    whole = np.array([is_whole(tank, image.valid) for tank in tanks], bool)
    circles = np.array([(t.top.real, t.top.imag, t.radius) for t in tanks]).reshape(-1, 3)
    return circles[whole] / zoom, features[whole]


def fit_lookalikes(scenes: list[TankScene]) -> None:
    """Depots and towns are each seen at both resolutions, so that sharpness tells nothing."""
    from sklearn.linear_model import LogisticRegression

    rows, truth, counted = [], [], []
    for number, scene in enumerate(scenes):
        for zoom in (1,) if number % 2 else (1, 2):
            circles, features = propose(scene.colour, PIXEL, zoom)
            close = near(circles, scene)
            rows.append(features)
            truth.append(close.any(axis=1))
            if zoom == 1:
                counted.append(features[(close & scene.counted).any(axis=1)])
    for town, count in TUNING_TOWNS.items():
        for number, tile in enumerate(town_tiles(town, count)):
            for zoom in () if (town, number) in TILES_WITH_TANKS else (1, 0.5 / PIXEL):
                rows.append(propose(tile.images[0].cells.transpose(1, 2, 0), 0.5, zoom)[1])
                truth.append(np.zeros(len(rows[-1]), bool))
    model = LogisticRegression(C=10, max_iter=2000).fit(np.vstack(rows), np.hstack(truth))
    weights, tanks = model.coef_[0].round(1), np.vstack(counted)
    # The bias keeps as many of the tuning tanks as their rims alone would.
    kept = np.sum(scoring.probabilities(tanks[:, : len(scoring.FEATURES)]) >= scoring.THRESHOLD)
    bias = logit(scoring.THRESHOLD) - np.sort(tanks @ weights)[-kept]
    print(f"WEIGHTS = np.array({weights.tolist()})\nBIAS = {bias:.2f}")


def measure(images: list[np.ndarray], pixel: float, **options: Any) -> Table:
    """Run the workflow on (bands, rows, cols), whose map coordinates are metres east and north."""
    grid = Grid(0, 0, pixel, pixel, *images[0].shape[1:])
    before, after, *_none = [*(ArraySource.of(image, grid) for image in images), None]
    settings = TankSettings(pixel_size=pixel, **options)
    return measure_tanks(before, after, settings, Resources(nprocs=1)).bases.table


def ours(scene: TankScene, published: bool) -> np.ndarray:
    table = measure([scene.colour.transpose(2, 0, 1)], PIXEL, published=published)
    return np.column_stack([table["b_top_x"], -table["b_top_y"], table["radius_m"]]) / PIXEL


def opencv(scene: TankScene, perfectness: float) -> np.ndarray:
    grey = cv2.cvtColor(scene.colour, cv2.COLOR_RGB2GRAY)
    limits = {"param1": 200, "param2": perfectness, "minRadius": 4, "maxRadius": 50}
    circles = cv2.HoughCircles(grey, cv2.HOUGH_GRADIENT_ALT, 1, 10, **limits)
    return np.empty((0, 3)) if circles is None else circles[0]


def score_rendered(published: bool) -> str:
    counts, errors = Counter(), []
    for seed in range(RUNS):
        random, farm = np.random.default_rng(seed), tank_farm(seed)
        views = [ViewAngle(random.uniform(least, 30), random.uniform(0, 360)) for least in (10, 0)]
        greys = [
            photograph(farm, *view, random.uniform(110, 250), bool(later), gain)
            for later, (view, gain) in enumerate(
                zip(views, (1, random.uniform(0.7, 1.05)), strict=True)
            )
        ]
        angles = {
            f"{date}_{name}": angle
            for date, view in zip(("before", "after"), views, strict=True)
            for name, angle in view._asdict().items()
        }
        table = measure([g[None] for g in greys], 0.5, max_radius=25, published=published, **angles)
        found = 2 * (table["b_top_x"] - 1j * table["b_top_y"]), 2 * table["height_m"]
        tops, left = farm.bases + farm.heights * views[0].lean, set(range(len(farm.bases)))
        for top, height, flag in zip(*found, table.numbers("damaged"), strict=True):
            true = int(np.argmin(abs(tops - top)))
            if true in left and abs(tops[true] - top) < farm.radii[true] / 2:
                left.remove(true)
                counts[f"{'burnt' if farm.burnt[true] else 'intact'}, flagged {flag:.0f}"] += 1
                errors.append(abs(height / farm.heights[true] - 1))
            else:
                counts["false"] += 1
        counts["missed"] += len(left)
    errors = np.array(errors)
    heights = f"heights: {np.mean(errors < 0.2):.0%} within 20%, {np.isnan(errors).mean():.0%} none"
    return f"{dict(sorted(counts.items()))}; {heights}"


def fit() -> None:
    fit_rims(tank_scenes()[::2])
    fit_lookalikes(tank_scenes()[::2])


def depots() -> None:
    scenes = tank_scenes()
    runs = [(name, ours, published) for name, published in METHODS.items()]
    runs += [(f"OpenCV {p}", opencv, p) for p in (0.5, 0.6, 0.7, 0.8)]
    for half, part in (("tuning", scenes[::2]), ("reporting", scenes[1::2])):
        for name, find, setting in runs:
            counts = sum((tank_tally(find(scene, setting), scene) for scene in part), Counter())
            print(f"{name}, {half} half: {tank_summary(counts)}", flush=True)


def towns() -> None:
    """Whatever is found counts as false, though a town may have a tank."""
    totals = np.zeros(2)
    for town, count in REPORTING_TOWNS.items():
        tiles = [tile.images[0].cells for tile in town_tiles(town, count)]
        found = sum(len(measure([cells], 0.5)) for cells in tiles)
        area = sum(np.count_nonzero(cells.max(axis=0) > 5) for cells in tiles) * 0.25 / 1e6
        totals += found, area
        print(f"{town}: {found} in {area:.2f} km2", flush=True)
    print(f"{totals[0]:.0f} in {totals[1]:.2f} km2: {totals[0] / totals[1]:.2f} a km2")


def rendered() -> None:
    for name, published in METHODS.items():
        print(f"{name}, {RUNS} rendered pairs: {score_rendered(published)}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ChdetWarning)
    parts = {part.__name__: part for part in (rendered, depots, towns, fit)}
    for wanted in [word for word in sys.argv[1:] if word != "--published"] or list(parts)[:3]:
        if wanted != "rendered":
            require_data()
        parts[wanted]()
