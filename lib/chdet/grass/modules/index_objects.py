"""The objects of i.chdet.index, their scores, and the map of the result."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from chdet.change.index import HIGHEST, LOWEST
from chdet.change.roads import cut_roads
from chdet.core import messages
from chdet.core.errors import InputError
from chdet.core.table import Table
from chdet.geometry import repair
from chdet.grass import vectors
from chdet.grass.modules import Options
from chdet.grass.modules.options import number

UNSEEN_COLOUR = (150, 150, 150)
RAMP = np.array([(44, 123, 182), (255, 255, 191), (215, 25, 28)])


@dataclass(frozen=True)
class Objects:
    """One area in map units, or None, for each row of the table."""

    kind: str
    shapes: np.ndarray
    table: Table
    scores: np.ndarray
    sources: np.ndarray
    """The row of the input that each object comes from."""
    unchanged_map: vectors.VectorMap | None
    """The input, unless its lines were cut."""

    def write(
        self, name: str, columns: dict[str, Any], facts: dict[str, Any], index: np.ndarray
    ) -> None:
        table, renamed = self.table.with_step("index", columns, facts)
        messages.warn_renamed(renamed)
        stops = np.linspace(LOWEST, HIGHEST, len(RAMP))
        ramp = np.column_stack([np.interp(index, stops, channel) for channel in RAMP.T])
        colours = np.where(np.isnan(ramp), UNSEEN_COLOUR, ramp).astype(int).tolist()
        if self.unchanged_map:
            vectors.copy_with_table(self.unchanged_map, name, table, colours)
        else:
            vectors.write_features(name, self.shapes, table, colours)


def read_objects(options: Options, metres: tuple[float, float]) -> Objects:
    vector = vectors.open_vector(options["objects"], options["layer"])
    areas, table = vectors.read_features(vector)
    lines, line_table = vectors.read_features(vector, "line")
    has_areas, has_lines = (not shapely.is_missing(found).all() for found in (areas, lines))
    kind = options["type"] or table.record.get("index", {}).get("type")
    kind = kind or ("building" if has_areas else "road")
    if kind == "road" and has_lines:
        return _segments(options, lines, line_table, metres)
    if not has_areas:
        raise InputError(
            f"<{vector.name}> has no area with a category in layer {options['layer']}. Give "
            "areas, or lines with type=road, or choose another layer=."
        )
    if has_lines:
        messages.warn("The map's lines are not measured. For those, run again with type=road.")
    areas, mended = repair.repair_polygons(areas)
    if mended:
        messages.warn(f"{mended:,} areas were not valid, and were measured as repaired.")
    repair.check_vertices(areas, table.cats)
    return Objects(kind, areas, table, _scores(options, table), np.arange(len(table)), vector)


def _segments(
    options: Options, lines: np.ndarray, table: Table, metres: tuple[float, float]
) -> Objects:
    length, buffer = number(options, "length", 0), number(options, "buffer", 0, 500)
    scores = _scores(options, table)
    cut = cut_roads(lines, length, buffer, metres)
    table = table.take(cut.lines)
    place = {"line_cat": table.cats, "from_m": cut.starts.round(1)}
    table.columns[table.key] = np.arange(1, len(table) + 1)
    table, renamed = table.with_step("segments", place, {"length": length, "buffer": buffer})
    messages.warn_renamed(renamed)
    if options["objects"].partition("@")[0] == options["output"].partition("@")[0]:
        raise InputError("The segments would replace the lines. Choose another output=.")
    return Objects(
        "road", repair.repair_polygons(cut.areas)[0], table, scores[cut.lines], cut.lines, None
    )


def _scores(options: Options, table: Table) -> np.ndarray:
    column = options["score_column"]
    if not column:
        return np.full(len(table), np.nan)
    scores = table.numbers(column)
    if len(wrong := np.flatnonzero((scores < LOWEST) | (scores > HIGHEST))):
        raise InputError(
            f"Category {table.cats[wrong[0]]} has the score {scores[wrong[0]]:g} in <{column}>. "
            f"Scores run from {LOWEST} to {HIGHEST}; leave the other objects NULL."
        )
    if np.isnan(scores).all():
        raise InputError(f"Column <{column}> is empty. Score some objects, or leave it out.")
    return scores
