"""The report's plots, as SVG."""

import io
import textwrap
from collections.abc import Mapping

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from chdet.core.states import DESTROYED, STANDING, STATE_COLOURS
from chdet.damage.validation import accuracy

MOST_POINTS = 800  # of each class
COLOURS = {state: tuple(v / 255 for v in rgb) for state, rgb in STATE_COLOURS.items()}
FEATURE_LINES = (("#009e73", "--"), ("#cc79a7", "-."), ("#e69f00", ":"))
STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "chdet",
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


@matplotlib.rc_context(STYLE)
def roc_curves(
    destroyed: np.ndarray, probability: np.ndarray, features: Mapping[str, np.ndarray]
) -> str:
    figure, axes = _square()
    axes.plot([0, 1], [0, 1], color="#cccccc", linewidth=1)
    curves = [("model", probability, ("black", "-"))]
    curves += zip(features, features.values(), FEATURE_LINES, strict=False)
    for index, (name, scores, (colour, dashes)) in enumerate(curves):
        area = accuracy.auc(destroyed, scores)
        if index and area < 0.5:  # a feature may point either way, the model may not
            scores, area = -scores, 1 - area
        if not np.isnan(area):
            label = f"{name}, AUC {area:.2f}"
            axes.plot(*accuracy.roc_curve(destroyed, scores), dashes, color=colour, label=label)
    axes.set(xlabel="Share of the standing called destroyed", ylabel="Share of the destroyed found")
    if len(axes.lines) > 1:
        axes.legend(loc="lower right", frameon=False, fontsize=7)
    return _svg(figure)


@matplotlib.rc_context(STYLE)
def histograms(destroyed: np.ndarray, features: Mapping[str, np.ndarray]) -> str:
    figure = Figure(figsize=(8.4, 4))
    figure.subplots_adjust(0.03, 0.15, 0.98, 0.93, wspace=0.12, hspace=0.55)
    for index, (name, values) in enumerate(features.items(), 1):
        axes, known = figure.add_subplot(2, 3, index), ~np.isnan(values)
        axes.set(xlabel=textwrap.fill(name, 36), yticks=[])
        axes.locator_params(axis="x", nbins=4)
        axes.spines["left"].set_visible(False)
        if not known.any():
            continue
        limits = np.percentile(values[known], [0.5, 99.5])
        bins = np.histogram_bin_edges(limits, int(np.clip(np.sqrt(known.sum()), 8, 30)))
        for state, members in ((STANDING, ~destroyed), (DESTROYED, destroyed)):
            counts = np.histogram(np.clip(values[members & known], *limits), bins)[0]
            style = {"fill": True, "alpha": 0.45} if state == STANDING else {"linewidth": 1.8}
            label = state if index == 1 else None
            shares = counts / max(counts.sum(), 1)
            axes.stairs(shares, bins, color=COLOURS[state], label=label, **style)
    figure.legend(loc="upper center", ncols=2, frameon=False, borderaxespad=0)
    return _svg(figure)


@matplotlib.rc_context(STYLE)
def scatter(destroyed: np.ndarray, dpc: np.ndarray, idm: np.ndarray) -> str:
    figure, axes = _square()
    for state, members, marker in ((STANDING, ~destroyed, "o"), (DESTROYED, destroyed, "x")):
        rows = np.random.default_rng(0).permutation(np.flatnonzero(members))[:MOST_POINTS]
        style = {"color": COLOURS[state], "markersize": 3.5, "alpha": 0.55}
        axes.plot(idm[rows], dpc[rows], marker, label=state, **style)
    axes.set(xlabel="Smoothness of the roof (idm_max)", ylabel="Outline found (dpc, %)")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 0.98), ncols=2, frameon=False)
    return _svg(figure)


def _square() -> tuple[Figure, "matplotlib.axes.Axes"]:
    figure = Figure(figsize=(4.2, 3.8))
    figure.subplots_adjust(0.14, 0.13, 0.97, 0.93)
    return figure, figure.add_subplot()


def _svg(figure: Figure) -> str:
    text = io.StringIO()
    figure.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Type")))
    return text.getvalue()
