"""Pair the polygons of two dates, one to one. Coordinates are metres."""

import numpy as np
import shapely
from scipy.spatial import cKDTree

from chdet.geometry.outlines import largest_part, size_of

_NEAREST, _GAP = 3.0, 0.05
_SHARED = 0.5  # of the smaller outline
_CELL, _VOTERS, _AGREEMENT = 60.0, 40, 2.0


def centres_of(outlines: np.ndarray) -> np.ndarray:
    return shapely.get_coordinates(shapely.centroid(outlines))


def shift_outlines(outlines: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Move each outline by its own row of shifts."""
    counts = shapely.get_num_coordinates(outlines)
    return shapely.transform(outlines, lambda xy: xy + shifts.repeat(counts, axis=0))


def find_offsets(before: np.ndarray, after: np.ndarray, max_shift: float) -> np.ndarray:
    """Return how far each later outline lies off the earlier map, as its neighbours agree."""
    result = np.zeros((len(after), 2))
    if not (max_shift and len(before) and len(after)):
        return result
    old, new = centres_of(before), centres_of(after)
    tree = cKDTree(new)
    near = tree.sparse_distance_matrix(cKDTree(old), max_shift, output_type="ndarray")
    ratio = shapely.area(after)[near["i"]] / shapely.area(before)[near["j"]]
    near = np.sort(near[(ratio > 2 / 3) & (ratio < 1.5)], order=["i", "j"])
    votes = np.split(
        new[near["i"]] - old[near["j"]], np.searchsorted(near["i"], range(1, len(new)))
    )
    cells, members = np.unique(new // _CELL, axis=0, return_inverse=True)
    count = min(_VOTERS, len(new))
    voters = tree.query((cells + 0.5) * _CELL, list(range(1, count + 1)))[1]
    agreed = [_agree(np.concatenate([votes[i] for i in row]), count) for row in voters]
    return np.array(agreed)[members.ravel()]


def _agree(votes: np.ndarray, voters: int) -> np.ndarray:
    """Return the commonest vote if it is common, and clearly more so than no offset."""
    if not len(votes):
        return np.zeros(2)
    close = np.linalg.norm(votes[:, None] - votes, axis=2) < _AGREEMENT
    best = close[close.sum(axis=1).argmax()]
    still = np.count_nonzero(np.linalg.norm(votes, axis=1) < _AGREEMENT)
    clear = best.sum() >= max(4, 0.2 * voters, 1.5 * still)
    return np.median(votes[best], axis=0) if clear else np.zeros(2)


def find_partners(before: np.ndarray, after: np.ndarray, published: bool = False) -> np.ndarray:
    """Return each earlier outline's partner among the later ones, or -1.

    As published, the nearest centres pair first. Otherwise the best overlaps do.
    """
    result, taken = np.full(len(before), -1), np.zeros(len(after), bool)
    reach = np.maximum([size_of(outline).short / 2 for outline in before], _NEAREST)
    old, new = shapely.centroid(before), shapely.centroid(after)
    pairs = shapely.STRtree(new).query(old, "dwithin", reach)
    overlap = np.zeros(pairs.shape[1])
    if not published:
        first, second, shared = _overlaps(before, after)
        smaller = np.minimum(shapely.area(before)[first], shapely.area(after)[second])
        pairs = np.hstack([pairs, np.array([first, second])[:, shared > _SHARED * smaller]])
        overlap = iou(before[pairs[0]], after[pairs[1]])
    distance = shapely.distance(old[pairs[0]], new[pairs[1]])
    for first, second in pairs.T[np.lexsort([distance, -overlap])].tolist():
        if result[first] < 0 and not taken[second]:
            result[first], taken[second] = second, True
    return result


def iou(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    shared = shapely.area(shapely.intersection(first, second))
    return shared / (shapely.area(first) + shapely.area(second) - shared)


def covered_areas(before: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the area of each outline of either date that lies under those of the other."""
    first, second, shared = _overlaps(before, after)
    return np.bincount(first, shared, len(before)), np.bincount(second, shared, len(after))


def find_hosts(parts: np.ndarray, outlines: np.ndarray) -> np.ndarray:
    """Return the outline that covers most of each part, or -1."""
    first, second, shared = _overlaps(parts, outlines)
    hosts = np.full(len(parts), -1)
    for index in np.argsort(shared, kind="stable"):
        hosts[first[index]] = second[index]
    return hosts


def trim_overlaps(added: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """Return the largest piece, or None, of each added outline that is clear of all before it.

    In a topological map, overlaps would cut both outlines into several features.
    """
    outlines = np.concatenate([fixed, added])
    tree = shapely.STRtree(outlines)
    for index in range(len(fixed), len(outlines)):
        rivals = tree.query(outlines[index], "intersects")
        taken = shapely.union_all(outlines[rivals[rivals < index]])
        if outlines[index].intersection(taken).area:
            rest = largest_part(outlines[index].difference(taken.buffer(_GAP, join_style="mitre")))
            outlines[index] = None if rest.is_empty else rest
    return outlines[len(fixed) :]


def _overlaps(ours: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    first, second = shapely.STRtree(theirs).query(ours, "intersects")
    return first, second, shapely.area(shapely.intersection(ours[first], theirs[second]))
