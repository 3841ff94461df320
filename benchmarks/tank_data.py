"""The real scenes of the tank benchmark, and how circles are scored on them."""

import csv
from collections import Counter
from typing import NamedTuple

import cv2
import numpy as np

from chdet.imagery.colour_image import ColourReader
from object_data import DATA, source_of

FOLDER = DATA / "tanks" / "airbus_spot"
PIXEL, LEAST_RADIUS = 1.2, 5


class TankScene(NamedTuple):
    colour: np.ndarray
    source: ColourReader
    truth: np.ndarray  # rows of x, y and radius
    counted: np.ndarray  # whole, and not too small


def tank_scenes() -> list[TankScene]:
    """Return the scenes by name. The first, third, ... are for tuning, the rest for reporting."""
    with open(FOLDER / "boxes.csv", newline="") as file:
        rows = list(csv.reader(file))[1:]
    scenes = []
    for path in sorted(FOLDER.glob("images/*.jpg")):
        boxes = np.array([row[1:] for row in rows if row[0] == path.name], float).reshape(-1, 5)
        radii = (boxes[:, 2:4] - boxes[:, :2]).mean(axis=1) / 2
        truth = np.column_stack([(boxes[:, :2] + boxes[:, 2:4]) / 2, radii])
        colour = cv2.imread(str(path))[..., ::-1]
        counted = (radii >= LEAST_RADIUS) & (boxes[:, 4] == 0)
        scenes.append(TankScene(colour, source_of(colour, PIXEL), truth, counted))
    return scenes


def near(circles: np.ndarray, scene: TankScene) -> np.ndarray:
    """Return (circles, tanks): whether the centre is within half the tank's radius."""
    distances = np.linalg.norm(circles[:, None, :2] - scene.truth[:, :2], axis=2)
    return distances <= scene.truth[:, 2] / 2


def tank_tally(circles: np.ndarray, scene: TankScene) -> Counter:
    """A tank is hit once. Hits on small or cut tanks are ignored."""
    free, counts = np.ones(len(scene.truth), bool), Counter()
    for row in near(circles.reshape(-1, 3), scene):
        if len(hits := np.flatnonzero(row & free & scene.counted)):
            free[hits[0]] = False
            counts["tp"] += 1
        elif not (row & ~scene.counted).any():
            counts["fp"] += 1
    counts["fn"] = int(scene.counted.sum()) - counts["tp"]
    return counts


def tank_summary(counts: Counter) -> str:
    tp, fp, fn = counts["tp"], counts["fp"], counts["fn"]
    precision, recall = tp / max(tp + fp, 1), tp / (tp + fn)
    return f"F1 {2 * tp / (2 * tp + fp + fn):.3f}, precision {precision:.3f}, recall {recall:.3f}"
