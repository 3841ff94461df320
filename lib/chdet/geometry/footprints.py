"""Turn whatever stands for a building into an area: outlines, closed lines, boxes and points."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
import shapely

from chdet.geometry.packed import Shapes
from chdet.geometry.repair import MAX_VERTICES, is_tangled, repair_polygons

POINT_RADIUS = 5.0  # metres
MOST_BOXES, FEWEST_BOXES = 0.9, 10
_TURN = np.radians(5)  # between the norths of two projections
_SKEW = np.radians(0.5)


class Kind(IntEnum):
    """What a footprint says of its building."""

    OUTLINE = 0
    BOX = 1
    POINT = 2


class Footprints(NamedTuple):
    areas: np.ndarray
    """Valid polygons, or None."""
    kinds: np.ndarray
    """OUTLINE or POINT; `with_boxes` tells the rest."""
    tangled: np.ndarray
    repaired: int


def as_footprints(shapes: np.ndarray, metres_per_unit: tuple[float, float]) -> Footprints:
    shapes, kinds = shapes.copy(), np.full(len(shapes), Kind.OUTLINE, np.int8)
    tangled = shapely.get_num_coordinates(shapes) > MAX_VERTICES
    shapes[tangled] = None
    tangled |= is_tangled(shapes)
    shapes[tangled] = None
    dimensions = np.where(shapely.is_empty(shapes), -1, shapely.get_dimensions(shapes))
    for row in np.flatnonzero(dimensions == 1):
        shapes[row] = shapely.build_area(shapely.node(shapes[row]))
    if len(points := np.flatnonzero(dimensions == 0)):
        angles = np.arange(16) * np.pi / 8
        circle = POINT_RADIUS * np.column_stack([np.cos(angles), np.sin(angles)]) / metres_per_unit
        centres = shapely.bounds(shapes[points]).reshape(-1, 2, 2).mean(1)
        shapes[points] = shapely.polygons(np.nan_to_num(centres)[:, None] + circle)
        kinds[points] = Kind.POINT
    areas, repaired = repair_polygons(shapes)
    return Footprints(areas, kinds, tangled, repaired)


def with_boxes(
    kinds: np.ndarray, areas: Shapes, metres_per_unit: tuple[float, float]
) -> np.ndarray:
    """Return the kinds, with BOX for OUTLINE if the layer as a whole is made of boxes."""
    polygons = np.flatnonzero(kinds == Kind.OUTLINE)
    sample = areas[polygons[:: len(polygons) // 5000 + 1]]
    boxes = _are_boxes(sample[~shapely.is_missing(sample)], metres_per_unit)
    return np.where(boxes & (kinds == Kind.OUTLINE), np.int8(Kind.BOX), kinds)


def _are_boxes(areas: np.ndarray, metres_per_unit: tuple[float, float]) -> bool:
    """Real rectangles follow their streets, and are never nearly all upright and parallel."""
    quadrangles = areas[shapely.get_num_coordinates(areas) == 5]
    if len(quadrangles) < FEWEST_BOXES:
        return False
    corners = shapely.get_coordinates(quadrangles).reshape(-1, 5, 2) * metres_per_unit
    turns = np.angle((np.diff(corners, axis=1) @ (1, 1j)) ** 4) / 4
    usual = np.median(turns)
    parallel = (np.abs(turns - usual) < _SKEW).all(1)
    return bool(abs(usual) < _TURN and parallel.sum() >= MOST_BOXES * len(areas))
