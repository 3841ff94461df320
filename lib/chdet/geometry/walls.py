"""Outlines as arrays of straight walls, in pixels, for the compiled loops."""

from dataclasses import dataclass

import numpy as np
import shapely

from chdet.core.compiled import compiled
from chdet.core.grid import Window

COLLINEAR = 0.01  # pixels
TRACED_SIDE = 5  # an outline made mostly of shorter sides was traced, or is round
TRACED_VERTICES = 12
SHARED_WITHIN = 0.2  # pixels
SAME_BUILDING = 0.1  # outlines that overlap by more than this share no wall


@dataclass(frozen=True)
class Walls:
    """The walls of building i are the rows starts[i]..starts[i + 1] of (x0, y0, x1, y1)."""

    ends: np.ndarray
    starts: np.ndarray

    @classmethod
    def of(cls, shapes: np.ndarray) -> "Walls":
        """Return the sides of polygons, courtyards included, or the segments of lines."""
        lines = np.where(shapely.get_dimensions(shapes) == 2, shapely.boundary(shapes), shapes)
        parts, owners = shapely.get_parts(lines, return_index=True)
        points, part = shapely.get_coordinates(parts, return_index=True)
        joined = (part[1:] == part[:-1]) & (points[1:] != points[:-1]).any(1)
        starts = np.searchsorted(owners[part[1:][joined]], np.arange(len(shapes) + 1))
        return cls(np.hstack([points[:-1][joined], points[1:][joined]]), starts)

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, building: int) -> np.ndarray:
        return self.ends[self.starts[building] : self.starts[building + 1]]

    @property
    def owners(self) -> np.ndarray:
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    def moved(self, shifts: np.ndarray) -> "Walls":
        """Return the walls with each building moved by its own (x, y)."""
        return Walls(self.ends + np.tile(shifts[self.owners], 2), self.starts)

    def take(self, buildings: np.ndarray) -> "Walls":
        counts = self.starts[buildings + 1] - self.starts[buildings]
        skipped = np.repeat(self.starts[buildings + 1] - np.cumsum(counts), counts)
        return Walls(self.ends[np.arange(counts.sum()) + skipped], np.r_[0, np.cumsum(counts)])

    def within(self, window: Window) -> "Walls":
        """Return the walls as counted from a window's corner."""
        return Walls(self.ends - 2 * (window.left, window.top), self.starts)


def straighten(outlines: np.ndarray) -> np.ndarray:
    """Drop collinear vertices, and smooth away the steps of traced or round outlines."""
    # Normal form first: simplifying keeps whichever vertex a ring starts at.
    outlines = shapely.simplify(shapely.normalize(outlines), COLLINEAR)
    walls = Walls.of(outlines)
    lengths = np.hypot(*(walls.ends[:, 2:] - walls.ends[:, :2]).T)
    short = np.bincount(walls.owners, lengths * (lengths < TRACED_SIDE), len(walls))
    traced = (short > 0.6 * shapely.length(outlines)) & (np.diff(walls.starts) > TRACED_VERTICES)
    for index in np.flatnonzero(traced):
        step = np.median(lengths[walls.starts[index] : walls.starts[index + 1]])
        outlines[index] = shapely.simplify(outlines[index], np.clip(1.3 * step, 0.8, 3))
    return outlines


def free_walls(outlines: np.ndarray) -> Walls:
    """Return the walls less what is shared with a neighbour, which no image can show."""
    lines = shapely.boundary(outlines)
    one, other = shapely.STRtree(outlines).query(outlines, "dwithin", distance=SHARED_WITHIN)
    one, other = one[one != other], other[one != other]
    overlap = shapely.area(shapely.intersection(outlines[one], outlines[other]))
    areas = shapely.area(outlines)
    beside = overlap < SAME_BUILDING * np.minimum(areas[one], areas[other])
    one, other = one[beside], other[beside]
    near = shapely.buffer(outlines[other], SHARED_WITHIN, join_style="mitre")
    shared = shapely.length(shapely.intersection(lines[one], near)) > 8 * SHARED_WITHIN
    for index, neighbour in zip(one[shared], near[shared], strict=True):
        lines[index] = shapely.difference(lines[index], neighbour)
    return Walls.of(lines)


def rasterise(walls: Walls, window: Window) -> np.ndarray:
    """Return which cells of a window have their centre inside any of the outlines."""
    cells = np.zeros(window.shape, bool)
    for outline in (walls[index] for index in range(len(walls))):
        if len(outline) and not (part := Window(*box_of(outline)).clipped(window)).empty:
            cells[part.within(window)] |= fill(outline, part.top, part.left, *part.shape)
    return cells


@compiled
def fill(walls: np.ndarray, top: int, left: int, rows: int, cols: int) -> np.ndarray:
    """Return which cells of a window have their centre inside the outline."""
    mask = np.zeros((rows, cols), np.bool_)
    for x0, y0, x1, y1 in walls:
        first = max(int(np.ceil(min(y0, y1) - top - 0.5)), 0)
        for row in range(first, min(int(np.ceil(max(y0, y1) - top - 0.5)), rows)):
            crossing = x0 + (top + row + 0.5 - y0) * (x1 - x0) / (y1 - y0) - left
            if crossing <= cols - 0.5:
                col = max(int(np.ceil(crossing - 0.5)), 0)
                mask[row, col] = not mask[row, col]
    for row in range(rows):
        for col in range(1, cols):
            mask[row, col] ^= mask[row, col - 1]
    return mask


@compiled
def signed_distance(walls: np.ndarray, rows: int, cols: int, reach: float) -> np.ndarray:
    """Return each cell's distance from the outline, negative inside, capped at `reach`."""
    squared = np.full((rows, cols), reach * reach, np.float32)
    zero, one = np.float32(0), np.float32(1)
    for x0, y0, x1, y1 in walls:
        dx, dy = np.float32(x1 - x0), np.float32(y1 - y0)
        inverse = one / (dx * dx + dy * dy)
        left = max(int(min(x0, x1) - reach), 0)
        start = np.float32(left + 0.5 - x0)
        for row in range(max(int(min(y0, y1) - reach), 0), min(int(max(y0, y1) + reach) + 1, rows)):
            y = np.float32(row + 0.5 - y0)
            line = squared[row, left : max(int(max(x0, x1) + reach) + 1, 0)]
            for step in range(len(line)):
                x = start + np.float32(step)
                along = min(max((x * dx + y * dy) * inverse, zero), one)
                gap_x, gap_y = x - along * dx, y - along * dy
                line[step] = min(line[step], gap_x * gap_x + gap_y * gap_y)
    distance = np.sqrt(squared)
    return np.where(fill(walls, 0, 0, rows, cols), -distance, distance)


@compiled
def box_of(walls: np.ndarray) -> tuple[int, int, int, int]:
    """Return the top, left, bottom and right of the cells that an outline touches."""
    top, bottom = (
        min(walls[:, 1].min(), walls[:, 3].min()),
        max(walls[:, 1].max(), walls[:, 3].max()),
    )
    left, right = (
        min(walls[:, 0].min(), walls[:, 2].min()),
        max(walls[:, 0].max(), walls[:, 2].max()),
    )
    return int(np.floor(top)), int(np.floor(left)), int(np.ceil(bottom)), int(np.ceil(right))
