"""Gather the built-up series of segments from strips of cells."""

import numpy as np

from chdet.core.compiled import compiled
from chdet.series.filters import UNSEEN
from chdet.series.neighbours import Neighbours, segment_neighbours, touching_pairs

BYTES_PER_DATE = 16  # two counts, and the series as it is cleaned
BYTES_PER_SEGMENT = 150  # its id, area and neighbours


class Segments:
    """The cells of each segment vote on each date."""

    def __init__(self, ids: np.ndarray, dates: int) -> None:
        """`ids` are all the segments' values, sorted."""
        self._ids = ids
        self._votes = np.zeros((len(ids), dates, 2), np.int32)
        self._pairs: list[np.ndarray] = []
        self._last_row: np.ndarray | None = None
        self._cells = np.zeros(len(ids), np.int64)
        self.areas = np.zeros(len(ids))

    def numbers(self, cells: np.ndarray) -> np.ndarray:
        """Return each cell's segment from 0, or -1 where it is NaN."""
        return np.where(np.isnan(cells), -1, np.searchsorted(self._ids, cells)).astype(np.int32)

    def add(self, numbers: np.ndarray, series: np.ndarray, areas: np.ndarray) -> None:
        """Count the next (rows, columns) strip down, with its cells' series and areas."""
        _count(numbers.ravel(), series, areas, self._votes, self._cells, self.areas)
        joined = numbers if self._last_row is None else np.vstack([self._last_row, numbers])
        self._pairs.append(touching_pairs(joined))
        self._last_row = numbers[-1].copy()

    def series(self) -> np.ndarray:
        """Return the majorities, with ties as 0. A segment that is mostly hidden is UNSEEN."""
        clear, built = self._votes[..., 0], self._votes[..., 1]
        result = (built > clear).view(np.uint8)
        result[2 * (built + clear) < self._cells[:, None]] = UNSEEN
        return result

    def neighbours(self) -> Neighbours:
        return segment_neighbours(np.concatenate(self._pairs), len(self._ids))


@compiled
def _count(
    numbers: np.ndarray,
    series: np.ndarray,
    cell_areas: np.ndarray,
    votes: np.ndarray,
    cells: np.ndarray,
    areas: np.ndarray,
) -> None:
    for cell, segment in enumerate(numbers):
        if segment < 0:
            continue
        cells[segment] += 1
        areas[segment] += cell_areas[cell]
        for date, value in enumerate(series[cell]):
            if value != UNSEEN:
                votes[segment, date, value] += 1
