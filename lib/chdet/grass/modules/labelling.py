"""Gather people's labels from a column, from files and from point maps."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import shapely

from chdet.core import messages
from chdet.core.errors import InputError
from chdet.core.table import Table
from chdet.damage.labels.label_file import KEY, SOURCES, read_label_file
from chdet.damage.labels.labels import Answers, rows_of
from chdet.damage.labels.vocabulary import meanings, parse_label_map
from chdet.grass import commands, vectors
from chdet.grass.modules import Options
from chdet.grass.region import current_region, metres_per_unit
from chdet.grass.vectors import VectorMap

POINT_REACH = 5.0  # metres from a building, for a position taken in the street


def read_answers(
    options: Options, table: Table, vector: VectorMap, forget: bool = False
) -> Answers:
    """Return the map's stored answers, then the label column's, then each of labels=.

    The later answer for a building holds. A label column replaces an earlier label column.
    """
    answers = Answers.none(len(table)) if forget else Answers.stored(table)
    mapping = label_map(options)
    later = []
    if column := options.get("label_column"):
        answers = answers.without(answers.sources == "column")
        later.append(from_column(table, column, mapping))
    for name in _label_sources(options.get("labels", "")):
        if Path(name).is_file() or not commands.find(name, "vector"):
            later.append(_from_file(name, table, options.get("id_column", ""), mapping))
        else:
            later.append(_from_points(name, table, vector, mapping))
    for new in later:
        if changed := np.count_nonzero(np.abs(answers.labels - new.labels) == 1):
            messages.warn(f"{changed:,} labels contradict earlier ones. The later ones hold.")
        answers = answers.updated(new)
    if later and not any(new.given.any() for new in later):
        raise InputError(
            "The labels that you gave are empty. Fill some in, or leave out label_column= and "
            "labels= to work without them."
        )
    return answers


def label_map(options: Options) -> dict[str, str]:
    return parse_label_map(filter(None, options.get("label_map", "").split(",")))


def from_column(table: Table, column: str, mapping: Mapping[str, str]) -> Answers:
    rows, labels = np.arange(len(table)), table.texts(column).tolist()
    return collected(table, rows, labels, mapping, f"Column <{column}>", ["column"] * len(rows))


def _label_sources(option: str) -> list[str]:
    # A file's own name may hold a comma.
    return [option] if Path(option).is_file() else [name for name in option.split(",") if name]


def _from_file(path: str, table: Table, id_column: str, mapping: Mapping[str, str]) -> Answers:
    file = read_label_file(path, [id_column] if id_column else list(table.columns))
    column = id_column or (table.key if file.id_header == "id" else file.id_header)
    if file.id_column == KEY:
        column = table.key
    elif file.id_column and (file.id_column in table or not id_column):
        column = table.find(file.id_column)
    elif not id_column and file.id_header == "id" and "id" in table:
        _refuse_two_readings(path, table, file.ids)
    rows = rows_of(file.ids, table.texts(column), column)
    if lost := [key for key, row in zip(file.ids, rows, strict=True) if row < 0]:
        found = f"{len(lost):,} of the {len(rows):,} ids in {path} are not in column <{column}>"
        found += f", such as <{lost[0][:40]}>"
        if len(lost) > len(rows) / 2:
            raise InputError(f"{found}. Name the column that they refer to as id_column=.")
        messages.warn(f"{found}. They are left out; check id_column=.")
    if strange := sorted(set(file.sources) - {*SOURCES, ""}):
        messages.warn(
            f"The source <{strange[0][:40]}> in {path} is neither review nor audit. Such rows "
            "count as labels that a person picked, and not for the audit."
        )
    sources = [source if source in SOURCES else "file" for source in file.sources]
    return collected(table, rows, file.labels, mapping, path, sources, file.weights)


def _refuse_two_readings(path: str, table: Table, ids: list[str]) -> None:
    """A map with a column of its own named id leaves open which one a file means."""
    try:
        by_id = rows_of(ids, table.texts("id"), "id")
    except InputError:
        return
    if (by_id >= 0).all() and (by_id != rows_of(ids, table.texts(table.key), table.key)).any():
        raise InputError(
            f"The ids in {path} could refer to column <id> or to <{table.key}>. Give "
            f"id_column=id or id_column={table.key}."
        )


def _from_points(name: str, table: Table, vector: VectorMap, mapping: Mapping[str, str]) -> Answers:
    points, attributes = vectors.read_features(vectors.open_vector(name), "point")
    if shapely.is_missing(points).all() or "label" not in attributes:
        raise InputError(f"<{name}> must be a map of points with a column named label.")
    cats, shapes = vectors.read_shapes(vector)
    scale = metres_per_unit(current_region())
    shapes, points = (shapely.transform(s, lambda xy: xy * scale) for s in (shapes, points))
    seen, nearest = shapely.STRtree(shapes).query_nearest(points, POINT_REACH)
    alone = np.bincount(seen, minlength=len(points))[seen] == 1
    rows = np.full(len(points), -1)
    rows[seen[alone]] = np.searchsorted(table.cats, cats[nearest[alone]])
    if lost := np.count_nonzero(rows < 0):
        found = (
            f"{lost:,} of the {len(rows):,} points in <{name}> are not within {POINT_REACH:g} m "
            "of one nearest building"
        )
        if lost == len(rows):
            raise InputError(f"{found}. Check the points' CRS.")
        messages.warn(f"{found}. They are left out.")
    labels = attributes.texts("label").tolist()
    return collected(table, rows, labels, mapping, f"<{name}>", ["points"] * len(rows))


def collected(
    table: Table,
    rows: np.ndarray,
    labels: list[str],
    mapping: Mapping[str, str],
    where: str,
    sources: list[str],
    weights: list[float] | None = None,
) -> Answers:
    meaning = meanings(labels, mapping, where)
    answers, conflicts = Answers.collected(
        len(table), rows, [meaning[v] for v in labels], sources, weights or [np.nan] * len(rows)
    )
    if conflicts:
        messages.warn(
            f"{where} labels {len(conflicts):,} buildings both ways, such as category "
            f"{table.cats[conflicts[0]]}. Those labels are left out."
        )
    return answers
