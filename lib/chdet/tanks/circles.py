"""Find circles with one Hough array for each radius."""

import cv2
import numpy as np

from chdet.core.compiled import compiled
from chdet.imagery.colour_image import ColourImage
from chdet.tanks.rims import FAINT, refine_circles

_LARGEST_AT_LEVEL = 16.0  # pixels; larger circles are sought at half the resolution
_RADIUS_STEP = 1.11
_LEAST_VOTES = 0.3  # of a whole rim


def candidate_circles(image: ColourImage, smallest: float, largest: float) -> np.ndarray:
    """Return rows of x, y and radius, in pixels, with several for most true circles."""
    found, level, scale = [np.empty((0, 3))], image, 1
    count = int(np.ceil(np.log(largest / smallest) / np.log(_RADIUS_STEP))) + 1
    voters = _voters(level)
    for radius in np.geomspace(smallest, largest, count):
        while radius / scale > _LARGEST_AT_LEVEL:
            level, scale = level.halved, 2 * scale
            voters = _voters(level)
        rough = _peaks(voters, level.valid.shape, radius / scale)
        circles = refine_circles(level.gradient, rough, 0.5) * scale
        circles[:, :2] -= (scale - 1) / 2
        found.append(circles if scale == 1 else refine_circles(image.gradient, circles, scale / 4))
    circles = np.concatenate(found)
    return circles[(circles[:, 2] >= 0.9 * smallest) & (circles[:, 2] <= 1.05 * largest)]


def _voters(image: ColourImage) -> np.ndarray:
    """Return x, y, the unit normal and the weight of each edge pixel."""
    fine = [(16 * part).astype(np.int16) for part in cv2.split(image.gradient)]
    rows, cols = np.nonzero(cv2.Canny(*fine, 16, 32, L2gradient=True))
    vectors = image.gradient[rows, cols].astype(float)
    steepness = np.hypot(*vectors.T)
    normals = vectors / steepness[:, None]
    return np.column_stack([cols + 0.5, rows + 0.5, normals, steepness / (steepness + FAINT)])


def _peaks(voters: np.ndarray, shape: tuple[int, ...], radius: float) -> np.ndarray:
    spread = 0.7 + radius / 20
    votes = cv2.GaussianBlur(_votes(voters, shape[0], shape[1], radius), (0, 0), spread)
    highest = votes == cv2.dilate(votes, np.ones((5, 5), np.uint8))
    # Clutter alone gives about one vote, which matters for a small rim.
    least = _LEAST_VOTES * (radius + 4) / spread**2 / 2
    rows, cols = np.nonzero(highest & (votes > least))
    return np.column_stack([cols + 0.5, rows + 0.5, np.full(len(rows), radius)])


@compiled
def _votes(voters: np.ndarray, rows: int, cols: int, radius: float) -> np.ndarray:
    """Let each edge pixel vote for the two centres that lie a radius along its normal."""
    votes = np.zeros((rows, cols), np.float32)
    for x, y, nx, ny, weight in voters:
        for reach in (radius, -radius):
            col, row = x + reach * nx, y + reach * ny
            if 0 <= row < rows and 0 <= col < cols:
                votes[int(row), int(col)] += weight
    return votes
