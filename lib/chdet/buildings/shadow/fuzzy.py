"""Levitt's 17 Mamdani rules, which rank the outlines of one roof at different scales."""

from typing import NamedTuple

import numpy as np


class Ranges(NamedTuple):
    """The areas and shadow supports that the fuzzy sets span."""

    least_area: float
    median_area: float
    mean_area: float
    most_area: float
    least_support: float = 0.3
    most_support: float = 2.0

    @classmethod
    def observed(cls, area: np.ndarray, support: np.ndarray) -> "Ranges":
        """Span the candidates' own values, a little widened so that no set has no width."""
        areas = area.min() - 1e-3, np.median(area), area.mean(), area.max() + 1e-3
        return cls(*map(float, (*areas, support.min() - 1e-3, support.max() + 1e-3)))


def _rising(x: np.ndarray, start: float, end: float) -> np.ndarray:
    t = np.clip((x - start) / (end - start), 0, 1)
    return np.where(t < 0.5, 2 * t**2, 1 - 2 * (1 - t) ** 2)


def _bell(x: np.ndarray, start: float, peak: float, end: float) -> np.ndarray:
    return _rising(x, start, peak) - _rising(x, peak, end)


def fuzzy_score(
    area: np.ndarray, support: np.ndarray, rectilinear: np.ndarray, compact: np.ndarray, of: Ranges
) -> np.ndarray:
    """Return a score of 0-100 for each candidate."""
    columns = np.array([area, support, rectilinear, compact])
    batches = np.array_split(columns, len(area) // 2000 + 1, axis=1)
    return np.concatenate([_defuzzify(a, s, r, c, of) for a, s, r, c in batches])


def _defuzzify(
    area: np.ndarray, support: np.ndarray, rectilinear: np.ndarray, compact: np.ndarray, of: Ranges
) -> np.ndarray:
    x = np.linspace(0, 100, 101)
    bells = [_bell(x, peak - 25, peak, peak + 25) for peak in (25, 50, 75)]
    outputs = dict(enumerate([1 - _rising(x, 0, 35), *bells, _rising(x, 75, 100)], start=1))
    sizes = (
        np.interp(area, (of.mean_area, of.most_area), (0, 1)),
        np.interp(area, (of.least_area, of.median_area, of.most_area), (0, 1, 0)),
        np.interp(area, (of.least_area, of.median_area), (1, 0)),
    )
    span = of.most_support - of.least_support
    qualities = (
        _rising(support, of.least_support + span / 3, of.most_support),
        1 - _rising(support, of.least_support, of.least_support + span / 2),
        _rising(rectilinear, 0.3, 1),
        _bell(rectilinear, 0.2, 0.5, 0.8),
        1 - _rising(rectilinear, 0, 0.7),
    )
    too_round = np.interp(compact, (np.pi / 4, 1), (0, 1))
    rules = [(too_round, 1), (1 - too_round, 3)]
    for size, row in zip(sizes, ((5, 1, 4, 3, 1), (3, 3, 3, 3, 2), (3, 2, 3, 3, 2)), strict=True):
        rules += [(np.minimum(size, q), output) for q, output in zip(qualities, row, strict=True)]
    total = sum(np.minimum(truth[:, None], outputs[output]) for truth, output in rules)
    return (total * x).sum(axis=1) / np.sum(total, axis=1)
