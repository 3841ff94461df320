"""Paint onto chips what the training scenes lack: concrete rubble, flat roofs and hard shadows.

Chips are (SIZE, SIZE, 3) floats with white as 1, and masks are (SIZE, SIZE) from 0 to 1.
`step` is the pixels of the working grid in one of the chip.
"""

import functools
from typing import Any

import cv2
import numpy as np

from chdet.damage.features.cnn import SIZE

Random = np.random.Generator
RUBBLE_TEXTURES, RUBBLE_SIDE, PIECES = 40, 160, 9000
_SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])


def noise(random: Random, cells: int) -> np.ndarray:
    """Return a smooth field with so many independent values along a side."""
    values = random.standard_normal((cells, cells), np.float32)
    return cv2.resize(values, (SIZE, SIZE), interpolation=cv2.INTER_CUBIC)


def rotation(random: Random) -> np.ndarray:
    """Return any turn, mirrored half of the time."""
    angle = random.uniform(0, 2 * np.pi)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    return turn * [1, random.choice([-1, 1])]


def blend(under: np.ndarray, over: np.ndarray, mask: np.ndarray) -> np.ndarray:
    return under + (over - under) * mask[..., None]


def move(mask: np.ndarray, by: np.ndarray) -> np.ndarray:
    return cv2.warpAffine(mask, np.column_stack([np.eye(2), by]), (SIZE, SIZE))


def mean_colour(chip: np.ndarray) -> np.ndarray:
    return np.array(cv2.mean(chip)[:3], np.float32) + np.float32(0.01)


def sharpen(chip: np.ndarray, amount: float, sigma: float) -> np.ndarray:
    return chip + np.float32(amount) * (chip - cv2.GaussianBlur(chip, (0, 0), sigma))


def shade(random: Random, chip: np.ndarray, mask: np.ndarray) -> np.ndarray:
    light = np.float32(random.uniform(0.2, 0.6)) * np.array([0.85, 1, 1.2], np.float32)
    return chip * (1 - mask[..., None] * (1 - light))


def convex_mask(corners: np.ndarray) -> np.ndarray:
    mask = np.zeros((SIZE, SIZE), np.uint8)
    _fill(mask, _hull(corners), 255)
    return mask.astype(np.float32) / 255


def drawn_rubble(random: Random, step: float) -> np.ndarray:
    texture = _rubble_texture(int(random.integers(RUBBLE_TEXTURES)))
    middle = RUBBLE_SIDE / 2
    turn = cv2.getRotationMatrix2D(
        (middle, middle), random.uniform(0, 360), random.uniform(0.7, 1.3) / step
    )
    turn[:, 2] -= middle - SIZE / 2 + random.uniform(-30, 30, 2)
    chip = cv2.warpAffine(texture, turn, (SIZE, SIZE), borderMode=cv2.BORDER_REFLECT)
    if random.random() < 0.6:
        chip = cv2.GaussianBlur(chip, (0, 0), random.uniform(0.3, 1.2) / step)
    return chip * (1 + 0.12 * noise(random, 5))[..., None]


def heap(
    random: Random, chip: np.ndarray, rubble: np.ndarray, mask: np.ndarray, keep_roof: bool = False
) -> np.ndarray:
    """Spill rubble over a building. Where storeys pancake, much of the roof stays on top."""
    tint = mean_colour(chip) / mean_colour(rubble) * random.uniform(1, 1.4)
    rubble = rubble * np.abs(tint).astype(np.float32) ** np.float32(random.uniform(0.3, 0.8))
    ragged = 1 + 0.3 * noise(random, 4 if keep_roof else 8) + 0.2 * noise(random, 24)
    spread = cv2.GaussianBlur(mask, (0, 0), 7 if keep_roof else 4) * ragged
    edge = random.uniform(0.06, 0.2) if keep_roof else random.uniform(0.1, 0.4)
    cover = np.clip((spread - edge) * 9, 0, 1)
    if keep_roof:
        roof = move(
            cv2.erode(mask, None, iterations=int(random.integers(4))), random.normal(0, 3, 2)
        )
        cover *= 1 - roof * np.clip((noise(random, 4) + random.uniform(0.3, 1.5)) * 6, 0, 1)
    elif random.random() < 0.35:
        cover *= np.clip((noise(random, 4) + 0.6) * 6, 0, 1)
    return blend(chip, rubble, cover)


def flat_roof(random: Random, chip: np.ndarray, corners: np.ndarray, step: float) -> np.ndarray:
    """Draw a leaning block, whose tanks and stairwells look like rubble from afar."""
    base = cv2.boxPoints(cv2.minAreaRect(corners.astype(np.float32)))
    sun, lean = random.normal(0, 9, 2) / step, random.normal(0, 2.5, 2) / step
    chip = shade(random, chip, convex_mask(np.vstack([base, base + sun])))
    canvas, roof = np.clip(chip * 255, 0, 255).astype(np.uint8), base + lean
    hue = np.exp(random.normal(0, 0.25 if random.random() < 0.3 else 0.03, 3))
    colour = canvas.mean() * random.uniform(0.7, 1.7) * hue * _warmth(random, 0.1)
    _fill(canvas, _hull(np.vstack([base, roof])), colour * random.uniform(0.3, 1.5))
    sides = roof[[1, 3]] - roof[0]
    pixel = 1 / (np.hypot(*sides.T) * step + 1e-3)  # as a part of each side

    def part(start: Any, size: Any, paint: np.ndarray, offset: Any = 0) -> None:
        _fill(canvas, roof[0] + offset + (start + _SQUARE * size) @ sides, paint)

    part(0, 1, colour * random.uniform(0.7, 1.4))  # the parapet
    part(pixel, 1 - 2 * pixel, colour)
    for number in range(random.integers(16)):
        size = random.uniform(0.15, 0.7, 2) if number < 2 else random.uniform(1, 5, 2) * pixel
        size = np.minimum(size, 0.9)
        start = random.random(2) * (1 - size)
        part(start, size, colour * 0.35, sun * random.uniform(0, 0.25))
        part(start, size, colour * np.exp(random.normal(0.05, 0.35)))
    stains = random.uniform(0, 0.08) * noise(random, 10) + random.uniform(0, 0.05) * noise(
        random, 40
    )
    return canvas.astype(np.float32) / 255 * (1 + convex_mask(roof) * stains)[..., None]


@functools.cache
def _rubble_texture(seed: int) -> np.ndarray:
    """Dead leaves: pieces of every size fall on one another, each with its shadow."""
    random, side = np.random.default_rng(seed), 2 * RUBBLE_SIDE
    concrete, tiles = random.uniform(120, 200) * _warmth(random, 0.12), random.uniform(40, 220, 3)
    sizes = np.minimum(1.5 * random.random(PIECES) ** (-1 / random.uniform(1.9, 3)), 22)
    angles = random.uniform(0, 7, (PIECES, 1)) + random.normal(
        np.arange(4) * np.pi / 2, 0.4, (PIECES, 4)
    )
    radii = sizes[:, None] * random.uniform(0.4, 1.2, (PIECES, 4))
    pieces = radii[..., None] * np.dstack([np.cos(angles), np.sin(angles)])
    pieces += random.uniform(0, side, (PIECES, 1, 2))
    colours = np.where(random.random((PIECES, 1)) < random.uniform(0, 0.15), tiles, concrete)
    colours *= np.exp(random.normal(0, random.uniform(0.12, 0.3), (PIECES, 1)))
    sun, shadow = random.normal(0, 1.3, 2), concrete * random.uniform(0.15, 0.7)
    canvas = np.full((side, side, 3), concrete * 0.7, np.uint8)
    for piece, size, colour in zip(pieces, sizes, colours, strict=True):
        if random.random() < 0.6:
            _fill(canvas, piece + sun * size**0.5, shadow)
        _fill(canvas, piece, colour)
    halved = cv2.resize(canvas, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    return halved.astype(np.float32) / 255


def _warmth(random: Random, most: float) -> np.ndarray:
    return 1 + random.uniform(0, most) * np.array([1, 0.1, -1])


def _hull(corners: np.ndarray) -> np.ndarray:
    return cv2.convexHull(corners.astype(np.float32))[:, 0]


def _fill(canvas: np.ndarray, corners: np.ndarray, colour: Any) -> None:
    points = ((corners - 0.5) * 16).astype(np.int32)
    cv2.fillConvexPoly(canvas, points, np.atleast_1d(colour).tolist(), cv2.LINE_AA, 4)
