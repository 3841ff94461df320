"""A vector layer in memory, wherever it came from."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from chdet.core.table import Table

Rows = np.ndarray | slice


class Layer:
    """A table, with one shapely geometry or None for each row.

    `shapes` may be a function that reads them, since some jobs need only the table.
    `read_some` reads only some, where that saves holding them all.
    `name` is how the user knows the layer.
    """

    def __init__(
        self,
        name: str,
        table: Table,
        shapes: np.ndarray | Callable[[], np.ndarray],
        crs: str = "",
        read_some: Callable[[Rows], np.ndarray] | None = None,
    ) -> None:
        self.name, self.table, self.crs, self._shapes = name, table, crs, shapes
        self._read_some = read_some

    @cached_property
    def shapes(self) -> np.ndarray:
        return self._shapes() if callable(self._shapes) else self._shapes

    def shapes_of(self, rows: Rows) -> np.ndarray:
        return self._read_some(rows) if self._read_some else self.shapes[rows]

    def with_table(self, table: Table, name: str = "") -> "Layer":
        """Return the same shapes with another table of as many rows."""
        shapes = vars(self).get("shapes", self._shapes)
        return Layer(name or self.name, table, shapes, self.crs, self._read_some)
