"""Make footprints valid, flat polygons, and refuse those past our limits."""

import numpy as np
import shapely

from chdet.core.errors import LimitError

MAX_VERTICES = 100_000
MAX_EXTENT_METRES = 2_000
_POLYGON_TYPES = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)


def repair_polygons(shapes: np.ndarray) -> tuple[np.ndarray, int]:
    """Return valid 2-D polygons, with None where there is no area, and how many were mended."""
    result = shapely.force_2d(shapes)
    points, owners = shapely.get_coordinates(result, return_index=True)
    result[owners[~np.isfinite(points).all(1)]] = None
    present = ~(shapely.is_missing(result) | shapely.is_empty(result))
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


def check_extent(shapes: np.ndarray, ids: np.ndarray, metres_per_unit: float) -> None:
    bounds = np.nan_to_num(shapely.bounds(shapes))
    extents = (bounds[:, 2:] - bounds[:, :2]).max(1) * metres_per_unit
    if len(extents) and extents.max() > MAX_EXTENT_METRES:
        raise LimitError(
            f"Footprint {ids[extents.argmax()]} is {extents.max():,.0f} m across; the limit is "
            f"{MAX_EXTENT_METRES:,} m. Split it, or leave it out with v.chdet.prepare."
        )
