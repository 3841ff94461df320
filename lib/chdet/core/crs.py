"""How map units relate to the ground. A CRS is WKT or a code, and "" where there is none."""

import functools
import math
import re
from typing import TYPE_CHECKING

import numpy as np
import shapely

from chdet.core.errors import InputError
from chdet.core.grid import Grid

if TYPE_CHECKING:
    import pyproj

DEGREES = "EPSG:4326"


@functools.lru_cache(maxsize=32)
def parse_crs(crs: str) -> "pyproj.CRS":
    import pyproj

    try:
        return pyproj.CRS(crs)
    except pyproj.exceptions.CRSError as error:
        if "proj.db" in str(error) or "no database" in str(error):
            raise InputError(
                "PROJ cannot read its own database. Activate the environment that chdet is "
                "installed in, or correct the variable PROJ_DATA."
            ) from None
        raise InputError(f"<{crs[:60]}> is no CRS. Give a code such as EPSG:32633.") from None


def same_crs(one: str, other: str) -> bool:
    """No CRS is the same as any."""
    if one == other or not (one and other):
        return True
    return parse_crs(one).equals(parse_crs(other), ignore_axis_order=True)


def reproject(shapes: np.ndarray, source: str, target: str) -> np.ndarray:
    """Points that the target cannot hold become infinite."""
    if same_crs(source, target):
        return shapes
    import pyproj

    transformer = pyproj.Transformer.from_crs(parse_crs(source), parse_crs(target), always_xy=True)
    with np.errstate(invalid="ignore"):
        return shapely.transform(shapes, lambda xy: np.column_stack(transformer.transform(*xy.T)))


def metres_per_unit(crs: str, grid: Grid) -> tuple[float, float]:
    """Return the ground length of one map unit east and north, at the grid's centre.

    Units count as metres where there is no CRS. UTM's are taken at their word, true to 0.1%.
    """
    units = re.findall(r'UNIT\["([^"]*)"', crs.partition("USAGE[")[0])
    if not crs or (re.search("UTM.[Zz]one", crs) and units[-1:] == ["metre"]):
        return 1.0, 1.0  # and PROJ need not load
    parsed = parse_crs(crs)
    ellipsoid, geodetic = parsed.get_geod(), parsed.geodetic_crs
    if geodetic is None or ellipsoid is None or parsed.utm_zone:
        unit = parsed.axis_info[0].unit_conversion_factor
        return unit, unit
    x, y = (grid.west + grid.east) / 2, (grid.south + grid.north) / 2
    points = shapely.points([(x, y), (x + grid.xres, y), (x, y + grid.yres)])
    centre, *steps = shapely.get_coordinates(reproject(points, crs, geodetic.to_wkt()))
    east, north = (ellipsoid.inv(*centre, *step)[2] for step in steps)
    if not (math.isfinite(east + north) and east > 0 and north > 0):
        raise InputError("The coordinates lie outside the area of their CRS. Check both.")
    return east / grid.xres, north / grid.yres


def metres_around(crs: str, shapes: np.ndarray) -> tuple[float, float]:
    """Return `metres_per_unit` amid some shapes."""
    west, south, east, north = np.nan_to_num(shapely.total_bounds(shapes)).tolist()
    return metres_per_unit(crs, Grid((west + east) / 2, (south + north) / 2, 1e-5, 1e-5, 0, 0))
