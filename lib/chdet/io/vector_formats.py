"""Open vector files as their publishers hand them out, each as a stream of Arrow batches."""

from __future__ import annotations

import codecs
import contextlib
import gzip
import io
import json
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pyarrow as pa
import pyogrio
import pyogrio.errors
import pyogrio.raw
import shapely

from chdet.core.crs import DEGREES
from chdet.core.errors import InputError
from chdet.core.files import scratch_folder
from chdet.core.messages import warn
from chdet.io import skipped_features

LEGACY_ENCODING = "cp1252"
GDAL_ERRORS = (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError)
IN_ARCHIVES = (".shp", ".gpkg", ".geojson", ".json", ".fgb", ".kml", ".gml", ".tab")
OPEN_BUILDINGS = (
    *("latitude", "longitude", "area_in_meters", "confidence", "geometry", "full_plus_code"),
)
BATCH = 65536
_STORE_IDS = ("GPKG", "OpenFileGDB", "SQLite", "ESRIJSON")


@dataclass
class Stream:
    batches: Iterable[pa.RecordBatch]
    schema: pa.Schema
    geometry: str
    """The column of WKB."""
    crs: str
    driver: str = ""
    fid: str = ""
    """The column in which GDAL gives the features' numbers."""
    fid_column: str = ""
    """What the source calls that number."""
    stores_ids: bool = False
    metadata: dict[str, str] = field(default_factory=dict)


@contextlib.contextmanager
def open_stream(path: Path, layer: str, encoding: str, preferred: str = "") -> Iterator[Stream]:
    """`preferred` is a pattern for the layer to take where there are several."""
    if not path.exists():
        raise InputError(f"There is no file {path}. Check its name.")
    with contextlib.ExitStack() as stack:
        head = _head(path)
        if head.startswith(b"PAR1") or (path.is_dir() and any(path.glob("*.parquet"))):
            yield _parquet(path)
        elif re.search(r"\.(csv|tsv|txt)(\.gz)?$", path.name.lower()) and not _is_json(head):
            yield _csv(path, head, encoding)
        else:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="(?!chdet$)")  # all but our own
                yield _gdal(path, head, layer, encoding, preferred, stack)


def gdal_path(path: Path) -> str:
    """Return a name that pyogrio does not take for an address, as it would one with ! or ;."""
    text = str(path.absolute())
    return text if pyogrio.util.vsi_path(text) == text else f"/vsisubfile/0,{text}"


def _open_bytes(path: Path) -> Any:
    with open(path, "rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if packed else open(path, "rb")


def _open_dataset(path: Path, dataset: str) -> Any:
    if not dataset.startswith("/vsizip/"):
        return _open_bytes(path)
    with zipfile.ZipFile(path) as archive:
        return archive.open(dataset.removeprefix(_archive_root(path)))


def _head(path: Path) -> bytes:
    if path.is_dir():
        return b""
    with _open_bytes(path) as file:
        return file.read(2**18)


def _encoding_of(head: bytes, given: str) -> str:
    """PowerShell and Notepad save UTF-16."""
    utf16 = head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return "utf-16" if utf16 else given or "utf-8"


def _is_json(head: bytes) -> bool:
    return head.decode(_encoding_of(head, ""), "replace").lstrip("\ufeff\x1e \t\r\n")[:1] == "{"


def _gdal(
    path: Path, head: bytes, layer: str, encoding: str, preferred: str, stack: contextlib.ExitStack
) -> Stream:
    datasets, text = [gdal_path(path)], path
    options: dict[str, Any] = {"datetime_as_string": True}  # which keeps each time zone
    if head.startswith(b"PK") and path.suffix.lower() != ".kmz":
        datasets = _archive_members(path)
    elif _is_json(head):
        text = _in_utf8(path, _encoding_of(head, encoding), stack)
        datasets = [_json_dataset(text, path.name)]
    dataset, layer = _choose_layer(path, datasets, layer, preferred)
    info = pyogrio.read_info(dataset, layer=layer)
    if info["driver"] == "OSM" and layer == "multipolygons":
        options["where"] = "building IS NOT NULL AND building <> 'no'"
    if info["driver"] == "ESRI Shapefile" and (encoding or info["encoding"] != "UTF-8"):
        options["encoding"] = encoding or "UTF-8"
    meta, reader = stack.enter_context(
        pyogrio.raw.open_arrow(
            dataset, layer=layer, return_fids=True, use_pyarrow=True, batch_size=BATCH, **options
        )
    )
    geojson = info["driver"].startswith("GeoJSON")
    file = stack.enter_context(_open_dataset(text, dataset)) if geojson else None
    return Stream(
        skipped_features.checked(reader, path.name, file, info["driver"] == "GeoJSONSeq"),
        reader.schema,
        meta["geometry_name"] or "wkb_geometry",
        meta["crs"] or "",
        info["driver"],
        reader.schema.names[0],
        "" if geojson else info["fid_column"],
        info["driver"] in _STORE_IDS or (geojson and _has_feature_ids(head)),
        {**(info["layer_metadata"] or {}), **(info["dataset_metadata"] or {})},
    )


def _in_utf8(path: Path, encoding: str, stack: contextlib.ExitStack) -> Path:
    if encoding == "utf-8":
        return path
    copy = stack.enter_context(scratch_folder()) / "copy.json"
    with io.TextIOWrapper(_open_bytes(path), encoding, "replace") as file:
        copy.write_text(file.read(), "utf-8")
    return copy


def _json_dataset(path: Path, given_name: str) -> str:
    """Microsoft's footprints are one feature a line, gzipped, and named .csv.gz."""
    head = _head(path)
    lines = re.search(rb"\}\s*\n[\s\x1e]*\{", head) or given_name.lower().endswith(".csv.gz")
    name = f"/vsigzip/{path.absolute()}" if path.suffix.lower() == ".gz" else gdal_path(path)
    return f"GeoJSONSeq:{name}" if lines and b"FeatureCollection" not in head else name


def _has_feature_ids(head: bytes) -> bool:
    """GDAL numbers features without ids from 0, just as some files do themselves."""
    text = head.decode(_encoding_of(head, ""), "replace")
    start = re.search(r'"features"\s*:\s*\[\s*', text) or re.match(r"[\ufeff\x1e\s]*", text)
    try:
        first = json.JSONDecoder().raw_decode(text, start.end() if start else 0)[0]
        return isinstance(first.get("id"), int)
    except (ValueError, AttributeError):
        return True


def _archive_root(path: Path) -> str:
    return f"/vsizip/{{{path.absolute()}}}/"


def _archive_members(path: Path) -> list[str]:
    with zipfile.ZipFile(path) as archive:
        names = [PurePosixPath(name) for name in archive.namelist() if "__MACOSX" not in name]
    members = {str(name) for name in names if name.suffix.lower() in IN_ARCHIVES}
    members |= {str(name.parent) for name in names if name.parent.suffix.lower() == ".gdb"}
    # Agencies pack each layer in several formats.
    shapefiles = {name for name in members if name.lower().endswith(".shp")}
    return [_archive_root(path) + name for name in sorted(shapefiles or members)]


def _choose_layer(
    path: Path, datasets: Sequence[str], wanted: str, preferred: str
) -> tuple[str, str]:
    found: dict[str, Any] = {}
    for dataset in datasets:
        found |= {name: dataset for name, geometry in pyogrio.list_layers(dataset) if geometry}
    if wanted in found:
        return found[wanted], wanted
    names = list(found)
    if len(names) > 1 and preferred:
        names = [name for name in names if re.search(preferred, name.lower())] or names
    if len(names) == 1 and not wanted:
        return found[names[0]], names[0]
    if not found:
        raise InputError(f"{path} holds no geometry. Give a vector file, such as a GeoPackage.")
    raise InputError(f"Choose the layer of {path} with layer=, from: {', '.join(found)}")


def _parquet(path: Path) -> Stream:
    import pyarrow.dataset

    dataset = pyarrow.dataset.dataset(path, format="parquet")
    return parquet_stream(dataset, str(path))


def parquet_stream(dataset: Any, name: str, condition: Any = None) -> Stream:
    geo = json.loads((dataset.schema.metadata or {}).get(b"geo", b"{}"))
    geometry = geo.get("primary_column", "geometry")
    about = geo.get("columns", {}).get(geometry, {})
    if geometry not in dataset.schema.names or about.get("encoding", "WKB") != "WKB":
        raise InputError(f"{name} has no geometry as WKB. Save it as GeoParquet 1.0 or GeoPackage.")
    crs = about.get("crs", DEGREES) or ""
    batches = dataset.to_batches(filter=condition, batch_size=BATCH)
    return Stream(
        batches, dataset.schema, geometry, crs if isinstance(crs, str) else json.dumps(crs)
    )


def _csv(path: Path, head: bytes, encoding: str) -> Stream:
    """Read well-known text, as of Google's Open Buildings, or else points."""
    import csv

    import pyarrow.csv

    encoding = _encoding_of(head, encoding)
    first = head.decode(encoding, "replace").lstrip("\ufeff").splitlines()[:1] or [""]
    delimiter = max(",;\t|", key=re.sub(r'"[^"]*"', "", first[0]).count)
    names, skipped = next(csv.reader(first, delimiter=delimiter)), 1
    if len(names) == len(OPEN_BUILDINGS) and "POLYGON" in names[4]:  # its files with no header
        names, skipped = list(OPEN_BUILDINGS), 0
    by_lower = {name.strip().lower(): name for name in names}

    def column(*choices: str) -> str:
        return next((by_lower[choice] for choice in choices if choice in by_lower), "")

    wkt = column("geometry", "wkt", "geom", "the_geom", "geometry_wkt", "wkt_geom")
    axes = column("longitude", "lon", "lng", "long", "x"), column("latitude", "lat", "y")
    if not (wkt or all(axes)):
        raise InputError(
            f"{path} has no column geometry or WKT, nor latitude and longitude. Add one."
        )
    # Any other column stays text, so that an id such as 007 comes out as it went in.
    numeric = OPEN_BUILDINGS[:4] if tuple(names) == OPEN_BUILDINGS else ()
    types = {name: pa.float64() if name in numeric else pa.string() for name in names}
    reader = pyarrow.csv.open_csv(
        _open_bytes(path),
        pyarrow.csv.ReadOptions(column_names=names, skip_rows=skipped, encoding=encoding),
        pyarrow.csv.ParseOptions(
            delimiter=delimiter,
            newlines_in_values=True,
            invalid_row_handler=lambda row: "error" if row.text.strip() else "skip",
        ),
        pyarrow.csv.ConvertOptions(column_types=types, strings_can_be_null=True, null_values=[""]),
    )
    geometry = "wkb_geometry"
    kept = [name for name in names if name != wkt]

    def with_geometry(batch: pa.RecordBatch) -> pa.RecordBatch:
        if wkt:
            shapes = shapely.from_wkt(
                batch[wkt].to_numpy(zero_copy_only=False), on_invalid="ignore"
            )
        else:
            texts = [[(v or "nan").replace(",", ".") for v in batch[n].to_pylist()] for n in axes]
            xy = np.array(texts, float).T
            shapes = np.where(np.isfinite(xy).all(1), shapely.points(xy), np.array(None))
        wkb = pa.array(shapely.to_wkb(shapes), pa.binary())
        return batch.select(kept).append_column(geometry, wkb)

    schema = pa.schema([*(reader.schema.field(name) for name in kept), (geometry, pa.binary())])
    return Stream(map(with_geometry, reader), schema, geometry, DEGREES)


def warn_of_recoding(path: Path) -> None:
    warn(
        f"{path.name} is not in UTF-8 and names no encoding, so it is read as Western European. "
        "If its text comes out wrong, give encoding=."
    )
