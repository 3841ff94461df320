"""The style that QGIS gives a GeoPackage's layer when it opens."""

import contextlib
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyogrio.raw

from chdet.core.states import STATE_COLOURS
from chdet.core.table import Table
from chdet.core.templating import render
from chdet.io.fields import write_arrow
from chdet.io.vector_formats import GDAL_ERRORS, gdal_path

NAME = "damage"


def add_qgis_style(
    path: Path, layer: str, geometry_column: str, table: Table, earlier: Path | None = None
) -> None:
    """Add our style, and those that people have saved in an earlier file."""
    ours = {
        "f_table_catalog": "",
        "f_table_schema": "",
        "f_table_name": layer,
        "f_geometry_column": geometry_column,
        "styleName": NAME,
        "styleQML": render(Path(__file__).with_name("style.qml"), colours=STATE_COLOURS),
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
