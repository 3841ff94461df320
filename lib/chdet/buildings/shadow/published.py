"""The shadow method as published: one grey band, and no fitted weights."""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np
import shapely

from chdet.buildings.faces import Roof
from chdet.buildings.shadow.detector import AREAS, VERIFIED, longest_of, shadow_mask
from chdet.buildings.shadow.expansion import expand_rings
from chdet.buildings.shadow.fuzzy import Ranges, fuzzy_score
from chdet.buildings.shadow.grouping import linked_sets, merge_rings, paint_rings
from chdet.buildings.shadow.polygons import (
    compactness,
    denoise_by_directions,
    rectilinearity,
    simplest,
)
from chdet.buildings.shadow.scale_space import diffusion_levels, flat_regions
from chdet.buildings.shadow.support import shadow_support
from chdet.buildings.sun import Shadows
from chdet.geometry.outlines import largest_part
from chdet.geometry.rings import cells_inside, signed_area
from chdet.imagery.colour_image import ColourImage

_FLAT = 3.0
_REGION_SHADOW, _POLYGON_SHADOW = 0.15, 0.10
_UNVERIFIED = 0.5  # the support that a fragment needs from shadow and chosen neighbours


class _Region(NamedTuple):
    ring: np.ndarray
    parent: int
    """The region of the next level that covers it, or -1."""


@dataclass(frozen=True)
class PublishedShadows:
    """A roof's score is half its shadow support."""

    pixel: float
    shadows: Shadows
    areas: tuple[float, float] = AREAS
    threshold: float = -np.inf

    @property
    def longest(self) -> float:
        return longest_of(self.areas)

    def __call__(self, image: ColourImage) -> list[Roof]:
        shadow = shadow_mask(image, self.shadows.threshold)
        vx, vy = self.shadows.vector(self.pixel)
        regions = self._regions(image, shadow)
        rings = _choose_roofs(regions, shadow, shadow, (vx, vy), VERIFIED)
        taken = paint_rings(rings, shadow.shape) > 0
        # Fragments without a shadow of their own may lean on a chosen neighbour.
        free = [r if _share(r.ring, taken) < 0.1 else None for r in regions]
        fragments = _choose_roofs(free, shadow | taken, shadow, (vx, vy), _UNVERIFIED)
        verified = [True] * len(rings) + [False] * len(fragments)
        rings += fragments
        rings = merge_rings(rings, verified, linked_sets(rings, shadow, vx, vy))
        roofs = [
            Roof(largest_part(shapely.Polygon(ring)), shadow_support(ring, shadow, vx, vy) / 2)
            for ring in expand_rings(rings, image, shadow, vx, vy)
        ]
        return [r for r in roofs if r.score >= self.threshold and not r.outline.is_empty]

    def _regions(self, image: ColourImage, shadow: np.ndarray) -> list[_Region]:
        """Return the denoised regions of all levels, the smoothest level first."""
        smallest, largest = 0.1 * self.areas[0], 1.5 * self.areas[1]
        limits = smallest / self.pixel**2, largest / self.pixel**2
        allowed = image.clear_of_gaps(2)
        levels = [
            [
                ring
                for ring in flat_regions(level, allowed, (_FLAT,), *limits)
                if len(ring) >= 4 and _share(ring, shadow) <= _REGION_SHADOW
            ]
            for level in diffusion_levels(image.grey[None])
        ]
        regions: list[_Region] = []
        above = np.zeros(shadow.shape, np.int32)
        for rings in reversed(levels):
            first = len(regions)
            for ring in rings:
                covering, counts = np.unique(above[_cells(ring, shadow)], return_counts=True)
                linked = covering[counts > counts.sum() / 2]
                parent = int(linked[0]) - 1 if len(linked) else -1
                regions.append(_Region(denoise_by_directions(ring), parent))
            above[:] = 0
            for number, ring in enumerate(rings, first + 1):
                cv2.fillPoly(above, [ring.astype(np.int32)], number)
        return regions


def _cells(ring: np.ndarray, band: np.ndarray) -> tuple[np.ndarray, ...]:
    return tuple(cells_inside(ring, band.shape[0], band.shape[1], 400).T)


def _share(ring: np.ndarray, marked: np.ndarray) -> float:
    cells = marked[_cells(ring, marked)]
    return float(cells.mean()) if len(cells) else 1.0


def _choose_roofs(
    regions: list[_Region] | list[_Region | None],
    hits: np.ndarray,
    shadow: np.ndarray,
    vector: tuple[float, float],
    least: float,
) -> list[np.ndarray]:
    """Verify and regularise the regions, and keep the best scale of each chain of links."""
    rings = {}
    for index, region in enumerate(regions):
        if region and shadow_support(region.ring, hits, *vector) > least:
            ring = simplest(region.ring)
            if signed_area(ring) > 1 and _share(ring, shadow) < _POLYGON_SHADOW:
                rings[index] = ring
    if not rings:
        return []
    measures = [
        (signed_area(r), shadow_support(r, hits, *vector), rectilinearity(r)[0], compactness(r))
        for r in rings.values()
    ]
    area, support, rectilinear, compact = np.array(measures).T
    scores = fuzzy_score(area, support, rectilinear, compact, Ranges.observed(area, support))
    kept: set[int] = set()
    barred: set[int] = set()
    for index in np.array(list(rings))[np.argsort(-scores, kind="stable")].tolist():
        chain = [index]
        while (link := regions[chain[-1]]) and link.parent >= 0:
            chain.append(link.parent)
        if index not in barred and kept.isdisjoint(chain):
            kept.add(index)
            barred.update(chain)
    return [rings[index] for index in sorted(kept)]
