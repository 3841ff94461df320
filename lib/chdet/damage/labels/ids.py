"""Which building an id in a label file means."""

import re
from collections.abc import Sequence

import numpy as np

from chdet.core.errors import InputError
from chdet.core.table import SOURCE_ID, Table
from chdet.damage.labels.label_file import KEY, LabelFile

ROW = "row"  # as an id column, the row's number in the source from 1
SOURCE_NAMES = ("fid", "objectid")


def id_names(table: Table) -> list[str]:
    """Return the names that can say what ids refer to."""
    own = table.record.get("source", {}).get("fid_column", "")
    return [*table.columns, *SOURCE_NAMES, *filter(None, [own])]


def id_column(table: Table, name: str) -> str:
    """Return the column that an option or a header means."""
    source = table.record.get("source")
    if name in table or source is None:
        return table.find(name)
    if name.lower() in (*SOURCE_NAMES, source.get("fid_column", "").lower()):
        return SOURCE_ID if table.ours("source") else table.key
    if name.lower() == ROW and source.get("key") == "row":
        return table.key
    return table.find(name)


def find_rows(file: LabelFile, name: str, table: Table, chosen: str) -> tuple[np.ndarray, str]:
    """Return the row of each id, or -1, and the column that was used. `chosen` is id_column=."""
    source = table.record.get("source", {})
    if file.id_column == KEY:
        column = table.key
    elif file.id_column == "fid" and "fid" not in table and source.get("fid_column") != "fid":
        column = table.key  # what a report page means by it, unless the source had that column
    elif file.id_column and (file.id_column in table or not chosen):
        column = id_column(table, file.id_column)
    elif chosen:
        column = id_column(table, chosen)
    else:
        column = _only_reading(file, name, table)
    return rows_of(file.ids, table.texts(column), column), column


def _only_reading(file: LabelFile, name: str, table: Table) -> str:
    """Refuse ids that fit the buildings in two ways."""
    source, own = table.record.get("source", {}), table.ours("source")
    if file.id_header != "id":
        column = id_column(table, file.id_header)
        # A result numbers its features anew, and a GIS shows that number as fid too.
        renumbered = source.get("renumbered") and own and file.id_header == "fid"
        readings = [column, table.key] if renumbered and column in own else [column]
    else:
        readings = [table.key, *(own if source.get("stored") else [])]
        readings += [table.find("id")] if "id" in table else []
        if own and not source.get("stored") and 0 in rows_of(file.ids, np.array(["0"]), "id"):
            raise _ambiguous(name, table, [table.key, SOURCE_ID], "begin at 0")
    found = {}
    for column in readings:
        try:
            found[column] = rows_of(file.ids, table.texts(column), column)
        except InputError:
            if column == readings[0]:
                raise
    whole = [column for column, rows in found.items() if (rows >= 0).all()]
    fitting = whole or [column for column, rows in found.items() if np.mean(rows >= 0) >= 0.5]
    if any((found[column] != found[fitting[0]]).any() for column in fitting[1:]):
        raise _ambiguous(name, table, fitting, "fit the buildings in two ways")
    return (fitting or readings)[0]


def _ambiguous(name: str, table: Table, columns: list[str], fault: str) -> InputError:
    meanings = {SOURCE_ID: f"id_column={SOURCE_ID} for the source's own (its FID)"}
    if table.record.get("source", {}).get("key") == "row":
        meanings[table.key] = f"id_column={ROW} for the row's number from 1"
    elif "source" in table.record:
        meanings[table.key] = "id_column=fid for the GeoPackage's own"
    choices = " or ".join(meanings.get(column, f"id_column={column}") for column in columns)
    return InputError(f"The ids in {name} {fault}. Say which they are: give {choices}.")


def rows_of(wanted: Sequence[str], ids: np.ndarray, column: str) -> np.ndarray:
    """Return the row of each id, or -1. A spreadsheet may have turned 007 into 7 or 7.0."""
    sought = set(map(_loose, wanted))
    exact: dict[str, list[int]] = {}
    loose: dict[str, list[int]] = {}
    for row, key in enumerate(ids.tolist()):
        if (plain := _loose(key)) in sought:
            exact.setdefault(key.strip(), []).append(row)
            loose.setdefault(plain, []).append(row)
    rows = np.full(len(wanted), -1)
    for index, key in enumerate(wanted):
        found = exact.get(key) or loose.get(_loose(key), [])
        if len(found) > 1:
            raise InputError(
                f"{len(found)} buildings have the id <{key}> in column <{column}>. "
                "Name a column of unique ids as id_column=."
            )
        if not found and re.fullmatch(r"\d[.,]\d+[eE]\+\d+", key):
            raise InputError(
                f"A spreadsheet has rounded the id <{key}>. Save the id column as text."
            )
        rows[index] = found[0] if found else -1
    return rows


def _loose(key: str) -> str:
    if key.isdigit() and key[0] != "0":
        return key
    # An apostrophe or ="..." is how a CSV keeps a spreadsheet from reading text as a formula.
    key = re.sub(r'^\'|^="(.*)"$', r"\1", key.strip())
    return re.sub(r"^0*(\d+)([.,]00?)?$", r"\1", key)
