"""A vector layer in memory, wherever it came from."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from chdet.core.table import Table


class Layer:
    """A table, with one shapely geometry or None for each row.

    `shapes` may be a function that reads them, since some jobs need only the table.
    `name` is how the user knows the layer.
    """

    def __init__(
        self, name: str, table: Table, shapes: np.ndarray | Callable[[], np.ndarray], crs: str = ""
    ) -> None:
        self.name, self.table, self.crs, self._shapes = name, table, crs, shapes

    @cached_property
    def shapes(self) -> np.ndarray:
        return self._shapes() if callable(self._shapes) else self._shapes

    def with_table(self, table: Table, name: str = "") -> "Layer":
        """Return the same shapes with another table of as many rows."""
        return Layer(name or self.name, table, vars(self).get("shapes", self._shapes), self.crs)
