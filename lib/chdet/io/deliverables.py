"""The damage map as GeoPackage, GeoJSON and CSV."""

import csv
import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from chdet.core.errors import ChdetError
from chdet.core.states import DESTROYED, STATE_COLOURS, UNKNOWN
from chdet.core.table import Table, free_name
from chdet.io.fields import ogr_fields
from chdet.report.templating import render

LAYER = "damage"

# Standing buildings may be badly damaged, and neither scheme has a class for that doubt.
SCHEMES = {
    "copernicus": ("damage_gra", {DESTROYED: "Destroyed", UNKNOWN: "Not Analysed"}),
    "unosat": ("Main_Damag", {DESTROYED: "Destroyed"}),
}


def scheme_column(scheme: str, states: np.ndarray) -> dict[str, np.ndarray]:
    """Return an agency's column, empty wherever the state does not settle the class."""
    name, classes = SCHEMES[scheme]
    return {name: np.array([classes.get(state) for state in states], object)}


def in_degrees(shapes: np.ndarray, crs: str) -> np.ndarray:
    import pyproj

    transform = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform
    return shapely.transform(shapes, lambda xy: np.stack(transform(*xy.T), 1))


def as_inert_text(text: str) -> str:
    """Return text that a spreadsheet will not take for a formula."""
    is_number = re.fullmatch(r"-\d+(\.\d+)?(e[+-]?\d+)?", text)
    return f"'{text}" if re.match(r"\s*[=+\-@]|[\t\r]", text) and not is_number else text


def write_csv(path: Path, table: Table) -> None:
    cells = [map(as_inert_text, table.texts(name)) for name in table.columns]
    # Without the byte-order mark, Excel misreads accents and other scripts.
    with open(path, "w", newline="", encoding="utf-8-sig") as file:
        writer = csv.writer(file)
        writer.writerow(map(as_inert_text, table.columns))
        writer.writerows(zip(*cells, strict=True))


def write_geojson(path: Path, degrees: np.ndarray, table: Table) -> None:
    # GDAL would not notice a full disk while it writes this format.
    buffer = io.BytesIO()
    options = {"RFC7946": "YES", "COORDINATE_PRECISION": "8"}
    _write_layer(buffer, degrees, table, driver="GeoJSON", crs="EPSG:4326", layer_options=options)
    path.write_bytes(buffer.getbuffer())


def write_geopackage(path: Path, shapes: np.ndarray, table: Table, crs: str | None) -> None:
    fid, geometry = (free_name(n, table.columns) if n in table else n for n in ("fid", "geom"))
    _write_layer(
        str(path),
        shapes,
        table,
        driver="GPKG",
        crs=crs,
        dataset_options={"VERSION": "1.2"},  # the GDAL of older systems warns about 1.4
        layer_options={"FID": fid, "GEOMETRY_NAME": geometry},
    )
    add_qgis_style(path, LAYER, geometry)


def add_qgis_style(path: Path, layer: str, geometry_column: str = "geom") -> None:
    """Store in a GeoPackage the style that QGIS gives the layer when it opens."""
    style = {
        "f_table_catalog": "",
        "f_table_schema": "",
        "f_table_name": layer,
        "f_geometry_column": geometry_column,
        "styleName": "damage",
        "styleQML": render("style.qml", colours=STATE_COLOURS),
        "styleSLD": "",
        "useAsDefault": True,
        "description": "Buildings by state",
        "owner": "",
        "ui": "",
        "update_time": np.datetime64("now", "ms"),
    }
    values = [np.array([v], object if isinstance(v, str) else None) for v in style.values()]
    options = {"layer": "layer_styles", "driver": "GPKG", "layer_options": {"FID": "id"}}
    _write(str(path), None, values, list(style), **options)


def _write_layer(target: Any, shapes: np.ndarray, table: Table, **options: Any) -> None:
    arrays, masks = ogr_fields(table)
    multi = bool((shapely.get_type_id(shapes) == shapely.GeometryType.MULTIPOLYGON).any())
    options |= {"geometry_type": "MultiPolygon" if multi else "Polygon", "promote_to_multi": multi}
    _write(
        target, shapely.to_wkb(shapes), arrays, list(table.columns), masks, layer=LAYER, **options
    )


def _write(*arguments: Any, **options: Any) -> None:
    import pyogrio.errors
    import pyogrio.raw

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of a missing CRS, or of the file name's ending
            pyogrio.raw.write(*arguments, **options)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise ChdetError(
            f"Cannot write the {options['driver']} file: {str(error)[-300:]}. "
            "Check that its disk has room, and run again."
        ) from None
