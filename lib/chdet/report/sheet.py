"""The map sheet: one page with the map, and all that a reader needs to judge it.

It is laid out on A3, in millimetres from the top left corner. A4 is the same, smaller.
"""

import io
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from chdet import __version__
from chdet.core.messages import warn
from chdet.core.states import UNKNOWN
from chdet.report import sheet_map, texts
from chdet.report.findings import STATES, Findings
from chdet.report.frame import Frame
from chdet.report.outlines import Outlines
from chdet.report.pictures import Ground
from chdet.report.sheet_map import Key
from chdet.report.typesetting import GREY, Column, font_families, rgb
from chdet.report.zones import Zones

WIDTH, HEIGHT, MARGIN = 420, 297, 10
PAPERS = {"A3": 1.0, "A4": 297 / 420}
MAP_LEFT, MAP_TOP, MAP_WIDTH, MAP_HEIGHT = 16, 34, 272, 247
PANEL_LEFT = 298
IMAGE_PIXELS = 1900
DOTS_PER_INCH = {"pdf": 170, "png": 200}
CREATOR = "chdet map sheet"
ZONE_ROWS, FEWEST_ZONE_ROWS = 20, 5
NOT_ON_SHEET = ("Ids", "Label files")


class Content(NamedTuple):
    findings: Findings
    outlines: Outlines
    zones: Zones | None
    texts: Mapping[str, Any]
    summary: Mapping[str, Any]


def view_of(frame: Frame) -> np.ndarray:
    """Return the left, top, right and bottom of the ground that fills the map."""
    size, paper = np.array(frame.size), np.array([MAP_WIDTH, MAP_HEIGHT])
    # No building may lie under the scale: they are all above it, or all beside it.
    above = (size / (paper - (0, sheet_map.SCALE_BOX[1]))).max()
    beside = (size / (paper - (sheet_map.SCALE_BOX[0], 0))).max()
    spare = paper * min(above, beside) - size
    if above <= beside:
        corner = -spare[0] / 2, -min(spare[1] / 2, spare[1] - sheet_map.SCALE_BOX[1] * above)
    else:
        corner = -max(spare[0] / 2, sheet_map.SCALE_BOX[0] * beside), -spare[1] / 2
    return np.concatenate([corner, corner + size + spare])


def draw(content: Content, ground: Ground | None, paper: str, kind: str) -> bytes:
    """Return the file's bytes. `kind` is pdf or png."""
    scale, file = PAPERS[paper], io.BytesIO()
    style = {"text.parse_math": False, "pdf.fonttype": 42, "font.family": font_families()}
    style["font.size"] = 8 * scale
    with matplotlib.rc_context(style), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure = Figure(figsize=(WIDTH * scale / 25.4, HEIGHT * scale / 25.4))
        bottom = HEIGHT - MAP_TOP - MAP_HEIGHT
        place = np.array([MAP_LEFT, bottom, MAP_WIDTH, MAP_HEIGHT]) / np.tile([WIDTH, HEIGHT], 2)
        axes, view = figure.add_axes(tuple(place)), view_of(content.outlines.frame)
        drawn = sheet_map.Map(axes, content.outlines, view, MAP_WIDTH * scale, scale)
        legend = drawn.draw(content.findings, content.zones, ground)
        page = figure.add_axes((0, 0, 1, 1), xlim=(0, WIDTH), ylim=(HEIGHT, 0))
        page.set_axis_off()
        _heading(content).draw(page, MAP_LEFT, MARGIN, scale)
        _panel(content, legend, f"{drawn.ratio} on {paper}").draw(page, PANEL_LEFT, MARGIN, scale)
        title = content.texts["title"]
        metadata = {"Creator" if kind == "pdf" else "Software": CREATOR, "Title": title}
        figure.savefig(file, format=kind, dpi=DOTS_PER_INCH[kind] / scale, metadata=metadata)
    if any("missing from" in str(each.message) for each in caught):
        warn("The sheet lacks a font for some letters. Install Noto Sans for their script.")
    return file.getvalue()


def _heading(content: Content) -> Column:
    for size in 0.85 ** np.arange(20):
        column = Column(MAP_WIDTH, size)
        column.text(content.texts["title"], 22, bold=True)
        column.text(content.texts["subtitle"], 11, colour=GREY)
        if column.height < MAP_TOP - MARGIN - 5:
            break
    return column


def _panel(content: Content, legend: list[Key], ratio: str) -> Column:
    """Nothing but zones is left out to make room. Then the letters get smaller."""
    tries = [(size, ZONE_ROWS) for size in (1.2, 1.1)]
    tries += [(1.0, rows) for rows in range(ZONE_ROWS, FEWEST_ZONE_ROWS, -5)]
    for size, rows in [*tries, *((0.94**step, FEWEST_ZONE_ROWS) for step in range(60))]:
        column = Column(WIDTH - MARGIN - PANEL_LEFT, size)
        _add_figures(column, content.summary)
        column.heading("Legend")
        for key in legend:
            column.key(key.text, **key.style)
        _add_zones(column, content.summary, rows)
        _add_facts(column, content, ratio)
        if column.height <= HEIGHT - 2 * MARGIN:
            break
    return column


def _add_figures(column: Column, summary: Mapping[str, Any]) -> None:
    for name, figure, caption in texts.cards(summary):
        column.figure(figure, caption, rgb(name) if name in STATES else "black")
    column.skip(1.5)
    with column.boxed("#f3f4f6" if summary["estimate"] else "#fff8dc"):
        for statement in texts.backing(summary):
            column.text(statement.lead, bold=True)
            column.text(statement.text)
    if doubts := texts.warnings(summary):
        column.skip(1.5)
        with column.boxed("#fff8dc"):
            column.text("Warnings", bold=True)
            for text in doubts:
                column.text(f"• {text}")


def _add_zones(column: Column, summary: Mapping[str, Any], most: int) -> None:
    zones = summary["zones"]
    rows = [row | {"zone": row["zone"] or "In no zone"} for row in zones[:most]]
    if rest := zones[most:]:
        sums = {state: sum(row[state] for row in rest) for state in STATES}
        rows.append({"zone": f"{len(rest):,} other zones", **sums})
    total = {"zone": "Whole map", **summary["counts"], "estimate": summary["estimate"]}
    column.heading("Machine-made outlines" if summary["machine_made"] else "Buildings")
    shares = (0.25, 0.18, 0.17, 0.18, 0.22)
    column.row(["Zone", *map(str.capitalize, STATES), "Audit, 95%"], shares, bold=True)
    for row in [*rows, total]:
        audited = "{low:,} to {high:,}".format(**row["estimate"]) if row.get("estimate") else "–"
        column.row([row["zone"], *(f"{row[s]:,}" for s in STATES), audited], shares, row is total)
    if summary["counts"][UNKNOWN]:
        reasons = ", ".join(f"{why} ({count:,})" for why, count in summary["reasons"].items())
        column.text(f"Unknown: {reasons}. Any unseen building may be destroyed.", 7.5, colour=GREY)


def _add_facts(column: Column, content: Content, ratio: str) -> None:
    inputs = {k: v for k, v in content.texts["inputs"].items() if k not in NOT_ON_SHEET}
    made = {"Scale": ratio, "Made": f"{content.texts['made']}, with chdet {__version__}"}
    for title, facts in (("Sources", inputs), ("Method", content.texts["settings"] | made)):
        column.heading(title)
        for name, value in facts.items():
            column.fact(name, str(value))
    column.skip(1.5)
    caution = "Mapped from above, where damage under a whole roof cannot be seen. "
    column.text(f"{caution}Check on the ground before ruling a building out.", 7.5, colour=GREY)
