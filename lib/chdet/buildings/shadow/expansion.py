"""Expand a polygon to the straight edges around it (Levitt's last two steps)."""

import cv2
import numpy as np
import shapely
from skimage.feature import canny

from chdet.buildings.shadow.grouping import paint_rings
from chdet.buildings.shadow.polygons import simplest
from chdet.buildings.shadow.support import shadow_support
from chdet.geometry.rings import signed_area
from chdet.imagery.colour_image import ColourImage

_BAND = 5.0  # pixels
_ASSIGNED, _CASTING = np.sin(np.radians([30, 20]))
_LINE_SUPPORT = 0.8


def expand_rings(
    rings: list[np.ndarray], image: ColourImage, shadow: np.ndarray, vx: float, vy: float
) -> list[np.ndarray]:
    """Return the expanded rings of those that have an edge with a shadow behind it."""
    if not rings:
        return []
    lines = _edge_lines(image, paint_rings(rings, shadow.shape) > 0)
    tree = shapely.STRtree(shapely.linestrings(lines))
    result = []
    for ring in rings:
        near = lines[np.sort(tree.query(shapely.Polygon(ring), "dwithin", _BAND))]
        starts = ring @ (1, 1j)
        sides = np.roll(starts, -1) - starts
        by_side = _assign_lines(near @ (1, 1j), starts, sides)
        if any(
            _casts(line, side, shadow, complex(vx, vy))
            for side, own in zip(sides, by_side, strict=True)
            for line in own
        ):
            result.append(_rejoin(ring, starts, sides, by_side))
    return result


def _edge_lines(image: ColourImage, roofs: np.ndarray) -> np.ndarray:
    """Return (n, 2, 2) ends of the straight pieces of the edges outside the polygons."""
    # The published thresholds are shares of the steepest gradient, here of 0 to 255 in one pixel.
    edges = canny(image.grey / 255, 0.2, 0.2, 0.4, mask=image.clear_of_gaps(2))
    inner = cv2.erode(roofs.view(np.uint8), np.ones((3, 3), np.uint8)).view(bool)
    chains = cv2.findContours((edges & ~inner).view(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)
    pieces = [np.empty((0, 2, 2))]
    for chain in chains[0]:
        if len(chain) >= 6:  # a chain of 4 pixels, there and back
            corners = cv2.approxPolyDP(chain, 1.0, True)[:, 0] + 0.5
            pieces.append(np.stack([corners, np.roll(corners, -1, axis=0)], axis=1))
    lines = np.concatenate(pieces)
    return lines[np.linalg.norm(lines[:, 1] - lines[:, 0], axis=1) >= 3]


def _assign_lines(
    lines: np.ndarray, starts: np.ndarray, sides: np.ndarray
) -> list[list[np.ndarray]]:
    """Return each side's lines, as pairs of complex points in its direction, nearest first."""
    # In a side's own frame it runs along the real axis, and outward is negative imaginary.
    with np.errstate(invalid="ignore"):  # a side of no length has no line beside it
        local = (lines[:, None, :] - starts[:, None]) * (abs(sides) / sides)[:, None]
    run, middle = local[..., 1] - local[..., 0], local.mean(axis=2)
    beside = (middle.real > 0) & (middle.real < abs(sides))
    outward = (middle.imag <= 0.5) & (middle.imag > -2 * _BAND)
    slant = np.where(beside & outward, abs(run.imag / abs(run)), 1)
    by_side: list[list[np.ndarray]] = [[] for _side in sides]
    best = slant.argmin(axis=1)
    for index in np.argsort(-middle[np.arange(len(lines)), best].imag, kind="stable"):
        side = best[index]
        if slant[index, side] <= _ASSIGNED:
            by_side[side].append(lines[index, :: 1 if run[index, side].real > 0 else -1])
    return by_side


def _casts(line: np.ndarray, side: complex, shadow: np.ndarray, vector: complex) -> bool:
    run = line[1] - line[0]
    if abs(np.sin(np.angle(run / side))) > _CASTING or (vector / side).imag >= 0:
        return False
    ends = np.column_stack([line.real, line.imag])
    return shadow_support(ends, shadow, vector.real, vector.imag) > _LINE_SUPPORT


def _rejoin(
    ring: np.ndarray, starts: np.ndarray, sides: np.ndarray, by_side: list[list[np.ndarray]]
) -> np.ndarray:
    lines = [_line_of(*parts) for parts in zip(starts, sides, by_side, strict=True)]
    centre = complex(*shapely.Polygon(ring).centroid.coords[0])
    reach, perimeter = 1.5 * abs(starts - centre).max(), abs(sides).sum()
    corners, worth = [], []
    for (a, b), (c, d) in zip(lines[-1:] + lines[:-1], lines, strict=True):
        crossing = ((b - a) / (d - c)).imag
        if abs(crossing) > 1e-6:
            corner = a + (b - a) * ((c - a) / (d - c)).imag / crossing
            if abs(corner - centre) <= reach:
                corners.append(corner)
                gaps = abs(corner - b) + abs(corner - c)
                worth.append((abs(b - a) + abs(d - c) - gaps) / perimeter)
    points = np.r_[corners, np.ravel(lines)]
    worth += [float(np.mean(worth or [0]))] * (len(points) - len(worth))
    first = np.unique(points.round(3), return_index=True)[1]
    order = first[np.argsort(np.angle(points[first] - centre), kind="stable")]
    outline = np.column_stack([points.real, points.imag])[order]
    result = simplest(outline, np.array(worth)[order])
    return result if signed_area(result) > 0 else ring


def _line_of(start: complex, side: complex, own: list[np.ndarray]) -> np.ndarray:
    """Return the line that stands for a side: the longest of those at the nearest distance."""
    if not own:
        return np.array([start, start + side])
    unit = side / abs(side)
    local = (np.array(own) - start) / unit
    distances = local.imag.mean(axis=1)
    nearest = local[distances >= distances[0] - 1]
    line = nearest[np.argmax(abs(nearest[:, 1] - nearest[:, 0]))]
    # Carried on to the side's ends, a slanting line may cut it.
    slope = (line[1] - line[0]).imag / (line[1] - line[0]).real
    at_ends = line[0].imag + slope * (np.array([0, abs(side)]) - line[0].real)
    if at_ends.max() > 0:
        line = line.real + 1j * line.imag.mean()
    return start + line * unit
