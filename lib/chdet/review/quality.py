"""How the model's quality has moved with the labels, and whether more review pays.

Each label is compared with the prediction made before it was learnt (Dawid 1984).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from chdet.core.states import DESTROYED, STANDING
from chdet.damage.validation import audit
from chdet.report.findings import Findings
from chdet.review.journal import Step

WINDOW = 30  # labels
FIRST_POINT = 5  # labels
FEW_CORRECTIONS = 3  # in a window
SLIGHT = 0.02  # of the number destroyed
STILL_LEARNING = 5  # fewer corrections than in the window before


@dataclass(frozen=True)
class Quality:
    curves: dict[str, list[tuple[float, float]]]
    """For "review" and "picked": how far through the labels, and the share right of late."""
    recent: dict[str, tuple[float, int]]
    """How many of how many were right."""
    audited: float | None
    """The share of all buildings that is right, by the audit."""
    enough: bool
    advice: str


def assess_quality(steps: Sequence[Step], findings: Findings) -> Quality:
    curves, recent, series = {}, {}, _agreement(steps, findings.threshold)
    for name, (places, right) in series.items():
        if len(right):
            recent[name] = float(right[-WINDOW:].sum()), len(right[-WINDOW:])
        if len(right) > FIRST_POINT:
            curves[name] = [
                (places[end - 1], float(right[max(end - WINDOW, 0) : end].mean()))
                for end in range(FIRST_POINT, len(right) + 1)
            ]
    audited = _audited_accuracy(findings)
    enough, advice = advise(series["review"][1], findings.counts()[DESTROYED])
    return Quality(curves, recent, audited, enough, advice if audited is None else "")


def advise(right: np.ndarray, destroyed: int) -> tuple[bool, str]:
    """Return whether to stop, and why. `right` is 1 or 0 for each review answer so far.

    Review pays while it teaches the model, or corrects a fair part of the count.
    """
    if len(right) < 2 * WINDOW:
        return False, f"Review {2 * WINDOW - len(right)} more buildings to see whether it pays."
    earlier, corrected = (WINDOW - right[-2 * WINDOW :].reshape(2, -1).sum(1)).astype(int).tolist()
    found = f"The last {WINDOW} answers corrected {corrected}, and the {WINDOW} before {earlier}."
    settled = earlier - corrected < STILL_LEARNING and corrected <= SLIGHT * destroyed
    if corrected <= FEW_CORRECTIONS or settled:
        return True, f"More review has stopped paying. {found}"
    return False, f"Review still pays. {found}"


def _agreement(
    steps: Sequence[Step], threshold: float
) -> dict[str, tuple[list[float], np.ndarray]]:
    """A box counts as one label, and a building only by its last."""
    last = {row: step.id for step in steps for row in step.rows.tolist()}
    scored = []
    for step in steps:
        kept = np.array([last[row] == step.id for row in step.rows.tolist()])
        predicted = step.predicted[kept & ~np.isnan(step.predicted)]
        if step.state in (DESTROYED, STANDING) and step.source != "audit" and len(predicted):
            right = np.mean((predicted > threshold) == (step.state == DESTROYED))
            scored.append((step.source or "picked", right))
    return {
        name: (
            [(place + 1) / len(scored) for place, each in enumerate(scored) if each[0] == name],
            np.array([right for source, right in scored if source == name]),
        )
        for name in ("review", "picked")
    }


def _audited_accuracy(findings: Findings) -> float | None:
    probability, answers = findings.numbers("p_model"), findings.answers
    rows = (findings.audit_weights > 0) & ~np.isnan(answers + probability)
    if rows.sum() < audit.FEWEST_ANSWERS:
        return None
    right = (probability[rows] > findings.threshold) == answers[rows]
    return float(np.average(right, weights=findings.audit_weights[rows]))
