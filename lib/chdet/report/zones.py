"""Count the buildings of each state in each zone."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from chdet.core.batches import batches
from chdet.core.layer import Layer
from chdet.report.findings import STATES

MOST_ESTIMATES = 50  # of the worst-hit zones


@dataclass(frozen=True)
class Zones:
    names: list[str]
    codes: np.ndarray
    """Each building's place in `names`, or one past their end for a building in no zone."""
    areas: np.ndarray
    area_names: np.ndarray
    crs: str

    @classmethod
    def locate(cls, buildings: Layer, areas: np.ndarray, names: np.ndarray) -> Zones:
        """A building counts once, in the first area that holds a point of its interior, so that
        the rows add up. Areas of one name are one zone.
        """
        first = np.full(len(buildings.table), len(areas))
        for rows in batches(len(first)):
            points = shapely.STRtree(shapely.point_on_surface(buildings.shapes_of(rows)))
            inside, members = points.query(areas, predicate="intersects")
            np.minimum.at(first[rows], members, inside)
        places: dict[str, int] = {}
        codes = [places.setdefault(name, len(places)) for name in names]
        zones = np.array([*codes, len(places)])[first]
        return cls(list(places), zones, areas, names, buildings.crs)

    @property
    def of_buildings(self) -> np.ndarray:
        return np.array([*self.names, None], object)[self.codes]

    def count(
        self, states: np.ndarray, estimate: Callable[[np.ndarray], Any] | None = None
    ) -> list[dict[str, Any]]:
        """Return a row for each zone, most destroyed first, and last one named None for the rest.

        `estimate` gives the audit's figures for some buildings.
        """
        names = [*self.names, None]
        tallies = {s: np.bincount(self.codes[states == s], minlength=len(names)) for s in STATES}
        order = sorted(range(len(self.names)), key=lambda code: [-tallies[s][code] for s in STATES])
        if any(tallies[state][-1] for state in STATES):
            order.append(len(self.names))
        rows = []
        for place, code in enumerate(order):
            row: dict[str, Any] = {"zone": names[code]}
            row |= {state: int(tallies[state][code]) for state in STATES}
            if estimate:
                row["estimate"] = estimate(self.codes == code) if place < MOST_ESTIMATES else None
            rows.append(row)
        return rows
