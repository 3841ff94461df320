"""Choose among overlapping candidates, and join the faces of one roof."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Polygon

from chdet.buildings.scoring import Verdict
from chdet.core.compiled import compiled
from chdet.geometry.outlines import Size, largest_part, size_of, square_outline
from chdet.geometry.rings import cells_inside
from chdet.imagery.colour_image import ColourImage

_GAP = 1.25  # half the pixels that may lie between two faces
_HUE = 0.12  # difference in chroma, over brightness
_FILL = 0.70  # of the rectangle around both
_SHARED = 0.3  # of the shorter outline


class Roof(NamedTuple):
    outline: Polygon
    score: float


def distinct(
    rings: Sequence[np.ndarray], priority: np.ndarray, shape: tuple[int, ...]
) -> list[int]:
    """Return the rings, best first, of which better ones cover under half."""
    taken = np.zeros(shape[:2], bool)
    return [int(i) for i in np.argsort(-priority, kind="stable") if _claim(rings[i], taken)]


@compiled
def _claim(ring: np.ndarray, taken: np.ndarray) -> bool:
    cells = cells_inside(ring, taken.shape[0], taken.shape[1], 10**9)
    covered = 0
    for k in range(len(cells)):
        covered += taken[cells[k, 0], cells[k, 1]]
    if covered >= len(cells) / 2:
        return False
    for k in range(len(cells)):
        taken[cells[k, 0], cells[k, 1]] = True
    return True


def assemble_roofs(
    image: ColourImage,
    rings: Sequence[np.ndarray],
    verdict: Verdict,
    threshold: float,
    accepts: Callable[[Size], bool],
) -> list[Roof]:
    """Return the roofs made of the rings that score enough; `accepts` may veto a join."""
    good = np.flatnonzero(verdict.score >= threshold)
    rings, scores = [rings[i] for i in good], verdict.score[good]
    chosen = distinct(rings, verdict.priority[good], image.valid.shape)
    faces = [Roof(largest_part(Polygon(rings[i])), float(scores[i])) for i in chosen]
    hues = np.array([_hue(image, rings[i]) for i in chosen]).reshape(-1, 2)
    return _join_faces(faces, hues, accepts) if faces else []


def _hue(image: ColourImage, ring: np.ndarray) -> np.ndarray:
    rows, cols = cells_inside(ring, image.valid.shape[0], image.valid.shape[1], 10**9).T
    grey, *chroma = image.opponent[rows, cols].mean(axis=0)
    return np.array(chroma) / (grey + 30)


def _join_faces(faces: list[Roof], hues: np.ndarray, accepts: Callable[[Size], bool]) -> list[Roof]:
    """Join faces of one hue that share a long side and together fill most of a rectangle."""
    grown = shapely.buffer([face.outline for face in faces], _GAP, join_style="mitre")
    first, second = shapely.STRtree(grown).query(grown, "intersects")
    alike = (first < second) & (np.linalg.norm(hues[first] - hues[second], axis=1) < _HUE)
    first, second = first[alike], second[alike]
    contact = shapely.length(shapely.intersection(grown[first], grown[second]))
    shared = contact / np.minimum(shapely.length(grown[first]), shapely.length(grown[second]))
    leader = np.arange(len(faces))
    unions = dict(enumerate(grown))
    for pair in np.argsort(-shared, kind="stable")[: np.count_nonzero(shared > _SHARED)]:
        a, b = leader[first[pair]], leader[second[pair]]
        if a != b:
            union = unions[a].union(unions[b])
            size = size_of(union)
            if size.area > _FILL * size.long * size.short and accepts(size):
                leader[leader == b], unions[a] = a, union
                del unions[b]
    roofs = []
    for index, union in unions.items():
        members = [faces[i] for i in np.flatnonzero(leader == index)]
        outline = members[0].outline
        if len(members) > 1:
            whole = Polygon(largest_part(union).exterior).buffer(-_GAP, join_style="mitre")
            outline = square_outline(largest_part(whole))
        if not outline.is_empty:
            roofs.append(Roof(outline, max(member.score for member in members)))
    return roofs
