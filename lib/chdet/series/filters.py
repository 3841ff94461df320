"""The single-change, double-change and spatial filters (de Alwis Pitts et al. 2014).

A series is a row of uint8, oldest date first: 1 built up, 0 not, UNSEEN for no observation.
"""

import numpy as np

from chdet.core.compiled import compiled
from chdet.series.neighbours import Neighbours

UNSEEN = 2

# From best to worst, so that the status of several periods is their maximum.
NO_STATUS, STABLE, CORRECTED, SPATIAL, UNCERTAIN = range(5)

_STOP = 16
_REPAIRS = {
    0b1000: 0b0000,
    0b0100: 0b0000,
    0b0010: 0b0000,
    0b1110: 0b1111,
    0b1101: 0b1111,
    0b1011: 0b1111,
    0b0110: 0b0111,
    0b1001: 0b0001,
    0b1100: _STOP,
    0b0101: _STOP,
    0b1010: _STOP,
}
_WINDOW = np.array([_REPAIRS.get(pattern, pattern) for pattern in range(16)])


def published_filters(series: np.ndarray, neighbours: Neighbours) -> tuple[np.ndarray, np.ndarray]:
    """Return the filtered (units, dates) series and each unit's status.

    001110 becomes 001111. A series that stays uncertain is returned as it was observed.
    """
    result, status = series.copy(), single_change(series)
    _double_change(result, status)
    _spatial(result, status, neighbours)
    return result, status


@compiled
def single_change(series: np.ndarray) -> np.ndarray:
    """Return STABLE for each series that never goes from built up to not, else UNCERTAIN."""
    status = np.full(len(series), NO_STATUS, np.uint8)
    for unit in range(len(series)):
        built = False
        for value in series[unit]:
            if value == UNSEEN:
                continue
            if built and value == 0:
                status[unit] = UNCERTAIN
                break
            built, status[unit] = value == 1, STABLE
    return status


@compiled
def _double_change(series: np.ndarray, status: np.ndarray) -> None:
    for unit in np.flatnonzero(status == UNCERTAIN):
        seen = np.flatnonzero(series[unit] != UNSEEN)
        values = series[unit][seen]
        if np.sum(values[1:] != values[:-1]) > len(values) // 2:
            continue
        for start in range(len(values) - 4, -1, -1):
            a, b, c, d = values[start : start + 4]
            repaired = _WINDOW[8 * a + 4 * b + 2 * c + d]
            if repaired == _STOP:
                break
            for place in range(4):
                values[start + place] = repaired >> (3 - place) & 1
        if np.all(values[1:] >= values[:-1]):
            series[unit][seen], status[unit] = values, CORRECTED


def _spatial(series: np.ndarray, status: np.ndarray, neighbours: Neighbours) -> None:
    open_units = np.flatnonzero(status == UNCERTAIN)
    touching = neighbours(open_units)
    settled = (status == STABLE) | (status == CORRECTED)
    supporters = touching @ settled
    own = series[open_units]
    majority = np.empty_like(own)
    for date, values in enumerate(series.T):
        built, clear = (touching @ (settled & (values == value)) for value in (1, 0))
        majority[:, date] = np.where(built + clear > 0, built > clear, UNSEEN)
    seen = own != UNSEEN
    majority[~seen] = UNSEEN
    adopted = (
        (supporters > 0)
        & (2 * supporters >= touching @ (status != NO_STATUS))
        & (2 * (majority != own).sum(axis=1) <= seen.sum(axis=1))
        & ((majority != UNSEEN) == seen).all(axis=1)
        & (single_change(majority) == STABLE)
    )
    series[open_units[adopted]], status[open_units[adopted]] = majority[adopted], SPATIAL
