"""How right a map is, and how well a feature tells the classes apart. Destroyed is positive."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Confusion:
    """Counts of buildings. A destroyed one that is unknown counts as not found."""

    found: int
    missed: int
    false_alarms: int
    correct_standing: int

    def measures(self) -> dict[str, float]:
        """Return every measure by name; NaN where there is nothing to divide by."""
        tp, fn, fp, tn = self.found, self.missed, self.false_alarms, self.correct_standing
        total = tp + fn + fp + tn
        overall = _share(tp + tn, total)
        chance = _share((tp + fn) * (tp + fp) + (fp + tn) * (fn + tn), total**2)
        recall, specificity = _share(tp, tp + fn), _share(tn, tn + fp)
        return {
            "overall_accuracy": overall,
            "kappa": _share(overall - chance, 1 - chance),
            "producers_destroyed": recall,
            "users_destroyed": _share(tp, tp + fp),
            "producers_standing": specificity,
            "users_standing": _share(tn, tn + fn),
            "f1": _share(2 * tp, 2 * tp + fp + fn),
            "roc_distance": math.hypot(1 - specificity, 1 - recall),
        }


def confusion(destroyed: np.ndarray, called_destroyed: np.ndarray) -> Confusion:
    """Count the four outcomes of two boolean arrays."""
    counts = np.bincount(2 * destroyed.astype(int) + called_destroyed, minlength=4).tolist()
    return Confusion(*counts[::-1])


def roc_curve(destroyed: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return false and true positive rates as the threshold falls. NaN scores are left out."""
    known = ~np.isnan(scores)
    values, rank = np.unique(-scores[known], return_inverse=True)
    false, true = (
        np.cumsum([0, *np.bincount(rank[members], minlength=len(values))])
        for members in (~destroyed[known], destroyed[known])
    )
    with np.errstate(invalid="ignore"):
        return false / false[-1], true / true[-1]


def auc(destroyed: np.ndarray, scores: np.ndarray) -> float:
    """Return the chance that a destroyed building scores above a standing one; ties count half."""
    false, true = roc_curve(destroyed, scores)
    return float(np.diff(false) @ (true[1:] + true[:-1]) / 2) if len(false) > 1 else math.nan


def rank_features(
    destroyed: np.ndarray, features: Mapping[str, np.ndarray]
) -> list[tuple[str, float]]:
    """Return the features with their AUC, whichever way they point, best first."""
    areas = {name: auc(destroyed, values) for name, values in features.items()}
    ranked = [(name, max(area, 1 - area)) for name, area in areas.items() if not math.isnan(area)]
    return sorted(ranked, key=lambda pair: -pair[1])


def calibration_error(destroyed: np.ndarray, probability: np.ndarray, bins: int = 10) -> float:
    """Return the mean gap between probability and outcome over bins of equal width."""
    known = ~np.isnan(probability)
    which = np.minimum(probability[known] * bins, bins - 1).astype(int)
    gaps = np.bincount(which, probability[known] - destroyed[known])
    return _share(float(np.abs(gaps).sum()), int(known.sum()))


def macro_f1(actual: np.ndarray, predicted: np.ndarray) -> float:
    """Return the mean F1 over the classes that occur in `actual`."""
    scores = [confusion(actual == c, predicted == c).measures()["f1"] for c in set(actual.tolist())]
    return float(np.mean(scores)) if scores else math.nan


def _share(part: float, whole: float) -> float:
    return part / whole if whole else math.nan
