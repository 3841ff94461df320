"""Circles as published: one Hough array for all radii, boosted by a rendering of the scene."""

import cv2
import numpy as np

from chdet.core.compiled import compiled
from chdet.imagery.colour_image import ColourImage
from chdet.tanks.model import Tank, disc
from chdet.tanks.rims import TURNS, gradient_at

_EDGE, _FLOOR, _BOOST = 0.05, 0.2, 0.2
_PATIENCE, _MOST_ROUNDS = 5, 100


class Hough:
    def __init__(self, image: ColourImage, smallest: float, largest: float, window: int) -> None:
        self.grey, self.window = image.grey, np.ones((window, window), np.uint8)
        self.radii = np.arange(smallest, largest + 0.25, 0.5)
        derivatives = [
            cv2.Sobel(self.grey, cv2.CV_32F, *axis, scale=1 / 8) for axis in ((1, 0), (0, 1))
        ]
        self.gradient = cv2.merge(derivatives) * image.clear_of_gaps(2)[..., None]
        # The published limit is on the difference across two pixels.
        votes = _votes(self.gradient, _EDGE * float(self.grey.max()) / 2, self.radii[::2])
        self.votes = cv2.GaussianBlur(votes, (0, 0), 1.0)
        self.floor = _FLOOR * float(self.votes.max())

    def circles(self) -> list[Tank]:
        """Return the array's peaks, less those whose circles cross the border."""
        peaks = (self.votes == cv2.dilate(self.votes, self.window)) & (self.votes > self.floor)
        centres = cv2.connectedComponentsWithStats(peaks.view(np.uint8))[3][1:] + 0.5
        found = [
            disc(x, y, _best_radius(self.gradient, complex(x, y), self.radii)) for x, y in centres
        ]
        return [circle for circle in found if within(circle, self.grey.shape)]

    def boost_circles(self) -> list[Tank]:
        """Return the circles of the round whose rendering is nearest to the image."""
        best: list[Tank] = []
        least, stalled = np.inf, 0
        for _round in range(_MOST_ROUNDS):
            circles = self.circles()
            if not circles or stalled == _PATIENCE:
                break
            inside = covered(circles, self.grey.shape)
            fill, ground = tones(self.grey, inside)
            drawn = np.where(inside, fill, ground)
            error = np.sqrt(np.mean((drawn - self.grey) ** 2))
            best, least, stalled = (
                (circles, error, 0) if error < least else (best, least, stalled + 1)
            )
            self.votes *= boost(drawn, self.grey, bright=fill > ground)
        return best


def boost(drawn: np.ndarray, image: np.ndarray, bright: bool) -> np.ndarray:
    return 1 + (-_BOOST if bright else _BOOST) * (drawn - image) / 255


def within(circle: Tank, shape: tuple[int, ...]) -> bool:
    x, y = circle.top.real, circle.top.imag
    return min(x, y, shape[1] - x, shape[0] - y) >= circle.radius


def covered(tanks: list[Tank], shape: tuple[int, ...]) -> np.ndarray:
    inside = np.zeros(shape, bool)
    for tank in tanks:
        inside[tank.cells(shape)] = True
    return inside


def tones(grey: np.ndarray, inside: np.ndarray) -> tuple[float, float]:
    """Return the commonest level inside, and the mean outside."""
    mode = np.bincount(np.rint(grey[inside]).astype(int), minlength=1).argmax()
    return float(mode), float(grey.mean() if inside.all() else grey[~inside].mean())


@compiled
def _votes(gradient: np.ndarray, least: float, radii: np.ndarray) -> np.ndarray:
    votes = np.zeros((gradient.shape[0], gradient.shape[1]), np.float32)
    for row in range(votes.shape[0]):
        for col in range(votes.shape[1]):
            vector = complex(gradient[row, col, 0], gradient[row, col, 1])
            if abs(vector) > least:
                for radius in radii:
                    for sign in (-1, 1):
                        at = complex(col + 0.5, row + 0.5) + sign * radius * vector / abs(vector)
                        if 0 <= at.imag < votes.shape[0] and 0 <= at.real < votes.shape[1]:
                            votes[int(at.imag), int(at.real)] += abs(vector)
    return votes


@compiled
def _best_radius(gradient: np.ndarray, centre: complex, radii: np.ndarray) -> float:
    radial = np.zeros(len(radii))
    for i, radius in enumerate(radii):
        for turn in TURNS:
            radial[i] += (gradient_at(gradient, centre + radius * turn) * turn.conjugate()).real
    return radii[np.argmax(np.abs(radial))]
