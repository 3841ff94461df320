"""A small U-Net that marks roofs at 0.5 m a pixel, run with NumPy alone.

benchmarks/train_roof_network.py fits its weights.
"""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from chdet.core.errors import ChdetError

Weights = dict[str, np.ndarray]

FORMAT_VERSION = 1
WEIGHTS_FILE = Path(__file__).parents[1] / "weights" / "network.npz"
STRIDE = 16  # a window gives the same answer wherever it is cut, if it starts on a multiple
_PATCH_VALUES = 2**18  # unfolded at once, so that they stay in the processor's cache


class Layer(NamedTuple):
    inputs: int
    outputs: int
    kernel: int = 3
    stride: int = 1

    @property
    def padding(self) -> int:
        return (self.kernel - 1) // 2


# A layer's number is the pixels across one of its cells.
LAYERS = {
    "down2": Layer(3, 16, 4, 2),
    "mix2": Layer(16, 32),
    "down4": Layer(32, 48, 2, 2),
    "mix4": Layer(48, 48),
    "down8": Layer(48, 64, 2, 2),
    "mix8": Layer(64, 64),
    "again8": Layer(64, 64),
    "down16": Layer(64, 96, 2, 2),
    "mix16": Layer(96, 96),
    "again16": Layer(96, 96),
    "up8": Layer(96, 64, 1),
    "join8": Layer(64, 64),
    "up4": Layer(64, 48, 1),
    "join4": Layer(48, 48),
    "up2": Layer(48, 32, 1),
    "join2": Layer(32, 16),
}


def wiring(image: Any, layer: Callable[[str, Any], Any], doubled: Callable[[Any], Any]) -> Any:
    """Return the features at half the resolution, on arrays or on tensors."""
    at2 = layer("mix2", layer("down2", image))
    at4 = layer("down4", at2)
    at4 = at4 + layer("mix4", at4)
    at8 = layer("down8", at4)
    at8 = at8 + layer("again8", layer("mix8", at8))
    at16 = layer("down16", at8)
    at16 = at16 + layer("again16", layer("mix16", at16))
    at8 = layer("join8", at8 + doubled(layer("up8", at16)))
    at4 = layer("join4", at4 + doubled(layer("up4", at8)))
    return layer("join2", at2 + doubled(layer("up2", at4)))


def log_odds(colour: np.ndarray, weights: Weights) -> np.ndarray:
    """Return each pixel's log odds (rows, cols, 2) of lying on a roof, and in a roof's core.

    The colours are 0-255, and the image's sides are multiples of the stride.
    """
    finest = wiring(centred(colour), partial(_convolved, weights), doubled)
    return unshuffled(finest @ weights["head"] + weights["head_bias"])


def centred(colour: np.ndarray) -> np.ndarray:
    return (colour.astype(np.float32) - 110) / 64


def doubled(planes: np.ndarray) -> np.ndarray:
    return planes.repeat(2, axis=1).repeat(2, axis=0)


def unshuffled(quads: np.ndarray) -> np.ndarray:
    """Spread the head's 8 values a cell over 2 planes of 2 by 2 pixels."""
    rows, cols, _depth = quads.shape
    return quads.reshape(rows, cols, 2, 2, 2).transpose(0, 3, 1, 4, 2).reshape(2 * rows, -1, 2)


def windows_of(planes: np.ndarray, layer: Layer) -> np.ndarray:
    """Return a view (rows, cols, kernel, kernel, depth) of what each output cell sees."""
    if layer.padding:
        planes = np.pad(planes, [(layer.padding,) * 2] * 2 + [(0, 0)])
    windows = sliding_window_view(planes, (layer.kernel, layer.kernel, planes.shape[2]))
    return windows[:: layer.stride, :: layer.stride, 0]


@cache
def builtin_weights() -> Weights:
    with np.load(WEIGHTS_FILE, allow_pickle=False) as stored:
        check_version(WEIGHTS_FILE, stored["version"].item(), FORMAT_VERSION)
        weights = {}
        for name in (*LAYERS, "head"):
            weights[name] = stored[name] * stored[f"{name}_scale"]
            weights[f"{name}_bias"] = stored[f"{name}_bias"]
        return weights


def store_weights(weights: Weights, path: Path = WEIGHTS_FILE) -> None:
    """Write one byte a weight, with a scale for each output."""
    stored: dict[str, Any] = {"version": FORMAT_VERSION}
    for name in (*LAYERS, "head"):
        scale = np.maximum(abs(weights[name]).max(axis=0), 1e-6).astype(np.float32) / 127
        stored[name] = np.rint(weights[name] / scale).astype(np.int8)
        stored[f"{name}_scale"] = scale
        stored[f"{name}_bias"] = weights[f"{name}_bias"].astype(np.float32)
    np.savez_compressed(path, **stored)


def check_version(path: Path, found: object, known: int) -> None:
    if found != known:
        raise ChdetError(f"{path} has format {found}, not {known}. Install chdet again.")


def _convolved(weights: Weights, name: str, planes: np.ndarray) -> np.ndarray:
    """Apply a layer and its rectifier to (rows, cols, depth) planes."""
    layer = LAYERS[name]
    windows = windows_of(planes, layer)
    result = np.empty((*windows.shape[:2], layer.outputs), np.float32)
    step = max(_PATCH_VALUES // windows[0].size, 1)
    for top in range(0, len(windows), step):
        part = result[top : top + step].reshape(-1, layer.outputs)
        np.matmul(windows[top : top + step].reshape(len(part), -1), weights[name], out=part)
        part += weights[f"{name}_bias"]
        np.maximum(part, 0, out=part)
    return result
