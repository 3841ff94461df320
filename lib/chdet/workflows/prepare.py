"""Select, repair and merge building footprints."""

from dataclasses import dataclass

import numpy as np
import shapely

from chdet.core.crs import metres_around, reproject
from chdet.core.errors import InputError
from chdet.core.layer import Layer
from chdet.core.messages import inform, warn, warn_renamed
from chdet.core.options import Settings, option
from chdet.core.table import Table
from chdet.geometry import merge
from chdet.geometry.repair import check_vertices, repair_polygons


@dataclass(frozen=True, kw_only=True)
class PrepareSettings(Settings):
    min_area: float | None = option(None, "Smallest building to keep (square metres)", "Selection")
    max_area: float | None = option(
        None, "Largest building to keep (square metres)", "Selection", above=0
    )
    merge: bool = option(False, "Merge buildings that share a wall", "Merge", flag="m")
    merge_column: str = option(
        "",
        "Merge only buildings with the same value in this column",
        "Merge",
        standard="G_OPT_DB_COLUMN",
    )
    id_column: str = option(
        "",
        "Column by which the members are listed (default: the key)",
        "Merge",
        standard="G_OPT_DB_COLUMN",
    )
    snap: float = option(
        0.05, "Gap across which two walls count as shared (metres)", "Merge", least=0, most=2
    )


def prepare_footprints(
    footprints: Layer,
    settings: PrepareSettings,
    wanted: np.ndarray | None = None,
    within: Layer | None = None,
) -> Layer:
    """Keep those of the `wanted` rows that have the right size, and touch an area of `within`."""
    shapes, mended = repair_polygons(footprints.shapes)
    drawn = ~shapely.is_missing(shapes)
    if not drawn.any():
        raise InputError(
            f"{footprints.name} has no area. Give building outlines as polygons, or choose "
            "another layer=."
        )
    metres = metres_around(footprints.crs, shapes)
    areas = shapely.area(shapes) * metres[0] * metres[1]
    kept = np.ones(len(shapes), bool) if wanted is None else wanted.copy()
    if settings.min_area is not None:
        kept &= areas >= settings.min_area
    if settings.max_area is not None:
        kept &= areas <= settings.max_area
    if within:
        zones = reproject(within.shapes, within.crs, footprints.crs)
        touching = shapely.STRtree(shapes).query(zones, "intersects")[1]
        kept &= np.isin(np.arange(len(shapes)), touching)
    if not (kept & drawn).any():
        raise InputError(f"None of the {len(kept):,} buildings is selected. Widen the selection.")
    if mended or not drawn[kept].all():
        warn(
            f"Repaired {mended:,} footprints. {np.count_nonzero(~drawn[kept]):,} rows have no "
            "outline, and stay in the table."
        )
    shapes, table = shapes[kept], footprints.table.take(kept)
    check_vertices(shapes, table.cats)
    if settings.merge:
        shapes, table = _merge_buildings(shapes, table, settings, metres)
    inform(f"Selected {kept.sum():,} of {len(kept):,} buildings, which make {len(table):,} rows.")
    return Layer(footprints.name, table, shapes, footprints.crs)


def _merge_buildings(
    shapes: np.ndarray, table: Table, settings: PrepareSettings, metres: tuple[float, float]
) -> tuple[np.ndarray, Table]:
    """A merged building keeps the first member's category, and the values that all share."""
    table, merged_before = table.without("detect", "classify", "labels"), table.ours("prepare")
    ids = table.texts(settings.id_column or ("members" if merged_before else table.key))
    kinds = table.texts(settings.merge_column) if settings.merge_column else np.zeros(len(ids))
    metric = shapely.transform(shapes, lambda xy: xy * metres)
    group = merge.adjoining_groups(metric, kinds, settings.snap)
    order = np.argsort(group, kind="stable")
    groups = sorted(np.split(order, np.flatnonzero(np.diff(group[order])) + 1), key=min)
    first = np.array([rows[0] for rows in groups])
    result, outlines = table.take(first), shapes[first]
    for index, rows in enumerate(groups):
        if len(rows) == 1:
            continue
        outline = merge.dissolve(metric[rows], settings.snap)
        outlines[index] = shapely.transform(outline, lambda xy: xy / metres)
        for name, values in table.columns.items():
            if name != table.key and (values[rows] != values[rows[0]]).any():
                result.columns[name][index] = np.nan if values.dtype.kind == "f" else None
    members = [",".join(ids[rows]) for rows in groups]
    counts = [text.count(",") + 1 for text in members] if merged_before else list(map(len, groups))
    result, renamed = result.with_step("prepare", {"members": members, "n_members": counts})
    warn_renamed(renamed)
    return outlines, result
