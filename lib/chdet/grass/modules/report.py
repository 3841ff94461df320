"""v.chdet.report"""

import contextlib
import json
import sys
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from chdet.core import messages
from chdet.core.errors import InputError, LimitError
from chdet.core.files import staged_file
from chdet.core.states import UNKNOWN
from chdet.geometry import repair
from chdet.grass import commands, vectors
from chdet.grass.modules import (
    Flags,
    Options,
    report_files,
    report_images,
    report_input,
    report_texts,
)
from chdet.grass.modules.options import number
from chdet.report import evidence, zones
from chdet.report.findings import Findings
from chdet.report.page import Page

FORMAT = 1
OUTLINE_SHARE = 0.4  # of the file's size
LEAST_PICTURE_BYTES = 300_000


def run(options: Options, flags: Flags) -> None:
    report_files.check(options)
    most_bytes = number(options, "max_size", 0) * 1e6
    vector = vectors.open_vector(options["input"], options["layer"])
    shapes, table = vectors.read_features(vector)
    findings, id_column, unlearnt = report_input.read_findings(options, table, vector)
    shapes, mended = repair.repair_polygons(shapes)
    drawn = ~shapely.is_missing(shapes)
    if not drawn.any():
        raise InputError(f"<{vector.name}> has no area in layer {vector.layer}. Check layer=.")
    if mended or not drawn.all():
        messages.warn(
            f"{mended:,} outlines were repaired, and {(~drawn).sum():,} buildings have none. "
            "All are counted."
        )
    frame = report_images.Frame.around(shapes, findings.texts("state") != UNKNOWN)
    images = report_images.chosen(options, findings, frame)
    zone_rows, zone_names = _zones(options, shapes, findings)
    summary = _summary(findings, zone_rows) | {"unlearnt": unlearnt}
    summary["misfit"] = table.record.get("detect", {}).get("misfit", False)

    page = Page(
        findings,
        frame.to_page(shapes),
        frame.size,
        findings.review_queue(int(options["review_size"]), drawn),
        *findings.audit_sample(int(options["audit_size"]), int(options["seed"]), drawn),
        id_column,
        report_texts.describe(options, findings, images, id_column),
        summary,
        evidence.gather(findings),
    )
    page.pack_buildings(most_bytes * OUTLINE_SHARE)
    bare = len(page.html().encode())
    if bare + LEAST_PICTURE_BYTES > most_bytes:
        raise LimitError(
            f"{len(table):,} buildings take {bare / 1e6:.1f} MB without any picture, too much for "
            f"max_size={options['max_size']}. Run v.chdet.report with "
            f"max_size={int(bare / 1e6 * 1.7) + 2} or more."
        )
    page.pictures = report_images.pictures(options, images, frame, page, most_bytes - bare)

    with contextlib.ExitStack() as files:
        report_files.write(options, flags, files, findings, shapes, zone_names)
        files.enter_context(staged_file(options["output"])).write_bytes(page.html().encode())
        with commands.uninterrupted():
            files.close()
    _print(options, summary)
    messages.inform(f"Open {Path(options['output']).absolute()} in a web browser.")


def _zones(
    options: Options, shapes: np.ndarray, findings: Findings
) -> tuple[list[dict[str, Any]], np.ndarray | None]:
    if not options["zones"]:
        return [], None
    areas, table = vectors.read_features(
        vectors.open_vector(options["zones"], options["zone_layer"])
    )
    areas = repair.repair_polygons(areas)[0]
    names = table.texts(options["zone_column"] or table.key)
    names = np.where(names == "", table.texts(table.key), names)
    present = ~shapely.is_missing(areas)
    rows, of_building = zones.count_by_zone(
        shapes, findings.texts("state"), areas[present], names[present]
    )
    if all(name is None for name in of_building):
        raise InputError(
            f"No building lies in an area of <{options['zones']}>. Give zones as polygons, and "
            "check their CRS and zone_layer=."
        )
    return rows, of_building


def _summary(findings: Findings, zone_rows: list[dict[str, Any]]) -> dict[str, Any]:
    unknown = findings.texts("state") == UNKNOWN
    notes = np.where(findings.texts("answer") == UNKNOWN, "cannot tell", findings.texts("note"))
    return {
        "buildings": len(findings.table),
        "counts": findings.counts(),
        "reasons": dict(Counter(note or "other" for note in notes[unknown]).most_common()),
        "labels": findings.label_counts(),
        "estimate": findings.estimate(),
        "zones": zone_rows,
    }


def _print(options: Options, summary: dict[str, Any]) -> None:
    if options["format"] == "json":
        json.dump({"format": FORMAT, **summary}, sys.stdout, indent=2)
        print()
        return
    print("Mapped: " + ", ".join(f"{n:,} {state}" for state, n in summary["counts"].items()))
    if estimate := summary["estimate"]:
        print(
            "Audited: about {destroyed:,} destroyed, 95% interval {low:,} to {high:,}, "
            "from {answers:,} answers".format(**estimate)
        )
