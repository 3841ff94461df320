"""Group the fragments that lie in a row along the shadow vector."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import cv2
import numpy as np
import shapely

from chdet.buildings.shadow.polygons import denoise, rectilinearity, regularise, simplest
from chdet.buildings.shadow.support import ray_samples, support_of
from chdet.geometry.rings import signed_area

_MOST_FRAGMENTS = 5  # in one linked set, whose subsets double with each fragment


def subsets(members: Sequence[int], verified: Sequence[bool]) -> Iterator[tuple[int, ...]]:
    """Yield every choice of two or more members, at least one of them verified."""
    for count in range(2, len(members) + 1):
        for subset in combinations(members, count):
            if any(verified[i] for i in subset):
                yield subset


def group_rings(
    rings: list[np.ndarray], verified: list[bool], shadow: np.ndarray, vx: float, vy: float
) -> list[np.ndarray]:
    """Return the rectilinear hulls of linked fragments; a hull needs a verified member."""
    hulls = []
    for members in linked_sets(rings, shadow, vx, vy):
        own = [rectilinearity(rings[i])[0] for i in members if verified[i]]
        for subset in subsets(members, verified):
            hull = _hull(rings, subset)
            if sum(signed_area(rings[i]) for i in subset) > 0.7 * signed_area(hull):
                hull = regularise(hull)
                if rectilinearity(hull)[0] >= 0.75 * max(own):
                    hulls.append(hull)
    return hulls


def merge_rings(
    rings: list[np.ndarray], verified: list[bool], sets: list[list[int]]
) -> list[np.ndarray]:
    """Return the most rectilinear hulls that do not overlap, and the verified leftovers."""
    accepted: list[np.ndarray] = []
    used: set[int] = set()
    for members in sets:
        own = [rectilinearity(rings[i])[0] for i in members if verified[i]]
        hulls = {subset: _hull(rings, subset) for subset in subsets(members, verified)}
        measures = {subset: rectilinearity(hull)[0] for subset, hull in hulls.items()}
        taken = shapely.Polygon()
        for subset in sorted(hulls, key=lambda subset: -measures[subset]):
            outline = shapely.Polygon(hulls[subset])
            if measures[subset] >= 0.75 * max(own) and not taken.intersects(outline):
                accepted.append(simplest(denoise(hulls[subset])))
                taken = taken.union(outline)
                used.update(subset)
    return accepted + [ring for i, ring in enumerate(rings) if verified[i] and i not in used]


def _hull(rings: list[np.ndarray], subset: tuple[int, ...]) -> np.ndarray:
    points = np.concatenate([rings[i] for i in subset]).astype(np.float32)
    return cv2.convexHull(points)[:, 0].astype(float)


def paint_rings(rings: list[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    """Return a band with each ring's number, from 1, in its cells."""
    labels = np.zeros(shape, np.int32)
    for number, ring in enumerate(rings, 1):
        cv2.fillPoly(labels, [ring.astype(np.int32)], number)
    return labels


def linked_sets(
    rings: list[np.ndarray], shadow: np.ndarray, vx: float, vy: float
) -> list[list[int]]:
    """Link each fragment to those that its rays reach before any shadow."""
    labels = paint_rings(rings, shadow.shape)
    labels[shadow] = -1
    links = []
    for index, ring in enumerate(rings):
        values, sides = ray_samples(ring, labels, vx, vy)
        values[(values == index + 1) | np.maximum.accumulate(values < 0, axis=1)] = 0
        if support_of(values, sides) > 0.3:
            met, counts = np.unique(values[values > 0], return_counts=True)
            shares = zip(met - 1, counts / values.size, strict=True)
            links += [(share, index, int(other)) for other, share in shares if share >= 0.1]
    sets = {index: [index] for index in range(len(rings))}
    for _share, first, second in sorted(links, reverse=True):
        union = sets[first] + sets[second]
        if sets[first] is not sets[second] and len(union) <= _MOST_FRAGMENTS:
            sets.update(dict.fromkeys(union, union))
    return [members for index, members in sets.items() if members[0] == index and members[1:]]
