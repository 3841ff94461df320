"""How much an outline looks like a roof: some cues, and a small network over them."""

import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from chdet.buildings.network import check_version
from chdet.buildings.shadow.polygons import rectilinearity
from chdet.core.compiled import compiled
from chdet.geometry.rings import cells_inside, edge_along, side_of, signed_area
from chdet.imagery.colour_image import Picture, between

FORMAT_VERSION = 1
WEIGHTS_FILE = Path(__file__).parents[1] / "weights" / "evidence.json"
CUES = (
    "seen", "size", "size_squared", "slimness", "brightness", "darkness", "green", "leafy",
    "yellow", "red", "roughness", "spread", "busyness", "alignment", "brightness_nearby",
    "green_nearby", "slope_nearby", "grain", "right_angles", "edge", "weakest_edge",
    "straightness", "contrast", "weakest_contrast", "green_around", "darkest_side", "shade",
    "shade_against_sun", "shade_against_roof", "coloured", "sun_known",
)  # fmt: skip
_SIDE_CUES = 10


class Verdict(NamedTuple):
    score: np.ndarray  # the chance, 0-1, that an outline lies on a roof
    merit: np.ndarray  # ranks rival outlines: a whole roof goes before one of its faces


def roof_cues(
    picture: Picture, rings: Sequence[np.ndarray], pixel: float, shadow: tuple[float, float]
) -> np.ndarray:
    """Return a row of CUES for each ring. `shadow` is the unit vector along shadows, or zeros."""
    cues = np.zeros((len(rings), len(CUES)))
    planes = picture.opponent, picture.gradient, picture.greenness, picture.context
    for row, ring in zip(cues, rings, strict=True):
        _inside_cues(ring, *planes, picture.valid, pixel, shadow[0], shadow[1], row[:-2])
    cues[:, -2:] = picture.coloured, any(shadow)
    return cues


def judge(cues: np.ndarray, method: str) -> Verdict:
    """Score the outlines that a method proposed. One that reaches over a gap scores 0."""
    net = _networks()[method]
    hidden = np.maximum(cues[:, 1:] @ net["hidden"] + net["hidden_bias"], 0)
    on_roof, whole = expit(hidden @ net["output"] + net["output_bias"]).T
    score = np.where(cues[:, 0] > 0.95, on_roof, 0.0)
    return Verdict(score, score * np.sqrt(whole) * np.exp(0.05 * cues[:, 1]))


@cache
def _networks() -> dict[str, dict[str, np.ndarray]]:
    stored = json.loads(WEIGHTS_FILE.read_text(encoding="utf-8"))
    check_version(WEIGHTS_FILE, stored.pop("version"), FORMAT_VERSION)
    return {method: {k: np.array(v) for k, v in net.items()} for method, net in stored.items()}


@compiled
def _inside_cues(
    ring: np.ndarray,
    opponent: np.ndarray,
    gradient: np.ndarray,
    greenness: np.ndarray,
    context: np.ndarray,
    valid: np.ndarray,
    pixel: float,
    vx: float,
    vy: float,
    cues: np.ndarray,
) -> None:
    cells = cells_inside(ring, valid.shape[0], valid.shape[1], 100)
    if len(cells) < 4:
        return
    mean = np.zeros(3)
    slopes = np.empty(len(cells))
    seen = green = leafy = squares = perimeter = 0.0
    right_angles, direction = rectilinearity(ring)
    aligned, turn = 0.0, np.exp(-1j * direction)
    for k in range(len(cells)):
        row, col = cells[k, 0], cells[k, 1]
        for band in range(4):
            cues[14 + band] += context[row, col, band] / len(cells)
        for band in range(3):
            mean[band] += opponent[row, col, band] / len(cells)
        squares += opponent[row, col, 0] ** 2 / len(cells)
        slopes[k] = np.hypot(gradient[row, col, 0], gradient[row, col, 1])
        slope = complex(gradient[row, col, 0], gradient[row, col, 1]) * turn / (slopes[k] + 1e-6)
        aligned += (slope * slope * slope * slope).real * min(slopes[k], 10)
        seen += valid[row, col] / len(cells)
        green += greenness[row, col] / len(cells)
        leafy += (greenness[row, col] > 0.08) / len(cells)
    for i in range(len(ring)):
        perimeter += side_of(ring, i)[0]
    area, grey = abs(signed_area(ring)), max(mean[0], 0.0)
    size = np.log(area * pixel**2 / 60)
    cues[0], cues[1], cues[2], cues[3] = seen, size, size**2, np.log(perimeter**2 / area / 16)
    cues[4], cues[5], cues[6], cues[7] = grey / 100, max(60 - grey, 0.0) / 60, green * 10, leafy
    cues[8], cues[9] = 10 * mean[2] / (grey + 30), 10 * max(mean[1], 0.0) / (grey + 30)
    cues[10] = np.log(np.sort(slopes)[len(slopes) // 4] + 1)
    cues[11] = np.log(np.sqrt(max(squares - mean[0] ** 2, 0.0)) + 3)
    cues[12], cues[13] = np.log(slopes.mean() + 1), aligned / (np.minimum(slopes, 10).sum() + 1)
    cues[14], cues[15], cues[16] = cues[14] / 100, cues[15] * 10, np.log(cues[16] + 1)
    cues[18] = right_angles
    _side_cues(ring, opponent, gradient, greenness, mean, vx, vy, cues[-_SIDE_CUES:])


@compiled
def _side_cues(
    ring: np.ndarray,
    opponent: np.ndarray,
    gradient: np.ndarray,
    greenness: np.ndarray,
    mean: np.ndarray,
    vx: float,
    vy: float,
    cues: np.ndarray,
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
    cues[0], cues[1], cues[2] = edge / perimeter, min(weakest_edge, 6.0), straight / perimeter
    cues[3], cues[4], cues[5] = contrast / perimeter, min(weakest_contrast, 6.0), green / perimeter
    cues[6] = min(darkest_side, 6.0)
    if shade_length > 0 and sunny_length > 0:
        shade /= shade_length
        cues[7] = shade - 4
        cues[8] = min(max(sunny / sunny_length - shade, -1.0), 1.0)
        cues[9] = min(np.log(max(mean[0], 0.0) + 20) - shade, 0.5)
