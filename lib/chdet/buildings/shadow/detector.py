"""The shadow method on one image."""

from dataclasses import dataclass

import cv2
import numpy as np

from chdet.buildings.edges import snap_to_edges
from chdet.buildings.faces import Roof, assemble_roofs, distinct
from chdet.buildings.scoring import Verdict, judge, roof_features
from chdet.buildings.shadow.fuzzy import Ranges, fuzzy_score
from chdet.buildings.shadow.grouping import group_rings
from chdet.buildings.shadow.polygons import compactness, rectilinearity, regularise
from chdet.buildings.shadow.scale_space import diffusion_levels, flat_regions
from chdet.buildings.shadow.support import shadow_support
from chdet.buildings.sun import Shadows
from chdet.geometry.outlines import Size
from chdet.geometry.rings import signed_area
from chdet.imagery.colour_image import ColourImage, from_halved

THRESHOLD = 0.6
AREAS = (30.0, 3000.0)
_FLAT = (3.0, 6.0, 11.0)  # the published limit, and one for ribbed or blurred roofs
_LEAVES = 0.15
VERIFIED = 0.3
_EXPANSION = 3.5  # pixels


@dataclass(frozen=True)
class ShadowDetector:
    """`areas` are those of a small and a large building, in square metres."""

    pixel: float
    shadows: Shadows
    areas: tuple[float, float] = AREAS
    threshold: float = THRESHOLD

    @property
    def longest(self) -> float:
        return longest_of(self.areas)

    def accepts(self, size: Size) -> bool:
        area = size.area * self.pixel**2
        return area <= 1.5 * self.areas[1] and size.long * self.pixel <= self.longest

    def candidates(self, image: ColourImage) -> list[np.ndarray]:
        """Return the verified and expanded polygons, and the hulls of their groups."""
        dark = (image.grey < self.shadows.threshold) & image.clear_of_gaps(2)
        shadow = shadow_mask(image, self.shadows.threshold)
        vx, vy = self.shadows.vector(self.pixel)
        rings = self.polygons(image)
        if not rings:
            return []
        support = np.array([shadow_support(ring, shadow, vx, vy) for ring in rings])
        verdict = self.verdict(image, rings)
        # A likely roof with a shadow goes before any fragment without one.
        first = (support > VERIFIED) & (verdict.score > self.threshold)
        chosen = distinct(
            rings, self._rank(rings, support) * verdict.priority + 1000 * first, dark.shape
        )
        fragments = [rings[i] for i in chosen]
        verified = [bool(support[i] > VERIFIED) for i in chosen]
        hulls = group_rings(fragments, verified, dark, vx, vy)
        hulls = [snap_to_edges(hull, image.gradient, -1.0, 1.0) for hull in hulls]
        return [ring for ring, casts in zip(fragments, verified, strict=True) if casts] + hulls

    def polygons(self, image: ColourImage) -> list[np.ndarray]:
        """Return the flat regions of every level, regularised and expanded to their edges."""
        smallest, largest = (area / self.pixel**2 for area in self.areas)
        fine = _regular_regions(image, 0.1 * smallest, 1.5 * largest)
        coarse = _regular_regions(image.halved, 0.1 * smallest, 1.5 * largest / 4)
        rings = [snap_to_edges(ring, image.gradient, 0.5, _EXPANSION) for ring in fine]
        rings += [snap_to_edges(from_halved(ring), image.gradient, 1.0, 5.0) for ring in coarse]
        return [ring for ring in rings if signed_area(ring) > 0.3 * smallest]

    def _rank(self, rings: list[np.ndarray], support: np.ndarray) -> np.ndarray:
        # The fuzzy sets span the given areas, not those found, so that all tiles rank alike.
        small, large = self.areas
        usual = 0.5 * (small * large) ** 0.5
        measures = [(signed_area(r), rectilinearity(r)[0], compactness(r)) for r in rings]
        area, rectilinear, compact = np.array(measures).T
        ranges = Ranges(0.1 * small, usual, usual, large)
        return fuzzy_score(area * self.pixel**2, support, rectilinear, compact, ranges)

    def verdict(self, image: ColourImage, rings: list[np.ndarray]) -> Verdict:
        return judge(roof_features(image, rings, self.pixel, self.shadows.direction), "shadow")

    def __call__(self, image: ColourImage) -> list[Roof]:
        rings = self.candidates(image)
        verdict = self.verdict(image, rings)
        return assemble_roofs(image, rings, verdict, self.threshold, self.accepts)


def longest_of(areas: tuple[float, float]) -> float:
    """Return the longest side, in metres, that tiles leave room for."""
    return 2.5 * areas[1] ** 0.5


def shadow_mask(image: ColourImage, threshold: float) -> np.ndarray:
    dark = (image.grey < threshold) & image.clear_of_gaps(2)
    disc = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
    return cv2.dilate(dark.view(np.uint8), disc).view(bool)


def _regular_regions(image: ColourImage, smallest: float, largest: float) -> list[np.ndarray]:
    """Return a polygon for each distinct flat region of the scale space that is not leaves."""
    allowed = image.clear_of_gaps(2) & (cv2.blur(image.greenness, (3, 3)) < _LEAVES)
    regions = {
        region.tobytes(): region
        for level in diffusion_levels(image.opponent.transpose(2, 0, 1))
        for region in flat_regions(level, allowed, _FLAT, smallest, largest)
    }
    return [regularise(region) for region in regions.values() if len(region) >= 4]
