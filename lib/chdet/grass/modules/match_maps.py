"""The two maps of v.chdet.match, and the one that holds the rows of both."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from chdet.core import messages
from chdet.core.errors import InputError
from chdet.core.table import Table
from chdet.geometry import repair
from chdet.grass import commands, vectors
from chdet.matching.changes import Changes


class Map(NamedTuple):
    vector: vectors.VectorMap
    table: Table
    rows: np.ndarray
    """Those of the table that have an outline."""
    shapes: np.ndarray

    @property
    def cats(self) -> np.ndarray:
        return self.table.cats[self.rows]

    def colours(self) -> np.ndarray:
        """Return each outline's red, green and blue, or NaN if the table has none."""
        names = ("red", "green", "blue")
        if all(name in self.table and self.table[name].dtype.kind in "fi" for name in names):
            return np.column_stack([self.table.numbers(name)[self.rows] for name in names])
        return np.full((len(self.rows), 3), np.nan)


def read_map(name: str, layer: str) -> Map:
    vector = vectors.open_vector(name, layer)
    shapes, table = vectors.read_features(vector)
    shapes, mended = repair.repair_polygons(shapes)
    rows = np.flatnonzero(~shapely.is_missing(shapes))
    # An empty map is a finding; one of points, or a wrong layer, would pass for one.
    if not len(rows) and (len(table) or _has_features(name)):
        raise InputError(
            f"<{name}> has no area with a category in layer {layer}. Give outlines as polygons, "
            "or choose another layer."
        )
    if mended or len(rows) < len(table):
        messages.warn(
            f"<{name}>: {mended:,} outlines were repaired, and {len(table) - len(rows):,} rows "
            "have none."
        )
    return Map(vector, table.without("match"), rows, shapes[rows])


def _has_features(name: str) -> bool:
    return commands.key_values("v.info", flags="t", map=name)["primitives"] != "0"


def joined(before: Map, after: Map, result: Changes) -> tuple[np.ndarray, Table, np.ndarray]:
    """Return the earlier map with the unpaired later outlines, and each result's row in it.

    A later outline keeps its values in the columns that both tables have.
    """
    later, table = result.after[result.before < 0], before.table
    columns = {}
    for name, values in table.columns.items():
        added = np.full(len(later), np.nan if values.dtype.kind == "f" else None)
        if name == table.key:
            added = table.cats.max(initial=0) + 1 + np.arange(len(later))
        elif name in after.table and after.table[name].dtype == values.dtype:
            added = after.table[name][after.rows[later]]
        columns[name] = np.append(values, added) if len(later) else values
    shapes = np.full(len(table) + len(later), None)
    rows = np.r_[before.rows, len(table) + np.arange(len(later))]
    shapes[rows] = np.r_[before.shapes, after.shapes[later]]
    return shapes, replace(table, columns=columns), rows
