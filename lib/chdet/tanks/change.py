"""Describe a tank at both dates, and flag those that have changed much."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np
import shapely

from chdet.core.grid import Window
from chdet.imagery.colour_image import ColourImage, ColourReader
from chdet.tanks.model import FROM_ABOVE, Tank, ViewAngle
from chdet.tanks.rims import TURNS, arcs

STATISTICS = ("mean", "mode", "sd", "min", "max", "range", "lrange", "lsd")
_SEEN = 0.9  # of a tank's cells
_FOUND_AGAIN = 0.4  # the share of a rim that must show for the roof to be placed by it
_SMOOTH = 0.015  # of the brightness: any smoother roof counts as this rough
_FACINGS = (1 + 0j, 1j, -1 + 0j, -1j)
_NEIGHBOURS = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], np.uint8)


class Look(NamedTuple):
    """A tank in one image: where it is, and its STATISTICS."""

    tank: Tank
    statistics: np.ndarray


@dataclass(frozen=True)
class Comparison:
    """Lengths are pixels. As published, whole silhouettes are compared, just where predicted."""

    before: ViewAngle = FROM_ABOVE
    after: ViewAngle = FROM_ABOVE
    tallest: float = 60.0
    max_shift: float = 6.0
    published: bool = False

    def look(self, source: ColourReader, tank: Tank, later: bool, place: bool) -> Look:
        """Describe a tank of the earlier view; `place` first looks for its roof nearby."""
        tank, path = tank.seen_from(self.after) if later else tank, 0j
        if math.isnan(tank.height):
            lean = self.after.lean - self.before.lean if later else self.before.lean * place
            path = self.tallest * lean
        reach = 1.5 * tank.radius + 8 + self.max_shift + abs(path)
        window = Window.around(tank.axis.bounds).grown(math.ceil(reach)).clipped(source.extent)
        if window.empty:
            return Look(tank, np.full(len(STATISTICS), np.nan))
        image, corner = source.read(window), complex(window.left, window.top)
        local = tank.moved(-corner)
        if place and not self.published:
            local = _place_roof(image, local, path, min(self.max_shift, tank.radius))
        return _describe(image, local, self.published)._replace(tank=local.moved(corner))


def _place_roof(image: ColourImage, tank: Tank, path: complex, shift: float) -> Tank:
    """Move the roof to the best rim within `shift` of a path, if there is a rim."""
    ends = np.array([0, path])
    xs, ys = (np.arange(int(v.min() - shift), v.max() + shift + 1) for v in (ends.real, ends.imag))
    moves = (xs + 1j * ys[:, None]).ravel()
    moves = moves[Tank(0j, path, max(shift, 0.8)).covers(moves)]

    def best(moves: np.ndarray) -> tuple[complex, float]:
        halves = (arcs(image.gradient, tank.top + moves, tank.radius, f) for f in _FACINGS)
        shares = np.mean(list(halves), axis=0)
        index = np.argmax(shares - 0.002 * abs(moves))
        return moves[index], shares[index]

    move, _share = best(moves)
    move, share = best(move + np.r_[0, 0.5 * TURNS[::6]])
    if share < _FOUND_AGAIN:
        return tank
    return tank._replace(top=tank.top + move) if path else tank.moved(move)


def on_one_roof(before: list[Tank], after: list[Tank]) -> np.ndarray:
    """Return which tanks stood apart, and were placed on the same roof in the later image."""
    rows = np.flatnonzero([math.isfinite(tank.radius) for tank in after])
    old, new = (np.array([date[row].top for row in rows], complex) for date in (before, after))
    radii, points = (
        np.array([after[row].radius for row in rows]),
        shapely.points(new.real, new.imag),
    )
    first, second = shapely.STRtree(points).query(points, "dwithin", radii)
    shared = np.zeros(len(after), bool)
    shared[rows[first[abs(old[first] - old[second]) > 1.5 * radii[first]]]] = True
    return shared


def _describe(image: ColourImage, tank: Tank, published: bool) -> Look:
    grey = image.original.mean(axis=0, dtype=float)
    # Both dates see the roof, but each sees another share of wall.
    part = tank if published else Tank(tank.top, tank.top, max(0.9 * tank.radius - 2.5, 1.5))
    cells, clear = part.cells(grey.shape), image.clear_of_gaps(1)
    seen = clear[cells]
    area = math.pi * part.radius**2 + 2 * part.radius * abs(part.top - part.base)
    if seen.sum() < max(_SEEN * area - 2, 2):
        return Look(tank, np.full(len(STATISTICS), np.nan))
    local_range, local_sd = local_texture(grey)
    values = grey[cells][seen]
    statistics = [
        *(values.mean(), _mode(values), values.std(ddof=1), values.min(), values.max()),
        *(np.ptp(values), local_range[cells][seen].mean(), local_sd[cells][seen].mean()),
    ]
    return Look(tank, np.array(statistics))


def local_texture(grey: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the range and the standard deviation of each cell's 8 neighbours."""
    grey = grey - grey.mean(dtype=float)
    mean, square = (cv2.filter2D(band, -1, _NEIGHBOURS / 8) for band in (grey, grey * grey))
    spread = np.sqrt(np.maximum(square - mean * mean, 0) * 8 / 7)
    return cv2.morphologyEx(grey, cv2.MORPH_GRADIENT, _NEIGHBOURS), spread


def _mode(values: np.ndarray) -> float:
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) <= 256:
        return levels[counts.argmax()]
    counts, edges = np.histogram(values, 256)
    return edges[counts.argmax() :][:2].mean()


def relative_change(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Return percentages of the earlier values: 0 where both are 0, NaN where only that is."""
    with np.errstate(divide="ignore", invalid="ignore"):
        change = np.where(before == after, 0, 100 * (after - before) / abs(before))
    return np.where(np.isfinite(change), change, np.nan)


def flag_damaged(
    before: np.ndarray, after: np.ndarray, mean_shift: float, texture: float, grain: float = 1.0
) -> np.ndarray:
    """Return 1, 0 or NaN for rows of STATISTICS. `grain` is how much rougher all ground became."""
    level = abs(before[:, 0])
    shifted = abs(after[:, 0] - before[:, 0]) > mean_shift / 100 * level
    rough = after[:, -1] > texture * np.maximum(max(grain, 1) * before[:, -1], _SMOOTH * level)
    return np.where(np.isnan(before[:, 0] + after[:, 0]), np.nan, shifted | rough)
