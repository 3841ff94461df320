"""What the page and the sheet say about the place, the inputs, the method and the checks."""

import datetime
import shlex
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from chdet.core.crs import parse_crs
from chdet.imagery.source import Source
from chdet.report.findings import Findings
from chdet.report.frame import Frame

MOST_NAMES = 8
MEANINGS = {
    "destroyed": "collapsed or gone",
    "standing": "not destroyed, but may be damaged",
    "unknown": "could not be seen or judged",
}
_METHODS = {
    "auto": "a model that has learnt from this scene's labels",
    "builtin": "the built-in model alone",
    "kmeans": "two clusters",
    "knn": "the nearest labelled buildings",
    "svm": "a support vector machine",
    "rule": "a linear rule",
}
_GROUPS = {"cnn": "damage network", "contour": "outline"}


class About(NamedTuple):
    name: str
    frame: Frame
    images: Mapping[str, Source]
    """Those that are shown, by date."""
    zones: str
    label_files: Sequence[str]
    title: str
    place: str
    credit: str
    dates: Mapping[str, str]


class Statement(NamedTuple):
    lead: str
    text: str


def label_file_of(report: Path) -> str:
    return f"{report.stem}_labels.csv"


def area(square_metres: float) -> str:
    """Outlines are not exact, so two digits are all that is shown."""
    return f"{float(f'{square_metres:.2g}'):,.0f} m²"


def degrees(value: float, hemispheres: str, digits: int = 4) -> str:
    return f"{abs(value):.{digits}f}° {hemispheres[bool(value < 0)]}"


def describe(findings: Findings, about: About) -> dict[str, Any]:
    frame, centre = about.frame, ""
    if frame.crs and parse_crs(frame.crs).geodetic_crs:
        east, north = frame.in_degrees(np.array([frame.size]) / 2)[0]
        centre = f"{degrees(north, 'NS')}, {degrees(east, 'EW')}"
    title = f"Building damage near {centre}" if centre else "Building damage"
    title = about.title or (f"Building damage: {about.place}" if about.place else title)
    extent = " × ".join(f"{side / 1000:.1f}" for side in frame.size) + " km"
    dates = about.dates["after"] or _dates(findings, about.images.get("after"))
    subtitle = [
        about.title and about.place,
        f"{extent} around {centre}" if centre else extent,
        f"Situation as of {dates}" if dates else "Date of the image not given",
    ]
    return {
        "title": title,
        "subtitle": " · ".join(filter(None, subtitle)),
        "made": f"{datetime.datetime.now(datetime.timezone.utc):%Y-%m-%d %H:%M} UTC",
        "inputs": {key: value for key, value in _inputs(findings, about).items() if value},
        "settings": {key: value for key, value in _settings(findings).items() if value},
    }


def cards(summary: Mapping[str, Any]) -> list[tuple[str, str, str]]:
    """Return the headline: the name, the figure and the caption of each part."""
    counts, total, estimate = summary["counts"], summary["buildings"], summary["estimate"]
    found = []
    for state, count in counts.items():
        figure, caption = f"{count:,}", f"mapped as {state} ({count / total:.0%})"
        if summary["machine_made"]:
            figure = f"≈ {area(summary['roof_area'][state])}"
            caption = f"of roof mapped as {state}, in {count:,} machine-made outlines"
        found.append((state, figure, caption))
    if estimate and not summary["machine_made"]:
        interval = f"{estimate['low']:,} to {estimate['high']:,}"
        found.append(("estimate", interval, "destroyed, by the audit (95% interval)"))
    return found


def backing(summary: Mapping[str, Any]) -> list[Statement]:
    """Return what stands behind the figures."""
    found = [_checked(summary)]
    if summary["machine_made"]:
        text = (
            "Many buildings are missed, split or false, so these are no counts of buildings. Use "
            "the map to see where damage lies, and the roof area for how much."
        )
        found.insert(0, Statement("The outlines are machine-made.", text))
    if false := summary["labels"]["not_a_building"]:
        text = "They are among the unknown, and count as neither destroyed nor standing."
        found.append(Statement("", f"{false:,} outlines were marked as not a building. {text}"))
    if unlearnt := summary["unlearnt"]:
        text = "labels were given after the model ran. They decide their own buildings only."
        found.append(Statement("", f"{unlearnt:,} {text}"))
    return found


def warnings(summary: Mapping[str, Any]) -> list[str]:
    if summary["misfit"] and not any("by chance" in text for text in summary["warnings"]):
        misfit = (
            "The footprints fit the image no better than by chance. Unless nearly all buildings "
            "are destroyed, they are misplaced, and this map is wrong."
        )
        return [misfit, *summary["warnings"]]
    return summary["warnings"]


def as_lines(described: Mapping[str, Any], summary: Mapping[str, Any]) -> str:
    lines = [described["title"], described["subtitle"]]
    lines += [f"{state.capitalize()}: {meaning}." for state, meaning in MEANINGS.items()]
    lines += [" ".join(statement).strip() for statement in backing(summary)]
    lines += [f"Warning: {text}" for text in warnings(summary)]
    lines += [f"Terms of the weights: {summary['licence']}"] if summary["licence"] else []
    return "\n".join(lines)


def next_round(about: About, report: Path, commands: Sequence[str]) -> dict[str, Any]:
    result, labels = _plain(about.name), label_file_of(report)
    shown = [f"--{'image' if d == 'after' else d}={s.name}" for d, s in about.images.items()]
    own = [
        shlex.join(["chdet", "classify", result, "--labels", labels, "-o", result]),
        shlex.join(["chdet", "report", result, *shown, "-o", report.name]),
    ]
    return {"label_file": labels, "commands": commands or own}


def _checked(summary: Mapping[str, Any]) -> Statement:
    labels, estimate, outlines = summary["labels"], summary["estimate"], summary["machine_made"]
    answered = sum(count for key, count in labels.items() if key != "audit")
    things = "outlines" if outlines else "buildings"
    if estimate:
        text = (
            "The 95% interval is {low:,} to {high:,}, among the {buildings:,} {things} that could "
            "be seen. It rests on {answers:,} drawn at random and judged by a person, and is "
            "corrected for the model's errors. "
        )
        if outlines:
            text += "It is not corrected for buildings that were missed or split. "
        else:
            text += "Quote it, with its interval, in place of the mapped count. "
        if estimate["cannot_tell"]:
            text += (
                "Another {cannot_tell:,} could not be judged, and are taken to be like the rest. "
                "Were they all standing, or all destroyed, the interval would reach from "
                "{lowest:,} to {highest:,}. "
            )
        text = text.format(**estimate, things=things)
        lead = f"Audited: about {estimate['destroyed']:,} {'outlines ' * outlines}destroyed."
        return Statement(lead, f"{text}A person has looked at {answered:,} in all.")
    if answered:
        text = (
            f"A person has looked at {answered:,} of the {summary['buildings']:,} {things} "
            f"({labels['destroyed']:,} destroyed, {labels['standing']:,} standing, "
            f"{labels['cannot_tell']:,} cannot tell). The others are a model's predictions, and "
            "the error of the counts is not known."
        )
        few = " The audit has too few answers for an estimate." if labels["audit"] else ""
        return Statement("Not audited.", text + few)
    if summary["truth"]:
        text = f"It was compared with {summary['truth']:,} buildings of known state"
        return Statement(
            "Not audited.", f"The map is a model's prediction. {text}: see the page's evidence."
        )
    text = "They are a model's predictions, and may be far off."
    return Statement(
        "Not checked.", f"No label or audit from this scene stands behind these figures. {text}"
    )


def _inputs(findings: Findings, about: About) -> dict[str, Any]:
    table, shown, earlier = findings.table, about.images.get("after"), about.images.get("before")
    detect, source = table.record.get("detect", {}), table.record.get("source")
    measured = Counter(zip(findings.texts("image"), findings.texts("img_date"), strict=True))
    files = {detect.get("image"): detect.get("image_name") or detect.get("image")}
    undated = about.dates["after"] or "date not given"
    after = "; ".join(
        f"{_plain(files.get(image, image))} ({date or undated}, {count:,} buildings)"
        for (image, date), count in measured.most_common(MOST_NAMES)
        if image
    )
    before = detect.get("before_name") or detect.get("before") or (earlier and earlier.name)
    before_date = about.dates["before"] or (earlier and earlier.date) or "date not given"
    footprints = "machine-made, by chdet" if findings.machine_made else "source not given"
    by_key = findings.id_column == table.key and source is not None
    other = shown and (shown.title or shown.name) != detect.get("image")
    return {
        "Damage map": f"{_plain(about.name)}, {len(table):,} buildings",
        "Image after": after,
        "Image before": before and f"{_plain(before)} ({before_date})",
        "Image shown": shown and other and _plain(shown.name),
        "Image source": about.credit or "not given",
        "Footprints": (source or {}).get("credit") or footprints,
        "Zones": _plain(about.zones),
        "Label files": _some(list(map(_plain, about.label_files))),
        "Ids": "the result's fid" if by_key else f"column {findings.id_column}",
        "CRS": about.frame.crs and parse_crs(about.frame.crs).name,
    }


def _settings(findings: Findings) -> dict[str, Any]:
    record = findings.table.record
    detect, classify = record.get("detect", {}), record["classify"]
    shifts = np.hypot(findings.numbers("shift_x"), findings.numbers("shift_y"))
    shifts = shifts[~np.isnan(shifts)]
    threshold, method = classify.get("threshold"), classify.get("method")
    groups, unfamiliar = detect.get("settings", {}).get("groups", []), classify.get("unfamiliar")
    return {
        "Method": f"{_METHODS[method]} ({method})" if method in _METHODS else method,
        "Engine": classify.get("engine") == "orange" and "Orange",
        "Destroyed from": threshold is not None and f"a probability of {threshold:.2f}",
        "Measured": ", ".join(_GROUPS.get(group, group) for group in groups),
        "Resolution": "resolution" in detect and f"{detect['resolution']:g} m",
        "Footprints moved": bool(shifts.any())
        and f"{np.median(shifts):.1f} m (median), at most {shifts.max():.1f} m",
        "Control": (control := classify.get("control")) and _control(control),
        "Unfamiliar": unfamiliar is not None
        and f"{unfamiliar:.0%} of the buildings are unlike any that the model was trained on",
        "Terms of the weights": classify.get("licence"),
    }


def _control(control: Mapping[str, float]) -> str:
    text = (
        f"In the before image the model called {control['false_alarms']:.1%} of "
        f"{control['buildings']:,} buildings destroyed, all false alarms."
    )
    if not control["shift"]:
        return f"{text} The odds were left as they are."
    return f"{text} The odds were corrected, which leaves {control['corrected']:.1%}."


def _dates(findings: Findings, shown: Source | None) -> str:
    return _some(sorted(set(findings.texts("img_date")) - {""})) or (shown.date if shown else "")


def _plain(name: str) -> str:
    """Return a GRASS map's name without its brackets and its mapset."""
    return name[1:-1].partition("@")[0] if name.startswith("<") else name


def _some(names: Sequence[str]) -> str:
    listed, more = ", ".join(names[:MOST_NAMES]), len(names) - MOST_NAMES
    return f"{listed} and {more:,} more" if more > 0 else listed
