"""An attribute table in memory, and the record of which of its columns are ours."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from chdet.core.errors import InputError

MAX_NAME_LENGTH = 10  # a Shapefile's limit
RECORD_FORMAT = 1
SOURCE_ID = "source_id"  # holds a file's own ids, where they cannot be the key


@dataclass
class Table:
    """Columns of equal length, one row per category.

    A float column holds NaN for NULL. An object column holds None for NULL, and bytes for
    text that is not UTF-8, so that it is written back as it came.
    """

    key: str
    columns: dict[str, np.ndarray]
    sql_types: dict[str, str] = field(default_factory=dict)
    record: dict[str, Any] = field(default_factory=dict)
    """What chdet knows about the map; "columns" lists ours by the step that wrote them."""

    @classmethod
    def numbered(cls, rows: int, columns: Mapping[str, Any]) -> Table:
        """Return a new table with the categories 1 to `rows`."""
        arrays = {name: as_column(values) for name, values in columns.items()}
        return cls("cat", {"cat": np.arange(1, rows + 1), **arrays})

    def __len__(self) -> int:
        return len(self.cats)

    def __contains__(self, name: str) -> bool:
        return name.lower() in map(str.lower, self.columns)

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[self.find(name)]

    @property
    def cats(self) -> np.ndarray:
        return self.columns[self.key]

    def find(self, name: str) -> str:
        """Return a column's name as the table spells it; SQL ignores case."""
        if name in self.columns:
            return name
        for column in self.columns:
            if column.lower() == name.lower():
                return column
        listed = ", ".join(list(self.columns)[:25]) + (", ..." if len(self.columns) > 25 else "")
        raise InputError(f"There is no column <{name}>. Choose from: {listed}")

    def numbers(self, name: str) -> np.ndarray:
        """Return a column as floats, with NaN for NULL."""
        values = self[name]
        if values.dtype != object:
            return values.astype(float, copy=False)
        try:
            return np.array([np.nan if v in (None, "") else float(v) for v in values])
        except (TypeError, ValueError):
            raise InputError(f"Column <{name}> holds text. Choose a numeric column.") from None

    def texts(self, name: str) -> np.ndarray:
        """Return a column as strings, with "" for NULL."""
        return as_texts(self[name])

    def take(self, rows: np.ndarray) -> Table:
        return replace(self, columns={name: v[rows] for name, v in self.columns.items()})

    def ours(self, *steps: str) -> list[str]:
        """Return the columns that these steps wrote, or that any step did."""
        written = self.record.get("columns", {})
        names = [name for step in steps or written for name in written.get(step, [])]
        return [self.find(name) for name in names if name in self]

    def warnings(self) -> list[str]:
        """Return the doubts that were voiced about the steps which the table holds."""
        steps = (facts for facts in self.record.values() if isinstance(facts, dict))
        return list(dict.fromkeys(text for facts in steps for text in facts.get("warnings", [])))

    def without(self, *steps: str) -> Table:
        """Return the table less the columns and the record of these steps."""
        dropped = set(self.ours(*steps))
        record = {name: value for name, value in self.record.items() if name not in steps}
        written = self.record.get("columns", {})
        record["columns"] = {step: written[step] for step in written if step not in steps}
        return Table(
            self.key,
            {name: v for name, v in self.columns.items() if name not in dropped},
            {name: v for name, v in self.sql_types.items() if name not in dropped},
            record,
        )

    def with_step(
        self, step: str, columns: Mapping[str, Any], facts: Mapping[str, Any] | None = None
    ) -> tuple[Table, dict[str, str]]:
        """Return the table with a step's columns and facts in place of its earlier ones.

        Also return the new names of the user's columns that were in the way.
        """
        base = self.without(step)
        new_names = set(map(str.lower, columns))
        renamed: dict[str, str] = {}
        for name in base.columns:
            if name.lower() in new_names:
                renamed[name] = free_name(name, [*base.columns, *columns, *renamed.values()])
        kept = {renamed.get(name, name): v for name, v in base.columns.items()}
        added = {name: as_column(values) for name, values in columns.items()}
        types = {renamed.get(name, name): v for name, v in base.sql_types.items()}
        written = {
            other: [renamed.get(name, name) for name in names]
            for other, names in base.record["columns"].items()
        }
        record = {**base.record, "columns": {**written, step: list(columns)}, step: facts or {}}
        return Table(renamed.get(self.key, self.key), kept | added, types, record), renamed


def as_column(values: Any) -> np.ndarray:
    """Return values as a float, integer or object array."""
    array = np.asarray(values)
    if array.dtype.kind == "f":
        infinite = np.isinf(array)
        return (np.where(infinite, np.nan, array) if infinite.any() else array).astype(
            float, copy=False
        )
    return array.astype(np.int64) if array.dtype.kind in "iub" else array.astype(object)


def as_texts(values: np.ndarray) -> np.ndarray:
    cells = values.tolist()
    return np.array([cell if type(cell) is str else as_text(cell) for cell in cells], dtype=object)


def as_text(value: Any) -> str:
    """Return a cell as a person would write it: 3.0 is "3" and NULL is empty."""
    if value is None or value != value:
        return ""
    if isinstance(value, bytes):
        return value.decode("cp1252", errors="replace")
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def free_name(name: str, taken: Iterable[str]) -> str:
    """Return name_1, or the next such name that is free, within the length limit."""
    used = set(map(str.lower, taken))
    for number in range(1, len(used) + 2):
        suffix = f"_{number}"
        candidate = name[: MAX_NAME_LENGTH - len(suffix)] + suffix
        if candidate.lower() not in used:
            break
    return candidate


def quoted(name: str) -> str:
    """Return the name of a column or table as SQL takes it."""
    return '"' + name.replace('"', '""') + '"'
