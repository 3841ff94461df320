"""What people have said about buildings, one row per building."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from chdet.core.states import DESTROYED, STANDING, UNKNOWN
from chdet.core.table import Table
from chdet.damage.labels.vocabulary import NOT_A_BUILDING, Meaning, meanings

COLUMNS = ("answer", "answer_grd", "answer_src", "answer_wt")


@dataclass(frozen=True)
class Labels:
    """Texts are empty, and weights NaN, where nothing was said."""

    states: np.ndarray
    grades: np.ndarray
    sources: np.ndarray
    """One of review, audit, column, file and points."""
    weights: np.ndarray

    @classmethod
    def none(cls, rows: int) -> Labels:
        states, grades, sources = (np.full(rows, "", object) for _column in range(3))
        return cls(states, grades, sources, np.full(rows, np.nan))

    @classmethod
    def stored(cls, table: Table) -> Labels:
        """Return the labels that an earlier run left in a table."""
        if len(table.ours("labels")) < len(COLUMNS):
            return cls.none(len(table))
        texts, grades, sources = map(table.texts, COLUMNS[:3])
        # People may fill in the column in their GIS, in any words that a label file could use.
        meaning = meanings([text for text in set(texts) if text != UNKNOWN], {}, "Column <answer>")
        states = np.array([meaning[t].state or "" if t in meaning else t for t in texts], object)
        sources[(states != "") & (sources == "")] = "file"
        grades[(states == DESTROYED) != (grades == DESTROYED)] = ""
        grades[(states != UNKNOWN) & (grades == NOT_A_BUILDING)] = ""
        for text in (text for text in meaning if meaning[text].grade == NOT_A_BUILDING):
            grades[texts == text] = NOT_A_BUILDING
        stored = cls(states, grades, sources, table.numbers(COLUMNS[3]).copy())
        return stored.without(states == "")

    @classmethod
    def collect(
        cls,
        count: int,
        rows: np.ndarray,
        said: Sequence[Meaning],
        sources: Sequence[str],
        weights: Sequence[float],
    ) -> tuple[Labels, list[int]]:
        """Return the labels by row, and the rows labelled both ways, which are left out."""
        result, conflicts = cls.none(count), set()
        for row, meaning, source, weight in zip(rows.tolist(), said, sources, weights, strict=True):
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
    def labelled(self) -> np.ndarray:
        return self.states != ""

    @property
    def not_buildings(self) -> np.ndarray:
        return self.grades == NOT_A_BUILDING

    @property
    def targets(self) -> np.ndarray:
        """1 for destroyed, 0 for standing, and NaN for neither."""
        return np.select([self.states == DESTROYED, self.states == STANDING], [1.0, 0.0], np.nan)

    def without(self, rows: np.ndarray) -> Labels:
        return self._replaced(rows, Labels.none(len(rows)))

    def updated(self, later: Labels) -> Labels:
        """Return these labels with later ones on top. An audited building stays audited."""
        result = self._replaced(later.labelled, later)
        audited = (self.sources == "audit") & (later.sources != "audit")
        result.sources[audited], result.weights[audited] = "audit", self.weights[audited]
        return result

    def as_columns(self) -> dict[str, np.ndarray]:
        texts = (np.where(v == "", np.array(None), v) for v in self._arrays()[:3])
        return dict(zip(COLUMNS, [*texts, self.weights], strict=True))

    def _arrays(self) -> list[np.ndarray]:
        return [getattr(self, field.name) for field in fields(self)]

    def _replaced(self, rows: np.ndarray, other: Labels) -> Labels:
        pairs = zip(self._arrays(), other._arrays(), strict=True)
        return Labels(*(np.where(rows, new, old) for old, new in pairs))
