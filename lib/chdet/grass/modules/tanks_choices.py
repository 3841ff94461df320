"""Check the options of i.chdet.tanks, and read known tanks."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from chdet.buildings.extraction import box_of
from chdet.core import messages
from chdet.core.errors import InputError
from chdet.core.grid import Grid
from chdet.core.table import Table
from chdet.geometry import repair
from chdet.grass import vectors
from chdet.grass.modules import Flags, Options
from chdet.grass.modules.options import number, optional_number
from chdet.tanks.change import Comparison
from chdet.tanks.finder import Search
from chdet.tanks.model import Tank, View

OUTLINES = ("before_outlines", "after_outlines")
_LEAST_RADIUS, _MOST_RADIUS = 3.0, 500.0  # pixels


class Known(NamedTuple):
    vector: vectors.VectorMap
    table: Table
    tanks: list[Tank | None]


def check_outputs(options: Options) -> None:
    names = [vectors.check_output(options[key]) for key in ("output", *OUTLINES) if options[key]]
    if len(set(names)) < len(names) or options["tanks"].partition("@")[0] in names[1:]:
        raise InputError("before_outlines= and after_outlines= each need a name of their own.")


def settings_of(options: Options, flags: Flags, pixel: float) -> tuple[Search, Comparison]:
    before, after = _view(options, "before"), _view(options, "after")
    if options["after"] and bool(options["before_zenith"]) != bool(options["after_zenith"]):
        raise InputError("Give the view angles of both dates, or of neither. Nadir is zenith 0.")
    smallest = (optional_number(options, "min_radius", 0) or max(2, 4 * pixel)) / pixel
    largest = (optional_number(options, "max_radius", 0) or max(60, 50 * pixel)) / pixel
    if smallest < _LEAST_RADIUS:
        smallest = _LEAST_RADIUS
        messages.warn(f"The smallest radius that these pixels show is {smallest * pixel:.2g} m.")
    if not smallest < largest <= _MOST_RADIUS:
        raise InputError(
            f"max_radius= must lie between {smallest * pixel:.3g} and {_MOST_RADIUS * pixel:.0f} "
            "metres. Change it, min_radius= or resolution=."
        )
    tallest = number(options, "max_height", 0, 300) / pixel
    shift = number(options, "max_shift", most=50)
    if shift < 0:
        raise InputError("max_shift= is a distance in metres, and 0 turns alignment off.")
    search = Search(smallest, largest, before, tallest, number(options, "min_score", 0, 1))
    return search, Comparison(before, after, tallest, shift / pixel, flags["p"])


def _view(options: Options, date: str) -> View:
    zenith, azimuth = (optional_number(options, f"{date}_{k}") for k in ("zenith", "azimuth"))
    if zenith is not None and not 0 <= zenith <= 60:
        raise InputError(
            f"{date}_zenith= must be 0 to 60 degrees from the vertical. For an elevation, give "
            "90 less it."
        )
    if (zenith and azimuth is None) or (zenith is None and azimuth is not None):
        raise InputError(f"Give {date}_zenith= and {date}_azimuth= together.")
    return View(zenith or 0.0, (azimuth or 0.0) % 360)


def known_tanks(options: Options, grid: Grid, pixel: float, view: View) -> Known | None:
    """Read areas as circles of the same area, or points with their radii."""
    if not options["tanks"]:
        return None
    vector = vectors.open_vector(options["tanks"], options["layer"])
    shapes, table = vectors.read_features(vector)
    if shapely.is_missing(shapes).all():
        shapes, table = vectors.read_features(vector, "point")
        if shapely.is_missing(shapes).all() or not options["radius_column"]:
            raise InputError(
                f"<{vector.name}> has no area with a category in layer {vector.layer}. Give tanks "
                "as areas, or as points with radius_column=."
            )
    else:
        shapes = repair.repair_polygons(shapes)[0]
    shapes = grid.to_pixels(shapes)
    if not shapely.intersects(shapes, box_of(grid.window)).any():
        raise InputError(f"No tank of <{vector.name}> lies on the image. Check the CRS of both.")
    radii, heights = (_lengths(table, options[f"{k}_column"]) / pixel for k in ("radius", "height"))
    radii = np.where(radii > 0, radii, np.sqrt(shapely.area(shapes) / np.pi))
    if view.oblique and (missing := np.count_nonzero(np.isnan(heights) & (radii > 0))):
        messages.warn(
            f"{missing:,} tanks have no height, so their roofs are sought along the lean. "
            "Give height_column= for a surer result."
        )
    tanks: list[Tank | None] = []
    for centre, radius, height in zip(shapely.centroid(shapes), radii, heights, strict=True):
        base = complex(centre.x, centre.y) if 0 < radius <= _MOST_RADIUS else None
        tanks.append(None if base is None else Tank(base, base, radius, height).seen_from(view))
    return Known(vector, table, tanks)


def _lengths(table: Table, column: str) -> np.ndarray:
    values = table.numbers(column) if column else np.full(len(table), math.nan)
    if (values < 0).any() or (values > 300).any():
        raise InputError(f"Column <{column}> must hold metres, 0 to 300. Correct it, or use NULL.")
    return values
