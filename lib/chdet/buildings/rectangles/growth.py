"""Grow a roof from the middle of each strip, and keep those that fill their strip."""

import numpy as np

from chdet.buildings.edges import snap_to_edges
from chdet.buildings.rectangles.lines import find_segments, parallel_pairs
from chdet.core.compiled import compiled
from chdet.imagery.colour_image import ColourImage, cell_at, from_halved

# Colour distances, on a 0-255 scale. No single one suits both smooth and patchy roofs.
_TOLERANCES = (10.0, 16.0, 25.0, 38.0, 55.0, 80.0)
_WIDEST_FINE = 48.0  # pixels; wider strips are slow to grow, and the halved image shows them
_WITHIN = 0.8  # the share of a roof that must lie between its lines


def candidate_rectangles(
    image: ColourImage, shortest: float, narrowest: float, widest: float, fill: tuple[float, float]
) -> np.ndarray:
    """Return the corners (n, 4, 2) of the uniform strips. Sizes are in pixels."""
    found = []
    for level, scale in ((image, 1), (image.halved, 2)):
        segments = find_segments(level.gradient, max(shortest / scale, 4))
        farthest = min(widest, _WIDEST_FINE) if level is image else widest / scale
        strips = parallel_pairs(segments, max(narrowest / scale, 3), farthest)
        rings = _grow_all(strips, level.opponent, float(fill[0]), float(fill[1]))
        found.append(rings if level is image else from_halved(rings))
    rings = np.concatenate(found)
    for ring in rings:
        ring[:] = snap_to_edges(ring, image.gradient, -1.0, 2.5)
    return rings


@compiled
def long_side(grown: float, length: float, spacing: float, least: float, most: float) -> float:
    """Return the long side of a roof of `grown` pixels, or 0 if it does not fit its strip."""
    return grown / spacing if least < grown / (length * spacing) < most else 0.0


@compiled
def corners_of(x: float, y: float, tx: float, ty: float, long: float, short: float) -> np.ndarray:
    """Return the ring of the rectangle with this centre, whose long side runs along (tx, ty)."""
    ring = np.empty((4, 2))
    for corner, (a, b) in enumerate(((-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5))):
        ring[corner, 0] = x + a * long * tx - b * short * ty
        ring[corner, 1] = y + a * long * ty + b * short * tx
    return ring


@compiled
def _grow_all(strips: np.ndarray, colour: np.ndarray, least: float, most: float) -> np.ndarray:
    # A border that every strip has visited spares the test of the bounds.
    visits = np.full((colour.shape[0] + 2, colour.shape[1] + 2), len(strips), np.int32)
    visits[1:-1, 1:-1] = -1
    cells, rings = np.empty((visits.size, 2), np.int32), np.empty((len(strips), 4, 2))
    count = 0
    for number in range(len(strips)):
        x, y, tx, ty, _length, spacing = strips[number]
        middle, width = _grow(colour, strips[number], least, most, visits, number, cells)
        if width:
            rings[count] = corners_of(x + middle * tx, y + middle * ty, tx, ty, width, spacing)
            count += 1
    return rings[:count]


@compiled
def _grow(
    colour: np.ndarray,
    strip: np.ndarray,
    least: float,
    most: float,
    visits: np.ndarray,
    number: int,
    cells: np.ndarray,
) -> tuple[float, float]:
    """Return the middle and length, along a strip, of the largest roof that fits it, or zeros.

    The cells that one tolerance refuses are kept at the front of `cells`, for the next.
    """
    x, y, tx, ty, length, spacing = strip
    clear = spacing - 1  # growth stops short of a blurred edge
    limit = int(most * length * clear)
    grey, red, yellow = _seed_colour(colour, x, y)
    row, col = cell_at(colour, x, y)
    cells[0, 0], cells[0, 1], visits[row + 1, col + 1] = row, col, number
    waiting, grown, inside = 1, 0, 0
    along = squares = middle = width = 0.0
    for tolerance in _TOLERANCES:
        done = refused = 0
        while done < waiting:
            row, col = cells[done, 0], cells[done, 1]
            done += 1
            a, b, c = colour[row, col, 0], colour[row, col, 1], colour[row, col, 2]
            if grown and (a - grey) ** 2 + (b - red) ** 2 + (c - yellow) ** 2 > tolerance**2:
                cells[refused, 0], cells[refused, 1] = row, col
                refused += 1
                continue
            grown += 1
            dx, dy = col + 0.5 - x, row + 0.5 - y
            if abs(dx * ty - dy * tx) <= spacing / 2 + 0.5:
                place = dx * tx + dy * ty
                inside, along, squares = inside + 1, along + place, squares + place * place
            if grown > limit or grown - inside > (1 - _WITHIN) * limit:
                return middle, width
            for down, right in ((0, 1), (1, 0), (0, -1), (-1, 0)):
                if visits[row + down + 1, col + right + 1] < number:
                    visits[row + down + 1, col + right + 1] = number
                    cells[waiting, 0], cells[waiting, 1] = row + down, col + right
                    waiting += 1
        waiting = refused
        if long_side(grown, length, clear, least, most) and inside > _WITHIN * grown:
            # The length comes from the cells' spread, which holes in the roof do not shorten.
            middle = along / inside
            width = np.sqrt(12 * max(squares / inside - middle**2, 0) + 1)
    return middle, width


@compiled
def _seed_colour(colour: np.ndarray, x: float, y: float) -> np.ndarray:
    """Return the mean of five cells around a point."""
    seed = np.zeros(colour.shape[2], np.float32)
    for dx, dy in ((0, 0), (-1, -1), (1, -1), (-1, 1), (1, 1)):
        row, col = cell_at(colour, x + dx, y + dy)
        for band in range(len(seed)):
            seed[band] += colour[row, col, band] / 5
    return seed
