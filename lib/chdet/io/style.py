"""The style that QGIS gives a GeoPackage's layer when it opens."""

import contextlib
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyogrio.raw

from chdet.core.states import DESTROYED, STANDING, STATE_COLOURS, UNKNOWN
from chdet.core.table import Table
from chdet.core.templating import render
from chdet.io.fields import write_arrow
from chdet.io.vector_formats import GDAL_ERRORS, gdal_path

NAME = "damage"
WORKING_COLUMNS = ("loc_x", "loc_y", "shift_bx", "shift_by", "answer_wt")

# Of 255. The outline tells the state, so that the roof can be judged through the fill.
_FILL_OPACITY = {DESTROYED: 60, STANDING: 20, UNKNOWN: 60}
_LABEL_CHOICES = {"Destroyed": DESTROYED, "Standing": STANDING, "Cannot tell": UNKNOWN}
_FIRST = {
    "state": "State",
    "answer": "Your label",
    "p_destroy": "Probability destroyed",
    "review": "Review order",
    "decided_by": "Decided by",
    "grade": "Grade",
    "note": "Note",
    "zone": "Zone",
}
_LAST = {
    "true_state": "True state",
    "p_model": "Model's probability",
    "answer_grd": "Label's grade",
    "answer_src": "Label's source",
    "shift_x": "Shift east (m)",
    "shift_y": "Shift north (m)",
    "image": "Image",
    "img_date": "Image date",
}


def qgis_style(table: Table, can_relearn: bool) -> str:
    """Return the colours, the table's layout and the form, as QML.

    Only a map that can be classified again invites labels, with a drop-down.
    """
    ours = set(table.ours())
    hidden = ours & {*table.record.get("detect", {}).get("features", []), *WORKING_COLUMNS}
    first, last = ([name for name in names if name in ours] for names in (_FIRST, _LAST))
    placed = {*first, *last, *hidden, table.key}
    return render(
        Path(__file__).with_name("style.qml"),
        colours=STATE_COLOURS,
        opacity=_FILL_OPACITY,
        aliases={name: (_FIRST | _LAST)[name] for name in (*first, *last)},
        shown=[*first, *(name for name in table.columns if name not in placed), *last],
        hidden=sorted(hidden),
        choices=_LABEL_CHOICES if can_relearn else {},
    )


def add_qgis_style(
    path: Path, layer: str, geometry_column: str, style: str, earlier: Path | None = None
) -> None:
    """Add our style, and those that people have saved in an earlier file."""
    ours = {
        "f_table_catalog": "",
        "f_table_schema": "",
        "f_table_name": layer,
        "f_geometry_column": geometry_column,
        "styleName": NAME,
        "styleQML": style,
        "styleSLD": "",
        "useAsDefault": True,
        "description": "Buildings by state",
        "owner": "",
        "ui": "",
    }
    styles = [ours]
    if earlier:
        with contextlib.suppress(*GDAL_ERRORS):
            saved = pyogrio.raw.read_arrow(gdal_path(earlier), layer="layer_styles")[1].to_pylist()
            styles += [
                {key: row.get(key) for key in ours} for row in saved if row["styleName"] != NAME
            ]
        ours["useAsDefault"] = not any(style["useAsDefault"] for style in styles[1:])
    now = pa.array(np.full(len(styles), np.datetime64("now", "ms")), pa.timestamp("ms", "UTC"))
    columns = pa.Table.from_pylist(styles).append_column("update_time", now)
    options = {"layer": "layer_styles", "driver": "GPKG", "layer_options": {"FID": "id"}}
    write_arrow(str(path), columns, None, **options)
