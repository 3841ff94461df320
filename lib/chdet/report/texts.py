"""What the report says about its inputs and settings, and about the next round."""

import datetime
import shlex
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from chdet.core.crs import parse_crs
from chdet.core.layer import Layer
from chdet.imagery.source import Source
from chdet.report.findings import Findings

MOST_NAMES = 8


class About(NamedTuple):
    buildings: Layer
    id_column: str
    images: Mapping[str, Source]
    """Those that are shown, by date."""
    zones: Layer | None
    label_files: Sequence[str]
    crs: str


def label_file_of(report: Path) -> str:
    return f"{report.stem}_labels.csv"


def describe(
    findings: Findings, about: About, title: str, report: Path, next_round: Sequence[str]
) -> dict[str, Any]:
    table, shown = findings.table, about.images.get("after")
    detect, classify = table.record.get("detect", {}), table.record["classify"]
    name = _plain(about.buildings.name)
    measured = Counter(zip(findings.texts("image"), findings.texts("img_date"), strict=True))
    files = {detect.get("image"): detect.get("image_name") or detect.get("image")}
    shifts = np.hypot(findings.numbers("shift_x"), findings.numbers("shift_y"))
    shifts = shifts[~np.isnan(shifts)]
    by_key = about.id_column == table.key and "source" in table.record
    inputs = {
        "Damage map": f"{name}, {len(table):,} buildings",
        "Image after": "; ".join(
            f"{files.get(image, image)} ({f'{date}, ' if date else ''}{count:,} buildings)"
            for (image, date), count in measured.most_common(MOST_NAMES)
            if image
        ),
        "Image before": detect.get("before_name") or detect.get("before"),
        "Image shown": shown and (shown.title or shown.name) != detect.get("image") and shown.name,
        "Footprints": table.record.get("source", {}).get("credit"),
        "Zones": about.zones and _plain(about.zones.name),
        "Label files": _some(list(map(_plain, about.label_files))),
        "Ids": "the result's fid" if by_key else f"column {about.id_column}",
        "CRS": about.crs and parse_crs(about.crs).name,
    }
    threshold, settings = classify.get("threshold"), detect.get("settings", {})
    used = {
        "Method": classify.get("method"),
        "Engine": classify.get("engine") == "orange" and "Orange",
        "Destroyed from": threshold is not None and f"a probability of {threshold:.2f}",
        "Measured": ", ".join(settings.get("groups", [])),
        "Features used": _some(classify.get("columns") or []),
        "Resolution": "resolution" in detect and f"{detect['resolution']:g} m",
        "Footprints moved": bool(shifts.any())
        and f"{np.median(shifts):.1f} m (median), at most {shifts.max():.1f} m",
        "Terms of the weights": classify.get("licence"),
    }
    return {
        "title": title or f"Building damage: {name}",
        "made": f"{datetime.datetime.now(datetime.timezone.utc):%Y-%m-%d %H:%M} UTC",
        "inputs": {key: value for key, value in inputs.items() if value},
        "settings": {key: value for key, value in used.items() if value},
        "label_file": label_file_of(report),
        "commands": next_round or _next_round(name, about.images, report),
    }


def _plain(name: str) -> str:
    """Return a GRASS map's name without its brackets and its mapset."""
    return name[1:-1].partition("@")[0] if name.startswith("<") else name


def _some(names: Sequence[str]) -> str:
    listed, more = ", ".join(names[:MOST_NAMES]), len(names) - MOST_NAMES
    return f"{listed} and {more:,} more" if more > 0 else listed


def _next_round(result: str, images: Mapping[str, Source], report: Path) -> list[str]:
    shown = [f"--{'image' if date == 'after' else date}={s.name}" for date, s in images.items()]
    return [
        shlex.join(["chdet", "classify", result, "--labels", label_file_of(report), "-o", result]),
        shlex.join(["chdet", "report", result, *shown, "-o", report.name]),
    ]
