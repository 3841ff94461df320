"""The rectangle method on one image."""

from dataclasses import dataclass

import numpy as np

from chdet.buildings.faces import Roof, assemble_roofs
from chdet.buildings.rectangles.growth import candidate_rectangles
from chdet.buildings.rectangles.rules import RULE_SETS, RuleSet
from chdet.buildings.scoring import Verdict, judge, roof_features
from chdet.geometry.outlines import Size
from chdet.imagery.colour_image import ColourImage

THRESHOLD = 0.75


@dataclass(frozen=True)
class RectangleDetector:
    """`shadow` is the unit vector along the shadows, in pixel axes, or zeros if unknown."""

    pixel: float
    rules: RuleSet = RULE_SETS["general"]
    shadow: tuple[float, float] = (0.0, 0.0)
    threshold: float = THRESHOLD

    @property
    def longest(self) -> float:
        return min(self.rules.longest, 80.0)  # a longer roof is rare, and gets a second look

    def accepts(self, size: Size) -> bool:
        metres = size.area * self.pixel**2, size.short * self.pixel, size.long * self.pixel
        return size.short > 0 and self.rules.closeness(*metres) > self.rules.limit

    def candidates(self, image: ColourImage) -> list[np.ndarray]:
        narrowest, widest = (side / self.pixel for side in self.rules.short_side)
        shortest = self.rules.long_side[0] / self.pixel
        rings = candidate_rectangles(image, shortest, narrowest, 2 * widest, self.rules.fill)
        sides = np.sort(np.linalg.norm(np.diff(rings[:, :3], axis=1), axis=2), axis=1).tolist()
        sizes = (Size(short * long, long, short, 0) for short, long in sides)
        return [ring for ring, size in zip(rings, sizes, strict=True) if self.accepts(size)]

    def verdict(self, image: ColourImage, rings: list[np.ndarray]) -> Verdict:
        return judge(roof_features(image, rings, self.pixel, self.shadow), "rectangles")

    def __call__(self, image: ColourImage) -> list[Roof]:
        rings = self.candidates(image)
        verdict = self.verdict(image, rings)
        return assemble_roofs(image, rings, verdict, self.threshold, self.accepts)
