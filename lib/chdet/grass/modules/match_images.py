"""What v.chdet.match learns from the images: colours, and whether a lone outline is a change."""

import contextlib
from typing import NamedTuple

import numpy as np
import shapely

from chdet.core import messages
from chdet.core.errors import InputError
from chdet.core.grid import Grid
from chdet.damage.features.extraction import Scene
from chdet.damage.models import builtin
from chdet.grass import images
from chdet.grass.modules import Options
from chdet.grass.modules.detect_checks import warn_of_resolution
from chdet.grass.modules.extract_image import ground_scale, stored
from chdet.imagery.resample import working_grid
from chdet.imagery.source import Source
from chdet.matching import colours
from chdet.matching.changes import DISAPPEARED, NEW, Changes
from chdet.workflows.match_check import Check

_KEYS = ("before_image", "after_image")


class Images(NamedTuple):
    sources: list[Source | None]
    grid: Grid
    metres: tuple[float, float]
    pixel: float
    """The coarser image's, in metres."""


def open_images(options: Options) -> Images | None:
    # The later image answers for the region; the other may lie on another grid.
    last = _KEYS[1] if options[_KEYS[1]] else _KEYS[0]
    sources = [images.open_image(options[k], k == last) if options[k] else None for k in _KEYS]
    given = [source for source in sources if source]
    if not given:
        return None
    if given[0].extent.empty:
        raise InputError(f"<{options[_KEYS[0]]}> lies outside the region. Check before_image=.")
    metres = ground_scale(options, given[-1].grid.part(given[-1].extent))
    coarser = max((source.grid for source in given), key=lambda grid: grid.xres)
    warn_of_resolution(coarser, metres)
    grid = working_grid(given[-1].grid, metres, builtin.RESOLUTION)
    return Images(sources, grid, metres, max(coarser.xres * metres[0], coarser.yres * metres[1]))


def consult(
    options: Options,
    given: Images,
    result: Changes,
    shapes: tuple[np.ndarray, np.ndarray],
    colour_tolerance: float,
    check: Check | None,
) -> None:
    _check_overlap(options, given, np.concatenate(shapes))
    old, new = (given.grid.to_pixels(date) for date in shapes)
    cover = images.open_clouds(options["clouds"], given.grid) if options["clouds"] else None
    with contextlib.ExitStack() as stack:
        before, after, clouds = (
            stack.enter_context(stored(source, given.grid)) if source else None
            for source in (*given.sources, cover)
        )
        asked = ((DISAPPEARED, old, after, before, clouds), (NEW, new, before, after, None))
        for kind, outlines, other, own, hidden in asked:
            if check and other and (result.change == kind).any():
                messages.inform(f"Checking the outlines that seem {kind}.")
                check.apply(result, kind, Scene(other, own, hidden), outlines)
        if before and after:
            messages.inform("Comparing colours...")
            paired = old[result.before[result.paired]], new[result.after[result.paired]]
            result.add_colours(colours.image_differences([before, after], paired), colour_tolerance)


def _check_overlap(options: Options, given: Images, shapes: np.ndarray) -> None:
    for key, source in zip(_KEYS, given.sources, strict=True):
        shown = source and shapely.box(*source.grid.part(source.extent).bounds)
        if shown and not shapely.intersects(shapes, shown).any():
            raise InputError(
                f"No outline lies on <{options[key]}> within the region. Set the region to the "
                "image with g.region, and check that all were imported with the right CRS."
            )
