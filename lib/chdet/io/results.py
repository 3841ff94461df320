"""Write results onto the user's own geometries and columns, whole or not at all."""

import contextlib
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyogrio

from chdet.core.errors import ChdetError, InputError
from chdet.core.files import scratch_folder, staged_file
from chdet.core.table import RECORD_FORMAT, Table, free_name
from chdet.io import seals
from chdet.io.fields import arrow_table, write_arrow
from chdet.io.style import add_qgis_style, qgis_style
from chdet.io.vector_formats import gdal_path
from chdet.io.vectors import RECORD_KEY, SIDECAR, VectorFile

DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON", ".json": "GeoJSON", ".shp": "ESRI Shapefile"}
_STALE_BESIDE_SHAPEFILE = (".qix", ".sbn", ".sbx", ".prj")


def driver_of(path: Path) -> str:
    if path.suffix.lower() not in DRIVERS:
        raise InputError(f"Let the output's name end in one of: {', '.join(DRIVERS)}")
    return DRIVERS[path.suffix.lower()]


def result_columns(features: VectorFile, table: Table) -> pa.Table:
    """Return the user's columns as they came, under their present names, and then ours."""
    ours = set(table.ours())
    theirs = [name for name in table.columns if name != table.key and name not in ours]
    added = arrow_table(table, [name for name in table.columns if name in ours])
    fields = [f.with_name(name) for f, name in zip(features.own.schema, theirs, strict=True)]
    schema = pa.schema([*fields, *added.schema])
    return pa.Table.from_arrays([*features.own.columns, *added.columns], schema=schema)


def record_text(table: Table) -> str:
    """Return what a result file stores of its making, with room for the seal."""
    return json.dumps({**table.record, "format": RECORD_FORMAT, seals.KEY: seals.BLANK})


def write_result(features: VectorFile, table: Table, path: Path) -> None:
    driver, columns = driver_of(path), result_columns(features, table)
    record, layer, fids = record_text(table), _layer_name(path), features.fids
    options: dict[str, Any] = {"driver": driver, "layer": layer, "crs": features.crs or None}

    def free(name: str) -> str:
        taken = columns.column_names
        return free_name(name, taken) if name.lower() in map(str.lower, taken) else name

    source = table.record.get("source", {})
    fid, geometry = free(source.get("fid_column") or "fid"), free(features.geometry_name)
    if driver == "GPKG":
        # The key is kept wherever label files may refer to it.
        ids = table.cats if fids is None or not source.get("fid_column") else fids
        columns = columns.add_column(0, fid, pa.array(np.asarray(ids, np.int64)))
        options["layer_options"] = {"FID": fid, "GEOMETRY_NAME": geometry}
        options["dataset_options"] = {"VERSION": "1.2"}  # older GDAL warns about 1.4
        options["dataset_metadata"] = {RECORD_KEY: record}
    elif driver == "GeoJSON":
        options["layer_options"] = {"DESCRIPTION": RECORD_KEY + record}
        if fids is not None and not source.get("fid_column"):
            columns = columns.add_column(0, fid, pa.array(fids))
            options["layer_options"]["ID_FIELD"] = fid
    else:
        options["encoding"] = "UTF-8"
    with staged_file(path) as staged:
        with plain_name(staged) as plain:
            write_arrow(str(plain), columns, features.wkb, **options)
            # Some drivers do not notice a full disk.
            if _count(plain) != len(table):
                raise ChdetError(f"Cannot write all of {path}. Check that its disk has room.")
            if driver == "GPKG" and "state" in table.ours("classify"):
                earlier = path if path == features.path else None
                add_qgis_style(plain, layer, geometry, qgis_style(table, can_relearn=True), earlier)
        if driver == "ESRI Shapefile":
            staged.with_suffix(SIDECAR).write_text(record, "utf-8")
            for suffix in _STALE_BESIDE_SHAPEFILE:
                path.with_suffix(suffix).unlink(missing_ok=True)
        seals.seal(staged)


@contextlib.contextmanager
def plain_name(target: Path) -> Iterator[Path]:
    """Yield a name that pyogrio can write to, and move what it wrote beside the target."""
    import shutil

    if gdal_path(target) == str(target):
        yield target
        return
    with scratch_folder() as folder:
        yield folder / f"plain{target.suffix}"
        for part in folder.iterdir():
            shutil.move(part, target.with_suffix(part.suffix))


def _layer_name(path: Path) -> str:
    """GeoPackage reserves some beginnings, and GDAL refuses others."""
    legal = re.match(r"(?!gpkg|sqlite_|rtree_|layer_styles$)\w", path.stem, re.IGNORECASE)
    return path.stem if legal else "damage"


def _count(path: Path) -> int:
    try:
        return pyogrio.read_info(path, layer=0, force_feature_count=True)["features"]
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError):
        return -1
