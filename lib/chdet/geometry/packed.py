"""Shapes that are kept as WKB, in a third of the memory, until they are asked for."""

import numpy as np
import shapely


class PackedShapes:
    def __init__(self, count: int) -> None:
        self._wkb = np.full(count, None)

    def __len__(self) -> int:
        return len(self._wkb)

    def __getitem__(self, rows: np.ndarray | slice) -> np.ndarray:
        return shapely.from_wkb(self._wkb[rows])

    def __setitem__(self, rows: np.ndarray | slice, shapes: np.ndarray) -> None:
        self._wkb[rows] = shapely.to_wkb(shapes)


Shapes = np.ndarray | PackedShapes
