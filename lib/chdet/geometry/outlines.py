"""Measure, square and disentangle outlines."""

from typing import NamedTuple

import cv2
import numpy as np
import shapely
from shapely import Polygon


class Size(NamedTuple):
    """An outline's area, and the sides and direction of the least rectangle around it."""

    area: float
    long: float
    short: float
    degrees: float  # of the long side, from the x axis towards the y axis, 0-180

    @property
    def aspect(self) -> float:
        return self.short / self.long if self.long else 0.0


def size_of(outline: shapely.Geometry) -> Size:
    points = shapely.get_coordinates(outline)
    corners = cv2.boxPoints(cv2.minAreaRect((points - points[0]).astype(np.float32)))
    short, long = sorted(np.diff(corners[:3].astype(float), axis=0), key=lambda xy: np.hypot(*xy))
    degrees = round(np.degrees(np.arctan2(long[1], long[0])), 3) % 180
    return Size(outline.area, float(np.hypot(*long)), float(np.hypot(*short)), float(degrees))


def ring_of(outline: Polygon) -> np.ndarray:
    """Return the outer corners as a ring of positive area."""
    ring = shapely.get_coordinates(outline.exterior)[:-1]
    return ring if outline.exterior.is_ccw else ring[::-1].copy()


def largest_part(geometry: shapely.Geometry) -> Polygon:
    """Return the largest valid polygon in a geometry, or an empty one."""
    if isinstance(geometry, Polygon) and geometry.is_valid:
        return geometry
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(geometry)))
    polygons = [part for part in parts if isinstance(part, Polygon)]
    return max(polygons, key=lambda part: part.area, default=Polygon())


def square_outline(outline: Polygon, step: float = 3.0) -> Polygon:
    """Return the outline with right angles only and no side under `step`.

    A round or skewed outline, which squaring would falsify, is only simplified.
    """
    simple = outline.simplify(step / 3)
    sides = np.diff(shapely.get_coordinates(simple.exterior), axis=0) @ (1, 1j)
    turn = np.exp(1j * np.angle(np.sum(abs(sides) ** 2 * np.exp(4j * np.angle(sides)))) / 4)
    rotation = np.array([[turn.real, -turn.imag], [turn.imag, turn.real]])
    upright = largest_part(shapely.transform(simple, lambda xy: xy @ rotation))
    if upright.is_empty:
        return simple
    xs, ys = (_wall_lines(upright, axis, step) for axis in (0, 1))
    cells = shapely.box(xs[:-1, None], ys[:-1], xs[1:, None], ys[1:]).ravel()
    covered = shapely.area(shapely.intersection(cells, upright))
    taken = covered > shapely.area(cells) / 2
    result = largest_part(shapely.union_all(cells[taken])).simplify(1e-6)
    if result.intersection(upright).area < 0.75 * result.union(upright).area:
        return simple
    return largest_part(shapely.transform(result, lambda xy: xy @ rotation.T))


def _wall_lines(upright: Polygon, axis: int, step: float) -> np.ndarray:
    """Return the places along an axis where much of the outline runs across it."""
    rings = [shapely.get_coordinates(r) for r in shapely.get_rings(upright.segmentize(step / 2))]
    places = np.concatenate([(ring[1:, axis] + ring[:-1, axis]) / 2 for ring in rings])
    runs = np.concatenate([abs(np.diff(ring, axis=0)) for ring in rings])
    weights = np.maximum(runs[:, 1 - axis] - runs[:, axis] / 2, 0)
    near = abs(places[:, None] - places) < step / 2
    support = near @ weights
    lines = []
    while support.max() > step:
        best = near[np.argmax(support)]
        lines.append(np.average(places[best], weights=weights[best]))
        support[best | (abs(places - lines[-1]) < step)] = 0
    ends = upright.bounds[axis::2]
    lines += [end for end in ends if all(abs(end - line) >= step for line in lines)]
    return np.sort(lines)


def without_overlaps(outlines: list[Polygon], smallest: float) -> dict[int, Polygon]:
    """Let earlier outlines keep shared ground; return what is left of each, by its index.

    An outline that loses over half of itself was a duplicate, and goes.
    """
    kept: dict[int, Polygon] = {}
    tree = shapely.STRtree(outlines)
    for index, outline in enumerate(outlines):
        rivals = [kept[i] for i in tree.query(outline, "intersects") if i in kept]
        rest = outline
        if rivals:
            # The gap spares GRASS's topology slivers; the opening removes thin leftovers.
            taken = shapely.union_all(rivals).buffer(0.1, join_style="mitre")
            core = largest_part(outline.difference(taken).buffer(-1, join_style="mitre"))
            grown = core.buffer(1, join_style="mitre").intersection(outline).difference(taken)
            rest = largest_part(grown).simplify(0.02)
        if rest.area >= max(outline.area / 2, smallest):
            kept[index] = rest
    return kept
