"""The report and review page of a damage map."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from chdet.core.crs import metres_around, reproject
from chdet.core.errors import InputError, LimitError
from chdet.core.layer import Layer
from chdet.core.messages import warn, warn_renamed
from chdet.core.progress import NO_PROGRESS, Progress
from chdet.core.states import UNKNOWN
from chdet.core.table import Table
from chdet.damage.labels import ids
from chdet.damage.labels.labels import Labels
from chdet.damage.labels.vocabulary import parse_label_map
from chdet.geometry.footprints import as_footprints
from chdet.geometry.repair import repair_polygons
from chdet.imagery.source import Source
from chdet.parallel.resources import Resources
from chdet.report import evidence, images, texts, zones
from chdet.report.findings import STATES, Findings
from chdet.report.page import Page
from chdet.workflows import labelling
from chdet.workflows.damage_settings import ReportSettings
from chdet.workflows.labelling import LabelInput

FORMAT = 1
OUTLINE_SHARE = 0.4  # of the file's size
PICTURE_SHARE = 0.7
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
class Report:
    page: Page
    summary: dict[str, Any]
    """What is printed as JSON."""
    buildings: Layer
    """With the newer labels, and each building's zone."""


def make_report(
    buildings: Layer,
    inputs: ReportInputs,
    settings: ReportSettings,
    resources: Resources,
    file_name: str,
    progress: Progress = NO_PROGRESS,
) -> Report:
    findings, id_column, unlearnt = read_findings(buildings, inputs.labels, settings)
    table, crs = (
        findings.table,
        inputs.after.crs or buildings.crs if inputs.after else buildings.crs,
    )
    shapes = reproject(buildings.shapes, buildings.crs, crs)
    shapes = as_footprints(shapes, metres_around(crs, shapes)).areas
    if not (drawn := ~shapely.is_missing(shapes)).any():
        raise InputError(f"{buildings.name} has no area. Check layer=.")
    if not drawn.all() and not table.ours("detect"):  # or the map says so itself
        warn(f"{(~drawn).sum():,} buildings have no outline. They are counted all the same.")
    frame = images.Frame.around(shapes, findings.texts("state") != UNKNOWN, crs)
    shown = _shown_images(inputs, frame)
    summary = _summary(findings) | {"unlearnt": unlearnt}
    if inputs.zones:
        summary["zones"], names = _count_by_zone(buildings, findings, inputs.zones, settings)
        table, renamed = table.with_step("report", {"zone": names})
        warn_renamed(renamed)

    label_files = [each.name for each in inputs.labels]
    about = texts.About(buildings, id_column, shown, inputs.zones, label_files, crs)
    described = texts.describe(findings, about, settings.title, Path(file_name), inputs.next_round)
    shapes = frame.to_page(shapes)
    page = Page(
        findings,
        shapes,
        frame.size,
        findings.review_queue(settings.review_size, drawn),
        *findings.audit_sample(settings.audit_size, settings.seed, drawn),
        id_column,
        described,
        summary,
        evidence.gather(findings),
    )
    most_bytes = settings.max_size * 1e6
    page.pack_buildings(most_bytes * OUTLINE_SHARE)
    bare = len(page.html().encode())
    if bare + LEAST_PICTURE_BYTES > most_bytes:
        raise LimitError(
            f"{len(table):,} buildings take {bare / 1e6:.1f} MB without any picture, too much for "
            f"max_size={settings.max_size:g}. Give max_size={int(bare / 1e6 * 1.7) + 2} or more."
        )
    room = min(most_bytes - bare - 2000, most_bytes * PICTURE_SHARE) / max(len(shown), 1)
    for stage, (date, source) in zip(progress.split(*[1] * len(shown)), shown.items(), strict=True):
        stage.begin(f"Drawing the image {date} the event")
        drawing = images.Drawing(frame, page, resources, inputs.open_image)
        page.pictures[date] = drawing.layer(date, source, room)
    return Report(page, {"format": FORMAT, **summary}, buildings.with_table(table))


def read_findings(
    buildings: Layer, labels: Sequence[LabelInput], settings: ReportSettings
) -> tuple[Findings, str, int]:
    """Return the findings, the id column, and the number of labels that are new to the map."""
    table = buildings.table
    if "state" not in table.ours("classify"):
        raise InputError(f"{buildings.name} is not a damage map. Make one with v.chdet.classify.")
    if strange := sorted(set(table.texts("state")) - set(STATES)):
        raise InputError(
            f"Column <state> of {buildings.name} holds <{strange[0][:40]}>, which is not destroyed, "
            "standing or unknown. Run v.chdet.classify again, and give corrections as labels=."
        )
    facts = table.record["classify"]

    def column(key: str) -> str:
        remembered = facts.get(key) or ""
        name = getattr(settings, key) or (remembered if remembered in table else "")
        return name and ids.id_column(table, name)

    id_column, truth = column("id_column") or table.key, np.full(len(table), np.nan)
    if name := column("truth_column"):
        mapping = facts.get("label_map", {}) | parse_label_map(settings.label_map)
        truth = labelling.from_column(table, name, mapping).targets
    critical = labelling.critical_rows(table, column("critical_column"))
    known = _checked_ids(table, id_column)
    settings = replace(settings, id_column=column("id_column"))
    said = labelling.gather_labels(buildings, labels, settings, labelling.stored_labels(table))
    # Labels that were typed into the table since it was classified are new too.
    changed = said.labelled & (
        (said.states != Labels.stored(table).states) | (table.texts("decided_by") != "person")
    )
    changed |= said.labelled & (said.states != table.texts("state"))
    if labels or changed.any():
        table = _override(table, said, changed)
    return Findings(table, known, critical, truth), id_column, int(changed.sum())


def _checked_ids(table: Table, column: str) -> np.ndarray:
    texts = table.texts(column)
    if column == table.key:
        return texts
    uses = Counter(text.strip() for text in texts)
    if "" in uses or len(uses) < len(texts):
        key, times = ("", uses[""]) if "" in uses else uses.most_common(1)[0]
        raise InputError(
            f"{times:,} buildings have {f'the id <{key[:40]}>' if key else 'no id'} in column "
            f"<{column}>, so answers could not be told apart. Give id_column={table.key}."
        )
    return texts


def _override(table: Table, labels: Labels, changed: np.ndarray) -> Table:
    """Return the table with each new label in place of its building's prediction."""
    updates = {
        "state": labels.states,
        "p_destroy": labels.targets,
        "grade": np.where(labels.grades == "", np.array(None), labels.grades),
        "decided_by": np.array("person", object),
        "review": np.array(None),
    }
    names = set(updates) & set(table.ours("classify"))
    columns = {name: np.where(changed, updates[name], table[name]) for name in names}
    return replace(table, columns=table.columns | columns).with_step("labels", labels.as_columns())[
        0
    ]


def _shown_images(inputs: ReportInputs, frame: images.Frame) -> dict[str, Source]:
    if not inputs.after:
        warn("Without an image the report has no review. Give one as image=.")
        return {}
    shown = {}
    for date, source in (("after", inputs.after), ("before", inputs.before)):
        if source and not source.grid.window_of(frame.grid).clipped(source.grid.window).empty:
            shown[date] = source
        elif source and date == "before":
            warn(f"No building lies on {source.name}, so it is left out.")
        elif source:
            raise InputError(f"No building lies on {source.name}. Check image=.")
    return shown


def _count_by_zone(
    buildings: Layer, findings: Findings, layer: Layer, settings: ReportSettings
) -> tuple[list[dict[str, Any]], np.ndarray]:
    areas, table = repair_polygons(layer.shapes)[0], layer.table
    names = table.texts(settings.zone_column or table.key)
    names = np.where(names == "", table.texts(table.key), names)
    present, shapes = ~shapely.is_missing(areas), buildings.shapes
    rows, zone = zones.count_by_zone(
        shapes, findings.texts("state"), areas[present], names[present]
    )
    if all(name is None for name in zone):
        raise InputError(
            f"No building lies in an area of {layer.name}. Give zones as polygons, and check "
            "their CRS and their layer."
        )
    return rows, zone


def _summary(findings: Findings) -> dict[str, Any]:
    unknown, record = findings.texts("state") == UNKNOWN, findings.table.record
    notes = np.where(findings.texts("answer") == UNKNOWN, "cannot tell", findings.texts("note"))
    return {
        "buildings": len(findings.table),
        "counts": findings.counts(),
        "reasons": dict(Counter(note or "other" for note in notes[unknown]).most_common()),
        "labels": findings.label_counts(),
        "estimate": findings.estimate(),
        "zones": [],
        "misfit": record.get("detect", {}).get("misfit", False),
        "control": record["classify"].get("control"),
        "unfamiliar": record["classify"].get("unfamiliar", False),
        "warnings": findings.table.warnings(),
    }


def as_text(summary: dict[str, Any]) -> str:
    lines = ["Mapped: " + ", ".join(f"{n:,} {state}" for state, n in summary["counts"].items())]
    if estimate := summary["estimate"]:
        lines.append(
            "Audited: about {destroyed:,} destroyed, 95% interval {low:,} to {high:,}, "
            "from {answers:,} answers".format(**estimate)
        )
    return "\n".join(lines)
