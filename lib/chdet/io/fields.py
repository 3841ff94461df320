"""Convert columns between a Table and Arrow, which is how GDAL takes and gives them."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyogrio.raw
import shapely

from chdet.core.errors import ChdetError
from chdet.core.table import Table, as_texts
from chdet.io.vector_formats import GDAL_ERRORS

_GEOMETRY_TYPES = {
    1: "Point",
    2: "LineString",
    3: "Polygon",
    4: "MultiPoint",
    5: "MultiLineString",
    6: "MultiPolygon",
}


def numpy_column(column: pa.ChunkedArray) -> np.ndarray:
    kind = column.type
    if pa.types.is_floating(kind):
        return column.to_numpy().astype(float, copy=False)
    if pa.types.is_integer(kind) and not column.null_count:
        return column.to_numpy().astype(np.int64)
    if pa.types.is_nested(kind):  # which no option can use, and which is large in Python
        return np.full(len(column), None)
    if pa.types.is_string(kind):  # equal texts then share one object
        coded = column.combine_chunks().dictionary_encode()
        values = np.array([*coded.dictionary.to_pylist(), None], object)
        return values[coded.indices.fill_null(-1).to_numpy()]
    return np.fromiter(column.to_pylist(), object, len(column))


def arrow_column(values: np.ndarray, sql_type: str = "") -> pa.Array:
    """NaN and None become NULL. `sql_type` decides for a column that holds nothing else."""
    if values.dtype.kind == "f":
        return pa.array(values, mask=np.isnan(values))
    if values.dtype == object:
        null = np.equal(values, None)  # type: ignore[call-overload]
        kinds = set(map(type, values[~null])) or {int if "INT" in sql_type.upper() else str}
        if not kinds <= {int, float}:
            return pa.array(as_texts(values), pa.string(), mask=null)
        array = pa.array(values.tolist(), pa.float64() if float in kinds else pa.int64())
    else:
        array = pa.array(values)
    if array.type == pa.int64() and (np.abs(array.fill_null(0).to_numpy()) < 10**9).all():
        return array.cast(pa.int32())
    return array


def arrow_table(table: Table, names: list[str]) -> pa.Table:
    return pa.table({n: arrow_column(table[n], table.sql_types.get(n, "")) for n in names})


def as_wkb(shapes: np.ndarray) -> pa.ChunkedArray:
    return pa.chunked_array([pa.array(shapely.to_wkb(shapes), pa.binary())])


def geometry_type(wkb: pa.ChunkedArray) -> str:
    """Return the one type of all geometries, as GDAL names it, or else "Unknown"."""
    import pyarrow.compute

    heads = pyarrow.compute.binary_slice(wkb.drop_null(), 0, 5).unique().to_pylist()
    codes = {int.from_bytes(head[1:], "little" if head[0] else "big") for head in heads}
    return _GEOMETRY_TYPES.get(codes.pop(), "Unknown") if len(codes) == 1 else "Unknown"


def write_arrow(
    target: Any, columns: pa.Table, wkb: pa.ChunkedArray | None, **options: Any
) -> None:
    """Write a layer through GDAL. The options are pyogrio's."""
    if wkb is not None:
        name = "chdet geometry"
        columns = columns.append_column(name, wkb) if columns.num_columns else pa.table({name: wkb})
        options = {"geometry_name": name, "geometry_type": geometry_type(wkb), **options}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of a missing CRS, or of names that are cut short
            pyogrio.raw.write_arrow(columns, target, **options)
    except GDAL_ERRORS as error:
        raise ChdetError(
            f"Cannot write the {options['driver']} file: {str(error)[-300:]}. "
            "Check that its disk has room, or choose another format."
        ) from None


def write_attributes(path: Path, table: Table) -> None:
    """Write a table as a DBF file."""
    columns = arrow_table(table, list(table.columns))
    write_arrow(str(path), columns, None, driver="ESRI Shapefile", encoding="UTF-8")
