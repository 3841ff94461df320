"""v.chdet.prepare"""

import numpy as np
import shapely

from chdet.core import messages
from chdet.core.errors import InputError
from chdet.core.grid import Grid
from chdet.core.table import Table
from chdet.geometry import merge, repair
from chdet.grass import database, vectors
from chdet.grass.modules import Flags, Options
from chdet.grass.modules.options import optional_number
from chdet.grass.region import current_region, metres_per_unit
from chdet.grass.vectors import VectorMap


def run(options: Options, flags: Flags) -> None:
    vector = vectors.open_vector(options["input"], options["layer"])
    vectors.check_output(options["output"])
    shapes, table = vectors.read_features(vector)
    shapes, mended = repair.repair_polygons(shapes)
    drawn = ~shapely.is_missing(shapes)
    if not drawn.any():
        raise InputError(
            f"<{vector.name}> has no area with a category in layer {vector.layer}. Give building "
            "outlines as polygons, or choose another layer=."
        )
    west, south, east, north = shapely.total_bounds(shapes)
    scale = metres_per_unit(
        Grid(west, north, (east - west) / 1e3, (north - south) / 1e3, 1000, 1000)
    )
    kept = _selected(options, flags, vector, table, shapes, scale)
    if not (kept & drawn).any():
        raise InputError(f"None of the {len(table):,} buildings is selected. Widen the selection.")
    if mended or not drawn[kept].all():
        messages.warn(
            f"Repaired {mended:,} footprints. {np.count_nonzero(~drawn[kept]):,} rows have no "
            "outline, and stay in the table."
        )
    read, shapes, table = len(table), shapes[kept], table.take(kept)
    repair.check_vertices(shapes, table.cats)
    if flags["m"]:
        shapes, table = _merged(options, shapes, table, scale)
    vectors.write_features(options["output"], shapes, table)
    messages.inform(f"Selected {kept.sum():,} of {read:,} buildings, and wrote {len(table):,}.")


def _selected(
    options: Options,
    flags: Flags,
    vector: VectorMap,
    table: Table,
    shapes: np.ndarray,
    scale: tuple[float, float],
) -> np.ndarray:
    kept = np.ones(len(table), bool)
    if options["where"]:
        if not vector.link:
            raise InputError(f"<{vector.name}> has no table in this layer. Leave out where=.")
        kept &= np.isin(table.cats, database.select_cats(vector.link, options["where"]))
    areas = shapely.area(shapes) * scale[0] * scale[1]
    if (least := optional_number(options, "min_area")) is not None:
        kept &= areas >= least
    if (most := optional_number(options, "max_area", 0)) is not None:
        kept &= areas <= most
    if flags["r"]:
        kept &= shapely.intersects(shapes, shapely.box(*current_region().bounds))
    if options["within"]:
        zones = vectors.read_shapes(vectors.open_vector(options["within"]))[1]
        touching = shapely.STRtree(shapes).query(zones, "intersects")[1]
        kept &= np.isin(np.arange(len(table)), touching)
    return kept


def _merged(
    options: Options, shapes: np.ndarray, table: Table, scale: tuple[float, float]
) -> tuple[np.ndarray, Table]:
    """A merged building keeps the first member's category, and the values that all share."""
    table, snap = table.without("detect", "classify", "labels"), float(options["snap"])
    ids = table.texts(options["id_column"] or table.key)
    if not options["id_column"] and table.ours("prepare"):
        ids = table.texts("members")
    kinds = table.texts(options["merge_column"]) if options["merge_column"] else np.zeros(len(ids))
    metric = shapely.transform(shapes, lambda xy: xy * scale)
    group = merge.adjoining_groups(metric, kinds, snap)
    order = np.argsort(group, kind="stable")
    groups = sorted(np.split(order, np.flatnonzero(np.diff(group[order])) + 1), key=min)
    first = np.array([rows[0] for rows in groups])
    result, outlines = table.take(first), shapes[first]
    for index, rows in enumerate(groups):
        if len(rows) == 1:
            continue
        outline = merge.dissolved(metric[rows], snap)
        outlines[index] = shapely.transform(outline, lambda xy: xy / scale)
        for name, values in table.columns.items():
            if name != table.key and (values[rows] != values[rows[0]]).any():
                result.columns[name][index] = np.nan if values.dtype.kind == "f" else None
    members = [",".join(ids[rows]) for rows in groups]
    counts = [
        text.count(",") + 1 if table.ours("prepare") else len(rows)
        for text, rows in zip(members, groups, strict=True)
    ]
    result, renamed = result.with_step("prepare", {"members": members, "n_members": counts})
    messages.warn_renamed(renamed)
    return outlines, result
