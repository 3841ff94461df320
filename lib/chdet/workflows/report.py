"""The report of a damage map: its figures, its page and its sheet."""

import contextlib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from chdet.core.errors import InputError, LimitError
from chdet.core.layer import Layer
from chdet.core.messages import record_warnings, warn, warn_renamed
from chdet.core.progress import NO_PROGRESS, Progress
from chdet.core.states import UNKNOWN
from chdet.geometry.repair import repair_polygons
from chdet.imagery.source import Source
from chdet.parallel.resources import Resources
from chdet.report import evidence, images, texts
from chdet.report.findings import STATES, Findings
from chdet.report.outlines import Outlines
from chdet.report.page import Page
from chdet.report.zones import Zones
from chdet.workflows.findings import read_findings
from chdet.workflows.labelling import LabelInput
from chdet.workflows.report_settings import ReportSettings

FORMAT = 1
PICTURE_SHARE = 0.7  # of the file's size
LEAST_PICTURE_BYTES = 300_000


@dataclass(frozen=True)
class ReportInputs:
    """Zones are in the map's CRS, and `before` in that of `after`."""

    after: Source | None = None
    before: Source | None = None
    zones: Layer | None = None
    labels: Sequence[LabelInput] = ()
    open_image: Callable[[str], Source | None] = lambda name: None
    """Finds by its name an image that an update was measured on."""
    next_round: Sequence[str] = ()
    """The commands that relearn from the page's labels, if not those of the command line."""


@dataclass(frozen=True)
class Layout:
    """What stays the same while labels arrive."""

    outlines: Outlines
    images: dict[str, Source]
    """Those that show any building, by date."""
    zones: Zones | None
    about: texts.About
    warnings: Sequence[str]


@dataclass(frozen=True)
class Report:
    summary: dict[str, Any]
    """What is printed as JSON."""
    buildings: Layer
    """With the newer labels, and each building's zone."""
    contents: dict[str, bytes]
    """Of the files that are asked for, by path: the page and the sheet."""
    about: str
    """The title, and a line for each thing that a reader of the map must know."""


def make_report(
    buildings: Layer,
    inputs: ReportInputs,
    settings: ReportSettings,
    resources: Resources,
    page_file: str,
    progress: Progress = NO_PROGRESS,
) -> Report:
    """With no `page_file`, no page is made."""
    findings, layout = lay_out(buildings, inputs, settings)
    if not layout.images and (page_file or settings.sheet):
        lack = "report has no review" if page_file else "sheet has no background"
        warn(f"Without an image the {lack}. Give one as image=.")
    summary, table = summarise(findings, layout), findings.table
    described = texts.describe(findings, layout.about)
    if layout.zones:
        table, renamed = table.with_step("report", {"zone": layout.zones.of_buildings})
        warn_renamed(renamed)
    contents, stages = {}, progress.split(2 * bool(page_file), bool(settings.sheet))
    drawing = images.Drawing(layout.outlines, resources, inputs.open_image)
    with contextlib.closing(drawing):
        if page_file:
            described |= texts.next_round(layout.about, Path(page_file), inputs.next_round)
            page = _page(findings, layout, settings, described, summary)
            _add_pictures(page, layout, drawing, settings, stages[0])
            contents[page_file] = page.html().encode()
        if settings.sheet:
            from chdet.report import sheet

            stages[1].begin("Drawing the sheet")
            view = sheet.view_of(layout.outlines.frame)
            after = layout.images.get("after")
            ground = drawing.painter(after).whole(view, sheet.IMAGE_PIXELS) if after else None
            drawing.close()
            content = sheet.Content(findings, layout.outlines, layout.zones, described, summary)
            kind = settings.sheet[-3:].lower()
            contents[settings.sheet] = sheet.draw(content, ground, settings.paper, kind)
    about = texts.as_lines(described, summary)
    return Report({"format": FORMAT, **summary}, buildings.with_table(table), contents, about)


def lay_out(
    buildings: Layer, inputs: ReportInputs, settings: ReportSettings
) -> tuple[Findings, Layout]:
    crs = inputs.after.crs or buildings.crs if inputs.after else buildings.crs
    with record_warnings() as doubts:
        findings = read_findings(buildings, inputs.labels, settings)
        outlines = Outlines(buildings, crs, findings.texts("state") != UNKNOWN)
        lacking = np.count_nonzero(~outlines.drawn)
        if lacking and not findings.table.ours("detect"):  # or the map says so itself
            warn(f"{lacking:,} buildings have no outline. They are counted all the same.")
        shown = _shown_images(inputs, outlines)
    zones = _zones(buildings, inputs.zones, settings) if inputs.zones else None
    about = texts.About(
        buildings.name,
        outlines.frame,
        shown,
        inputs.zones.name if inputs.zones else "",
        [each.name for each in inputs.labels],
        settings.title,
        settings.place,
        settings.credit,
        {"after": settings.date, "before": settings.date_before},
    )
    return findings, Layout(outlines, shown, zones, about, doubts)


def summarise(findings: Findings, layout: Layout) -> dict[str, Any]:
    states, record = findings.texts("state"), findings.table.record
    unknown, estimate = states == UNKNOWN, findings.estimate()
    said, notes = findings.said[unknown], findings.texts("note")[unknown]
    notes = np.where(said == UNKNOWN, "cannot tell", np.where(said == "", notes, said))
    areas, by_audit = layout.outlines.areas, findings.estimate if estimate else None
    return {
        "buildings": len(findings.table),
        "counts": findings.counts(),
        "reasons": dict(Counter(note or "other" for note in notes).most_common()),
        "labels": findings.label_counts(),
        "truth": int(np.count_nonzero(~np.isnan(findings.truth))),
        "estimate": estimate,
        "zones": layout.zones.count(states, by_audit) if layout.zones else [],
        "unlearnt": findings.unlearnt,
        "misfit": record.get("detect", {}).get("misfit", False),
        "control": record["classify"].get("control"),
        "unfamiliar": record["classify"].get("unfamiliar"),
        "licence": record["classify"].get("licence"),
        "machine_made": findings.machine_made,
        "roof_area": {s: round(float(np.nansum(areas[states == s]))) for s in STATES},
        "warnings": list(dict.fromkeys([*findings.table.warnings(), *layout.warnings])),
    }


def as_text(summary: dict[str, Any]) -> str:
    lines = ["Mapped: " + ", ".join(f"{n:,} {state}" for state, n in summary["counts"].items())]
    if estimate := summary["estimate"]:
        lines.append(
            "Audited: about {destroyed:,} destroyed, 95% interval {low:,} to {high:,}, "
            "from {answers:,} answers".format(**estimate)
        )
    if summary["machine_made"]:
        lines.append(
            "These are machine-made outlines, and no count of buildings. Destroyed roof area: "
            f"about {texts.area(summary['roof_area']['destroyed'])}"
        )
    return "\n".join(lines)


def _page(
    findings: Findings,
    layout: Layout,
    settings: ReportSettings,
    described: dict[str, Any],
    summary: dict[str, Any],
) -> Page:
    drawn = layout.outlines.drawn
    return Page(
        findings,
        layout.outlines,
        findings.review_queue(settings.review_size, drawn),
        *findings.audit_sample(settings.audit_size, settings.seed, drawn),
        texts=described,
        summary=summary,
        evidence=evidence.gather(findings),
        most_bytes=settings.max_size * 1e6,
    )


def _add_pictures(
    page: Page,
    layout: Layout,
    drawing: images.Drawing,
    settings: ReportSettings,
    progress: Progress,
) -> None:
    bare, most, shown = len(page.html().encode()), page.most_bytes, layout.images
    if bare + LEAST_PICTURE_BYTES > most:
        raise LimitError(
            f"The page takes {bare / 1e6:.1f} MB without any picture, too much for "
            f"max_size={settings.max_size:g}. Give max_size={int(bare / 1e6 * 1.7) + 2} or more."
        )
    room = min(most - bare - 2000, most * PICTURE_SHARE) / max(len(shown), 1)
    # The image after the event comes last, so that the sheet finds it decoded.
    dates = sorted(shown, reverse=True)
    for stage, date in zip(progress.split(*[1] * len(shown)), dates, strict=True):
        stage.begin(f"Drawing the image {date} the event")
        page.pictures[date] = drawing.layer(page, date, shown[date], room)


def _shown_images(inputs: ReportInputs, outlines: Outlines) -> dict[str, Source]:
    shown, frame = {}, outlines.frame.grid
    for date, source in (("after", inputs.after), ("before", inputs.after and inputs.before)):
        if source and not source.grid.window_of(frame).clipped(source.grid.window).empty:
            shown[date] = source
        elif source and date == "before":
            warn(f"No building lies on {source.name}, so it is left out.")
        elif source:
            raise InputError(f"No building lies on {source.name}. Check image=.")
    return shown


def _zones(buildings: Layer, layer: Layer, settings: ReportSettings) -> Zones:
    areas, table = repair_polygons(layer.shapes)[0], layer.table
    names = table.texts(settings.zone_column or table.key)
    names = np.where(names == "", table.texts(table.key), names)
    present = ~shapely.is_missing(areas)
    zones = Zones.locate(buildings, areas[present], names[present])
    if (zones.codes == len(zones.names)).all():
        raise InputError(
            f"No building lies in an area of {layer.name}. Give zones as polygons, and check "
            "their CRS and their layer."
        )
    return zones
