"""The rectangle method as published: one grey band, one tolerance, and the rules alone."""

from dataclasses import dataclass

import cv2
import numpy as np
import shapely

from chdet.buildings.faces import Roof
from chdet.buildings.rectangles.growth import corners_of, long_side
from chdet.buildings.rectangles.lines import find_segments, parallel_pairs
from chdet.buildings.rectangles.rules import RULE_SETS, RuleSet
from chdet.core.compiled import compiled
from chdet.imagery.colour_image import ColourImage, cell_at

_TOLERANCE = 20.0
_FILL = (0.75, 1.25)
_EDGE_PERCENTILE, _LEAST_EDGE = 80, 1.0


@dataclass(frozen=True)
class PublishedRectangles:
    """A roof's score is its closeness to the rules."""

    pixel: float
    rules: RuleSet = RULE_SETS["general"]
    threshold: float = -np.inf

    @property
    def longest(self) -> float:
        return self.rules.longest

    def __call__(self, image: ColourImage) -> list[Roof]:
        grey = np.where(image.valid, image.grey, np.float32(np.nan))
        visits, queue = np.zeros(grey.shape, np.int32), np.empty((grey.size + 4, 2), np.int32)
        found = []
        for visit, (x, y, tx, ty, length, spacing) in enumerate(self._strips(image), 1):
            limit = int(_FILL[1] * length * spacing)
            grown = _grow(grey, x, y, limit, visits, visit, queue)
            if width := long_side(grown, length, spacing, *_FILL):
                short, long = sorted((spacing * self.pixel, width * self.pixel))
                score = self.rules.closeness(short * long, short, long)
                if score > self.rules.limit and score >= self.threshold:
                    y, x = queue[:grown].mean(axis=0) + 0.5
                    outline = shapely.Polygon(corners_of(x, y, tx, ty, width, spacing))
                    found.append((abs(width / length - 1), Roof(outline, score)))
        return _without_duplicates([roof for _misfit, roof in sorted(found, key=lambda f: f[0])])

    def _strips(self, image: ColourImage) -> list[list[float]]:
        smooth = cv2.GaussianBlur(image.grey, (0, 0), 1.0)
        derivatives = [
            cv2.Sobel(smooth, cv2.CV_32F, *axis, scale=1 / 8) for axis in ((1, 0), (0, 1))
        ]
        clear = image.clear_of_gaps(4)
        if not clear.any():
            return []
        high = max(np.percentile(np.hypot(*derivatives)[clear], _EDGE_PERCENTILE), _LEAST_EDGE)
        gradient = cv2.merge(derivatives) * clear[..., None]
        segments = find_segments(gradient, self.rules.long_side[0] / self.pixel, float(high))
        narrowest, widest = (side / self.pixel for side in self.rules.short_side)
        return parallel_pairs(segments, narrowest, 2 * widest).tolist()


@compiled
def _grow(
    grey: np.ndarray,
    x: float,
    y: float,
    limit: int,
    visits: np.ndarray,
    visit: int,
    queue: np.ndarray,
) -> int:
    """Fill the queue with the 4-connected cells of the seed's level; stop past the limit."""
    row, col = cell_at(grey, x, y)
    seed, size, done = grey[row, col], 1, 0
    queue[0, 0], queue[0, 1], visits[row, col] = row, col, visit
    while done < size <= limit:
        for down, right in ((0, 1), (1, 0), (0, -1), (-1, 0)):
            row, col = queue[done, 0] + down, queue[done, 1] + right
            if 0 <= row < grey.shape[0] and 0 <= col < grey.shape[1] and visits[row, col] != visit:
                visits[row, col] = visit
                if abs(grey[row, col] - seed) <= _TOLERANCE:
                    queue[size, 0], queue[size, 1] = row, col
                    size += 1
        done += 1
    return size


def _without_duplicates(roofs: list[Roof]) -> list[Roof]:
    """Of two that share over half of the smaller, keep the earlier."""
    tree, kept = shapely.STRtree([roof.outline for roof in roofs]), np.zeros(len(roofs), bool)
    for index, roof in enumerate(roofs):
        near = tree.query(roof.outline)
        rivals = tree.geometries[near[kept[near]]]
        shared = shapely.area(shapely.intersection(rivals, roof.outline))
        kept[index] = not (shared > np.minimum(shapely.area(rivals), roof.outline.area) / 2).any()
    return [roof for roof, keep in zip(roofs, kept, strict=True) if keep]
