"""Orange's tables as text: three header rows give each column's name, type and role."""

import csv
import io
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from chdet.core.errors import InputError
from chdet.core.states import DESTROYED, STANDING

MISSING = ("", "?", "nan")
_ROLE = re.compile(r"|(class|c|meta|m|ignore|i|weight|w)( .*)?|\S+=.*")
_TYPE = re.compile(r"|continuous|c|discrete|d|string|s|text|time|t|.* .*")


def write_table(
    path: Path,
    features: Mapping[str, np.ndarray],
    target: tuple[str, np.ndarray],
    metas: Mapping[str, np.ndarray],
) -> None:
    """Write features, a target of destroyed, standing or "", and texts or numbers as metas."""
    columns = [(name, "continuous", "", values) for name, values in features.items()]
    columns.append((target[0], f"{STANDING} {DESTROYED}", "class", target[1]))
    for name, values in metas.items():
        columns.append((name, "string" if values.dtype == object else "continuous", "meta", values))
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerows(zip(*(column[:3] for column in columns), strict=True))
        writer.writerows(zip(*(map(_cell, column[3]) for column in columns), strict=True))


def _cell(value: float | str) -> str:
    return value if isinstance(value, str) else "" if np.isnan(value) else f"{value:.7g}"


@dataclass(frozen=True)
class SavedTable:
    path: str
    columns: dict[str, list[str]]
    """With "" for a missing value."""
    target: str | None

    def column(self, name: str) -> list[str]:
        if name not in self.columns:
            listed = ", ".join(self._likely()[:12])
            raise InputError(f"{self.path} has no column <{name}>. It has, among others: {listed}")
        return self.columns[name]

    def label_column(self) -> str:
        if not self.target and "label" not in self.columns:
            raise InputError(f"{self.path} has no target. Name its labels as orange_column=.")
        return self.target or "label"

    def prediction_column(self) -> str:
        """Return the one column that a model has added, or refuse to guess among several."""
        added = [
            name
            for name in self._likely()
            if name not in (self.target, "label", "state")
            and set(self.columns[name]) - {""}
            and set(self.columns[name]) <= {DESTROYED, STANDING, ""}
        ]
        if len(added) != 1:
            found = f"the predictions {', '.join(added)}" if added else "no column of predictions"
            raise InputError(f"{self.path} has {found}. Name one as orange_column=.")
        return added[0]

    def probabilities(self, name: str) -> np.ndarray | None:
        """Return the probability of destroyed that Orange saves beside a prediction."""
        if (cells := self.columns.get(f"{name} ({DESTROYED})")) is None:
            return None
        try:
            values = np.array([float(cell.replace(",", ".") or "nan") for cell in cells])
        except ValueError:
            values = np.array([-1])
        if ((values < 0) | (values > 1)).any():
            raise InputError(f"<{name} ({DESTROYED})> in {self.path} must hold numbers of 0-1.")
        return values

    def _likely(self) -> list[str]:
        """Return the columns with those of text first."""
        return sorted(self.columns, key=lambda n: not any(map(str.isalpha, self.columns[n][:200])))


def read_table(path: str) -> SavedTable:
    """Read a .tab or .csv file as Orange saves it, with or without its rows of types and roles."""
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}. Check the name of the table from Orange.")
    refusal = InputError(
        f"{path} is not a text table. Save it in Orange as .tab or .csv, uncompressed; "
        "chdet never loads a pickle."
    )
    try:
        text = Path(path).read_bytes().decode("utf-8-sig")
        first = text.partition("\n")[0]
        delimiter = max("\t,;", key=first.count)
        rows = list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter))
    except (UnicodeDecodeError, csv.Error):
        raise refusal from None
    rows = [[cell.strip() for cell in row] for row in rows if row]
    if not rows or "\0" in text:
        raise refusal
    names, *rows = rows
    if any(len(row) != len(names) for row in rows):
        raise InputError(f"The rows of {path} differ in length. Save it from Orange again.")
    target = None
    if len(rows) > 1 and all(map(_ROLE.fullmatch, rows[1])) and any(map(_TYPE.fullmatch, rows[0])):
        roles, rows = [role.partition(" ")[0] for role in rows[1]], rows[2:]
        target = next((n for n, r in zip(names, roles, strict=True) if r in ("class", "c")), None)
    columns = {n: ["" if r[i] in MISSING else r[i] for r in rows] for i, n in enumerate(names)}
    if "id" not in columns:
        raise InputError(f"{path} has no column id. Keep that meta column when you work in Orange.")
    return SavedTable(path, columns, target)
