"""Make footprints valid, flat polygons, and refuse those past our limits."""

import numpy as np
import shapely

from chdet.core.errors import LimitError

MAX_VERTICES = 100_000
FEW_VERTICES = 50
MOST_WINDING = 6  # times the way around
_POLYGON_TYPES = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)


def repair_polygons(shapes: np.ndarray) -> tuple[np.ndarray, int]:
    """Return valid 2-D polygons, with None where there is no area, and how many were mended."""
    result = shapes.copy()
    raised = shapely.has_z(result)
    result[raised] = shapely.force_2d(result[raised])
    points, owners = shapely.get_coordinates(result, return_index=True)
    result[owners[~np.isfinite(points).all(1)]] = None
    present = ~(shapely.is_missing(result) | shapely.is_empty(result) | is_tangled(result))
    result[~present] = None
    sound = shapely.is_valid(result) & np.isin(shapely.get_type_id(result), _POLYGON_TYPES)
    broken = np.flatnonzero(present & ~sound)
    for index in broken:
        parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(result[index])))
        areas = parts[shapely.area(parts) > 0]
        result[index] = shapely.union_all(areas) if len(areas) else None
    return result, int(np.count_nonzero(~shapely.is_missing(result[broken])))


def check_vertices(shapes: np.ndarray, ids: np.ndarray) -> None:
    counts = shapely.get_num_coordinates(shapes)
    if len(counts) and counts.max() > MAX_VERTICES:
        raise LimitError(
            f"Footprint {ids[counts.argmax()]} has {counts.max():,} vertices; the limit is "
            f"{MAX_VERTICES:,}. Simplify it, or leave it out."
        )


def is_tangled(shapes: np.ndarray) -> np.ndarray:
    """Return which shapes cross themselves so often that a repair could take hours."""
    tangled = np.zeros(len(shapes), bool)
    rows = np.flatnonzero(shapely.get_num_coordinates(shapes) > FEW_VERTICES)
    hulls = shapely.length(shapely.convex_hull(shapes[rows]))
    rows = rows[shapely.length(shapes[rows]) > MOST_WINDING * hulls]
    tangled[rows] = ~shapely.is_simple(shapes[rows]) & ~shapely.is_valid(shapes[rows])
    lines = rows[shapely.get_dimensions(shapes[rows]) == 1]
    tangled[lines] = ~shapely.is_simple(shapes[lines])
    return tangled
