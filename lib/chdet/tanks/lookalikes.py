"""Tell tanks from the other round things of a town: pools, trees, sheds and traffic islands."""

import cv2
import numpy as np
from scipy.special import expit

from chdet.imagery.colour_image import ColourImage
from chdet.tanks import scoring
from chdet.tanks.model import Tank
from chdet.tanks.rims import FAINT, TURNS

FEATURES = (*scoring.FEATURES, "blue", "green", "green_around", "weakest_arc", "shadow", "small")
# A logistic regression, printed by: benchmarks/tanks.py fit
WEIGHTS = np.array([24.3, -2.1, -5.4, 3.0, 3.1, -5.5, -5.5, -3.2, -8.7, 1.9, -2.7])
BIAS = -8.79
_ROOF, _SHADOW, _GROUND = (0.15, 0.35, 0.55, 0.7), (1.15, 1.3), (1.6, 2.0)  # radii
_SECTORS = 8
_BLACK = 30  # levels; keeps the ratios of dark cells steady


def appearance_features(image: ColourImage, tanks: list[Tank], pixel: float) -> np.ndarray:
    """Return, for each tank, the FEATURES that follow those of its rim. `pixel` is in metres."""
    tops, radii = np.array([t.top for t in tanks]), np.array([t.radius for t in tanks])

    def sample(band: np.ndarray, rings: tuple[float, ...]) -> np.ndarray:
        """Return (tanks, rings, turns, ...)."""
        at = tops[:, None] + radii[:, None] * np.outer(rings, TURNS).ravel() - (0.5 + 0.5j)
        xs, ys = at.real.astype(np.float32), at.imag.astype(np.float32)
        values = cv2.remap(band, xs, ys, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        return values.reshape(len(tanks), len(rings), len(TURNS), *band.shape[2:])

    def by_sector(values: np.ndarray) -> np.ndarray:
        return values.reshape(len(tanks), _SECTORS, -1).mean(axis=2)

    red, green, blue = sample(image.colour, _ROOF).mean(axis=(1, 2)).T
    level = (red + green + blue) / 3 + _BLACK
    across = (sample(image.gradient, (1.0,))[:, 0] @ (1, 1j)) * TURNS.conjugate()
    rim = by_sector(np.maximum(abs(across.real) - 2 * abs(across.imag), 0) / (abs(across) + FAINT))
    ground = np.median(sample(image.grey, _GROUND), axis=(1, 2)) + _BLACK
    darkest = by_sector(sample(image.grey, _SHADOW).min(axis=1)).min(axis=1) + _BLACK
    features = {
        "blue": np.maximum(blue - red, 0) / level,
        "green": np.maximum(2 * green - red - blue, 0) / level,
        "green_around": (sample(image.greenness, _GROUND) > 0.08).mean(axis=(1, 2)),
        "weakest_arc": np.sort(rim, axis=1)[:, :3].mean(axis=1),
        "shadow": np.log(ground / darkest),
        "small": np.minimum(4 / (radii * pixel), 1.5),
    }
    return np.column_stack([features[name] for name in FEATURES[len(scoring.FEATURES) :]])


def tank_probabilities(features: np.ndarray) -> np.ndarray:
    return expit(features @ WEIGHTS + BIAS)
