"""What a person needs to judge a registration: an overview, and a few places at full size."""

import math
from typing import NamedTuple

import numpy as np

from chdet.core.grid import Window
from chdet.imagery.registration.registrar import Registrar, Registration, TiePoints, read_overview
from chdet.imagery.registration.warp import warp_window

OVERVIEW_SIDE, CHIP_RADIUS = 700, 80
PLACES = {"Best": 0.0, "Typical": 0.5, "Worst": 1.0}


class Chip(NamedTuple):
    title: str
    window: Window
    reference: np.ndarray
    delivered: np.ndarray
    aligned: np.ndarray


class Preview(NamedTuple):
    extent: Window
    reference: np.ndarray
    delivered: np.ndarray
    chips: list[Chip]


def read_preview(registrar: Registrar, found: Registration, check: TiePoints) -> Preview:
    """The places are the check windows with the least, the median and the most misfit."""
    reference, target, extent = registrar.reference, registrar.target, registrar.extent
    step = min(math.ceil(max(extent.shape) / OVERVIEW_SIDE), min(extent.shape))
    usable = check.strong if check.strong.any() else check.has_data
    order = np.argsort(np.linalg.norm(check.shifts[usable], axis=1))
    ranked, chips = np.argwhere(usable)[order], []
    for title, rank in PLACES.items() if len(ranked) else ():
        row, col = ranked[round(rank * (len(ranked) - 1))]
        y, x = int(check.ys[row]), int(check.xs[col])
        window = Window(y, x, y, x).grown(CHIP_RADIUS).clipped(extent)
        aligned = warp_window(target, found.field, window)
        chips.append(Chip(title, window, reference(window), target(window), aligned))
    overviews = read_overview(reference, extent, step), read_overview(target, extent, step)
    return Preview(extent, *overviews, chips)
