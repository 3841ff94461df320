"""Cylinders as published: pair the circles at least cost, and keep those that explain the image."""

import numpy as np

from chdet.imagery.colour_image import ColourImage
from chdet.tanks.finder import Search
from chdet.tanks.hough import Hough, covered, tones
from chdet.tanks.model import Tank, ViewAngle, cylinder

_OPTIMISM, _BEARING_GATE, _FARTHEST = 100.0, 30.0, 4.0


def published_tanks(image: ColourImage, search: Search) -> list[Tank]:
    hough = Hough(image, search.smallest, search.largest, 10 if search.view.oblique else 8)
    if not search.view.oblique:
        return hough.boost_circles()
    circles, grey = hough.circles(), image.grey
    if len(circles) < 2:
        return []
    means = np.array([grey[circle.cells(grey.shape)].mean() for circle in circles])
    pairs, costs = pair_costs(circles, means, search.view)

    def cheapest(most: int) -> list[Tank]:
        ends = [(circles[a], circles[b]) for a, b in pairs[matching(pairs, costs, most)]]
        return [cylinder(base.top, top.top, top.radius, search.view) for base, top in ends]

    levels = tones(grey, covered(circles, grey.shape))
    return cheapest(best_count(cheapest(len(circles) // 2), grey, *levels))


def pair_costs(
    circles: list[Tank], means: np.ndarray, view: ViewAngle
) -> tuple[np.ndarray, np.ndarray]:
    """Return the pairs (base, top) that pass the gates, and their costs."""
    centres, radii = (np.array([circle[field] for circle in circles]) for field in (1, 2))
    pairs = np.column_stack(np.triu_indices(len(circles), 1))
    towards = (np.diff(centres[pairs])[:, 0] / view.away).real < 0
    pairs[towards] = pairs[towards, ::-1]
    base, top = pairs.T
    run = centres[top] - centres[base]
    bearing = np.angle(run / view.away, deg=True)
    departures = 100 * radii[base] / radii[top] - 100, 100 * means[base] / (means[top] + 1e-9) - 100
    terms = np.array(
        [(d / d.std()) ** 2 if d.std() > 1e-6 else 0 * d for d in (*departures, bearing)]
    )
    weights = terms.var(axis=1) + np.array([_OPTIMISM, _OPTIMISM, view.azimuth % 360])
    costs = weights / weights.max() @ terms
    costs[abs(run) > _FARTHEST * radii.mean()] = costs.max() + 0.001
    # The published gate on the radii is left out: among mixed sizes it rejects equal ones.
    passed = abs(bearing) <= _BEARING_GATE
    return pairs[passed], costs[passed]


def matching(pairs: np.ndarray, costs: np.ndarray, most: int) -> np.ndarray:
    """Return as many disjoint pairs as there are, up to `most`, at the least total cost."""
    from scipy.optimize import LinearConstraint, milp
    from scipy.sparse import coo_array

    # The pairs that are too far apart all cost alike, and a few are enough to choose from.
    offered = np.argsort(costs, kind="stable")[: 8 * (pairs.max(initial=0) + 1)]
    if not len(offered) or not most:
        return np.empty(0, int)
    count = len(offered)
    uses = coo_array((np.ones(2 * count), (pairs[offered].ravel(), np.arange(count).repeat(2))))
    limits = [LinearConstraint(uses, 0, 1), LinearConstraint(np.ones((1, count)), 0, most)]
    reward = costs[offered].max() * most + 1
    exact = {"mip_rel_gap": 0}
    solved = milp(costs[offered] - reward, integrality=1, constraints=limits, options=exact)
    return offered[solved.x > 0.5]


def best_count(tanks: list[Tank], grey: np.ndarray, fill: float, ground: float) -> int:
    """Return how many of the best cylinders, drawn together, come nearest to the image."""
    cells = [tank.cells(grey.shape) for tank in tanks]
    gain = (grey - ground) ** 2 - (grey - fill) ** 2
    drawn, gains = np.zeros(grey.shape, bool), []
    for own in sorted(cells, key=lambda own: np.mean((grey[own] - fill) ** 2)):
        gains.append(gain[own][~drawn[own]].sum(dtype=float))
        drawn[own] = True
    return int(np.argmax(np.cumsum(gains))) + 1 if gains else 0
