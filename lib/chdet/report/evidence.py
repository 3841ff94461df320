"""How well the map agrees with the labels, and which labels may fairly say so."""

from dataclasses import dataclass

import numpy as np

from chdet.core.states import DESTROYED, STANDING, UNKNOWN
from chdet.damage.validation import accuracy, audit
from chdet.report.findings import STATES, Findings
from chdet.report.names import plain_name

RANKED_FEATURES = 15
MOST_RANKED = 50_000  # buildings


@dataclass(frozen=True)
class Evidence:
    basis: str
    """What was scored: "truth", "audit", or "labels", which the model may have learnt from."""
    scored: int
    matrix: dict[str, dict[str, int]]
    """Buildings by actual state, then by the model's."""
    measures: dict[str, float]
    labelled: int
    ranking: list[tuple[str, float]]
    plots: dict[str, str]
    """SVG by name."""


def gather(findings: Findings) -> Evidence | None:
    """Return the evidence, or None if no building has a label."""
    answers, probability = findings.answers, findings.numbers("p_model")
    labels = np.where(np.isnan(answers), findings.truth, answers)
    labelled = ~np.isnan(labels)
    if not labelled.any():
        return None
    called = np.select(
        [np.isnan(probability), probability > findings.threshold], [UNKNOWN, DESTROYED], STANDING
    )
    weights = np.ones(len(labels))
    basis, rows = "truth", labelled & (findings.texts("answer") == "")
    if rows.any():
        called = findings.texts("state")
    else:
        basis, rows = "audit", labelled & (findings.audit_weights > 0)
        if rows.sum() >= audit.FEWEST_ANSWERS:
            weights = findings.audit_weights
        else:
            basis, rows = "labels", labelled

    actual, called = labels[rows] == 1, called[rows]
    matrix = {
        name: {state: int((members & (called == state)).sum()) for state in STATES}
        for name, members in ((DESTROYED, actual), (STANDING, ~actual))
    }
    outcomes = np.bincount(2 * actual + (called == DESTROYED), weights[rows], minlength=4)
    measures = accuracy.Confusion(*outcomes[::-1].tolist()).measures()

    table, record = findings.table, findings.table.record
    names = [
        *record.get("detect", {}).get("features", []),
        *(record.get("classify", {}).get("columns") or []),
    ]
    labelled &= (np.cumsum(labelled) - 1) % (labelled.sum() // MOST_RANKED + 1) == 0
    features = {name: table.numbers(name)[labelled] for name in names if name in table}
    destroyed = labels[labelled] == 1
    ranking = accuracy.rank_features(destroyed, features)[:RANKED_FEATURES]

    from chdet.report import plots

    best = [name for name, _area in ranking]
    drawn = {}
    if actual.any() and not actual.all():
        scores = {plain_name(name): table.numbers(name)[rows] for name in best[:3]}
        drawn["roc"] = plots.roc_curves(actual, probability[rows], scores)
    if best:
        shown = {"model's probability": probability[labelled]}
        shown |= {plain_name(name): features[name] for name in best[:5]}
        drawn["histograms"] = plots.histograms(destroyed, shown)
    if "dpc" in features and "idm_max" in features:
        drawn["scatter"] = plots.scatter(destroyed, features["dpc"], features["idm_max"])
    return Evidence(basis, int(rows.sum()), matrix, measures, len(destroyed), ranking, drawn)
