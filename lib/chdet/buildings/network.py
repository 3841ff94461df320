"""The two networks that mark roofs at 0.5 m a pixel. training/fit_roofs.py makes them.

The pretrained one parts touching roofs well, and the small one takes less ground for a roof.
"""

import functools
from typing import Any

import numpy as np

from chdet.core.networks import open_network
from chdet.core.weights import SHIPPED

FILE, SMALL_FILE = "roofs.onnx", "roofs_small.onnx"
STRIDE = 16  # a window gives the same answer wherever it is cut, if it starts on a multiple
# Each is (rows, cols, depth), and its number is the pixels across one of its cells.
OUTPUTS = ("odds2", "decoded2", "decoded4", "encoded4", "decoded8")


def log_odds(colour: np.ndarray) -> np.ndarray:
    """Return the log odds of roof and of core, (rows / 2, cols / 2, 2).

    The colours are 0-255, and the image's sides are multiples of the stride.
    """
    return features(colour, OUTPUTS[:1])[0]


def features(colour: np.ndarray, names: tuple[str, ...] = OUTPUTS) -> list[np.ndarray]:
    """The odds are the mean of both networks, which see the image from opposite sides."""
    odds, *levels = _run(FILE, colour, names)
    turned = _run(SMALL_FILE, colour[::-1, ::-1], OUTPUTS[:1])[0]
    return [(odds + turned[::-1, ::-1]) / 2, *levels]


def _run(file: str, colour: np.ndarray, names: tuple[str, ...]) -> list[np.ndarray]:
    batch = np.ascontiguousarray(colour, np.float32)[None]
    return [output[0] for output in _session(file).run(names, {"colour": batch})]


@functools.cache
def _session(file: str) -> Any:
    return open_network(SHIPPED / file)
