"""Rates of change of the classes' mean curves, and the classes that stand out by them."""

import numpy as np

ORDINARY, CONSTRUCTION, GREENING, WATER = range(4)
FLAG_NAMES = {
    ORDINARY: "ordinary",
    CONSTRUCTION: "construction",
    GREENING: "greening",
    WATER: "water",
}
VEGETATION_INDICES = ("ndvi", "ctvi", "ttvi")
BUILT_INDICES = ("ebbi", "ndbi", "ibi", "ui", "bi", "ndbai")


def rates(curves: np.ndarray, years: np.ndarray, first: int, last: int) -> np.ndarray:
    """Return the change per year of (classes, dates) curves between two dates.

    A class that clouds hid at either date is taken at its nearest dates between them.
    """
    result = np.full(len(curves), np.nan)
    for number, curve in enumerate(curves):
        seen = first + np.flatnonzero(np.isfinite(curve[first : last + 1]))
        if len(seen) >= 2:
            result[number] = (curve[seen[-1]] - curve[seen[0]]) / (years[seen[-1]] - years[seen[0]])
    return result


def flag_classes(
    vegetation: np.ndarray | None,
    built: np.ndarray | None,
    water: np.ndarray,
    sizes: np.ndarray,
    limit: float = 1.0,
    least: float = 0.0,
) -> np.ndarray:
    """Return each land class's flag from its rates of a vegetation and of a built-up index.

    Construction is vegetation down and built-up up, together by more than `limit` times the
    land classes' RMS departure; greening is the reverse. Departures are from the median rate of
    the land, by the classes' `sizes`, since most classes may go to the few cells that changed.
    One must exceed `least`, or a scene with no change would have its noise flagged.
    Rates of (0, 0, -0.3) in vegetation flag the third class alone.
    """
    signed = [sign * rate for sign, rate in ((-1, vegetation), (1, built)) if rate is not None]
    flags = np.full(len(water), ORDINARY, np.uint8)
    land = ~water & np.isfinite(signed).all(axis=0)
    if not signed or not land.any():
        return flags
    departures = np.array([rate - _median(rate[land], sizes[land]) for rate in signed])
    spread = np.sqrt(np.mean(departures[:, land] ** 2, axis=1, keepdims=True))
    scores = departures / np.maximum(spread, 1e-12)
    large = (np.abs(scores.mean(axis=0)) > limit) & (np.abs(departures).max(axis=0) > least)
    flags[large & (scores > 0).all(axis=0)] = CONSTRUCTION
    flags[large & (scores < 0).all(axis=0)] = GREENING
    flags[water] = ORDINARY
    return flags


def _median(values: np.ndarray, weights: np.ndarray) -> float:
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)])
