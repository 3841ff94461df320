"""Clean a built-up series by fitting the one step, from not built to built, that suits it best."""

import numpy as np

from chdet.core.compiled import compiled
from chdet.series.filters import CORRECTED, NO_STATUS, SPATIAL, UNCERTAIN, UNSEEN, single_change
from chdet.series.neighbours import Neighbours

# All the neighbours together count a little less than the unit's own observation.
NEIGHBOUR_WEIGHT = 0.9


def best_step(series: np.ndarray, neighbours: Neighbours) -> tuple[np.ndarray, np.ndarray]:
    """Return the cleaned (units, dates) series and each unit's status.

    Each series with a reversal takes the step that contradicts the fewest observations: its
    own, and with less weight its neighbours'. It stays uncertain, and as observed, if that
    step overrules more than a third of its dates, or if it looks like a demolition: three
    dates or more built up, then three or more not, to the end.
    """
    result, status = series.copy(), single_change(series)
    open_units = np.flatnonzero(status == UNCERTAIN)
    touching = neighbours(open_units)
    vote = np.array([-1, 1, 0], np.float32)
    around = np.column_stack([touching @ vote[values] for values in series.T])
    around *= NEIGHBOUR_WEIGHT / np.maximum(touching @ (status != NO_STATUS), 1)[:, None]
    _fit(result, status, open_units, around)
    return result, status


@compiled
def _fit(series: np.ndarray, status: np.ndarray, units: np.ndarray, around: np.ndarray) -> None:
    for row, unit in enumerate(units):
        seen = np.flatnonzero(series[unit] != UNSEEN)
        values = series[unit][seen]
        # The cost of the step before each date, less that of a step before the first.
        own = np.concatenate((np.zeros(1), np.cumsum(2.0 * values - 1)))
        cost = own + np.concatenate((np.zeros(1), np.cumsum(around[row][seen])))
        step = len(values) - np.argmin(cost[::-1])
        overruled = np.sum(values[:step] == 1) + np.sum(values[step:] == 0)
        last_built = np.flatnonzero(values)[-1]
        run = values[max(last_built - 2, 0) : last_built + 1]
        if 3 * overruled > len(values) or (run.sum() == 3 and len(values) - last_built > 3):
            continue
        own_choice = np.sum(own <= own[step]) == 1
        if not own_choice and np.sum(cost <= cost[step] + 1e-4) > 1:
            # Nothing tells the steps apart; that matters little if they lie close together.
            if step - np.argmax(cost <= cost[step] + 1e-4) > 2 or len(values) < 4:
                continue
            own_choice = True
        series[unit][seen[:step]], series[unit][seen[step:]] = 0, 1
        status[unit] = CORRECTED if own_choice else SPATIAL
