"""What the report says about its inputs and settings, and about the next round."""

import datetime
import shlex
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from chdet.grass import commands
from chdet.grass.modules import Options
from chdet.grass.modules.report_files import DELIVERABLES
from chdet.report.findings import Findings

MOST_NAMES = 8
CARRIED_OVER = (
    *("title", "image", "before", "zones", "zone_column", "id_column", "critical_column"),
    *(*DELIVERABLES, "scheme"),
)


def describe(
    options: Options, findings: Findings, images: dict[str, str], id_column: str
) -> dict[str, Any]:
    record = findings.table.record
    detect, classify = record.get("detect", {}), record["classify"]
    name = options["input"].partition("@")[0]
    label_file = f"{Path(options['output']).stem}_labels.csv"
    measured = Counter(zip(findings.texts("image"), findings.texts("img_date"), strict=True))
    shifts = np.hypot(findings.numbers("shift_x"), findings.numbers("shift_y"))
    shifts = shifts[~np.isnan(shifts)]
    inputs = {
        "Damage map": f"{name}, {len(findings.table):,} buildings",
        "Image after": "; ".join(
            f"{image}{f' of {date}' * bool(date)} ({count:,} buildings)"
            for (image, date), count in measured.most_common(MOST_NAMES)
            if image
        ),
        "Image before": detect.get("before"),
        "Image shown": images.get("after") != detect.get("image") and images.get("after"),
        "Zones": options["zones"],
        "Label files": _some([Path(file).name for file in options["labels"].split(",") if file]),
        "Ids": f"column {id_column}",
        "CRS": commands.key_values("g.proj", flags="g").get("name"),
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
    }
    return {
        "title": options["title"] or f"Building damage: {name}",
        "made": f"{datetime.datetime.now(datetime.timezone.utc):%Y-%m-%d %H:%M} UTC",
        "inputs": {key: value for key, value in inputs.items() if value},
        "settings": {key: value for key, value in used.items() if value},
        "label_file": label_file,
        "commands": _next_round(options, name, label_file, classify.get("method", "auto")),
    }


def _some(names: list[str]) -> str:
    more = len(names) - MOST_NAMES
    return ", ".join(names[:MOST_NAMES]) + f" and {more:,} more" * (more > 0)


def _next_round(options: Options, name: str, label_file: str, method: str) -> list[str]:
    stem = name.rstrip("0123456789")
    later = f"{stem}{int(name[len(stem) :] or 1) + 1}"
    layer = {"layer": options["layer"]} if options["layer"] != "1" else {}
    learn = {"input": options["input"], **layer, "output": later, "labels": label_file}
    if method in ("knn", "svm"):
        learn["method"] = method
    report = {"input": later, **layer, "output": Path(options["output"]).name}
    for key in filter(options.get, CARRIED_OVER):
        # The page is handed on, and the folders of this computer are nobody's business.
        report[key] = Path(options[key]).name if key in DELIVERABLES else options[key]
    return [
        _command("v.chdet.classify", learn),
        _command("v.chdet.report", report) + " --overwrite",
    ]


def _command(module: str, options: Options) -> str:
    return " ".join([module, *(f"{key}={shlex.quote(value)}" for key, value in options.items())])
