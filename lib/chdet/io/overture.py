"""Fetch Overture Maps' buildings. This is the only place where chdet itself goes online."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute
import pyarrow.dataset
import pyarrow.fs
import shapely

from chdet.core.crs import DEGREES, reproject
from chdet.core.errors import InputError
from chdet.io.vector_formats import parquet_stream
from chdet.io.vectors import VectorFile, collect

BUCKET, REGION = "overturemaps-us-west-2/release", "us-west-2"
BUILDINGS = "theme=buildings/type=building"
COLUMNS = ("id", "names", "class", "subtype", "height", "num_floors", "sources", "geometry")
CREDIT = "© OpenStreetMap contributors, Overture Maps Foundation; ODbL 1.0"
_RELEASE = re.compile(r"\d{4}-\d\d-\d\d\.\d+")


def fetch_buildings(area: shapely.Geometry, crs: str, source: str = "") -> VectorFile:
    """Return the buildings that touch an area, from the newest release or from a copy of one."""
    area = reproject(np.array([area.segmentize(area.length / 200)]), crs, DEGREES)[0]
    west, south, east, north = area.bounds
    box = {side: pyarrow.compute.field("bbox", side) for side in ("xmin", "xmax", "ymin", "ymax")}
    near = (
        (box["xmin"] <= east)
        & (box["xmax"] >= west)
        & (box["ymin"] <= north)
        & (box["ymax"] >= south)
    )
    name = source or "Overture"
    try:
        filesystem, folder = _locate(source)
        dataset = pyarrow.dataset.dataset(folder, format="parquet", filesystem=filesystem)
        if not {"id", "bbox", "geometry"} <= set(dataset.schema.names):
            raise InputError(
                f"{name} lacks Overture's columns id, bbox and geometry. Check source=."
            )
        found = dataset.to_table([n for n in COLUMNS if n in dataset.schema.names], near)
    except (OSError, pa.ArrowException) as error:
        raise InputError(
            f"Cannot read {name}: {str(error)[:200].rstrip('.')}. Check the network, or name a "
            "copy as source=."
        ) from None
    found = found.filter(shapely.intersects(area, shapely.from_wkb(found["geometry"].to_numpy())))
    if not len(found):
        raise InputError(
            f"{name} has no building there. Find them in the image, with chdet extract."
        )
    stream = parquet_stream(pyarrow.dataset.dataset(_flatten(found.sort_by("id"))), name)
    buildings = collect(stream, name, None, None)
    release = _RELEASE.search(folder)
    credit = f"{CREDIT} (release {release[0]})" if release else CREDIT
    record = buildings.table.record
    record = {**record, "source": {**record["source"], "credit": credit}}
    return replace(buildings, table=replace(buildings.table, record=record))


def _locate(source: str) -> tuple[Any, str]:
    """`source` may name all releases, one release, or its buildings."""
    if not source or source.startswith("s3://"):
        folder = source.removeprefix("s3://") or BUCKET
        region = (
            REGION
            if folder.startswith(BUCKET)
            else pyarrow.fs.resolve_s3_region(folder.partition("/")[0])
        )
        filesystem = pyarrow.fs.S3FileSystem(anonymous=True, region=region, connect_timeout=30)
    elif Path(source).exists():
        filesystem, folder = pyarrow.fs.LocalFileSystem(), Path(source).absolute().as_posix()
    else:
        raise InputError(f"There is no {source}. Give as source= a folder, or an s3:// address.")
    folder = folder.rstrip("/")
    if filesystem.get_file_info(folder).is_file:
        return filesystem, folder
    inside = [info.base_name for info in filesystem.get_file_info(pyarrow.fs.FileSelector(folder))]
    if releases := list(filter(_RELEASE.fullmatch, inside)):
        newest = max(releases, key=lambda text: [*map(int, re.findall(r"\d+", text))])
        return filesystem, f"{folder}/{newest}/{BUILDINGS}"
    for rest in (BUILDINGS, BUILDINGS.partition("/")[2]):
        if rest.partition("/")[0] in inside:
            return filesystem, f"{folder}/{rest}"
    return filesystem, folder


def _flatten(buildings: pa.Table) -> pa.Table:
    """Keep the plain columns, and of the nested ones the name and the contributing datasets."""
    columns = {n: buildings[n] for n in buildings.column_names if n not in ("names", "sources")}
    if "names" in buildings.column_names:
        columns["name"] = pyarrow.compute.struct_field(buildings["names"], "primary")
    if "sources" in buildings.column_names:
        datasets = (
            {each["dataset"] for each in row or ()} for row in buildings["sources"].to_pylist()
        )
        columns["datasets"] = pa.array([", ".join(sorted(names)) for names in datasets])
    columns["licence"] = pa.repeat(CREDIT, len(buildings))
    # To a label file, a column named id would be a rival of the row's number.
    columns = {"gers_id" if name == "id" else name: values for name, values in columns.items()}
    return pa.table(columns, metadata={"geo": json.dumps({"primary_column": "geometry"})})
