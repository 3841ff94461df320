"""Estimate the direction, length and darkness of shadows from the clearest roofs."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import map_coordinates

from chdet.buildings.faces import distinct
from chdet.buildings.rectangles.detector import RectangleDetector
from chdet.imagery.colour_image import ColourImage, ColourReader
from chdet.parallel.tiling import Tile, plan_tiles, run_tiles

_WINDOW, _MOST_WINDOWS, _ENOUGH_ROOFS = 512, 12, 600
_STEPS = np.arange(1.0, 24.5, 0.5)  # pixels outside a wall


class Shadows(NamedTuple):
    azimuth: float  # degrees clockwise from north, from a building to its shadow
    length: float  # metres
    threshold: float  # brightness on the 0-255 scale

    @property
    def direction(self) -> tuple[float, float]:
        """The unit vector in pixel axes, whose y runs south."""
        return math.sin(math.radians(self.azimuth)), -math.cos(math.radians(self.azimuth))

    def vector(self, pixel: float) -> tuple[float, float]:
        """Return a typical shadow in pixels; a shorter one than 3 could not be sampled."""
        reach = max(self.length / pixel, 3.0)
        return self.direction[0] * reach, self.direction[1] * reach


def estimate_shadows(
    source: ColourReader, azimuth: float | None = None, workers: int = 1
) -> Shadows | None:
    """Return the scene's shadows, or None if no side of its roofs is the dark one."""
    found = _sample_walls(source, workers)
    return _shadows_of(found, source.pixel, azimuth) if found else None


def shadows_around(image: ColourImage, rectangles: np.ndarray, pixel: float) -> Shadows | None:
    """Return the shadows of known roofs, which are (n, 4, 2) rings."""
    return _shadows_of([(*_walls(image, rectangles), np.ones(len(rectangles)))], pixel, None)


def _shadows_of(
    found: list[tuple[np.ndarray, ...]], pixel: float, azimuth: float | None
) -> Shadows | None:
    normals, profiles, roofs, weights = (np.concatenate(part) for part in zip(*found, strict=True))
    darkest = profiles[..., :5].min(axis=2)
    # A shadow is darker than the roof, and than the ground on the opposite side.
    shade = np.log(np.minimum(np.roll(darkest, 2, axis=1), roofs[:, None]) + 20)
    shade = np.clip(shade - np.log(darkest + 20), 0, 0.7) * weights[:, None]
    if azimuth is None:
        x, y = (normals * shade[..., None]).sum(axis=(0, 1))
        if math.hypot(x, y) < 0.02 * weights.sum():
            return None
        azimuth = math.degrees(math.atan2(x, -y)) % 360
    facing = normals @ Shadows(azimuth, 0, 0).direction
    shaded = (facing > 0.6) & (shade > 0.1 * weights[:, None])
    if not shaded.any():
        return None
    dark = np.median(darkest[shaded])
    lit = np.median(np.minimum(np.roll(darkest, 2, axis=1), roofs[:, None])[shaded])
    threshold = float(dark + 0.5 * (lit - dark))
    inside = profiles[shaded] < threshold
    ended = np.maximum.accumulate(inside, axis=1) & ~inside
    ended[:, -1] = True
    lengths = (_STEPS[ended.argmax(axis=1)] / facing[shaded])[inside[:, :5].any(axis=1)]
    return Shadows(azimuth, float(np.median(lengths)) * pixel, threshold)


def _sample_walls(source: ColourReader, workers: int) -> list[tuple[np.ndarray, ...]]:
    """Look at random windows until enough of them, or enough roofs, have been seen."""
    detector = RectangleDetector(source.pixel)

    def look(tile: Tile) -> tuple[np.ndarray, ...]:
        image = source.read(tile.padded)
        rings = detector.candidates(image) if image.valid.any() else []
        scores = detector.verdict(image, rings).score
        best = [i for i in distinct(rings, scores, image.valid.shape) if scores[i] > 0.3]
        return (*_walls(image, np.array(rings)[best]), scores[best] ** 2) if best else ()

    tiles = plan_tiles(source.extent, _WINDOW, 32)
    shuffled = (tiles[index] for index in np.random.default_rng(0).permutation(len(tiles)))
    found = []
    for walls in filter(None, run_tiles(look, shuffled, workers)):
        found.append(walls)
        if len(found) == _MOST_WINDOWS or sum(len(part[0]) for part in found) >= _ENOUGH_ROOFS:
            break
    return found


def _walls(image: ColourImage, rings: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each wall's normal and brightness outwards, and each roof's brightness."""

    def brightness(points: np.ndarray) -> np.ndarray:
        rows_cols = points[..., 1] - 0.5, points[..., 0] - 0.5
        return np.maximum(map_coordinates(image.grey, rows_cols, order=1, mode="nearest"), 0)

    sides = np.roll(rings, -1, axis=1) - rings
    normals = sides[..., ::-1] * (1, -1) / np.linalg.norm(sides, axis=2, keepdims=True)
    starts = np.array([rings + share * sides for share in (0.2, 0.35, 0.5, 0.65, 0.8)])
    profiles = brightness(starts[..., None, :] + normals[:, :, None] * _STEPS[:, None])
    inner = (rings + rings.mean(axis=1, keepdims=True)) / 2
    return normals, np.median(profiles, axis=0), brightness(inner).mean(axis=1)
