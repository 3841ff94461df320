"""Plots over time: built-up area, the classes' mean curves, and the courses of objects."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from chdet.core.files import staged_file
from chdet.series.dates import Date

RED, BLUE, GREY = "#c0392b", "#2166ac", "#8a8a8a"
MOST_NAMED = 12


def save(figure: Figure, path: str) -> None:
    with staged_file(path) as staged:
        figure.savefig(staged, dpi=110)


def _panels(count: int, width: float = 4.8) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(max(width * count, 7), 4), layout="constrained")
    panels = list(figure.subplots(1, count, squeeze=False)[0])
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _date_axis(axes: Axes, dates: Sequence[Date]) -> list[float]:
    years = [date.year for date in dates]
    if years[-1] - years[0] >= 3:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        axes.ticklabel_format(axis="x", useOffset=False)
    else:
        step = len(dates) // 8 + 1
        axes.set_xticks(years[::step], list(map(str, dates[::step])), rotation=30, ha="right")
    return years


def area_figure(
    dates: Sequence[Date],
    observed: np.ndarray,
    corrected: np.ndarray,
    unseen: np.ndarray,
    events: Sequence[Date] = (),
) -> Figure:
    figure, (axes,) = _panels(1)
    years = _date_axis(axes, dates)
    axes.plot(years, observed, "o--", color=GREY, markersize=4, label="as observed")
    axes.plot(years, corrected, "o-", color=RED, markersize=4, label="corrected")
    if unseen.max() > corrected.max() / 100:
        label = "not seen, so possibly built up"
        axes.fill_between(years, corrected, corrected + unseen, color=RED, alpha=0.12, label=label)
    for event in events:
        axes.axvline(event.year, color="black", linestyle=":", label=f"event of {event}")
    axes.set(ylabel="Built-up area (km²)", ylim=(0, None))
    axes.legend(frameon=False, loc="lower right")
    return figure


def curves_figure(
    dates: Sequence[Date],
    curves: Mapping[str, np.ndarray],
    colours: Sequence[Sequence[int]],
    flags: Sequence[str],
) -> Figure:
    """Draw each index's (classes, dates) means in the map's colours; flagged classes are bold."""
    figure, panels = _panels(len(curves), 5.4)
    for axes, (name, means) in zip(panels, curves.items(), strict=True):
        years = np.array(_date_axis(axes, dates))
        for number, (curve, colour, flag) in enumerate(zip(means, colours, flags, strict=True), 1):
            seen = np.isfinite(curve)
            style = {"linewidth": 2.2, "zorder": 3} if flag else {"linewidth": 1}
            label = f"{number} {flag}"
            axes.plot(years[seen], curve[seen], color=np.divide(colour, 255), label=label, **style)
        axes.set_ylabel(f"Mean {name.upper()}")
    handles = panels[0].get_legend_handles_labels()
    columns = (len(flags) - 1) // 20 + 1
    figure.legend(*handles, loc="outside right upper", fontsize=7, frameon=False, ncols=columns)
    return figure


def courses_figure(
    labels: Sequence[str],
    index: np.ndarray,
    jumps: np.ndarray,
    returns: np.ndarray,
    cats: np.ndarray,
    calibrated: bool,
) -> Figure:
    """Draw (objects, dates) indices. `jumps` and `returns` are numbers of dates, or negative."""
    groups = {
        "No jump": (jumps < 0, GREY),
        "Jumped ▲": ((jumps >= 0) & (returns < 0), RED),
        "Jumped ▲ and returned ▼": (returns >= 0, BLUE),
    }
    figure, panels = _panels(len(groups), 3.6)
    # The before image is 1 by definition, and starts every course.
    courses = np.column_stack([np.ones(len(index)), index])
    for axes, (title, (members, colour)) in zip(panels, groups.items(), strict=True):
        rows = np.flatnonzero(members & np.isfinite(index).any(axis=1))
        seen = [np.flatnonzero(np.isfinite(courses[row])) for row in rows]
        lines = [
            np.column_stack([at, courses[row, at]]) for row, at in zip(rows, seen, strict=True)
        ]
        alpha = float(np.clip(4 / np.sqrt(len(rows) + 1), 0.03, 0.9))
        axes.add_collection(LineCollection(lines, colors=colour, alpha=alpha, linewidths=0.9))
        for when, marker in ((jumps, "^"), (returns, "v")):
            marked = rows[when[rows] >= 0]
            axes.plot(when[marked] + 1, index[marked, when[marked]], marker, c=colour, alpha=alpha)
        for row, line in zip(rows, lines, strict=True) if len(rows) <= MOST_NAMED else ():
            axes.annotate(f"  {cats[row]}", line[-1], fontsize=7, va="center")
        axes.set_xticks(range(len(labels) + 1), ["before", *labels], rotation=30, ha="right")
        axes.set(title=f"{title}: {len(rows):,}", xlim=(-0.1, len(labels) + 0.3), ylim=(0.7, 10.3))
    panels[0].set_ylabel("Change index" + ("" if calibrated else " (uncalibrated)"))
    return figure
