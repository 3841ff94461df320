"""Match the building outlines of two dates, and say what became of each."""

from collections import Counter
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np
import shapely

from chdet import __version__
from chdet.core.crs import metres_around, reproject
from chdet.core.errors import InputError
from chdet.core.layer import Layer
from chdet.core.messages import inform, warn, warn_renamed
from chdet.core.progress import NO_PROGRESS, Progress
from chdet.core.table import Table
from chdet.geometry.repair import repair_polygons
from chdet.matching import changes, pairs
from chdet.matching.changes import Changes, Tolerances
from chdet.matching.colours import column_differences
from chdet.parallel.resources import Resources
from chdet.workflows.colours import ground_scale
from chdet.workflows.images import warn_of_resolution
from chdet.workflows.match_images import ImagePair, consult_images
from chdet.workflows.match_settings import MatchSettings

_MANY_PAIRS, _MANY_CHANGED = 20, 0.5


class _Outlines(NamedTuple):
    table: Table
    rows: np.ndarray
    """Those of the table that have an outline."""
    shapes: np.ndarray

    @classmethod
    def of(cls, layer: Layer, crs: str) -> "_Outlines":
        shapes, mended = repair_polygons(reproject(layer.shapes, layer.crs, crs))
        rows = np.flatnonzero(~shapely.is_missing(shapes))
        # An empty map is a finding, but one of points would pass for one.
        if len(shapes) and not len(rows):
            raise no_area(layer.name)
        if mended or len(rows) < len(shapes):
            warn(
                f"{layer.name}: {mended:,} outlines were repaired, and "
                f"{len(shapes) - len(rows):,} rows have none."
            )
        return cls(layer.table.without("match"), rows, shapes[rows])

    def colours(self, indices: np.ndarray) -> np.ndarray:
        """Return some outlines' red, green and blue, or NaN if the table has none."""
        names, table = ("red", "green", "blue"), self.table
        if all(name in table and table[name].dtype.kind in "fi" for name in names):
            return np.column_stack([table.numbers(name)[self.rows[indices]] for name in names])
        return np.full((len(indices), 3), np.nan)


def no_area(name: str) -> InputError:
    return InputError(f"{name} has no area. Give outlines as polygons, or choose another layer.")


def match_outlines(
    before: Layer,
    after: Layer,
    images: ImagePair,
    settings: MatchSettings,
    resources: Resources,
    progress: Progress = NO_PROGRESS,
) -> Layer:
    """Return the rows of the earlier map, and then the later outlines that have no partner."""
    earlier, later = _Outlines.of(before, before.crs), _Outlines.of(after, before.crs)
    dates = earlier.shapes, later.shapes
    origin = _find_centre(dates, f"{before.name} and {after.name}")
    metres, pixel = metres_around(before.crs, np.concatenate(dates)), 0.0
    if images.given:
        metres = ground_scale(images.given[-1], settings.pixel_size)
        coarser = max((image.grid for image in images.given), key=lambda grid: grid.xres)
        warn_of_resolution(coarser, metres)
        pixel = max(coarser.xres * metres[0], coarser.yres * metres[1])
    traced = [
        layer.table.record.get("extract", {}).get("resolution", 0) for layer in (before, after)
    ]
    limits = settings.tolerances(any(traced), max(*traced, pixel))

    progress.begin("Matching outlines")
    old, new = (shapely.transform(shapes, lambda xy: (xy - origin) * metres) for shapes in dates)
    result = changes.compare_outlines(old, new, limits, settings.max_shift, settings.published)
    if len(images.given) < 2:
        paired = result.paired
        colours = earlier.colours(result.before[paired]), later.colours(result.after[paired])
        result.add_colours(column_differences(*colours), limits.colour)
    if images.given:
        consult_images(images, result, dates, metres, limits, settings, resources, progress)

    aligned = pairs.shift_outlines(new, -result.offsets)
    result, parts = _fold_parts(result, old, aligned, later.table.cats[later.rows])
    lone = result.after[result.before < 0]
    trimmed = pairs.trim_overlaps(aligned[lone], old)
    added = shapely.transform(trimmed, lambda xy: xy / metres + origin)
    shapes, table, rows = _join_maps(earlier, later, lone, added)
    provenance = {
        "version": __version__,
        "before": before.name,
        "after": after.name,
        "before_image": images.before.name if images.before else "",
        "tolerances": limits._asdict(),
        "after_image": images.after.name if images.after else "",
    }
    columns = _make_columns(result, earlier, later, shapely.area(old), shapely.area(new))
    table = _add_columns(table, rows, columns | {"parts": parts}, provenance)
    _summarise(table, result, limits, settings.published)
    return Layer(before.name, table, shapes, before.crs)


def _find_centre(dates: tuple[np.ndarray, np.ndarray], names: str) -> np.ndarray:
    """Return a point between both maps, or refuse maps of different places."""
    boxes = [shapely.box(*shapely.total_bounds(shapes)) for shapes in dates if len(shapes)]
    if not boxes:
        raise InputError(f"{names} have no area. Check before_layer= and after_layer=.")
    if boxes[0].distance(boxes[-1]) > 50 * max(box.length for box in boxes):
        raise InputError(
            f"{names} lie far apart. Check that both show the same place, and that each has its "
            "right CRS."
        )
    return shapely.total_bounds(boxes).reshape(2, 2).mean(axis=0)


def _fold_parts(
    result: Changes, old: np.ndarray, aligned: np.ndarray, later_cats: np.ndarray
) -> tuple[Changes, np.ndarray]:
    """Drop the rows of the later outlines that are parts of an earlier one, whose row says so.

    Also return, for each row that is left, the categories of its parts.
    """
    split, parts = result.note == changes.SPLIT, np.full(len(result.note), None)
    hosts = pairs.find_hosts(aligned[result.after[split]], old)
    for row, host in zip(np.flatnonzero(split), hosts, strict=True):
        parts[host] = ",".join(filter(None, [parts[host], str(later_cats[result.after[row]])]))
        result.note[host] = result.note[host] or changes.SPLIT
        if result.structure[row] == 1:
            result.structure[host] = 1
            if result.change[host] in (changes.UNCHANGED, changes.COLOUR):
                result.change[host] = changes.STRUCTURE
    by_row = [field.name for field in fields(result) if field.name != "offsets"]
    return replace(result, **{name: getattr(result, name)[~split] for name in by_row}), parts[
        ~split
    ]


def _join_maps(
    before: _Outlines, after: _Outlines, later: np.ndarray, added_shapes: np.ndarray
) -> tuple[np.ndarray, Table, np.ndarray]:
    """Return the earlier map with the unpaired later outlines, and each result's row in it.

    A later outline keeps its values in the columns that both tables have.
    """
    table, columns = before.table, {}
    for name, values in table.columns.items():
        added = np.full(len(later), np.nan if values.dtype.kind == "f" else None)
        if name == table.key:
            added = table.cats.max(initial=0) + 1 + np.arange(len(later))
        elif name in after.table and after.table[name].dtype == values.dtype:
            added = after.table[name][after.rows[later]]
        columns[name] = np.append(values, added) if len(later) else values
    shapes = np.full(len(table) + len(later), None)
    rows = np.r_[before.rows, len(table) + np.arange(len(later))]
    shapes[rows] = np.r_[before.shapes, added_shapes]
    return shapes, replace(table, columns=columns), rows


def _make_columns(
    result: Changes,
    before: _Outlines,
    after: _Outlines,
    old_areas: np.ndarray,
    new_areas: np.ndarray,
) -> dict[str, np.ndarray]:
    def of(values: np.ndarray, indices: np.ndarray) -> np.ndarray:
        return np.append(values.astype(float), np.nan)[indices]

    earlier, later = of(old_areas, result.before), of(new_areas, result.after)
    return {
        "change": result.change,
        "before_cat": of(before.table.cats[before.rows], result.before),
        "after_cat": of(after.table.cats[after.rows], result.after),
        "size_chg": result.size,
        "struct_chg": result.structure,
        "colour_chg": result.colour,
        "b_area": earlier.round(1),
        "a_area": later.round(1),
        "d_area": (100 * (later / earlier - 1)).round(1) + 0.0,
        "d_judged": result.growth.round(1) + 0.0,
        "d_length": result.stretch.round(2),
        "d_angle": result.turn.round(1),
        "d_colour": result.tint.round(1),
        "overlap": result.overlap.round(3),
        "p_absent": result.absent.round(3),
        "remark": result.note,
    }


def _add_columns(
    table: Table, rows: np.ndarray, columns: dict[str, np.ndarray], provenance: dict[str, Any]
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
    table, renamed = table.with_step("match", filled, provenance)
    table.sql_types |= dict.fromkeys(whole, "INTEGER")
    warn_renamed(renamed)
    return table


def _summarise(table: Table, result: Changes, limits: Tolerances, published: bool) -> None:
    counts = Counter(table["change"])
    inform(", ".join(f"{name}: {counts[name]:,}" for name in changes.KINDS))
    lone = np.isin(result.change, (changes.DISAPPEARED, changes.NEW))
    if unchecked := np.count_nonzero(lone & np.isnan(result.absent)):
        remedy = "Use the default method, and give" if published else "Give"
        warn(
            f"{unchecked:,} outlines count as disappeared or new only because the other map lacks "
            f"them. {remedy} before_image= and after_image= to check them."
        )
    reshaped = np.isin(result.change[result.paired], (changes.SIZE, changes.STRUCTURE))
    if len(reshaped) >= _MANY_PAIRS and reshaped.mean() > _MANY_CHANGED:
        warn(
            f"{reshaped.mean():.0%} of the pairs differ in size or structure, which is more likely "
            "the drawing than the buildings. Use outlines=extracted, or wider tolerances."
        )
    if limits.extracted and np.isnan(result.absent[result.paired]).all() and len(reshaped):
        warn(
            "Extracted outlines may lie on rubble, and those count as unchanged. Give "
            "after_image= to check them."
        )
