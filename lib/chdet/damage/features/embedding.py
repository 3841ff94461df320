"""Describe each building with a pretrained vision transformer, DINOv2 by default."""

import functools
import hashlib
import threading
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from chdet.core.errors import InputError, require
from chdet.damage.features.cnn import interleave
from chdet.damage.features.projection import Projection, projection_for
from chdet.geometry.walls import Walls, fill

TOKENS = 5  # a side
CONTEXT = 1.35  # the chip's width, in widths of the building
SMALLEST_CHIP = 36  # pixels
GAIN = 3.0  # brings a contrast of 1 to the spread that the network was trained on
LAYERS = (3, 6, 9)  # early layers describe texture, which carries over between disasters
BATCH = 32

_loading = threading.Lock()


def describe(bands: np.ndarray, walls: Walls, rows: np.ndarray, model: str) -> np.ndarray:
    """Return, for some buildings of a normalised image, the mean token on each roof.

    The result has a row for every building, with NaN for those not in `rows`.
    """
    torch, network = require("torch"), load(model)
    config = network.config
    result = np.full((len(walls), width(model)), np.nan, np.float32)
    image = interleave(bands)
    for start in range(0, len(rows), BATCH):
        batch = rows[start : start + BATCH]
        chips, weights = zip(
            *(_chip(image, walls[i], config.patch_size) for i in batch), strict=True
        )
        pixels = torch.from_numpy(np.stack(chips)).permute(0, 3, 1, 2)
        with torch.inference_mode():
            states = _layer_outputs(network, pixels.to(network.device, network.dtype))
        tokens = torch.cat(states, 2)[:, -(TOKENS**2) :].float().cpu().numpy()
        result[batch] = np.einsum("btf,bt->bf", tokens, np.stack(weights))
    return result


def load(model: str) -> Any:
    """Return the network of a name on huggingface.co, or of a local folder."""
    with _loading:
        return _load(model)


def fingerprint(model: str) -> str:
    """Return what tells these weights from any others, wherever they are kept."""
    return str(load(model).chdet_fingerprint)


def projection(model: str, weights: Path) -> Projection:
    return projection_for(fingerprint(model), width(model), weights)


def width(model: str) -> int:
    """Return how many numbers describe one roof."""
    return len(LAYERS) * load(model).config.hidden_size


@functools.cache
def _load(model: str) -> Any:
    torch, transformers = require("torch"), require("transformers")
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    # A copy on disk comes first, so that no network is needed once it is there.
    for offline in (True,) if Path(model).is_dir() else (True, False):
        try:
            network = transformers.AutoModel.from_pretrained(
                model, local_files_only=offline, use_safetensors=True, trust_remote_code=False
            )
            break
        except (OSError, ValueError, RuntimeError) as error:
            reason = str(error).splitlines()[0]
    else:
        raise InputError(
            f"Cannot load the network <{model}>: {reason} Go online for the first run, or give "
            "a folder with its config.json and model.safetensors as network=."
        )
    if not network.config.model_type.startswith("dinov2"):
        raise InputError(f"<{model}> is not a DINOv2 network. Give one as network=.")
    weights = network.embeddings.patch_embeddings.projection.weight.detach().float().numpy()
    network.chdet_fingerprint = hashlib.sha256(weights.tobytes()).hexdigest()[:16]
    network.encoder.layer = network.encoder.layer[: max(LAYERS)]
    if torch.cuda.is_available():
        return network.eval().to("cuda")
    fast_halves = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)()
    return network.eval().to(torch.bfloat16 if fast_halves else torch.float32)


def _layer_outputs(network: Any, pixels: Any) -> list[Any]:
    state, outputs = network.embeddings(pixels), []
    for layer in network.encoder.layer:
        state = layer(state)
        state = state[0] if isinstance(state, tuple) else state
        outputs.append(state)
    chosen = [outputs[min(depth, len(outputs)) - 1].float() for depth in LAYERS]
    return [(s - s.mean(2, keepdim=True)) / s.std(2, keepdim=True) for s in chosen]


def _chip(image: np.ndarray, walls: np.ndarray, patch: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the building's square chip, and the share of its roof that each token holds."""
    corners = walls.reshape(-1, 2)
    centre = (corners.min(0) + corners.max(0)) / 2
    side = max(CONTEXT * float(np.ptp(corners, axis=0).max()), SMALLEST_CHIP)
    size = TOKENS * patch
    # A large building is drawn larger and then averaged down, so that it does not alias.
    drawn = size * max(round(side / size), 1)
    step = side / drawn
    x, y = centre - side / 2 + step / 2 - 0.5
    chip = cv2.warpAffine(
        image,
        np.array([[step, 0, x], [0, step, y]]),
        (drawn, drawn),
        flags=cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP,
        borderMode=cv2.BORDER_REFLECT,
    )
    chip = cv2.resize(chip, (size, size), interpolation=cv2.INTER_AREA)
    cells = 8 * TOKENS
    roof = fill((walls - np.tile(centre - side / 2, 2)) * (cells / side), 0, 0, cells, cells)
    weights = roof.reshape(TOKENS, 8, TOKENS, 8).mean((1, 3), dtype=np.float32).ravel() + 1e-4
    return np.clip(chip * GAIN, -4, 4), weights / weights.sum()
