"""The Enhanced Change Detection Index: from measures to a score of 1 to 10, and its course."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chdet.core.errors import InputError

LOWEST, HIGHEST = 1, 10
MIN_SCORES = 5
FOLDS = 10
NEVER = -1
# What unchanged and destroyed buildings commonly measure in two satellite images at 0.5 m.
USUAL_RANGES = {
    "edge": (0.27, 0.37),
    "grad": (0.55, 0.7),
    "struct": (0.5, 0.95),
    "shape": (0.4, 1.0),
    "dir": (0.55, 0.9),
    "rough": (0.15, 0.7),
    "tone": (0.1, 0.5),
    "hue": (0.03, 0.1),
}


class Calibration(NamedTuple):
    """A linear index, with its error on scores that each fit had not seen."""

    intercept: float
    weights: np.ndarray
    r2: float
    rmse: float

    def __call__(self, measures: np.ndarray) -> np.ndarray:
        return np.clip(self.intercept + measures @ self.weights, LOWEST, HIGHEST)


def calibrate(measures: np.ndarray, scores: np.ndarray, shrink: bool = False) -> Calibration:
    """Regress scores on (objects, measures) by least squares.

    With `shrink` it is ridge regression, which a few dozen scores on ten measures need.
    """
    from sklearn.linear_model import LinearRegression, RidgeCV
    from sklearn.model_selection import KFold, cross_val_predict
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    if len(scores) < MIN_SCORES or np.ptp(scores) == 0:
        raise InputError(
            f"{len(scores)} visible objects have a score, with {len(set(scores))} different "
            f"value(s). Score {MIN_SCORES} or more, better 50, both changed and unchanged ones."
        )
    scaler = StandardScaler()
    line = RidgeCV(np.logspace(-2, 3, 11)) if shrink else LinearRegression()
    model = make_pipeline(scaler, line)
    folds = KFold(min(FOLDS, len(scores)), shuffle=True, random_state=0)
    guesses = cross_val_predict(model, measures, scores, cv=folds)
    error = np.mean((np.clip(guesses, LOWEST, HIGHEST) - scores) ** 2)
    model.fit(measures, scores)
    weights = line.coef_ / scaler.scale_
    intercept = float(line.intercept_ - weights @ scaler.mean_)
    return Calibration(intercept, weights, float(1 - error / scores.var()), float(np.sqrt(error)))


def uncalibrated(measures: np.ndarray, names: Sequence[str]) -> np.ndarray:
    """Return the mean of (..., measures), each scaled over its usual range, as 1 to 10."""
    used = [names.index(name) for name in USUAL_RANGES]
    low, high = np.array(list(USUAL_RANGES.values())).T
    return _scaled_mean(measures[..., used], low, high)


def min_max(measures: np.ndarray) -> np.ndarray:
    """Return the mean of (..., measures), each scaled from its least to its greatest value."""
    rows = measures.reshape(-1, measures.shape[-1])
    return _scaled_mean(measures, np.fmin.reduce(rows), np.fmax.reduce(rows))


def _scaled_mean(measures: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    shares = np.clip((measures - low) / np.maximum(high - low, 1e-3), 0, 1)
    return LOWEST + (HIGHEST - LOWEST) * shares.mean(axis=-1)


def jumps_and_returns(index: np.ndarray, jump: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers of the dates of each object's last jump, and of its return, or NEVER.

    An (objects, dates) index jumps when it reaches 1 + `jump`. It returns when it is below that
    again and has fallen by half of `jump` from its peak. NaN is a date that was not seen.
    """
    jumps, returns = np.full((2, len(index)), NEVER)
    peak = np.full(len(index), np.nan)
    for date, values in enumerate(index.T):
        raised = jumps > returns
        rises = ~raised & (values >= LOWEST + jump)
        jumps[rises], returns[rises], peak[rises] = date, NEVER, np.nan
        peak = np.fmax(peak, values)
        returns[raised & (values < LOWEST + jump) & (values <= peak - jump / 2)] = date
    return jumps, returns
