"""Find the tanks of an image, tile by tile."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from chdet.core.grid import Window
from chdet.core.progress import NO_PROGRESS, Progress
from chdet.imagery.colour_image import ColourImage, ColourReader
from chdet.parallel.tiling import Tile, plan_tiles, run_tiles
from chdet.tanks import lookalikes, scoring
from chdet.tanks.circles import candidate_circles
from chdet.tanks.model import FROM_ABOVE, Tank, ViewAngle, cylinder, disc
from chdet.tanks.rims import arcs, flanks

TILE, BYTES_PER_CELL = 1024, 100
_SEAM = 4  # pixels; two tiles may place a tank a little differently
_PROMISING = 0.03  # the score of a circle that may be one end of a cylinder
_ROUND = 0.15  # the least score of a rim whose colours and surroundings are looked at
_ARC, _FLANKS = 0.45, 0.3
_LEAST_LEAN, _STEP = 2.0, 0.25  # pixels


@dataclass(frozen=True)
class Search:
    """Lengths are pixels."""

    smallest: float = 4.0
    largest: float = 50.0
    view: ViewAngle = FROM_ABOVE
    tallest: float = 60.0
    threshold: float = scoring.THRESHOLD
    pixel: float = 1.0
    """In metres."""

    @property
    def halo(self) -> int:
        return 16 * math.ceil((1.1 * self.largest + self.tallest * abs(self.view.lean) + 16) / 16)


Finder = Callable[[ColourImage, Search], list[Tank]]


def tanks_in(image: ColourImage, search: Search) -> list[Tank]:
    tanks, features = propose_tanks(image, search)
    scores = lookalikes.tank_probabilities(features).tolist()
    scored = [tank._replace(score=score) for tank, score in zip(tanks, scores, strict=True)]
    return [tank for tank in scored if tank.score >= search.threshold]


def propose_tanks(image: ColourImage, search: Search) -> tuple[list[Tank], np.ndarray]:
    """Return the round things that do not overlap, each with a row of `lookalikes.FEATURES`."""
    tanks = [disc(*row) for row in candidate_circles(image, search.smallest, search.largest)]
    if tanks and search.view.oblique:
        scores = scoring.probabilities(scoring.tank_features(image.gradient, tanks))
        ends = (tank for tank, score in zip(tanks, scores, strict=True) if score > _PROMISING)
        tanks = [_pair_ends(image.gradient, end, search) for end in ends]
    if tanks:
        rims = scoring.tank_features(image.gradient, tanks)
        ranked = scoring.apart(tanks, scoring.probabilities(rims), _ROUND)
        chosen = scoring.without_shadows(tanks, rims, ranked)
        tanks, rims = [tanks[index] for index in chosen], rims[chosen]
    if not tanks:
        return [], np.empty((0, len(lookalikes.FEATURES)))
    return tanks, np.hstack([rims, lookalikes.appearance_features(image, tanks, search.pixel)])


def _pair_ends(gradient: np.ndarray, end: Tank, search: Search) -> Tank:
    """Take a circle as a top, or else as a base, and look along the lean for the other end.

    A wall hides the far half of the base, so an end is only half a circle.
    """
    away, centre = search.view.away, np.array([end.top])
    far, near = (arcs(gradient, centre, end.radius, facing)[0] for facing in (away, -away))
    facing = -away if far > min(_ARC, near) else away
    reach = np.arange(_LEAST_LEAN - _STEP, search.tallest * abs(search.view.lean) + 1, _STEP)
    shares = arcs(gradient, end.top + reach * facing, end.radius, facing)
    peaks = (shares[1:-1] > shares[:-2]) & (shares[1:-1] >= shares[2:]) & (shares[1:-1] > _ARC)
    # The nearest, since the next is the end of a shadow or another tank.
    for distance in reach[1:-1][peaks]:
        other = end.top + distance * facing
        if flanks(gradient, end.top, other, end.radius) > _FLANKS:
            base, top = (end.top, other) if facing == away else (other, end.top)
            return cylinder(base, top, end.radius, search.view)
    return end


def find_tanks(
    source: ColourReader,
    search: Search,
    finder: Finder = tanks_in,
    workers: int = 1,
    progress: Progress = NO_PROGRESS,
) -> list[Tank]:
    """Return the tanks whose roofs the image shows whole, from north to south."""

    def work(tile: Tile) -> list[Tank]:
        image = source.read(tile.padded)
        found = finder(image, search) if image.valid.any() else []
        corner, own = complex(tile.padded.left, tile.padded.top), tile.core.grown(_SEAM)
        moved = [tank.moved(corner) for tank in found if is_whole(tank, image.valid)]
        return [tank for tank in moved if _holds(own, tank.top, 0)]

    tiles = plan_tiles(source.extent, TILE, search.halo)
    tanks: list[Tank] = []
    for done, found in enumerate(run_tiles(work, tiles, workers), 1):
        tanks += _new(found, tanks)
        progress(done, len(tiles))
    return sorted(tanks, key=lambda tank: (tank.base.imag, tank.base.real))


def is_whole(tank: Tank, valid: np.ndarray) -> bool:
    roof = tank._replace(base=tank.top)
    inside = _holds(Window(0, 0, *valid.shape), tank.top, tank.radius - 0.5)
    return inside and valid[roof.cells(valid.shape)].mean() > 0.97


def _holds(window: Window, point: complex, margin: float) -> bool:
    across = window.left + margin <= point.real <= window.right - margin
    return across and window.top + margin <= point.imag <= window.bottom - margin


def _new(found: list[Tank], earlier: list[Tank]) -> list[Tank]:
    tops = np.array([tank.top for tank in earlier])
    return [tank for tank in found if not (abs(tops - tank.top) < tank.radius / 2).any()]
