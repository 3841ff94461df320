"""Fit the small networks that score the candidates of method=rectangles and method=shadow."""

import json
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
import shapely
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from chdet.buildings import scoring
from chdet.buildings.rectangles.detector import RectangleDetector
from chdet.buildings.shadow.detector import ShadowDetector
from chdet.buildings.sun import Shadows, shadows_around
from chdet.core.grid import Window
from chdet.geometry.outlines import ring_of
from chdet.geometry.rings import cells_inside
from chdet.geometry.walls import Walls, rasterise
from chdet.imagery.colour_image import ColourImage
from chdet.training.roof_crops import relight
from chdet.training.roof_scenes import PIXEL, TILE, RoofScene, shares_of

VIEWS, SIDE = 130, 320
NETWORKS, UNITS, EPOCHS = 3, 20, 15
MOST_OUTLINES, FEWEST_ROOFS = 1200, 5  # of a view


class _View(NamedTuple):
    image: ColourImage
    roofs: np.ndarray
    shadows: Shadows


def fit_evidence(scenes: Sequence[RoofScene], output: Path, views: int = VIEWS) -> None:
    random = np.random.default_rng(0)
    tables: dict[str, list[np.ndarray]] = {"rectangles": [], "shadow": []}
    for view in _draw_views([scene for scene in scenes if not scene.packed], views, random):
        for method, rows in tables.items():
            rows += _measure_candidates(view, method, random)
    fitted = {method: _fit_networks(np.concatenate(rows)) for method, rows in tables.items()}
    content = {"version": scoring.FORMAT_VERSION, **fitted}
    output.write_text(json.dumps(content, separators=(",", ":")) + "\n", "utf-8")


def _draw_views(
    scenes: Sequence[RoofScene], count: int, random: np.random.Generator
) -> Iterator[_View]:
    """Yield up to so many windows around buildings, rescaled and relit, with clear shadows."""
    for index in random.choice(len(scenes), count, p=shares_of(scenes)):
        scene = scenes[index]
        weights = np.sqrt([len(outlines) for outlines in scene.outlines])
        tile = random.choice(len(weights), p=weights / weights.sum())
        outlines, side = scene.outlines[tile], round(SIDE * random.uniform(0.8, 1.45))
        centre = shapely.get_coordinates(outlines[random.integers(len(outlines))].centroid)[0]
        left, top = (centre - side / 2).clip(0, TILE - side).astype(int)
        cells = scene.colour[tile, top : top + side, left : left + side].astype(np.float32)
        colour = relight(cv2.resize(cells, (SIDE, SIDE), interpolation=cv2.INTER_CUBIC), random)
        roofs = _rescale(outlines, (left, top), SIDE / side)
        image = ColourImage(colour, cv2.resize(cells, (SIDE, SIDE)).any(axis=2))
        inner = roofs[shapely.within(roofs, shapely.box(0, 0, SIDE, SIDE))]
        if len(inner) >= FEWEST_ROOFS:
            boxes = np.array([ring_of(box) for box in shapely.oriented_envelope(inner)])
            if shadows := shadows_around(image, boxes, PIXEL):
                yield _View(image, roofs, shadows)


def _rescale(outlines: np.ndarray, corner: tuple[int, int], scale: float) -> np.ndarray:
    return shapely.make_valid(shapely.transform(outlines, lambda xy: (xy - corner) * scale))


def _measure_candidates(view: _View, method: str, random: np.random.Generator) -> list[np.ndarray]:
    """Return rows of features and then targets. Rectangles must do without the sun too."""
    image, suns = view.image, [view.shadows.direction]
    if method == "shadow":
        rings = ShadowDetector(PIXEL, view.shadows).polygons(image)
    else:
        rings = RectangleDetector(PIXEL).candidates(image)
        suns += [(0.0, 0.0)] if random.random() < 0.5 else []
    rings = [rings[i] for i in random.permutation(len(rings))[:MOST_OUTLINES]]
    if not rings:
        return []
    truth = _make_targets(rings, view.roofs)
    tables = [np.c_[scoring.roof_features(image, rings, PIXEL, sun), truth] for sun in suns]
    return [table[table[:, 0] > scoring.LEAST_SEEN, 1:] for table in tables]


def _make_targets(rings: list[np.ndarray], roofs: np.ndarray) -> np.ndarray:
    """Return whether each ring lies mostly on roofs, and whether it outlines one whole."""
    built = rasterise(Walls.of(roofs), Window(0, 0, SIDE, SIDE))
    cells = (tuple(cells_inside(ring, SIDE, SIDE, 100).T) for ring in rings)
    on_roof = [built[cell].sum() > 0.65 * len(cell[0]) for cell in cells]
    ours = shapely.make_valid(np.array([shapely.Polygon(ring) for ring in rings], object))
    mine, theirs = shapely.STRtree(roofs).query(ours, "intersects")
    common = shapely.area(shapely.intersection(ours[mine], roofs[theirs]))
    whole = mine[3 * common > shapely.area(ours[mine]) + shapely.area(roofs[theirs])]
    return np.column_stack([on_roof, np.isin(np.arange(len(rings)), whole)])


def _fit_networks(table: np.ndarray) -> dict[str, list]:
    """Fit several networks, and lay them side by side as one that takes unscaled features."""
    features, truth = table[:, :-2], table[:, -2:].astype(bool)
    mean, spread = features.mean(axis=0), np.maximum(features.std(axis=0), 0.1)
    weights = np.exp(features[:, scoring.FEATURES[1:].index("size")] / 3)
    options = {"alpha": 0.1, "max_iter": EPOCHS, "learning_rate_init": 0.003, "batch_size": 400}
    nets = [MLPClassifier((UNITS,), random_state=seed, **options) for seed in range(NETWORKS)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # stopping early is the regulariser
        for net in nets:
            net.fit(((features - mean) / spread).astype(np.float32), truth, sample_weight=weights)
    hidden = np.hstack([net.coefs_[0] for net in nets]) / spread[:, None]
    layers = {
        "hidden": hidden,
        "hidden_bias": np.hstack([net.intercepts_[0] for net in nets]) - mean @ hidden,
        "output": np.vstack([net.coefs_[1] for net in nets]) / NETWORKS,
        "output_bias": np.mean([net.intercepts_[1] for net in nets], axis=0),
    }
    return {name: (values.astype(float).round(4) + 0).tolist() for name, values in layers.items()}
