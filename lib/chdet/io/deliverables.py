"""The damage map as the files that responders are handed."""

import contextlib
import csv
import functools
import io
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa
import shapely

from chdet.core.batches import batches
from chdet.core.crs import DEGREES, reproject
from chdet.core.errors import InputError
from chdet.core.files import staged_file
from chdet.core.layer import Layer
from chdet.core.messages import warn_renamed
from chdet.core.states import DESTROYED, UNKNOWN
from chdet.core.table import Table, as_texts, free_name
from chdet.io import seals
from chdet.io.fields import arrow_table, as_wkb, write_arrow
from chdet.io.kmz import write_kmz
from chdet.io.results import plain_name, record_text
from chdet.io.style import WORKING_COLUMNS, add_qgis_style, qgis_style
from chdet.io.vectors import RECORD_KEY

LAYER = "damage"

# Standing buildings may be badly damaged, and neither scheme has a class for that doubt.
SCHEMES = {
    "copernicus": ("damage_gra", {DESTROYED: "Destroyed", UNKNOWN: "Not Analysed"}),
    "unosat": ("Main_Damag", {DESTROYED: "Destroyed"}),
}


def check_deliverables(files: Mapping[str, str], crs: str) -> None:
    for key, name in (("geojson", "GeoJSON"), ("kmz", "KMZ")):
        if key in files and not crs:
            raise InputError(f"{name} needs a CRS, and this map has none. Use geopackage=.")


@contextlib.contextmanager
def stage_deliverables(
    damage: Layer, files: Mapping[str, str], scheme: str, keep_features: bool, about: str
) -> Iterator[None]:
    """Write the files that hold the buildings, by option. They take their names only if the block
    succeeds. `about` is the map's title, and lines to read with it.
    """
    writers: dict[str, Callable[[Path, Layer], None]] = {
        "geopackage": functools.partial(write_geopackage, has_features=keep_features),
        "geojson": write_geojson,
        "csv": write_csv,
        "kmz": functools.partial(write_kmz, about=about),
    }
    with contextlib.ExitStack() as stack:
        if wanted := [key for key in writers if key in files]:
            damage = damage.with_table(_delivered_table(damage.table, scheme, keep_features))
        for key in wanted:
            writers[key](stack.enter_context(staged_file(files[key])), damage)
        yield


def _delivered_table(table: Table, scheme: str, keep_features: bool) -> Table:
    if not keep_features:
        features = table.record.get("detect", {}).get("features", [])
        working = {*features, *WORKING_COLUMNS} & set(table.ours())
        kept = {name: values for name, values in table.columns.items() if name not in working}
        table = Table(table.key, kept, record=table.record)
    if scheme:
        table, renamed = table.with_step("scheme", scheme_column(scheme, table.texts("state")))
        warn_renamed(renamed)
    return table


def scheme_column(scheme: str, states: np.ndarray) -> dict[str, np.ndarray]:
    """Return an agency's column, empty wherever the state does not settle the class."""
    name, classes = SCHEMES[scheme]
    return {name: np.array([classes.get(state) for state in states], object)}


def as_inert_text(text: str) -> str:
    """Return text that a spreadsheet will not take for a formula."""
    if text[:1].isalnum():
        return text
    is_number = re.fullmatch(r"-\d+(\.\d+)?(e[+-]?\d+)?", text)
    return f"'{text}" if re.match(r"\s*[=+\-@]|[\t\r]", text) and not is_number else text


def write_csv(path: Path, damage: Layer) -> None:
    places = np.empty((len(damage.table), 2))
    for rows in batches(len(places)):
        points = reproject(shapely.point_on_surface(damage.shapes_of(rows)), damage.crs, DEGREES)
        places[rows] = shapely.bounds(points)[:, :2].round(7)
    names = ("longitude", "latitude") if damage.crs else ("x", "y")
    table, renamed = damage.table.with_step("place", dict(zip(names, places.T, strict=True)))
    warn_renamed(renamed)
    # Without the byte-order mark, Excel misreads accents and other scripts.
    with open(path, "w", newline="", encoding="utf-8-sig") as file:
        writer = csv.writer(file)
        writer.writerow(map(as_inert_text, table.columns))
        for rows in batches(len(places)):
            cells = [map(as_inert_text, as_texts(each[rows])) for each in table.columns.values()]
            writer.writerows(zip(*cells, strict=True))


def write_geojson(path: Path, damage: Layer) -> None:
    # GDAL would not notice a full disk while it writes this format.
    buffer, table = io.BytesIO(), damage.table
    wkb = as_wkb(reproject(damage.shapes, damage.crs, DEGREES))
    options = {"RFC7946": "YES", "COORDINATE_PRECISION": "8"}
    columns = arrow_table(table, list(table.columns))
    write_arrow(
        buffer, columns, wkb, layer=LAYER, driver="GeoJSON", crs=DEGREES, layer_options=options
    )
    path.write_bytes(buffer.getbuffer())


def write_geopackage(path: Path, damage: Layer, has_features: bool = False) -> None:
    """With its features, a GRASS map becomes a result that the command and QGIS can relearn."""
    table, shapes = damage.table, damage.shapes.copy()
    fid, geometry = (free_name(n, table.columns) if n in table else n for n in ("fid", "geom"))
    kinds = shapely.get_type_id(shapes)
    if (kinds == shapely.GeometryType.MULTIPOLYGON).any():
        single = kinds == shapely.GeometryType.POLYGON
        shapes[single] = shapely.multipolygons(shapes[single, None])
    columns, metadata = arrow_table(table, list(table.columns)), None
    # A file's result has ids of that file's own, which only `write_result` keeps.
    if is_result := has_features and "source" not in table.record and table.cats.min() > 0:
        columns = columns.add_column(0, fid, pa.array(table.cats, pa.int64()))
        metadata = {RECORD_KEY: record_text(table)}
    with plain_name(path) as plain:
        write_arrow(
            str(plain),
            columns,
            as_wkb(shapes),
            layer=LAYER,
            driver="GPKG",
            crs=damage.crs or None,
            dataset_metadata=metadata,
            dataset_options={"VERSION": "1.2"},  # the GDAL of older systems warns about 1.4
            layer_options={"FID": fid, "GEOMETRY_NAME": geometry},
        )
        add_qgis_style(plain, LAYER, geometry, qgis_style(table, can_relearn=is_result))
    if is_result:
        seals.seal(path)
