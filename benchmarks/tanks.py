"""Score the tank finder on real scenes, and the whole method on rendered pairs.

--fit prints the weights for lib/chdet/tanks/scoring.py, from the tuning half.
--published scores the published method too, which takes some minutes.
"""

import sys
import warnings
from collections import Counter
from typing import Any

import cv2
import numpy as np

from chdet.core.grid import Grid
from chdet.core.messages import ChdetWarning
from chdet.core.table import Table
from chdet.imagery.source import ArraySource
from chdet.parallel.resources import Resources
from chdet.tanks import scoring
from chdet.tanks.circles import candidate_circles
from chdet.tanks.finder import is_whole
from chdet.tanks.model import ViewAngle, disc
from chdet.workflows.tanks import measure_tanks
from chdet.workflows.tanks_settings import TankSettings
from object_data import require_data
from tank_data import PIXEL, TankScene, near, tank_scenes, tank_summary, tank_tally
from tank_farm import photograph, tank_farm

RUNS = 30


def fit(scenes: list[TankScene]) -> None:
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


def rendered(published: bool) -> str:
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


def main() -> None:
    warnings.simplefilter("ignore", ChdetWarning)
    finders = {"default": False}
    if "--published" in sys.argv:
        finders["published"] = True
    if "--fit" not in sys.argv:
        for name, finder in finders.items():
            print(f"{name}, {RUNS} rendered pairs: {rendered(finder)}", flush=True)
    require_data()
    scenes = tank_scenes()
    if "--fit" in sys.argv:
        return fit(scenes[::2])
    for half, part in (("tuning", scenes[::2]), ("reporting", scenes[1::2])):
        runs = [(name, ours, finder) for name, finder in finders.items()]
        for name, find, setting in runs + [
            (f"OpenCV {p}", opencv, p) for p in (0.5, 0.6, 0.7, 0.8)
        ]:
            counts = sum((tank_tally(find(scene, setting), scene) for scene in part), Counter())
            print(f"{name}, {half} half: {tank_summary(counts)}", flush=True)


if __name__ == "__main__":
    main()
