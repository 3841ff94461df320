"""Read a vector file, keeping its columns and geometry exactly as they are for the result."""

from __future__ import annotations

import contextlib
import json
import os
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import shapely

from chdet.core.crs import parse_crs
from chdet.core.errors import InputError
from chdet.core.layer import Layer, Rows
from chdet.core.messages import warn, warn_renamed
from chdet.core.table import RECORD_FORMAT, SOURCE_ID, Table, free_name
from chdet.io import vector_formats
from chdet.io.fields import arrow_table, as_wkb, numpy_column
from chdet.io.vector_formats import GDAL_ERRORS, LEGACY_ENCODING, Stream

RECORD_KEY = "CHDET_RECORD"
SIDECAR = ".chdet"  # holds a Shapefile's provenance
Keep = Callable[[np.ndarray, str], np.ndarray]
"""Takes shapes and their CRS, and returns which to keep."""
_UNREADABLE = (*GDAL_ERRORS, pa.ArrowException, OSError, EOFError, ValueError, LookupError)


@dataclass(frozen=True)
class VectorFile:
    """What is needed to write results onto the user's own features."""

    name: str
    path: Path | None
    own: pa.Table
    """The user's columns, in the order in which `table` has them."""
    wkb: pa.ChunkedArray
    crs: str
    table: Table
    """The key, the user's columns, and those of an earlier result."""
    fids: np.ndarray | None = None
    """The ids that the source stores outside its table."""
    geometry_name: str = "geom"

    @cached_property
    def shapes(self) -> np.ndarray:
        return np.concatenate(
            [parse_wkb(chunk) for chunk in self.wkb.chunks] or [np.empty(0, object)]
        )

    def layer(self) -> Layer:
        return Layer(self.name, self.table, lambda: self.shapes, self.crs, self._read_some)

    def _read_some(self, rows: Rows) -> np.ndarray:
        if "shapes" in vars(self):
            return self.shapes[rows]
        some = self.wkb[rows] if isinstance(rows, slice) else self.wkb.take(rows)
        return parse_wkb(some.combine_chunks())

    @classmethod
    def of_layer(cls, layer: Layer) -> VectorFile:
        """Return features that chdet has made itself."""
        table = layer.table
        names = [name for name in table.columns if name not in (table.key, *table.ours())]
        own = arrow_table(table, names)
        return cls(layer.name, None, own, as_wkb(layer.shapes), layer.crs, table)


def read_vectors(
    given: Any,
    layer: str = "",
    encoding: str = "",
    keep: Keep | None = None,
    preferred: str = "^multipolygons$",
) -> VectorFile:
    """Read a path or a GeoDataFrame. `preferred` matches the layer to take among several."""
    if hasattr(given, "to_wkb") and hasattr(given, "crs"):
        return collect(_frame_stream(given), "the GeoDataFrame", None, keep)
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"Give a path or a GeoDataFrame, and not {type(given).__name__}.")
    path = Path(given)
    try:
        try:
            with vector_formats.open_stream(path, layer, encoding, preferred) as stream:
                return collect(stream, path.name, path, keep)
        except (UnicodeError, pa.ArrowInvalid) as error:
            if encoding or not (isinstance(error, UnicodeError) or "UTF8" in str(error)):
                raise
        with vector_formats.open_stream(path, layer, LEGACY_ENCODING, preferred) as stream:
            found = collect(stream, path.name, path, keep, LEGACY_ENCODING)
        vector_formats.warn_of_recoding(path)
        return found
    except (*_UNREADABLE, zipfile.BadZipFile, zlib.error) as error:
        reason = str(error).replace(str(path.absolute()), path.name)[:200].split(";")[0].rstrip(".")
        raise InputError(
            f"Cannot read {path}: {reason}. Check that it is whole, or save it as GeoPackage."
        ) from None


def has_vectors(path: str | Path) -> bool:
    """Return whether a file holds features, or was meant to."""
    try:
        with vector_formats.open_stream(Path(path), "", ""):
            return True
    except InputError as error:
        return "layer=" in str(error)
    except (*_UNREADABLE, zipfile.BadZipFile):
        return False


def with_true_crs(file: VectorFile, other_crs: str, given: str = "") -> VectorFile:
    """GeoJSON and CSV claim degrees whatever they hold. With no CRS, the other input's is taken."""
    if given:
        return replace(file, crs=parse_crs(given).to_wkt())
    crs = parse_crs(file.crs) if file.crs else None
    if crs and crs.is_geographic:
        bounds = shapely.bounds(parse_wkb(file.wkb.slice(0, 1000).combine_chunks()))
        crs = None if np.count_nonzero(np.abs(bounds) > 360) > bounds.size / 4 else crs
    if crs and crs.geodetic_crs:
        return file
    if len(file.table):
        warn(f"{file.name} has no true CRS. Taking it to be that of the other inputs.")
    return replace(file, crs=other_crs)


def parse_wkb(wkb: pa.Array) -> np.ndarray:
    """Return None for what cannot be read. Rings are closed, and curves made straight."""
    raw = wkb.to_numpy(zero_copy_only=False)
    try:
        with np.errstate(invalid="ignore"):
            return shapely.from_wkb(raw, on_invalid="fix")
    except NotImplementedError:
        return shapely.from_wkb(_straighten_curves(wkb), on_invalid="fix")


def _straighten_curves(wkb: pa.Array) -> np.ndarray:
    import io

    import pyogrio.raw

    file = io.BytesIO()
    options = {"geometry_name": "wkb", "geometry_type": "Unknown", "crs": "EPSG:3857"}
    pyogrio.raw.write_arrow(pa.table({"wkb": wkb}), file, driver="GPKG", layer="c", **options)
    return pyogrio.raw.read(file.getvalue())[2]


def _frame_stream(frame: Any) -> Stream:
    import pandas

    geometry = frame.geometry.name
    plain = pandas.DataFrame(frame.to_wkb()).rename(columns=str)
    if plain.index.name and plain.index.name not in plain:
        plain = plain.reset_index()
    try:
        table = pa.Table.from_pandas(plain, preserve_index=False).replace_schema_metadata()
    except (pa.ArrowException, ValueError) as error:
        raise InputError(
            f"Cannot use the GeoDataFrame: {error}. Give each column one type."
        ) from None
    fid = ""
    if frame.index.dtype.kind in "iu" and frame.index.is_unique:
        fid = free_name("index", table.column_names)
        table = table.add_column(0, fid, pa.array(np.asarray(frame.index, np.int64)))
    stored = bool(fid) and not isinstance(frame.index, pandas.RangeIndex)
    crs = frame.crs.to_wkt() if frame.crs else ""
    return Stream(table.to_batches(), table.schema, geometry, crs, fid=fid, stores_ids=stored)


def collect(
    stream: Stream, name: str, path: Path | None, keep: Keep | None, encoding: str = ""
) -> VectorFile:
    batches, rows, count = [], [np.empty(0, np.int64)], 0
    for batch in stream.batches:
        numbers = np.arange(count + 1, count + len(batch) + 1)
        count += len(batch)
        if keep:
            kept = keep(parse_wkb(_storage(batch[stream.geometry])), stream.crs)
            batch, numbers = batch.filter(pa.array(kept)), numbers[kept]
        batches.append(batch)
        rows.append(numbers)
    if count and keep and not sum(map(len, rows)):
        raise InputError(
            f"None of the {count:,} footprints in {name} lies in the area. Check aoi=."
        )
    whole = pa.Table.from_batches(batches, stream.schema)
    wkb = pa.chunked_array(map(_storage, whole[stream.geometry].chunks), pa.binary())
    fids = whole.column(0).to_numpy() if stream.fid else None
    geometry = whole.column_names.index(stream.geometry)
    whole = whole.select([n for n in range(bool(stream.fid), whole.num_columns) if n != geometry])
    whole = _as_utf8(_distinct_names(whole), encoding)

    record = _record(stream, name, path)
    table = _table(whole, np.concatenate(rows), fids, stream, record)
    earlier = Table("", dict.fromkeys(whole.column_names, np.empty(0)), record=record).ours()
    own = whole.select([column for column in whole.column_names if column not in earlier])
    keeps_fids = stream.stores_ids and fids is not None and len(np.unique(fids)) == len(fids)
    geometry_name = stream.geometry if stream.driver == "GPKG" else "geom"
    if earlier:
        own = pa.Table.from_arrays([*map(_detached, own.columns)], schema=own.schema)
        wkb = _detached(wkb)
    file = VectorFile(name, path, own, wkb, stream.crs, table, None, geometry_name)
    return replace(file, fids=fids) if keeps_fids else file


def _detached(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """GDAL frees a batch as a whole, so one column of it would keep all the features in memory."""
    return pa.chunked_array([pa.concat_arrays([chunk]) for chunk in column.chunks], column.type)


def _storage(wkb: pa.Array) -> pa.Array:
    return (wkb.storage if isinstance(wkb, pa.ExtensionArray) else wkb).cast(pa.binary())


def _distinct_names(table: pa.Table) -> pa.Table:
    """SQL ignores case, and Shapefiles cut names short."""
    names: list[str] = []
    for name in table.column_names:
        if not name or name.lower() in map(str.lower, names):
            names.append(free_name(name or "field", [*table.column_names, *names]))
            warn(f"Two columns are named <{name}>. Kept the second as <{names[-1]}>.")
        else:
            names.append(name)
    return table if names == table.column_names else table.rename_columns(names)


def _as_utf8(table: pa.Table, encoding: str) -> pa.Table:
    """Raise ArrowInvalid for text that is not UTF-8, unless there is an encoding to try."""
    for index, column in enumerate(table.columns):
        if not pa.types.is_string(column.type):
            continue
        try:
            column.validate(full=True)
        except pa.ArrowInvalid:
            if not encoding:
                raise
            texts = [raw and _decode(raw, encoding) for raw in column.cast(pa.binary()).to_pylist()]
            table = table.set_column(index, table.field(index), pa.array(texts, pa.string()))
    return table


def _decode(raw: bytes, encoding: str) -> str:
    with contextlib.suppress(UnicodeError):
        return raw.decode()
    return raw.decode(encoding, "replace")


def _record(stream: Stream, name: str, path: Path | None) -> dict[str, Any]:
    text = stream.metadata.get(RECORD_KEY, "")
    if stream.metadata.get("DESCRIPTION", "").startswith(RECORD_KEY):
        text = stream.metadata["DESCRIPTION"].removeprefix(RECORD_KEY)
    if path and stream.driver == "ESRI Shapefile" and path.with_suffix(SIDECAR).is_file():
        text = path.with_suffix(SIDECAR).read_text("utf-8")
    record = json.loads(text or "{}")
    if record.get("format", 0) > RECORD_FORMAT:
        raise InputError(f"{name} was made by a newer chdet. Upgrade chdet to use it.")
    return record


def _table(
    whole: pa.Table, rows: np.ndarray, fids: np.ndarray | None, stream: Stream, record: dict
) -> Table:
    """The key is a GeoPackage's fid if all are positive, and else the row's number."""
    by_fid = stream.driver == "GPKG" and fids is not None and ((fids > 0) & (fids < 2**31)).all()
    keys = fids if by_fid and fids is not None else rows
    key = (
        free_name("cat", whole.column_names)
        if "cat" in map(str.lower, whole.column_names)
        else "cat"
    )
    columns = {name: numpy_column(whole[name]) for name in whole.column_names}
    table = Table(key, {key: keys, **columns}, record=record)
    if "source" in record:
        # An earlier result, whose ids are still those of the first source.
        source = record["source"]
        table.record = {**record, "source": {**source, "renumbered": not source["stored"]}}
        return table
    facts = {
        "key": "fid" if by_fid else "row",
        "fid_column": stream.fid_column,
        "stored": stream.stores_ids,
    }
    differ = fids is not None and stream.driver != "OSM" and (fids != keys).any()
    # Only for a Shapefile do people know the numbers that GDAL makes up, as its FID.
    known = stream.stores_ids or stream.driver == "ESRI Shapefile"
    table, renamed = table.with_step("source", {SOURCE_ID: fids} if differ and known else {}, facts)
    warn_renamed(renamed)
    return table
