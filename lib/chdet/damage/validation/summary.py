"""What a classification prints: accuracy and feature ranking, as a dictionary and as text."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from chdet.core.messages import inform
from chdet.core.states import DESTROYED, STANDING, UNKNOWN
from chdet.damage.validation import accuracy

_TITLES = {
    "overall_accuracy": "Overall accuracy",
    "kappa": "Kappa",
    "producers_destroyed": "Producer's accuracy, destroyed",
    "users_destroyed": "User's accuracy, destroyed",
    "producers_standing": "Producer's accuracy, standing",
    "users_standing": "User's accuracy, standing",
    "f1": "F1, destroyed",
    "roc_distance": "ROC distance",
    "auc": "AUC",
    "calibration_error": "Calibration error",
    "grade_macro_f1": "Macro-F1 of the grades",
}


def counts(states: np.ndarray) -> dict[str, int]:
    return {s: int(np.count_nonzero(states == s)) for s in (DESTROYED, STANDING, UNKNOWN)}


def scores(destroyed: np.ndarray, states: np.ndarray, probability: np.ndarray) -> dict[str, Any]:
    """Score buildings with a known truth. The confusion matrix has the truth as its rows."""
    return {
        "positive": DESTROYED,
        "buildings": len(states),
        "confusion": {DESTROYED: counts(states[destroyed]), STANDING: counts(states[~destroyed])},
        **accuracy.confusion(destroyed, states == DESTROYED).measures(),
        "auc": accuracy.auc(destroyed, np.nan_to_num(probability)),
        "calibration_error": accuracy.calibration_error(destroyed, probability),
    }


def without_nan(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: without_nan(item) for key, item in value.items()}
    return None if isinstance(value, float) and math.isnan(value) else value


def show(summary: Mapping[str, Any], style: str) -> None:
    """Say the counts, and print the accuracy and the ranking, or all as JSON."""
    found = ", ".join(f"{count:,} {state}" for state, count in summary["counts"].items())
    labelled = sum(summary["labels"].values())
    basis = f"{labelled:,} labels" if labelled else "no labels, unchecked"
    things = "Machine-made outlines" if summary.get("machine_made") else "Buildings"
    inform(f"{things}: {found} ({summary['method']}; {basis}).")
    if area := summary.get("roof_area"):
        inform(f"Destroyed roof area: {area[DESTROYED]:,} of {sum(area.values()):,} square metres.")
    if text := json.dumps(summary, indent=2) if style == "json" else as_text(summary):
        print(text, flush=True)


def as_text(summary: Mapping[str, Any]) -> str:
    lines = []
    if found := summary.get("accuracy"):
        lines += [
            f"Accuracy on {found['buildings']:,} buildings without a label. Destroyed is positive;"
            " unknown counts as not found.",
            "",
            "truth \\ map".ljust(12) + "".join(f"{s:>11}" for s in found["confusion"][DESTROYED]),
            *(
                f"{truth:12}" + "".join(f"{count:11d}" for count in row.values())
                for truth, row in found["confusion"].items()
            ),
            "",
        ]
        for key, title in _TITLES.items():
            if key in found:
                lines.append(f"{title:32}" + ("n/a" if found[key] is None else f"{found[key]:.4f}"))
    if ranking := summary.get("ranking"):
        lines += ([""] if lines else []) + [
            f"{'Feature':12}AUC{'     Score' if 'score' in ranking[0] else ''}"
        ]
        for row in ranking:
            score = f"  {row['score']:.4f}" if "score" in row else ""
            lines.append(f"{row['column']:11} {row['auc']:.4f}{score}")
    return "\n".join(lines)
