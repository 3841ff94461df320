"""Open a network for ONNX Runtime."""

from pathlib import Path
from typing import Any

from chdet.core.errors import InputError


def open_network(path: Path) -> Any:
    """Return a session that runs on the calling thread, since tiles run side by side."""
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    content = path.read_bytes()
    try:
        return onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])
    except Exception as error:  # its errors have no common class
        raise InputError(f"{path} is damaged ({str(error)[-80:]}). Get it again.") from None
