"""Write a PyTorch network for ONNX Runtime, and read its weights back to go on training."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from chdet.core.errors import InputError, require

HALF = ".half"


def write_onnx(
    network: Any,
    example: Any,
    path: Path,
    name: str,
    free_axes: tuple[int, ...],
    outputs: tuple[str, ...] = ("result",),
) -> None:
    """Weights take two bytes each in the file, and four once it is loaded."""
    torch, onnx, buffer = require("torch"), require("onnx"), io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        torch.onnx.export(
            network.cpu().eval(),
            (example,),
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
    for tensor in model.graph.initializer:
        values = onnx.numpy_helper.to_array(tensor)
        if values.ndim == 4:
            cast = onnx.helper.make_node(
                "Cast", [tensor.name + HALF], [tensor.name], to=onnx.TensorProto.FLOAT
            )
            tensor.CopyFrom(onnx.numpy_helper.from_array(values.astype(np.float16), cast.input[0]))
            model.graph.node.insert(0, cast)
    path.write_bytes(model.SerializeToString())


def read_weights(network: Any, path: Path) -> None:
    torch, onnx = require("torch"), require("onnx")
    stored = {
        tensor.name.removesuffix(HALF): torch.tensor(onnx.numpy_helper.to_array(tensor)).float()
        for tensor in onnx.load(path).graph.initializer
    }
    try:
        network.load_state_dict(stored)
    except RuntimeError:
        raise InputError(f"{path} is not a network of this chdet. Train it anew.") from None
