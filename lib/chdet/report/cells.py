"""The share destroyed in square cells, for where single buildings cannot be shown."""

from typing import NamedTuple

import numpy as np

from chdet.core.states import DESTROYED, STATE_COLOURS, UNKNOWN
from chdet.report.frame import round_below
from chdet.report.outlines import Outlines

# Each class is darker than the last, so that they differ in grey print too.
CLASSES = {
    "none destroyed": (200, 222, 238),
    "up to 10%": (254, 217, 142),
    "10 to 25%": (254, 153, 41),
    "25 to 50%": STATE_COLOURS[DESTROYED],
    "over 50%": (127, 39, 4),
    "mostly unknown": STATE_COLOURS[UNKNOWN],
}
_LIMITS = (0, 0.1, 0.25, 0.5)


class Cells(NamedTuple):
    metres: float
    classes: np.ndarray
    """(rows, cols) places in CLASSES, from the frame's corner, and -1 where no building is."""


def count_cells(outlines: Outlines, states: np.ndarray, most_metres: float) -> Cells:
    """The share is of the buildings that could be seen."""
    metres = round_below(most_metres)
    cols, rows = (int(side // metres) + 1 for side in outlines.frame.size)
    inside = outlines.in_frame
    col, row = (outlines.centres[inside] // metres).astype(int).T

    def tally(members: np.ndarray) -> np.ndarray:
        return np.bincount(row * cols + col, members[inside], rows * cols).reshape(rows, cols)

    destroyed, seen = tally(states == DESTROYED), tally(states != UNKNOWN)
    unknown = tally(states == UNKNOWN)
    classes = np.searchsorted(_LIMITS, destroyed / np.maximum(seen, 1))
    classes[(unknown > seen) & (destroyed == 0)] = len(CLASSES) - 1
    classes[seen + unknown == 0] = -1
    return Cells(metres, classes)
