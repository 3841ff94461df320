"""Say what became of each outline. Coordinates are metres."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from chdet.geometry.outlines import Size, size_of
from chdet.matching import pairs

UNCHANGED, SIZE, STRUCTURE, COLOUR = "unchanged", "size", "structure", "colour"
DISAPPEARED, NEW, UNKNOWN = "disappeared", "new", "unknown"
KINDS = (UNCHANGED, SIZE, STRUCTURE, COLOUR, DISAPPEARED, NEW, UNKNOWN)
MERGED, SPLIT = "merged", "split"
_REGROUPED = 0.1  # of what a pair shares: with more under other outlines, shapes are not compared
_SQUARE = 0.9  # an aspect above which either side may pass for the long one
_ROUNDING = 1e-4  # a difference equal to its tolerance is no change


class Tolerances(NamedTuple):
    area: float = 20.0  # percent
    length: float = 1.0
    degrees: float = 10.0
    colour: float = 25.0  # of 255
    extracted: bool = False
    """Whether a machine drew the outlines, so that their merging or splitting is no change."""


# How far two extractions of a standing building differ, by: benchmarks/matching.py tolerances
EXTRACTED = Tolerances(65, 14, 35, 65, extracted=True)


@dataclass
class Changes:
    """A row for each earlier outline, then one for each later outline without a partner.

    `before` and `after` are indices, or -1. A number that does not apply is NaN.
    """

    before: np.ndarray
    after: np.ndarray
    change: np.ndarray
    note: np.ndarray
    offsets: np.ndarray
    """How far (east, north) each later outline lies off the earlier map."""
    size: np.ndarray
    """1 for larger, -1 for smaller, else 0."""
    structure: np.ndarray
    colour: np.ndarray
    overlap: np.ndarray
    absent: np.ndarray
    """The probability that the other date's image shows no building there."""
    growth: np.ndarray
    """The change of area that was judged, in percent."""
    stretch: np.ndarray
    turn: np.ndarray
    tint: np.ndarray

    @property
    def paired(self) -> np.ndarray:
        return (self.before >= 0) & (self.after >= 0)

    def add_colours(self, differences: np.ndarray, tolerance: float) -> None:
        """Take each pair's largest difference in a band."""
        self.tint[self.paired] = differences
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

    def add_ruins(self, absent: np.ndarray, threshold: float) -> None:
        """Overrule the earlier outlines that the later map has too: extractors outline rubble."""
        rows = np.flatnonzero(self.paired | (self.note == MERGED))
        self.absent[rows] = absent[self.before[rows]]
        ruins = rows[self.absent[rows] > threshold]
        self.change[ruins], self.note[ruins] = DISAPPEARED, "outlined, but looks destroyed"


def size_change(before: float, after: float, percent: float) -> int:
    if abs(after / before - 1) <= percent / 100 + _ROUNDING:
        return 0
    return 1 if after > before else -1


def shape_differences(before: Size, after: Size, extracted: bool) -> tuple[float, float]:
    """Return the larger change of length or width, and the turn in degrees."""
    period = 90 if extracted or max(before.aspect, after.aspect) > _SQUARE else 180
    turn = abs((after.degrees - before.degrees + period / 2) % period - period / 2)
    if _is_round(before) and _is_round(after):  # and so has no direction
        turn = 0
    return max(abs(after.long - before.long), abs(after.short - before.short)), turn


def structure_changed(before: Size, after: Size, limits: Tolerances) -> bool:
    stretch, turn = shape_differences(before, after, limits.extracted)
    return stretch > limits.length + _ROUNDING or turn > limits.degrees + 20 * _ROUNDING


def _is_round(size: Size) -> bool:
    return size.aspect > _SQUARE and abs(size.area / (size.long * size.short) - np.pi / 4) < 0.02


def compare_outlines(
    before: np.ndarray, after: np.ndarray, limits: Tolerances, max_shift: float, published: bool
) -> Changes:
    """Compare valid polygons by their geometry alone."""
    offsets = pairs.find_offsets(before, after, 0 if published else max_shift)
    after = pairs.shift_outlines(after, -offsets)
    partner = pairs.find_partners(before, after, published)
    alone = np.setdiff1d(np.arange(len(after)), partner)
    old, new = np.r_[np.arange(len(before)), np.full(len(alone), -1)], np.r_[partner, alone]
    change = np.select([old < 0, new < 0], [NEW, DISAPPEARED], UNCHANGED).astype(object)
    notes, numbers = np.full(len(old), None), np.full((9, len(old)), np.nan)
    result = Changes(old, new, change, notes, offsets, *numbers)
    rows = np.flatnonzero(result.paired)
    result.overlap[rows] = pairs.iou(before[rows], after[new[rows]])
    earlier_covered, later_covered = pairs.covered_areas(before, after)
    for row in rows:
        one, two = size_of(before[row]), size_of(after[new[row]])
        area, regrouped = two.area, False
        if limits.extracted:
            # Roof that passed to or from a neighbour's outline was neither lost nor gained.
            shared = before[row].intersection(after[new[row]]).area
            given, taken = earlier_covered[row] - shared, later_covered[new[row]] - shared
            area, regrouped = two.area + given - taken, given + taken > _REGROUPED * shared
        result.growth[row] = 100 * (area / one.area - 1)
        result.size[row] = size_change(one.area, area, limits.area)
        if not regrouped:
            result.stretch[row], result.turn[row] = shape_differences(one, two, limits.extracted)
            result.structure[row] = structure_changed(one, two, limits)
    if not published:
        for own, outlines, covered, note in (
            (old, before, earlier_covered, MERGED),
            (new, after, later_covered, SPLIT),
        ):
            rows = np.flatnonzero(~result.paired & (own >= 0))
            rows = rows[covered[own[rows]] > shapely.area(outlines[own[rows]]) / 2]
            change[rows], notes[rows] = UNCHANGED, note
            result.structure[rows] = np.nan if limits.extracted else 1
    change[result.structure == 1] = STRUCTURE
    change[abs(result.size) == 1] = SIZE
    return result
