"""Read and write vector files through GDAL."""

from pathlib import Path

import numpy as np
import pyogrio.raw

from chdet.core.table import Table


def ogr_fields(table: Table) -> tuple[list[np.ndarray], list[np.ndarray | None]]:
    """Return each column as an array of a type that GDAL knows, and its mask of NULLs."""
    arrays: list[np.ndarray] = []
    masks: list[np.ndarray | None] = []
    for name, values in table.columns.items():
        mask = None
        if values.dtype == object:
            null = np.array([value is None for value in values], dtype=bool)
            kinds = set(map(type, values[~null]))
            if kinds == {int}:
                values, mask = np.where(null, 0, values).astype(np.int64), null
            elif kinds in ({float}, {int, float}):
                values = table.numbers(name)
            else:
                values = np.where(null, None, table.texts(name))  # type: ignore[call-overload]
        if values.dtype == np.int64 and (np.abs(values) < 10**9).all():
            values = values.astype(np.int32)
        arrays.append(values)
        masks.append(mask)
    return arrays, masks


def write_attributes(path: Path, table: Table) -> None:
    """Write a table as a DBF file."""
    arrays, masks = ogr_fields(table)
    pyogrio.raw.write(
        str(path),
        None,
        arrays,
        list(table.columns),
        masks,
        driver="ESRI Shapefile",
        encoding="UTF-8",
    )
