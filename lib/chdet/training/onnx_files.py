"""Write a PyTorch network for ONNX Runtime, and read its weights back to go on training.

Convolutions are stored and run in 8-bit integers, which takes three fifths of the time.
"""

import io
import logging
import types
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from chdet.core.errors import InputError, require

STEPS = 64  # of a weight, to either side of 0; more would overflow on processors without VNNI
_QUANTISED = "_quantized"


def round_frozen(network: Any) -> None:
    """Round what will not be trained as the file will, so that the other layers allow for it."""
    for weights in network.parameters():
        if weights.ndim == 4 and not weights.requires_grad:
            step = weights.abs().amax((1, 2, 3), keepdim=True).clamp(min=1e-12) / STEPS
            weights.copy_((weights / step).round() * step)


def write_onnx(
    network: Any,
    batches: Sequence[np.ndarray],
    path: Path,
    name: str,
    free_axes: tuple[int, ...],
    outputs: tuple[str, ...] = ("result",),
) -> None:
    """The batches of inputs set the range of each layer's integers."""
    from onnxruntime import quantization

    torch, onnx, buffer = require("torch"), require("onnx"), io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        torch.onnx.export(
            network.cpu().eval(),
            (torch.from_numpy(batches[0]),),
            buffer,
            input_names=[name],
            output_names=list(outputs),
            dynamic_axes={
                key: {axis: f"{key}{axis}" for axis in free_axes} for key in (name, *outputs)
            },
            opset_version=17,
            do_constant_folding=False,
            dynamo=False,
        )
    model = onnx.load_from_string(buffer.getvalue())
    for node in model.graph.node:
        node.doc_string = ""  # which would hold the paths of this machine
    feeds = ({name: batch} for batch in batches)
    # The quantiser logs advice to the root logger, which would set that up to print everything.
    logging.root.addHandler(silent := logging.NullHandler())
    try:
        quantization.quantize_static(
            model,
            path,
            types.SimpleNamespace(get_next=lambda: next(feeds, None)),
            op_types_to_quantize=["Conv", "Add", "MaxPool", "Relu", "Resize"],
            per_channel=True,
            reduce_range=True,
            activation_type=quantization.QuantType.QUInt8,
        )
    finally:
        logging.root.removeHandler(silent)


def read_weights(network: Any, path: Path) -> None:
    torch, onnx = require("torch"), require("onnx")
    stored = {t.name: onnx.numpy_helper.to_array(t) for t in onnx.load(path).graph.initializer}

    def as_floats(name: str) -> Any:
        if name in stored:
            return torch.tensor(stored[name])
        step = stored.get(f"{name}_scale", stored.get(f"{name}{_QUANTISED}_scale"))
        return torch.tensor((stored[name + _QUANTISED].T * step).T).float()

    try:
        network.load_state_dict({name: as_floats(name) for name in network.state_dict()})
    except (KeyError, TypeError, RuntimeError):
        raise InputError(f"{path} is not a network of this chdet. Train it anew.") from None
