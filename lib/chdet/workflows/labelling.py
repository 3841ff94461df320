"""Gather people's labels from a column, from files and from observations with a place."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import shapely

from chdet.core.crs import DEGREES, metres_around, reproject
from chdet.core.errors import InputError
from chdet.core.layer import Layer
from chdet.core.messages import warn
from chdet.core.states import DESTROYED, STANDING, UNKNOWN
from chdet.core.table import Table
from chdet.damage.labels import ids
from chdet.damage.labels.label_file import SOURCES, read_label_file
from chdet.damage.labels.labels import Labels
from chdet.damage.labels.vocabulary import in_words, label_columns, meanings, parse_label_map
from chdet.geometry.footprints import as_footprints
from chdet.workflows.damage_settings import LabelSettings

POINT_REACH = 5.0  # metres from a building, for a position taken in the street
LabelInput = Path | Layer
"""A label file, or observations with a geometry."""


def gather_labels(
    buildings: Layer,
    inputs: Sequence[LabelInput],
    settings: LabelSettings,
    earlier: Labels,
    column: str = "",
) -> Labels:
    """Return the earlier labels, then those of a column, then those of each input.

    The later label for a building holds. A label column replaces an earlier label column.
    """
    labels, mapping, later = earlier, parse_label_map(settings.label_map), []
    if column:
        labels = labels.without(labels.sources == "column")
        later.append(from_column(buildings.table, column, mapping))
    for each in inputs:
        if isinstance(each, Layer):
            later.append(_from_observations(each, buildings, mapping))
        else:
            later.append(_from_file(each, buildings, settings.id_column, mapping))
    for new in later:
        if changed := np.count_nonzero(np.abs(labels.targets - new.targets) == 1):
            warn(f"{changed:,} labels contradict earlier ones. The later ones hold.")
        labels = labels.updated(new)
    if later and not any(new.labelled.any() for new in later):
        raise InputError(
            "The labels that you gave are empty. Fill some in, or leave out label_column= and "
            "labels= to work without them."
        )
    return labels


def stored_labels(table: Table) -> Labels:
    """Return the labels in a result, and as labels too the states that someone has edited."""
    labels = Labels.stored(table)
    if not {"state", "p_destroy"} <= set(table.ours("classify")):
        return labels
    states, probability = table.texts("state"), table.numbers("p_destroy")
    margin = probability - table.record["classify"].get("threshold", 0.5)
    # Probabilities are rounded, so at the threshold either state is the model's.
    written = np.select(
        [np.isnan(margin), margin > 1e-4, margin < -1e-4], [UNKNOWN, DESTROYED, STANDING], ""
    )
    edited = np.flatnonzero((written != "") & (states != written) & (states != ""))
    if not len(edited):
        return labels
    warn(f"{len(edited):,} states were edited by hand. They are kept, as labels.")
    texts = [text.replace(UNKNOWN, "cannot tell") for text in states[edited]]
    return labels.updated(
        collect(table, edited, texts, {}, "Column <state>", ["file"] * len(texts))
    )


def from_column(table: Table, column: str, mapping: Mapping[str, str]) -> Labels:
    rows, texts = np.arange(len(table)), in_words(column, table.texts(column).tolist(), mapping)
    return collect(table, rows, texts, mapping, f"Column <{column}>", ["column"] * len(rows))


def critical_rows(table: Table, column: str) -> np.ndarray:
    if not column:
        return np.zeros(len(table), bool)
    marks = [text.strip().lower() for text in table.texts(column)]
    return ~np.isin(marks, ("", "0", "no", "n", "false", "f"))


def collect(
    table: Table,
    rows: np.ndarray,
    texts: list[str],
    mapping: Mapping[str, str],
    where: str,
    sources: list[str],
    weights: list[float] | None = None,
) -> Labels:
    meaning = meanings(texts, mapping, where)
    labels, conflicts = Labels.collect(
        len(table),
        rows,
        [meaning[text] for text in texts],
        sources,
        weights or [np.nan] * len(rows),
    )
    if conflicts:
        warn(
            f"{where} labels {len(conflicts):,} buildings both ways, such as number "
            f"{table.cats[conflicts[0]]}. Those labels are left out."
        )
    return labels


def _from_file(path: Path, buildings: Layer, id_column: str, mapping: Mapping[str, str]) -> Labels:
    table, name = buildings.table, path.name
    file = read_label_file(path, [id_column] if id_column else ids.id_names(table), id_column)
    texts = in_words(file.label_header, file.labels, mapping)
    if file.places:
        points = np.where(
            np.isfinite(file.places).all(1), shapely.points(file.places), np.array(None)
        )
        crs = DEGREES if file.in_degrees else buildings.crs
        return _by_place(name, reproject(points, crs, buildings.crs), texts, buildings, mapping)
    rows, column = ids.find_rows(file, name, table, id_column)
    if lost := [key for key, row in zip(file.ids, rows, strict=True) if row < 0]:
        among = "among the buildings' numbers" if column == table.key else f"in column <{column}>"
        found = f"{len(lost):,} of the {len(rows):,} ids in {name} are not {among}"
        found += f", such as <{lost[0][:40]}>"
        if len(lost) > len(rows) / 2:
            raise InputError(f"{found}. Name the column that they refer to as id_column=.")
        warn(f"{found}. They are left out; check id_column=.")
    if strange := sorted(set(file.sources) - {*SOURCES, ""}):
        warn(
            f"The source <{strange[0][:40]}> in {name} is neither review nor audit. Such rows "
            "count as labels that a person picked, and not for the audit."
        )
    sources = [source if source in SOURCES else "file" for source in file.sources]
    return collect(table, rows, texts, mapping, name, sources, file.weights)


def _from_observations(seen: Layer, buildings: Layer, mapping: Mapping[str, str]) -> Labels:
    columns = label_columns(seen.table.columns)
    if shapely.is_missing(seen.shapes).all() or not columns:
        raise InputError(
            f"{seen.name} must hold points with a column named label, or an agency's damage_gra "
            "or Main_Damag."
        )
    texts = [""] * len(seen.table)
    for column in columns:  # the last date that says anything holds
        later = in_words(column, seen.table.texts(column).tolist(), mapping)
        texts = [new or old for old, new in zip(texts, later, strict=True)]
    points = reproject(shapely.point_on_surface(seen.shapes), seen.crs, buildings.crs)
    return _by_place(seen.name, points, texts, buildings, mapping)


def _by_place(
    name: str, points: np.ndarray, texts: list[str], buildings: Layer, mapping: Mapping[str, str]
) -> Labels:
    scale = metres_around(buildings.crs, buildings.shapes)
    areas = as_footprints(buildings.shapes, scale).areas
    points = np.where(np.isfinite(shapely.bounds(points)).all(1), points, np.array(None))
    areas, points = (shapely.transform(s, lambda xy: xy * scale) for s in (areas, points))
    seen, nearest = shapely.STRtree(areas).query_nearest(points, POINT_REACH)
    alone = np.bincount(seen, minlength=len(points))[seen] == 1
    rows = np.full(len(points), -1)
    rows[seen[alone]] = nearest[alone]
    if lost := np.count_nonzero(rows < 0):
        found = (
            f"{lost:,} of the {len(rows):,} points in {name} are not within {POINT_REACH:g} m "
            "of one nearest building"
        )
        if lost == len(rows):
            raise InputError(f"{found}. Check their CRS, and the order of their coordinates.")
        warn(f"{found}. They are left out.")
    return collect(buildings.table, rows, texts, mapping, name, ["points"] * len(rows))
