"""Score the tank finder on real scenes, and the whole method on rendered pairs.

--fit prints the weights for lib/chdet/objects/tanks/scoring.py, from the tuning half.
--published scores the published method too, which takes some minutes.
"""

import sys
from collections import Counter

import cv2
import numpy as np

from chdet.tanks import change, scoring
from chdet.tanks.circles import candidate_circles
from chdet.tanks.finder import Finder, Search, find_tanks, is_whole, tanks_in
from chdet.tanks.lighting import lighting_of
from chdet.tanks.model import ViewAngle, disc
from chdet.tanks.published import published_tanks
from object_data import require_data, source_of
from tank_data import TankScene, near, tank_scenes, tank_summary, tank_tally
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


def ours(scene: TankScene, finder: Finder) -> np.ndarray:
    tanks = find_tanks(scene.source, Search(), finder)
    return np.array([(tank.top.real, tank.top.imag, tank.radius) for tank in tanks])


def opencv(scene: TankScene, perfectness: float) -> np.ndarray:
    grey = cv2.cvtColor(scene.colour, cv2.COLOR_RGB2GRAY)
    limits = {"param1": 200, "param2": perfectness, "minRadius": 4, "maxRadius": 50}
    circles = cv2.HoughCircles(grey, cv2.HOUGH_GRADIENT_ALT, 1, 10, **limits)
    return np.empty((0, 3)) if circles is None else circles[0]


def rendered(finder: Finder) -> str:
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
        sources = [source_of(np.dstack([grey] * 3)) for grey in greys]
        tanks = find_tanks(sources[0], Search(4, 50, views[0], 80), finder)
        comparison = change.Comparison(*views, 80, 10, finder is published_tanks)
        before, after = (
            np.array(
                [comparison.look(s, tank, bool(n), bool(n)).statistics for tank in tanks]
            ).reshape(-1, 8)
            for n, s in enumerate(sources)
        )
        lighting = lighting_of(*sources, tanks)
        flags = change.flag_damaged(*lighting.even_out(before, after), 30, 2, lighting.grain)
        tops, left = farm.bases + farm.heights * views[0].lean, set(range(len(farm.bases)))
        for tank, flag in zip(tanks, flags, strict=True):
            true = int(np.argmin(abs(tops - tank.top)))
            if true in left and abs(tops[true] - tank.top) < farm.radii[true] / 2:
                left.remove(true)
                counts[f"{'burnt' if farm.burnt[true] else 'intact'}, flagged {flag:.0f}"] += 1
                errors.append(abs(tank.height / farm.heights[true] - 1))
            else:
                counts["false"] += 1
        counts["missed"] += len(left)
    errors = np.array(errors)
    heights = f"heights: {np.mean(errors < 0.2):.0%} within 20%, {np.isnan(errors).mean():.0%} none"
    return f"{dict(sorted(counts.items()))}; {heights}"


def main() -> None:
    finders = {"default": tanks_in}
    if "--published" in sys.argv:
        finders["published"] = published_tanks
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
