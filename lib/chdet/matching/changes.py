"""Say what became of each outline. Coordinates are metres."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chdet.geometry.outlines import Size, size_of
from chdet.matching import pairs

UNCHANGED, SIZE, STRUCTURE, COLOUR = "unchanged", "size", "structure", "colour"
DISAPPEARED, NEW, UNKNOWN = "disappeared", "new", "unknown"
KINDS = (UNCHANGED, SIZE, STRUCTURE, COLOUR, DISAPPEARED, NEW, UNKNOWN)
_SQUARE = 0.9  # an aspect above which either side may pass for the long one
_ROUNDING = 1e-4  # a difference equal to its tolerance is no change


class Tolerances(NamedTuple):
    area: float = 20.0  # percent
    length: float = 1.0
    degrees: float = 10.0


@dataclass
class Changes:
    """A row for each earlier outline, then one for each later outline without a partner.

    `before` and `after` are indices, or -1. A number that does not apply is NaN.
    """

    before: np.ndarray
    after: np.ndarray
    change: np.ndarray
    note: np.ndarray
    size: np.ndarray
    """1 for larger, -1 for smaller, else 0."""
    structure: np.ndarray
    colour: np.ndarray
    overlap: np.ndarray
    absent: np.ndarray
    """The probability that the other date's image shows no building there."""

    @property
    def paired(self) -> np.ndarray:
        return (self.before >= 0) & (self.after >= 0)

    def add_colours(self, differences: np.ndarray, tolerance: float) -> None:
        """Take each pair's largest difference in a band."""
        self.colour[self.paired] = np.where(np.isnan(differences), np.nan, differences > tolerance)
        self.change[(self.colour == 1) & (self.change == UNCHANGED)] = COLOUR

    def add_check(self, kind: str, absent: np.ndarray, notes: np.ndarray, threshold: float) -> None:
        """Overrule "disappeared" or "new" by what the other date's image shows at each outline."""
        rows = np.flatnonzero(self.change == kind)
        own = (self.before if kind == DISAPPEARED else self.after)[rows]
        self.absent[rows] = absent[own]
        there, unseen = rows[absent[own] <= threshold], np.isnan(absent[own])
        self.change[there] = UNCHANGED
        self.note[there] = f"only in the {'after' if kind == NEW else 'before'} map"
        self.change[rows[unseen]], self.note[rows[unseen]] = UNKNOWN, notes[own[unseen]]


def size_change(before: float, after: float, percent: float) -> int:
    if abs(after / before - 1) <= percent / 100 + _ROUNDING:
        return 0
    return 1 if after > before else -1


def structure_changed(before: Size, after: Size, limits: Tolerances) -> bool:
    period = 90 if max(before.aspect, after.aspect) > _SQUARE else 180
    turn = abs((after.degrees - before.degrees + period / 2) % period - period / 2)
    if _is_round(before) and _is_round(after):  # and so has no direction
        turn = 0
    stretch = max(abs(after.long - before.long), abs(after.short - before.short))
    return stretch > limits.length + _ROUNDING or turn > limits.degrees + 20 * _ROUNDING


def _is_round(size: Size) -> bool:
    return size.aspect > _SQUARE and abs(size.area / (size.long * size.short) - np.pi / 4) < 0.02


def compare_outlines(
    before: np.ndarray, after: np.ndarray, limits: Tolerances, max_shift: float, published: bool
) -> Changes:
    """Compare valid polygons by their geometry alone."""
    if not published:
        after = pairs.shift_outlines(after, -pairs.find_offsets(before, after, max_shift))
    partner = pairs.find_partners(before, after, published)
    alone = np.setdiff1d(np.arange(len(after)), partner)
    old, new = np.r_[np.arange(len(before)), np.full(len(alone), -1)], np.r_[partner, alone]
    change = np.select([old < 0, new < 0], [NEW, DISAPPEARED], UNCHANGED).astype(object)
    result = Changes(old, new, change, np.full(len(old), None), *np.full((5, len(old)), np.nan))
    rows = np.flatnonzero(result.paired)
    result.overlap[rows] = pairs.iou(before[rows], after[new[rows]])
    for row in rows:
        sizes = size_of(before[row]), size_of(after[new[row]])
        result.size[row] = size_change(sizes[0].area, sizes[1].area, limits.area)
        result.structure[row] = structure_changed(*sizes, limits)
    change[result.structure == 1] = STRUCTURE
    change[abs(result.size) == 1] = SIZE
    if not published:
        for own, ours, theirs, note in (
            (old, before, after, "merged"),
            (new, after, before, "split"),
        ):
            rows = np.flatnonzero(~result.paired & (own >= 0))
            rows = rows[pairs.mostly_covered(ours[own[rows]], theirs)]
            change[rows], result.note[rows], result.structure[rows] = STRUCTURE, note, 1
    return result
