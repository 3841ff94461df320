"""Clean built-up series period by period, and date the growth."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from chdet.core.compiled import compiled
from chdet.series.filters import UNCERTAIN, UNSEEN, published_filters
from chdet.series.neighbours import Neighbours
from chdet.series.step import best_step

METHODS = {"filters": published_filters, "step": best_step}
STATUS_NAMES = {1: "stable", 2: "corrected", 3: "spatial", 4: "uncertain"}
CONFIDENCE = np.array([np.nan, 1.0, 0.9, 0.8, 0.5], np.float32)
NEVER = -1


class Cleaned(NamedTuple):
    """(units, dates) series, and each unit's status."""

    series: np.ndarray
    status: np.ndarray

    @property
    def first_built(self) -> np.ndarray:
        """Return the number of each unit's first built-up date, or NEVER."""
        built = self.series == 1
        return np.where(built.any(axis=1), built.argmax(axis=1), NEVER)


def clean(
    series: np.ndarray, neighbours: Neighbours, method: str = "filters", breaks: Sequence[int] = ()
) -> Cleaned:
    """Return the cleaned (units, dates) series of 0, 1 and UNSEEN.

    `breaks` are the numbers of the first dates after each disaster. Nothing is carried across
    one, and no loss appears there that was not observed there. An unseen date is filled where
    growth alone decides it: before a 0 or after a 1.
    """
    result, status = np.empty_like(series), np.zeros(len(series), np.uint8)
    for start, end in pairwise(sorted({0, *breaks, series.shape[1]})):
        period, state = METHODS[method](np.ascontiguousarray(series[:, start:end]), neighbours)
        _fill_unseen(period, state)
        result[:, start:end], status = period, np.maximum(status, state)
    for start in breaks:
        # Each side was repaired alone, which pushed a reversal of another date onto the event.
        invented = _is_lost_at(result, start) & ~_is_lost_at(series, start)
        result[invented], status[invented] = series[invented], UNCERTAIN
    return Cleaned(result, status)


@compiled
def _is_lost_at(series: np.ndarray, start: int) -> np.ndarray:
    """Return which series were last seen built up before a date, and next seen not to be."""
    lost = np.zeros(len(series), np.bool_)
    for unit, values in enumerate(series):
        before, after = start - 1, start
        while before > 0 and values[before] == UNSEEN:
            before -= 1
        while after < len(values) - 1 and values[after] == UNSEEN:
            after += 1
        lost[unit] = values[before] == 1 and values[after] == 0
    return lost


@compiled
def _fill_unseen(series: np.ndarray, status: np.ndarray) -> None:
    for unit in range(len(series)):
        if status[unit] == UNCERTAIN:
            continue
        values = series[unit]
        for date in range(1, len(values)):
            if values[date] == UNSEEN and values[date - 1] == 1:
                values[date] = 1
        for date in range(len(values) - 2, -1, -1):
            if values[date] == UNSEEN and values[date + 1] == 0:
                values[date] = 0


@compiled
def tally(series: np.ndarray, areas: np.ndarray) -> np.ndarray:
    """Return (dates, 4): the area built up, unseen, gained and lost since it was last seen."""
    totals = np.zeros((series.shape[1], 4))
    for unit in range(len(series)):
        last = UNSEEN
        for date in range(series.shape[1]):
            value = series[unit, date]
            if value == UNSEEN:
                totals[date, 1] += areas[unit]
                continue
            if value == 1:
                totals[date, 0] += areas[unit]
            if last != UNSEEN and value != last:
                totals[date, 2 if value == 1 else 3] += areas[unit]
            last = value
    return totals
