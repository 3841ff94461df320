"""v.chdet.match"""

from collections import Counter
from typing import Any

import numpy as np
import shapely

from chdet import __version__
from chdet.core import messages
from chdet.core.errors import InputError
from chdet.core.grid import Grid
from chdet.core.table import Table
from chdet.damage.features.extraction import Resources
from chdet.damage.models import builtin
from chdet.grass import commands, region, vectors
from chdet.grass.modules import Flags, Options, match_images
from chdet.grass.modules.match_maps import Map, joined, read_map
from chdet.grass.modules.options import number, optional_number
from chdet.matching import changes, colours
from chdet.matching.changes import Changes, Tolerances
from chdet.workflows.match_check import Check

# From Okabe and Ito's palette, like the damage map's.
COLOURS = {
    changes.UNCHANGED: (0, 114, 178),
    changes.SIZE: (230, 159, 0),
    changes.STRUCTURE: (240, 228, 66),
    changes.COLOUR: (204, 121, 167),
    changes.DISAPPEARED: (213, 94, 0),
    changes.NEW: (0, 158, 115),
    changes.UNKNOWN: (153, 153, 153),
}


def run(options: Options, flags: Flags) -> None:
    target = commands.mapset_path() / "vector" / vectors.check_output(options["output"])
    before, after = (
        read_map(options[date], options[f"{date}_layer"]) for date in ("before", "after")
    )
    if target in (before.vector.folder, after.vector.folder):
        raise InputError("The output would replace an input. Choose another output=.")
    max_shift = number(options, "max_shift", most=50)
    if max_shift < 0:
        raise InputError("max_shift= is a distance in metres, and 0 turns alignment off.")
    threshold = number(options, "threshold", 0, 1)
    extent = _extent(before, after)
    images = match_images.open_images(options)
    metres = images.metres if images else region.metres_per_unit(extent)
    limits = _tolerances(options, before, after, images.pixel if images else 0.0)
    origin = extent.west, extent.north
    old, new = (
        shapely.transform(m.shapes, lambda xy: (xy - origin) * metres) for m in (before, after)
    )

    messages.inform("Matching outlines...")
    result = changes.compare(old, new, limits, max_shift, flags["p"])
    if not (options["before_image"] and options["after_image"]):
        result.add_colours(_column_differences(result, before, after), limits.colour)
    if images:
        dates = before.shapes, after.shapes
        resources = Resources(
            int(options["nprocs"]), int(options["memory"]), stage=messages.progress
        )
        check = None if flags["p"] else Check(builtin.load(), resources, max_shift, threshold)
        match_images.consult(options, images, result, dates, limits.colour, check)

    shapes, table, rows = joined(before, after, result)
    columns = _columns(result, before, after, shapely.area(old), shapely.area(new))
    facts = {key: options[key] for key in ("before", "after", "before_image", "after_image")}
    table = _with_columns(table, rows, columns, {"version": __version__, **facts})
    painted = [COLOURS[change] for change in table["change"]]
    vectors.write_features(options["output"], shapes, table, painted)
    _summarise(table, result, flags["p"])


def _extent(before: Map, after: Map) -> Grid:
    """Return a point between both maps, as a grid, or refuse maps of different places."""
    maps = [m for m in (before, after) if len(m.shapes)]
    if not maps:
        raise InputError(
            "Neither map has an area with a category. Check before_layer= and after_layer=."
        )
    boxes = [shapely.box(*shapely.total_bounds(m.shapes)) for m in maps]
    if boxes[0].distance(boxes[-1]) > 50 * max(box.length for box in boxes):
        raise InputError(
            f"<{before.vector.name}> and <{after.vector.name}> lie far apart. Check that both "
            "show the same place, and that each was imported with its right CRS."
        )
    west, south, east, north = shapely.total_bounds(boxes)
    return Grid((west + east) / 2, (south + north) / 2, 1e-5, 1e-5, 0, 0)


def _tolerances(options: Options, before: Map, after: Map, pixel: float) -> Tolerances:
    pixels = [m.table.record.get("extract", {}).get("resolution", 0) for m in (before, after)]
    return Tolerances(
        number(options, "area_change", 0),
        optional_number(options, "length_change", 0) or 2 * (max(*pixels, pixel) or 0.5),
        number(options, "angle_change", 0, 90),
        number(options, "colour_change", 0, 255),
    )


def _column_differences(result: Changes, before: Map, after: Map) -> np.ndarray:
    paired = result.paired
    return colours.column_differences(
        before.colours()[result.before[paired]], after.colours()[result.after[paired]]
    )


def _columns(
    result: Changes, before: Map, after: Map, old_areas: np.ndarray, new_areas: np.ndarray
) -> dict[str, np.ndarray]:
    def of(values: np.ndarray, indices: np.ndarray) -> np.ndarray:
        return np.append(values.astype(float), np.nan)[indices]

    earlier, later = of(old_areas, result.before), of(new_areas, result.after)
    return {
        "change": result.change,
        "before_cat": of(before.cats, result.before),
        "after_cat": of(after.cats, result.after),
        "size_chg": result.size,
        "struct_chg": result.structure,
        "colour_chg": result.colour,
        "b_area": earlier.round(1),
        "a_area": later.round(1),
        "d_area": (100 * (later / earlier - 1)).round(1) + 0.0,
        "overlap": result.overlap.round(3),
        "p_absent": result.absent.round(3),
        "remark": result.note,
    }


def _with_columns(
    table: Table, rows: np.ndarray, columns: dict[str, np.ndarray], facts: dict[str, Any]
) -> Table:
    """Put the results on their rows. The other rows have no outline."""
    filled = {}
    for name, values in columns.items():
        filled[name] = np.full(len(table), np.nan if values.dtype.kind == "f" else None)
        filled[name][rows] = values
    bare = np.setdiff1d(np.arange(len(table)), rows)
    filled["change"][bare], filled["remark"][bare] = changes.UNKNOWN, "no outline"
    filled["before_cat"][bare] = table.cats[bare]
    whole = [name for name in filled if name.endswith(("_cat", "_chg"))]
    for name in whole:
        filled[name] = np.array([None if np.isnan(v) else int(v) for v in filled[name]], object)
    table, renamed = table.with_step("match", filled, facts)
    table.sql_types |= dict.fromkeys(whole, "INTEGER")
    messages.warn_renamed(renamed)
    return table


def _summarise(table: Table, result: Changes, published: bool) -> None:
    counts = Counter(table["change"])
    messages.inform(", ".join(f"{name}: {counts[name]:,}" for name in COLOURS))
    lone = np.isin(result.change, (changes.DISAPPEARED, changes.NEW))
    if unchecked := np.count_nonzero(lone & np.isnan(result.absent)):
        remedy = "Leave out -p, and give" if published else "Give"
        messages.warn(
            f"{unchecked:,} outlines count as disappeared or new only because the other map lacks "
            f"them. {remedy} before_image= and after_image= to check them."
        )
