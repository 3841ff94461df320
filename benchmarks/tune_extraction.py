"""Fit the networks that score candidate roofs, and store them in the library.

The tuning scenes are every other Brazil tile and windows of four damage scenes. Kampala,
santa-rosa, mexico and the other Brazil tiles take no part. The shadows of the tuning scenes are
estimated with the stored networks, so a second run gives slightly other weights.
"""

import json
import warnings

import numpy as np
import shapely
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from chdet.buildings import scoring
from chdet.buildings.rectangles.detector import RectangleDetector
from chdet.buildings.shadow.detector import ShadowDetector
from chdet.buildings.sun import Shadows, estimate_shadows
from chdet.geometry.rings import cells_inside
from chdet.geometry.walls import Walls, rasterise
from chdet.imagery.colour_image import ColourImage
from object_data import Sample, brazil, require_data, satellite

NETWORKS, UNITS, MOST_OUTLINES = 3, 20, 2500


def tuning_scenes() -> list[Sample]:
    counts = {"harvey": 14, "michael": 20, "mixed": 26, "palu": 6}
    aerial = [scene for pixel in (0.5, 0.35, 0.42, 0.6) for scene in brazil(pixel)[::2]]
    return aerial + [scene for item in counts.items() for scene in satellite(*item)]


def targets(rings: list[np.ndarray], scene: Sample) -> np.ndarray:
    """Return whether each ring lies mostly on roofs, and whether it outlines one whole."""
    built = rasterise(Walls.of(scene.truth), scene.source.extent)
    cells = (tuple(cells_inside(ring, *built.shape, 100).T) for ring in rings)
    on_roof = [built[cell].sum() > 0.65 * len(cell[0]) for cell in cells]
    ours = shapely.make_valid(np.array([shapely.Polygon(ring) for ring in rings], object))
    mine, theirs = shapely.STRtree(scene.truth).query(ours, "intersects")
    common = shapely.area(shapely.intersection(ours[mine], scene.truth[theirs]))
    whole = mine[3 * common > shapely.area(ours[mine]) + shapely.area(scene.truth[theirs])]
    return np.column_stack([on_roof, np.isin(np.arange(len(rings)), whole)])


def examples(scenes: list[Sample], shadows: list[Shadows | None], method: str) -> np.ndarray:
    """Return rows of features and two targets; also in grey, and with no sun, for some scenes."""
    rows, random = [], np.random.default_rng(0)
    for index, (scene, shade) in enumerate(zip(scenes, shadows, strict=True)):
        if not shade:
            continue
        colour, pixel = scene.source.read(scene.source.extent), scene.source.pixel
        grey = ColourImage(np.dstack([colour.grey] * 3), colour.valid)
        for image in [colour, grey] if index % 3 == 2 else [colour]:
            if method == "shadow":
                rings, suns = ShadowDetector(pixel, shade).polygons(image), [shade.direction]
            else:
                rings, suns = RectangleDetector(pixel).candidates(image), [shade.direction]
                suns += [(0.0, 0.0)] * (index % 2)
            rings = [rings[i] for i in random.permutation(len(rings))[:MOST_OUTLINES]]
            truth = targets(rings, scene)
            rows += [np.c_[scoring.roof_features(image, rings, pixel, sun), truth] for sun in suns]
    table = np.concatenate(rows)
    return table[table[:, 0] > 0.95, 1:]


def fitted(table: np.ndarray) -> dict[str, list]:
    """Fit several networks, and lay them side by side as one that takes unscaled features."""
    features, truth = table[:, :-2], table[:, -2:].astype(bool)
    mean, spread = features.mean(axis=0), np.maximum(features.std(axis=0), 0.1)
    nets = [
        MLPClassifier(
            (UNITS,),
            alpha=0.1,
            max_iter=25,
            learning_rate_init=0.003,
            batch_size=400,
            random_state=seed,
        )
        for seed in range(NETWORKS)
    ]
    for net in nets:
        net.fit((features - mean) / spread, truth, sample_weight=np.exp(features[:, 0] / 3))
    hidden = np.hstack([net.coefs_[0] for net in nets]) / spread[:, None]
    layers = {
        "hidden": hidden,
        "hidden_bias": np.hstack([net.intercepts_[0] for net in nets]) - mean @ hidden,
        "output": np.vstack([net.coefs_[1] for net in nets]) / NETWORKS,
        "output_bias": np.mean([net.intercepts_[1] for net in nets], axis=0),
    }
    return {name: (values.round(4) + 0).tolist() for name, values in layers.items()}


def main() -> None:
    require_data()
    warnings.simplefilter("ignore", ConvergenceWarning)  # stopping early is the regulariser
    scenes = tuning_scenes()
    shadows = [estimate_shadows(scene.source) for scene in scenes]
    stored = {name: fitted(examples(scenes, shadows, name)) for name in ("rectangles", "shadow")}
    content = {"version": scoring.FORMAT_VERSION, **stored}
    scoring.WEIGHTS_FILE.write_text(json.dumps(content, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    main()
