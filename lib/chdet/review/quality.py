"""How the map's quality has moved with the labels, and whether more review pays.

A label is only ever compared with the prediction made before it was learnt (Dawid 1984).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from chdet.core.states import DESTROYED, STANDING
from chdet.damage.models.classic import sigmoid
from chdet.damage.models.logistic import fit_logistic
from chdet.damage.validation import accuracy, audit
from chdet.report.findings import Findings
from chdet.review.journal import Step

WINDOW = 40  # review answers
FEW_CORRECTIONS = 4  # in a window
SLIGHT = 0.02  # of the number destroyed, or of F1
DOUBT = (0.3, 0.3)  # of the model's calibration: its log odds' offset, and their scale
SURE = 1e-4  # probabilities are stored to this


@dataclass(frozen=True)
class Quality:
    now: float
    curve: list[float]
    """The estimated F1 before each step, and now."""
    audited: float | None
    """F1 by the audit."""
    enough: bool
    advice: str


def assess_quality(steps: Sequence[Step], findings: Findings) -> Quality:
    asked = _asked(steps)
    now = estimate_f1(findings, asked)
    curve = [value for value in (*(step.quality for step in steps), now) if not math.isnan(value)]
    reviewed = [step for step in asked if step.source == "review"]
    enough, advice = advise(reviewed, now, findings.counts()[DESTROYED], findings.threshold)
    auditing = np.count_nonzero(findings.audit_weights > 0) >= audit.FEWEST_ANSWERS
    return Quality(now, curve, _audited_f1(findings), enough, "" if auditing else advice)


def estimate_f1(findings: Findings, asked: Sequence[Step]) -> float:
    """Return the F1 for destroyed that the map's probabilities promise, once they are calibrated
    on the answers (Platt 1999). The answers lie near the threshold, so this is biased.
    """
    known, probability = findings.answers, findings.numbers("p_model")
    probability = probability[(findings.said == "") & ~np.isnan(probability)]
    before = _logit(np.array([step.predicted[0] for step in asked]))
    destroyed = np.array([step.state == DESTROYED for step in asked], float)
    design = np.column_stack([np.ones(len(before)), before]) * DOUBT
    offset, scale = fit_logistic(design, destroyed, before) * DOUBT if asked else (0, 0)
    calibrated = sigmoid(offset + (1 + scale) * _logit(probability))
    called, sure = probability > findings.threshold, np.nansum(known)
    total = calibrated.sum() + called.sum() + 2 * sure
    return float(2 * (calibrated[called].sum() + sure) / total) if total else math.nan


def advise(
    reviewed: Sequence[Step], now: float, destroyed: int, threshold: float
) -> tuple[bool, str]:
    """Return whether to stop, and why.

    Review pays while it raises the estimate, or corrects a fair part of the count.
    """
    if len(reviewed) < WINDOW:
        return False, f"Review {WINDOW - len(reviewed)} more buildings to see whether it pays."
    last = reviewed[-WINDOW:]
    corrected = sum((step.predicted[0] > threshold) != (step.state == DESTROYED) for step in last)
    gain = now - last[0].quality
    found = (
        f"The last {WINDOW} answers corrected {corrected} buildings, against {destroyed:,} mapped "
        f"as destroyed, and moved the estimate by {gain:+.2f}."
    )
    if corrected <= FEW_CORRECTIONS or (corrected <= SLIGHT * destroyed and gain < SLIGHT):
        return True, f"More review has stopped paying. {found}"
    return False, f"Review still pays. {found}"


def _asked(steps: Sequence[Step]) -> list[Step]:
    """Return the answers that still hold. What the analyst picked says nothing of the rest."""
    last = {row: step.id for step in steps for row in step.rows.tolist()}
    return [
        step
        for step in steps
        if step.source
        and step.state in (DESTROYED, STANDING)
        and last[step.rows[0]] == step.id
        and not np.isnan(step.predicted[0])
    ]


def _logit(probability: np.ndarray) -> np.ndarray:
    return np.log(np.clip(probability, SURE, 1) / np.clip(1 - probability, SURE, 1))


def _audited_f1(findings: Findings) -> float | None:
    probability, answers = findings.numbers("p_model"), findings.answers
    rows = (findings.audit_weights > 0) & ~np.isnan(answers + probability)
    if rows.sum() < audit.FEWEST_ANSWERS:
        return None
    outcomes = 2 * answers[rows].astype(int) + (probability[rows] > findings.threshold)
    weighted = np.bincount(outcomes, findings.audit_weights[rows], minlength=4)
    return accuracy.Confusion(*weighted[::-1].tolist()).measures()["f1"]
