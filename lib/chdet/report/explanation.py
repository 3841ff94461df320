"""The evidence that counted most for each building.

A result does not hold its model, and the models differ. So a linear surrogate is fitted to the
log odds that the model gave in this scene, and its terms are summed by kind of evidence.
"""

import base64
from typing import Any

import numpy as np

from chdet.report import names
from chdet.report.findings import Findings

SHOWN = 3  # kinds of evidence
MOST_FITTED = 5000  # buildings
RIDGE = 0.02  # for each building
LEAST_FIT = 0.5  # of the variance; a worse surrogate explains nothing
CLIP = 4.0  # standard deviations
SURE = 1e-4  # probabilities are stored to this
STEPS = 10  # in one unit of log odds
REST = "Neighbours, place and the rest"


def explain(findings: Findings, rows: np.ndarray | slice = slice(None)) -> dict[str, Any] | None:
    """Return these buildings' strongest terms, packed for the page, or None.

    A term is an int16 pair: twice the place of its leading feature in `features`, plus one if the
    value is above the scene's mean, and then its log odds against the scene's mean building.
    """
    probability, table = findings.numbers("p_model"), findings.table
    columns = [name for name in table.record["classify"].get("columns") or [] if name in table]
    known = np.flatnonzero(~np.isnan(probability))
    if not columns or len(known) < 2:
        return None
    logits = np.log(np.clip(probability, SURE, 1) / np.clip(1 - probability, SURE, 1))
    fitted = known[:: len(known) // MOST_FITTED + 1]
    sample = np.ma.masked_invalid(np.column_stack([table.numbers(n)[fitted] for n in columns]))
    mean, spread = sample.mean(0).filled(0), np.maximum(sample.std(0).filled(0), 1e-9)
    design = np.clip((sample - mean) / spread, -CLIP, CLIP).filled(0)
    logits -= logits[fitted].mean()
    penalty = RIDGE * len(fitted) * np.eye(len(columns))
    weights = np.linalg.solve(design.T @ design + penalty, design.T @ logits[fitted])
    if not np.var(logits[fitted] - design @ weights) < (1 - LEAST_FIT) * np.var(logits[fitted]):
        return None

    features = [*map(names.describe, columns), (REST, "")]
    probability, logits, terms, leaders = probability[rows], logits[rows], [], []
    for kind in dict.fromkeys(kind for kind, _name in features[:-1]):
        places = [place for place, each in enumerate(features) if each[0] == kind]
        values = [(table.numbers(columns[p])[rows], mean[p], spread[p], weights[p]) for p in places]
        term, leader, high = _sum_terms(values)
        terms.append(term)
        leaders.append((2 * np.take(places, leader) + high).astype(np.int16))
    # Where the stored probability is 0 or 1, what the surrogate leaves over is not known.
    unsure = np.abs(probability - 0.5) < 0.5 - SURE
    terms.append(np.where(unsure, logits - sum(terms), 0).astype(np.float32))
    leaders.append(np.full(len(logits), 2 * len(columns), np.int16))
    strengths = np.rint(np.clip(np.column_stack(terms) * STEPS, -999, 999)).astype(np.int16)
    strengths[np.isnan(probability)] = 0
    best = np.argsort(-np.abs(strengths), axis=1, kind="stable")[:, :SHOWN]
    pairs = [np.take_along_axis(each, best, 1) for each in (np.column_stack(leaders), strengths)]
    packed = base64.b64encode(np.stack(pairs, -1).astype("<i2").tobytes()).decode()
    return {"features": features, "each": best.shape[1], "steps": STEPS, "terms": packed}


def _sum_terms(
    features: list[tuple[np.ndarray, float, float, float]],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the sum, which feature leads it the same way, and whether that one's value is high."""
    total = np.zeros(len(features[0][0]), np.float32)
    extremes, leaders = np.zeros((2, len(total)), np.float32), np.zeros((2, len(total)), np.int16)
    for index, (values, mean, spread, weight) in enumerate(features):
        term = np.clip(((values - mean) / spread).astype(np.float32), -CLIP, CLIP)
        term[np.isnan(term)] = 0
        term *= weight
        total += term
        for side, signed in enumerate((-term, term)):
            np.copyto(leaders[side], index, where=signed > extremes[side])
            np.maximum(extremes[side], signed, out=extremes[side])
    leader = np.where(total > 0, leaders[1], leaders[0])
    rising = np.array([weight > 0 for *_rest, weight in features])
    return total, leader, rising[leader] == (total > 0)
