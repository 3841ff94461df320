"""What people have said about buildings, one row per building."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from chdet.core.errors import InputError
from chdet.core.states import DESTROYED, STANDING
from chdet.core.table import Table
from chdet.damage.labels.vocabulary import Meaning

COLUMNS = ("answer", "answer_grd", "answer_src", "answer_wt")


@dataclass(frozen=True)
class Answers:
    """Texts are empty, and weights NaN, where nothing was said."""

    states: np.ndarray
    grades: np.ndarray
    sources: np.ndarray
    """One of review, audit, column, file and points."""
    weights: np.ndarray

    @classmethod
    def none(cls, rows: int) -> Answers:
        states, grades, sources = (np.full(rows, "", object) for _column in range(3))
        return cls(states, grades, sources, np.full(rows, np.nan))

    @classmethod
    def stored(cls, table: Table) -> Answers:
        """Return the answers that an earlier run left in a table."""
        if len(table.ours("labels")) < len(COLUMNS):
            return cls.none(len(table))
        states, grades, sources = map(table.texts, COLUMNS[:3])
        return cls(states, grades, sources, table.numbers(COLUMNS[3]).copy())

    @classmethod
    def collected(
        cls,
        count: int,
        rows: np.ndarray,
        meanings: Sequence[Meaning],
        sources: Sequence[str],
        weights: Sequence[float],
    ) -> tuple[Answers, list[int]]:
        """Return the labels by row, and the rows labelled both ways, which are left out."""
        result, conflicts = cls.none(count), set()
        for row, meaning, source, weight in zip(
            rows.tolist(), meanings, sources, weights, strict=True
        ):
            if row < 0 or meaning.state is None:
                continue
            earlier = result.states[row]
            if {earlier, meaning.state} == {DESTROYED, STANDING}:
                conflicts.add(row)
            if earlier not in (DESTROYED, STANDING):
                result.states[row], result.grades[row] = meaning.state, meaning.grade or ""
            if result.sources[row] != "audit":
                result.sources[row], result.weights[row] = source, weight
        return result.without(np.isin(np.arange(count), list(conflicts))), sorted(conflicts)

    @property
    def given(self) -> np.ndarray:
        return self.states != ""

    @property
    def labels(self) -> np.ndarray:
        """1 for destroyed, 0 for standing, and NaN for neither."""
        return np.select([self.states == DESTROYED, self.states == STANDING], [1.0, 0.0], np.nan)

    def without(self, rows: np.ndarray) -> Answers:
        return self._replaced(rows, Answers.none(len(rows)))

    def updated(self, later: Answers) -> Answers:
        """Return these answers with later ones on top. An audited building stays audited."""
        result = self._replaced(later.given, later)
        audited = (self.sources == "audit") & (later.sources != "audit")
        result.sources[audited], result.weights[audited] = "audit", self.weights[audited]
        return result

    def as_columns(self) -> dict[str, np.ndarray]:
        texts = (np.where(v == "", np.array(None), v) for v in self._arrays()[:3])
        return dict(zip(COLUMNS, [*texts, self.weights], strict=True))

    def _arrays(self) -> list[np.ndarray]:
        return [getattr(self, field.name) for field in fields(self)]

    def _replaced(self, rows: np.ndarray, other: Answers) -> Answers:
        pairs = zip(self._arrays(), other._arrays(), strict=True)
        return Answers(*(np.where(rows, new, old) for old, new in pairs))


def rows_of(wanted: Sequence[str], ids: np.ndarray, column: str) -> np.ndarray:
    """Return the row of each id, or -1. A spreadsheet may have turned 007 into 7 or 7.0."""
    exact: dict[str, list[int]] = {}
    loose: dict[str, list[int]] = {}
    for row, key in enumerate(ids.tolist()):
        exact.setdefault(key.strip(), []).append(row)
        loose.setdefault(_loose(key), []).append(row)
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
    # An apostrophe or ="..." is how a CSV keeps a spreadsheet from reading text as a formula.
    key = re.sub(r'^\'|^="(.*)"$', r"\1", key.strip())
    return re.sub(r"^0*(\d+)([.,]00?)?$", r"\1", key)
