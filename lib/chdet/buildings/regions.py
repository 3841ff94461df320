"""Roofs from a map of probabilities: split those that touch, and square their outlines."""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.special import expit
from shapely import Polygon
from skimage.measure import find_contours

from chdet.buildings import network
from chdet.buildings.faces import Roof
from chdet.core.compiled import compiled
from chdet.geometry.outlines import largest_part, square_outline
from chdet.imagery.colour_image import ColourImage

THRESHOLD = 0.83
LEARNED_THRESHOLD = 0.77  # a network that knows the image raises fewer false alarms
_ROOF = 0.6
_JOINED = 0.44  # the mean probability of core along the border of two pieces of one roof
_SURE_CORE, _CORE = 0.8, 0.5
_LEAST_CORE = 6  # pixels
_RIM = 2  # the pixels that a roof may reach beyond its core
_COURTYARD = 200  # pixels; a smaller hole is a skylight or a tree


@dataclass(frozen=True)
class RegionDetector:
    log_odds: Callable[[np.ndarray], np.ndarray] = network.log_odds
    threshold: float = THRESHOLD
    turns: tuple[int, ...] = (0,)
    """The quarter turns of the image that are averaged."""
    longest: float = 48.0

    def probabilities(self, image: ColourImage) -> np.ndarray:
        """Return the probabilities (rows, cols, 2) of roof and of core."""
        rows, cols = image.valid.shape
        padding = [(0, -size % network.STRIDE) for size in (rows, cols)]
        colour = np.pad(image.colour, [*padding, (0, 0)], mode="symmetric")
        views = [np.rot90(self.log_odds(np.rot90(colour, turn)), -turn) for turn in self.turns]
        odds = cv2.resize(np.mean(views, axis=0), colour.shape[1::-1])
        return expit(odds[:rows, :cols]) * image.valid[..., None]

    def __call__(self, image: ColourImage) -> list[Roof]:
        return [
            roof for roof in roofs_of(self.probabilities(image)) if roof.score >= self.threshold
        ]


def label_roofs(probabilities: np.ndarray) -> np.ndarray:
    """Number the roofs: grow a piece from each core, and join those with no clear boundary.

    One limit on the cores would join two roofs wherever their boundary has a weak spot.
    """
    roof, core = cv2.split(probabilities.astype(np.float32, copy=False))
    labels = _number_patches(core > _SURE_CORE, 2 * _LEAST_CORE)
    _spread(labels, core > _CORE, 2 * _RIM)
    others = _number_patches((core > _CORE) & (labels == 0), _LEAST_CORE)
    labels[others > 0] = others[others > 0] + labels.max()
    _spread(labels, roof > _ROOF, _RIM)
    return _join_pieces(labels, core)


def roofs_of(probabilities: np.ndarray) -> list[Roof]:
    """Return one roof for each label, scored by the mean probability over it."""
    labels, roof = label_roofs(probabilities), probabilities[..., 0]
    roofs = []
    for label, box in enumerate(ndimage.find_objects(labels), start=1):
        if box:
            inside = labels[box] == label
            outline = _trace(inside, box[1].start, box[0].start)
            if not outline.is_empty:
                roofs.append(Roof(outline, float(roof[box][inside].mean())))
    return roofs


def _number_patches(cells: np.ndarray, least: int) -> np.ndarray:
    _count, labels, stats, _centres = cv2.connectedComponentsWithStats(
        cells.view(np.uint8), connectivity=4
    )
    labels[(stats[:, cv2.CC_STAT_AREA] < least)[labels]] = 0
    return labels


def _join_pieces(labels: np.ndarray, core: np.ndarray) -> np.ndarray:
    """Join neighbours whose shared border is, on average, no clear boundary."""
    borders = []
    for one, other in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
        meet = (labels[one] != labels[other]) & (labels[one] > 0) & (labels[other] > 0)
        votes = np.minimum(core[one][meet], core[other][meet]) - _JOINED
        borders.append((votes, labels[one][meet], labels[other][meet]))
    votes, first, second = map(np.concatenate, zip(*borders, strict=True))
    pairs = coo_array((votes, (first, second)), (labels.max() + 1,) * 2).tocsr()
    return connected_components(pairs + pairs.T > 0, directed=False)[1][labels]


@compiled
def _spread(labels: np.ndarray, allowed: np.ndarray, steps: int) -> None:
    """Grow all labels at one pace, so that neighbours meet half way."""
    rows, cols = labels.shape
    free = np.argwhere(allowed & (labels == 0))
    taken = np.zeros(len(free), labels.dtype)
    for _step in range(steps):
        for k in range(len(free)):
            for down, right in ((0, 1), (1, 0), (0, -1), (-1, 0)):
                row, col = free[k, 0] + down, free[k, 1] + right
                if not taken[k] and 0 <= row < rows and 0 <= col < cols:
                    taken[k] = labels[row, col]
        for k in range(len(free)):
            labels[free[k, 0], free[k, 1]] = taken[k]


def _trace(inside: np.ndarray, left: int, top: int) -> Polygon:
    rings = find_contours(np.pad(inside, 1), 0.5)
    parts = [Polygon(ring[:, ::-1] + (left - 0.5, top - 0.5)) for ring in rings]
    outer, *holes = sorted(parts, key=lambda part: -part.area)
    courtyards = [hole.exterior for hole in holes if hole.area > _COURTYARD]
    return largest_part(square_outline(largest_part(Polygon(outer.exterior, courtyards))))
