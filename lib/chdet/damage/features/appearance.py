"""How a building looks: its outline, structure, texture, colour and shadow.

Everything is measured on a chip around the building, in units of the scene's contrast, and
with soft weights, so that a small change of the image makes a small change of the features.
Distances are pixels of the working grid, whose size on the ground is fixed.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from chdet.core.compiled import compiled
from chdet.core.grid import Window
from chdet.damage.alignment.edges import agreement, direction_field, smoothed
from chdet.damage.features.appearance_sums import RING, roof_features
from chdet.geometry.walls import box_of, signed_distance

SEARCH = 8  # the outline is compared with itself moved by up to this
SNAP = 1.6  # spread of a single building's own offset
MARGIN = int(RING) + 4

_ZONE = (
    "lum",
    "sd",
    "grad1",
    "grad2",
    "calm",
    "peak",
    "rect1",
    "rect2",
    "coh",
    "blob",
    "dog1",
    "dog2",
    "dark",
    "skew",
)
_ZONE_COLOUR = ("red", "yel", "csd", "cgrad")
_OUTLINE = (
    "out_fit",
    "out_z",
    "out_top",
    "wall",
    "wall_hi",
    "wall_st",
    "wall_n",
    "lines",
    "rim",
    "step",
    "shadow",
    "shade",
    "size",
    "slim",
)
GREY_NAMES = (*_OUTLINE, *_ZONE, *(f"r_{name}" for name in _ZONE))
COLOUR_NAMES = (*_ZONE_COLOUR, *(f"r_{name}" for name in _ZONE_COLOUR), "cstep", "sat")
NAMES = GREY_NAMES + COLOUR_NAMES
SHAPE_NAMES = ("wall_n", "size", "slim")


@dataclass(frozen=True)
class Chip:
    """A building and its ring, with the outline settled onto the nearest edges."""

    planes: np.ndarray
    """Brightness at three scales, then red minus green and yellow minus blue."""
    field: np.ndarray
    valid: np.ndarray
    walls: np.ndarray
    distance: np.ndarray
    origin: np.ndarray
    """Where the footprint's own (0, 0) lies in the chip, once settled."""
    fit: tuple[float, float, float]


def chip_of(bands: np.ndarray, valid: np.ndarray, walls: np.ndarray) -> Chip:
    """Cut a building out of normalised bands that reach MARGIN beyond it."""
    box = Window(*box_of(walls)).grown(MARGIN)
    rows, cols = slice(box.top, box.bottom), slice(box.left, box.right)
    fine = smoothed(np.ascontiguousarray(bands[:, rows, cols]))
    field = direction_field(fine)
    local = walls - 2 * (box.left, box.top)
    settled = _settle(agreement(field, local, SEARCH))
    (dx, dy), fit = settled[:2], settled[2:]
    local += (dx, dy, dx, dy)
    planes = _planes(fine)
    cv2.GaussianBlur(planes[0], (9, 9), 1.5, dst=planes[1])
    cv2.GaussianBlur(planes[1], (15, 15), 3.0, dst=planes[2])
    distance = signed_distance(local, *box.shape, RING)
    origin = local[0, :2].copy()
    return Chip(
        planes, field, np.ascontiguousarray(valid[rows, cols]), local, distance, origin, fit
    )


def appearance(chip: Chip) -> np.ndarray:
    """Return the features in the order of NAMES."""
    tensor = cv2.GaussianBlur(_tensor(chip.planes[0]), (9, 9), 1.8)
    return roof_features(chip.planes, tensor, chip.valid, chip.walls, chip.distance, chip.fit)


@compiled
def _planes(fine: np.ndarray) -> np.ndarray:
    planes = np.zeros((5, fine.shape[1], fine.shape[2]), np.float32)
    if len(fine) < 3:
        planes[0] = fine[0]
        return planes
    red, green, blue = fine[0].ravel(), fine[1].ravel(), fine[2].ravel()
    flat = planes.reshape(5, -1)
    for cell in range(len(red)):
        flat[0, cell] = (red[cell] + green[cell] + blue[cell]) * np.float32(1 / 3)
        flat[3, cell] = red[cell] - green[cell]
        flat[4, cell] = (red[cell] + green[cell]) * np.float32(0.5) - blue[cell]
    return planes


@compiled
def _settle(surface: np.ndarray) -> tuple[float, float, float, float, float]:
    """Return the outline's likely own offset, and how well it fits there and anywhere."""
    mean, spread = surface.mean(), surface.std() + 0.01
    total = prior_total = dx = dy = fit = anywhere = 0.0
    for row in range(len(surface)):
        for col in range(len(surface)):
            y, x = row - SEARCH, col - SEARCH
            likelihood = np.exp(2 * (surface[row, col] - mean) / spread)
            prior = np.exp(-(x * x + y * y) / (2 * SNAP**2))
            weight = prior * likelihood
            total, prior_total = total + weight, prior_total + prior
            dx, dy, fit = dx + weight * x, dy + weight * y, fit + weight * surface[row, col]
            anywhere += np.exp(30.0 * surface[row, col])
    top = np.log(anywhere / surface.size) / 30
    return dx / total, dy / total, fit / total, np.log(total / prior_total) / 2, top


@compiled
def _tensor(image: np.ndarray) -> np.ndarray:
    rows, cols = image.shape
    tensor = np.zeros((rows, cols, 3), np.float32)
    for row in range(1, rows - 1):
        for col in range(1, cols - 1):
            gx = (image[row, col + 1] - image[row, col - 1]) * np.float32(0.5)
            gy = (image[row + 1, col] - image[row - 1, col]) * np.float32(0.5)
            tensor[row, col, 0] = gx * gx - gy * gy
            tensor[row, col, 1] = np.float32(2) * gx * gy
            tensor[row, col, 2] = gx * gx + gy * gy
    return tensor
