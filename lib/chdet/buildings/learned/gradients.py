"""The roof network's gradients, so that it can learn without PyTorch."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from chdet.buildings import network
from chdet.buildings.network import LAYERS, Weights

Backward = Callable[[np.ndarray], None]


class _Node:
    """Planes, and how to hand the loss's slope by them on to what they were made from."""

    def __init__(self, tape: list[_Node], planes: np.ndarray, backward: Backward) -> None:
        self.tape, self.planes, self.backward = tape, planes, backward
        self.slope = np.zeros_like(planes)
        tape.append(self)

    def __add__(self, other: _Node) -> _Node:
        def backward(slope: np.ndarray) -> None:
            self.slope += slope
            other.slope += slope

        return _Node(self.tape, self.planes + other.planes, backward)

    def doubled(self) -> _Node:
        def backward(slope: np.ndarray) -> None:
            rows = slope[::2] + slope[1::2]
            self.slope += rows[:, ::2] + rows[:, 1::2]

        return _Node(self.tape, network.doubled(self.planes), backward)


def gradients(
    colour: np.ndarray, weights: Weights, slope_of: Callable[[np.ndarray], np.ndarray]
) -> Weights:
    """Return a loss's slope by each weight; `slope_of` gives its slope by the log odds."""
    result: Weights = {}
    tape: list[_Node] = []
    image = _Node(tape, network.centred(colour), lambda slope: None)

    def convolved(name: str, source: _Node) -> _Node:
        layer = LAYERS[name]
        windows = network.windows_of(source.planes, layer)
        seen = windows.reshape(-1, len(weights[name]))
        active = np.maximum(seen @ weights[name] + weights[f"{name}_bias"], 0)
        shape = *windows.shape[:2], layer.outputs

        def backward(slope: np.ndarray) -> None:
            flat = slope.reshape(active.shape) * (active > 0)
            result[name], result[f"{name}_bias"] = seen.T @ flat, flat.sum(axis=0)
            if source is not image:
                source.slope += _by_inputs(flat.reshape(shape), weights[name], layer)

        return _Node(tape, active.reshape(shape), backward)

    finest = network.wiring(image, convolved, _Node.doubled)
    rows, cols, depth = finest.planes.shape
    odds = network.unshuffled(finest.planes @ weights["head"] + weights["head_bias"])
    by_quads = slope_of(odds).reshape(rows, 2, cols, 2, 2).transpose(0, 2, 4, 1, 3).reshape(-1, 8)
    result["head"] = finest.planes.reshape(-1, depth).T @ by_quads
    result["head_bias"] = by_quads.sum(axis=0)
    finest.slope += (by_quads @ weights["head"].T).reshape(finest.planes.shape)
    while tape:
        node = tape.pop()
        node.backward(node.slope)
    return result


def _by_inputs(slope: np.ndarray, weights: np.ndarray, layer: network.Layer) -> np.ndarray:
    rows, cols, _depth = slope.shape
    size = layer.kernel
    if layer.stride == size:  # the windows do not overlap
        spread = (slope.reshape(rows * cols, -1) @ weights.T).reshape(rows, cols, size, size, -1)
        return spread.transpose(0, 2, 1, 3, 4).reshape(rows * size, cols * size, -1)
    mirrored = weights.reshape(size, size, layer.inputs, -1)[::-1, ::-1].transpose(0, 1, 3, 2)
    seen = network.windows_of(slope, layer).reshape(rows * cols, -1)
    return (seen @ mirrored.reshape(-1, layer.inputs)).reshape(rows, cols, -1)
