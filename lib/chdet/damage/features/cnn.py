"""A small convolutional network that judges a building from its chip, run by ONNX Runtime."""

import functools
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from chdet.core.networks import open_network
from chdet.core.weights import DAMAGE_NETWORK, network_fingerprint
from chdet.geometry.walls import Walls, fill

SIZE = 64  # of a chip
CONTEXT = 20  # pixels of the working grid that a chip is wider than its building
NARROWEST = 48
FLATTEST = 0.04  # of the scene's contrast: what is flatter is noise, and is not amplified
BATCH = 16


def frame_of(corners: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the centre and the width of the chip around some (x, y)."""
    low, high = corners.min(0), corners.max(0)
    return (low + high) / 2, max(float((high - low).max()) + CONTEXT, NARROWEST)


def cut_chip(image: np.ndarray, centre: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Return (SIZE, SIZE, 3) of a (rows, cols, 3) image. `steps` maps the chip's axes to its."""
    # A large building is drawn larger and then averaged down, so that it does not alias.
    finer = max(int(np.sqrt(abs(np.linalg.det(steps))) + 0.6), 1)
    drawn, steps = SIZE * finer, steps / finer
    corner = centre - 0.5 - steps @ np.full(2, (drawn - 1) / 2)
    chip = cv2.warpAffine(
        image,
        np.column_stack([steps, corner]),
        (drawn, drawn),
        flags=cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP,
        borderMode=cv2.BORDER_REFLECT,
    )
    return cv2.resize(chip, (SIZE, SIZE), interpolation=cv2.INTER_AREA) if finer > 1 else chip


def mask_of(corners: np.ndarray) -> np.ndarray:
    """Return 1 within an outline, given as the two ends of each wall in pixels of the chip."""
    return fill(np.ascontiguousarray(corners.reshape(-1, 4)), 0, 0, SIZE, SIZE).astype(np.float32)


def network_input(chip: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Return (4, SIZE, SIZE): the chip with a mean of 0 and a spread of 1, and the footprint."""
    mean, spread = cv2.meanStdDev(chip)
    bands = np.empty((4, SIZE, SIZE), np.float32)
    bands[:3], bands[3] = chip.transpose(2, 0, 1), mask
    bands[:3] -= mean.astype(np.float32)[..., None]
    bands[:3] /= np.float32(np.sqrt(np.mean(spread**2)) + FLATTEST)
    return bands


def building_input(image: np.ndarray, walls: np.ndarray) -> np.ndarray:
    """Return the network's input for one building of a normalised (rows, cols, 3) image."""
    corners = walls.reshape(-1, 2)
    centre, width = frame_of(corners)
    chip = cut_chip(image, centre, np.eye(2) * width / SIZE)
    return network_input(chip, mask_of((corners - centre) * SIZE / width + SIZE / 2))


def interleave(bands: np.ndarray) -> np.ndarray:
    """Return one or three bands as (rows, cols, 3)."""
    return cv2.merge(list(bands) * (3 // len(bands)))


def judge(bands: np.ndarray, walls: Walls, rows: np.ndarray, weights: Path) -> np.ndarray:
    """Return the log odds of destroyed, and then the descriptive columns, for each building.

    `bands` are normalised. Buildings that are not among `rows` get NaN.
    """
    session, image = _session(weights, network_fingerprint(weights)), interleave(bands)
    result = np.full((len(walls), session.get_outputs()[0].shape[1]), np.nan, np.float32)
    for start in range(0, len(rows), BATCH):
        batch = rows[start : start + BATCH]
        chips = np.stack([building_input(image, walls[row]) for row in batch])
        result[batch] = session.run(None, {"chips": chips})[0]
    return result


@functools.lru_cache(maxsize=4)
def _session(weights: Path, digest: str) -> Any:
    return open_network(weights / DAMAGE_NETWORK)
