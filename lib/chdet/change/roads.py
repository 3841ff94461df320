"""Cut lines into segments of about one length, and widen them into areas."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from shapely.ops import substring

from chdet.core.errors import LimitError

MAX_SEGMENTS = 1_000_000


class RoadSegments(NamedTuple):
    """Each segment's area, the number of its line, and how many metres along it begins."""

    areas: np.ndarray
    lines: np.ndarray
    starts: np.ndarray


def cut_roads(
    lines: np.ndarray, length: float, half_width: float, metres: tuple[float, float] = (1, 1)
) -> RoadSegments:
    """Cut each line into equal parts: 120 m at a length of 50 m gives two parts of 60 m.

    `metres` are those in one map unit, east and north. A line that is None, or has no length,
    gives one segment that is None.
    """
    on_ground = shapely.line_merge(shapely.transform(lines, lambda xy: xy * metres))
    if (expected := np.nansum(shapely.length(on_ground)) / length) > MAX_SEGMENTS:
        raise LimitError(
            f"The lines would give {expected:,.0f} segments; the limit is {MAX_SEGMENTS:,}. "
            "Raise length=, or select fewer roads."
        )
    rows: list[tuple[shapely.Geometry | None, int, float]] = []
    for number, line in enumerate(on_ground):
        along = 0.0
        for part in shapely.get_parts(line):
            if part.length:
                ends = np.linspace(0, part.length, max(round(part.length / length), 1) + 1)
                rows += [
                    (substring(part, start, end), number, along + start)
                    for start, end in pairwise(ends)
                ]
                along += part.length
        if not along:
            rows.append((None, number, np.nan))
    pieces, owners, starts = map(np.array, zip(*rows, strict=True))
    areas = shapely.buffer(pieces, half_width, cap_style="flat", quad_segs=4)
    return RoadSegments(shapely.transform(areas, lambda xy: xy / metres), owners, starts)
