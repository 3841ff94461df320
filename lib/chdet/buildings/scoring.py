"""How much an outline looks like a roof: some features, and a small network over them."""

import json
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from chdet.buildings.edges import edge_along
from chdet.buildings.shadow.polygons import rectilinearity
from chdet.core.compiled import compiled
from chdet.core.errors import ChdetError
from chdet.core.weights import SHIPPED
from chdet.geometry.rings import cells_inside, side_of, signed_area
from chdet.imagery.colour_image import ColourImage, between

FORMAT_VERSION = 1
WEIGHTS_FILE = SHIPPED / "evidence.json"
FEATURES = (
    "seen", "size", "size_squared", "slimness", "brightness", "darkness", "green", "leafy",
    "yellow", "red", "roughness", "spread", "busyness", "alignment", "brightness_nearby",
    "green_nearby", "gradient_nearby", "grain", "right_angles", "edge", "weakest_edge",
    "straightness", "contrast", "weakest_contrast", "green_around", "darkest_side", "shade",
    "shade_against_sun", "shade_against_roof", "coloured", "sun_known",
)  # fmt: skip
LEAST_SEEN = 0.95  # of an outline
_SIDE_FEATURES = 10


class Verdict(NamedTuple):
    score: np.ndarray  # the probability, 0-1, that an outline lies on a roof
    priority: np.ndarray  # ranks rival outlines: a whole roof goes before one of its faces


def roof_features(
    image: ColourImage, rings: Sequence[np.ndarray], pixel: float, shadow: tuple[float, float]
) -> np.ndarray:
    """Return a row of FEATURES for each ring. `shadow` is the shadows' unit vector, or zeros."""
    features = np.zeros((len(rings), len(FEATURES)))
    bands = image.opponent, image.gradient, image.greenness, image.context
    for row, ring in zip(features, rings, strict=True):
        _inside_features(ring, *bands, image.valid, pixel, shadow[0], shadow[1], row[:-2])
    features[:, -2:] = image.coloured, any(shadow)
    return features


def judge(features: np.ndarray, method: str) -> Verdict:
    """Score the outlines that a method proposed. One that reaches over a gap scores 0."""
    net = _networks()[method]
    hidden = np.maximum(features[:, 1:] @ net["hidden"] + net["hidden_bias"], 0)
    on_roof, whole = expit(hidden @ net["output"] + net["output_bias"]).T
    score = np.where(features[:, 0] > LEAST_SEEN, on_roof, 0.0)
    return Verdict(score, score * np.sqrt(whole) * np.exp(0.05 * features[:, 1]))


@cache
def _networks() -> dict[str, dict[str, np.ndarray]]:
    stored = json.loads(WEIGHTS_FILE.read_text(encoding="utf-8"))
    if stored.pop("version") != FORMAT_VERSION:
        raise ChdetError(f"{WEIGHTS_FILE} is of another chdet. Install chdet again.")
    return {method: {k: np.array(v) for k, v in net.items()} for method, net in stored.items()}


@compiled
def _inside_features(
    ring: np.ndarray,
    opponent: np.ndarray,
    gradient: np.ndarray,
    greenness: np.ndarray,
    context: np.ndarray,
    valid: np.ndarray,
    pixel: float,
    vx: float,
    vy: float,
    features: np.ndarray,
) -> None:
    cells = cells_inside(ring, valid.shape[0], valid.shape[1], 100)
    if len(cells) < 4:
        return
    mean = np.zeros(3)
    magnitudes = np.empty(len(cells))
    seen = green = leafy = squares = perimeter = 0.0
    right_angles, direction = rectilinearity(ring)
    aligned, turn = 0.0, np.exp(-1j * direction)
    for k in range(len(cells)):
        row, col = cells[k, 0], cells[k, 1]
        for band in range(4):
            features[14 + band] += context[row, col, band] / len(cells)
        for band in range(3):
            mean[band] += opponent[row, col, band] / len(cells)
        squares += opponent[row, col, 0] ** 2 / len(cells)
        magnitudes[k] = np.hypot(gradient[row, col, 0], gradient[row, col, 1])
        vector = (
            complex(gradient[row, col, 0], gradient[row, col, 1]) * turn / (magnitudes[k] + 1e-6)
        )
        aligned += (vector * vector * vector * vector).real * min(magnitudes[k], 10)
        seen += valid[row, col] / len(cells)
        green += greenness[row, col] / len(cells)
        leafy += (greenness[row, col] > 0.08) / len(cells)
    for i in range(len(ring)):
        perimeter += side_of(ring, i)[0]
    area, grey = abs(signed_area(ring)), max(mean[0], 0.0)
    size = np.log(area * pixel**2 / 60)
    features[0], features[1], features[2], features[3] = (
        seen,
        size,
        size**2,
        np.log(perimeter**2 / area / 16),
    )
    features[4], features[5], features[6], features[7] = (
        grey / 100,
        max(60 - grey, 0.0) / 60,
        green * 10,
        leafy,
    )
    features[8], features[9] = 10 * mean[2] / (grey + 30), 10 * max(mean[1], 0.0) / (grey + 30)
    features[10] = np.log(np.sort(magnitudes)[len(magnitudes) // 4] + 1)
    features[11] = np.log(np.sqrt(max(squares - mean[0] ** 2, 0.0)) + 3)
    features[12], features[13] = (
        np.log(magnitudes.mean() + 1),
        aligned / (np.minimum(magnitudes, 10).sum() + 1),
    )
    features[14], features[15], features[16] = (
        features[14] / 100,
        features[15] * 10,
        np.log(features[16] + 1),
    )
    features[18] = right_angles
    _side_features(ring, opponent, gradient, greenness, mean, vx, vy, features[-_SIDE_FEATURES:])


@compiled
def _side_features(
    ring: np.ndarray,
    opponent: np.ndarray,
    gradient: np.ndarray,
    greenness: np.ndarray,
    mean: np.ndarray,
    vx: float,
    vy: float,
    features: np.ndarray,
) -> None:
    perimeter = edge = straight = contrast = green = 0.0
    shade = shade_length = sunny = sunny_length = 0.0
    weakest_edge = weakest_contrast = darkest_side = 10.0
    for i in range(len(ring)):
        length, tx, ty = side_of(ring, i)
        samples = min(max(int(length / 1.5), 3), 16)
        difference = darkest = 0.0
        for k in range(samples):
            along = (k + 0.5) / samples * length
            x, y = ring[i, 0] + tx * along, ring[i, 1] + ty * along
            gx, gy = between(gradient, 0, x, y), between(gradient, 1, x, y)
            straight += (abs(gx * ty - gy * tx) > 4 * abs(gx * tx + gy * ty) + 1) * length / samples
            row = min(max(int(y - 3 * tx), 0), greenness.shape[0] - 1)
            col = min(max(int(x + 3 * ty), 0), greenness.shape[1] - 1)
            distance = 0.0
            for band in range(3):
                distance += (opponent[row, col, band] - mean[band]) ** 2
            difference += np.log(np.sqrt(distance) + 5) / samples
            green += (greenness[row, col] > 0.08) * length / samples
            near = between(opponent, 0, x + 1.2 * ty, y - 1.2 * tx)
            darkest += np.log(max(min(near, opponent[row, col, 0]), 0.0) + 20) / samples
        strength = min(edge_along(ring, i, 0.0, gradient), 6.0)
        perimeter += length
        edge += strength * length
        contrast += difference * length
        if length > 3:
            weakest_edge = min(weakest_edge, strength)
            weakest_contrast = min(weakest_contrast, difference)
            darkest_side = min(darkest_side, darkest)
        facing = (ty * vx - tx * vy) * length
        if facing > 0:
            shade, shade_length = shade + darkest * facing, shade_length + facing
        else:
            sunny, sunny_length = sunny - darkest * facing, sunny_length - facing
    features[0], features[1], features[2] = (
        edge / perimeter,
        min(weakest_edge, 6.0),
        straight / perimeter,
    )
    features[3], features[4], features[5] = (
        contrast / perimeter,
        min(weakest_contrast, 6.0),
        green / perimeter,
    )
    features[6] = min(darkest_side, 6.0)
    if shade_length > 0 and sunny_length > 0:
        shade /= shade_length
        features[7] = shade - 4
        features[8] = min(max(sunny / sunny_length - shade, -1.0), 1.0)
        features[9] = min(np.log(max(mean[0], 0.0) + 20) - shade, 0.5)
