"""Why a building could not be measured."""

from enum import IntEnum

import numpy as np


class Note(IntEnum):
    NONE = 0
    NO_OUTLINE = 1
    TOO_SMALL = 2
    OUTSIDE = 3
    NO_DATA = 4
    CLOUD = 5
    BLOWN_OUT = 6
    TOO_LARGE = 7
    TANGLED = 8


TEXTS = {
    Note.NONE: None,
    Note.NO_OUTLINE: "no outline",
    Note.TOO_SMALL: "too small",
    Note.OUTSIDE: "outside image",
    Note.NO_DATA: "no data",
    Note.CLOUD: "cloud",
    Note.BLOWN_OUT: "blown out",
    Note.TOO_LARGE: "too large",
    Note.TANGLED: "tangled outline",
}


def as_texts(notes: np.ndarray) -> np.ndarray:
    return np.array(list(TEXTS.values()), dtype=object)[notes]
