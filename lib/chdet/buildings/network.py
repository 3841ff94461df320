"""The network that marks roofs at 0.5 m a pixel. training/fit_roofs.py makes it."""

import functools
from typing import Any

import numpy as np

from chdet.core.networks import open_network
from chdet.core.weights import SHIPPED

FILE = "roofs.onnx"
STRIDE = 16  # a window gives the same answer wherever it is cut, if it starts on a multiple
# Each is (rows, cols, depth), and its number is the pixels across one of its cells.
OUTPUTS = ("odds2", "decoded2", "decoded4", "encoded4", "decoded8")


def log_odds(colour: np.ndarray) -> np.ndarray:
    """Return the log odds of roof and of core, (rows / 2, cols / 2, 2).

    The colours are 0-255, and the image's sides are multiples of the stride.
    """
    return features(colour, OUTPUTS[:1])[0]


def features(colour: np.ndarray, names: tuple[str, ...] = OUTPUTS) -> list[np.ndarray]:
    batch = np.ascontiguousarray(colour, np.float32)[None]
    return [output[0] for output in _session().run(names, {"colour": batch})]


@functools.cache
def _session() -> Any:
    return open_network(SHIPPED / FILE)
