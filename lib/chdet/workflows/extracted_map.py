"""What a damage map must say of itself if its outlines were extracted."""

from typing import Any

import numpy as np
import shapely

from chdet.core.crs import metres_around
from chdet.core.layer import Layer
from chdet.core.states import DESTROYED, STANDING, UNKNOWN


def describe_extracted(buildings: Layer, states: np.ndarray) -> dict[str, Any]:
    """Return the roof area by state, in square metres, which split or joined roofs leave true."""
    if "extract" not in buildings.table.record:
        return {}
    # Not the stored areas, since the user may have corrected the outlines.
    shapes = buildings.shapes
    areas = shapely.area(shapes) * np.prod(metres_around(buildings.crs, shapes))
    sums = {s: round(float(np.nansum(areas[states == s]))) for s in (DESTROYED, STANDING, UNKNOWN)}
    return {"machine_made": True, "roof_area": sums}
