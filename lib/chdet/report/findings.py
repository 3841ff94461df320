"""What a damage map says about each building, and what people have said."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from chdet.core.states import DESTROYED, STANDING, UNKNOWN
from chdet.core.table import Table
from chdet.damage.labels.label_file import KEY
from chdet.damage.labels.vocabulary import NOT_A_BUILDING
from chdet.damage.validation import audit

STATES = (DESTROYED, STANDING, UNKNOWN)
AUDIT = "audit"
SHIFTS = {"after": "shift_", "before": "shift_b"}


@dataclass(frozen=True)
class Findings:
    """One row per building. Our columns may be absent, and then read as empty."""

    table: Table
    id_column: str
    critical: np.ndarray
    truth: np.ndarray
    """1 for destroyed, 0 for standing and NaN for neither."""
    unlearnt: int = 0
    """The number of labels that are newer than the model."""
    _texts: dict[str, np.ndarray] = field(default_factory=dict, init=False, repr=False)

    def take(self, rows: np.ndarray) -> Findings:
        table = self.table.take(rows)
        return replace(self, table=table, critical=self.critical[rows], truth=self.truth[rows])

    @cached_property
    def ids(self) -> np.ndarray:
        """As label files name the buildings."""
        return self.table.texts(self.id_column)

    @property
    def id_column_in_files(self) -> str:
        return KEY if self.id_column == self.table.key else self.id_column

    @property
    def machine_made(self) -> bool:
        return "extract" in self.table.record

    def texts(self, name: str) -> np.ndarray:
        if name not in self.table.ours():
            return np.broadcast_to(np.array("", object), len(self.table))
        if name not in self._texts:
            self._texts[name] = self.table.texts(name)
        return self._texts[name]

    def numbers(self, name: str) -> np.ndarray:
        if name in self.table.ours():
            return self.table.numbers(name)
        return np.full(len(self.table), np.nan)

    def shifts(self, date: str) -> np.ndarray:
        """Return the metres east and south from each footprint to its place in an image."""
        prefix = SHIFTS[date]
        return np.nan_to_num(np.stack([self.numbers(f"{prefix}x"), -self.numbers(f"{prefix}y")], 1))

    @cached_property
    def not_buildings(self) -> np.ndarray:
        return self.texts("answer_grd") == NOT_A_BUILDING

    @cached_property
    def said(self) -> np.ndarray:
        """A state, "not a building", or ""."""
        return np.where(self.not_buildings, np.array(NOT_A_BUILDING, object), self.texts("answer"))

    @cached_property
    def answers(self) -> np.ndarray:
        """1 for destroyed, 0 for standing and NaN for neither."""
        return np.select([self.said == DESTROYED, self.said == STANDING], [1.0, 0.0], np.nan)

    @property
    def threshold(self) -> float:
        return self.table.record["classify"].get("threshold", 0.5)

    @cached_property
    def audit_weights(self) -> np.ndarray:
        weights = np.nan_to_num(self.numbers("answer_wt"), nan=1.0)
        return np.where(self.texts("answer_src") == AUDIT, weights, np.nan)

    def counts(self) -> dict[str, int]:
        states = self.texts("state")
        return {state: int((states == state).sum()) for state in STATES}

    def review_queue(self, size: int, drawn: np.ndarray) -> np.ndarray:
        """Return the unanswered critical buildings, then the `size` most worth a look."""
        ranks = self.numbers("review")
        order = np.argsort(ranks, kind="stable")
        order = order[((self.texts("answer") == "") & drawn)[order]]
        ordinary = order[(~self.critical & ~np.isnan(ranks))[order]]
        return np.concatenate([order[self.critical[order]], ordinary[:size]])

    def audit_sample(
        self, size: int, seed: int, drawn: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows to audit, in order, and their weights."""
        unanswered = (self.texts("answer") == "") & drawn
        probability = np.where(unanswered, self.numbers("p_model"), np.nan)
        # Buildings that one round's random numbers passed over need new ones in the next.
        audited = zlib.crc32(np.packbits(~np.isnan(self.audit_weights)).tobytes())
        return audit.draw(probability, size, np.random.default_rng([seed, audited]))

    def estimate(self, rows: np.ndarray | slice = slice(None)) -> dict[str, int] | None:
        """Return the audit's estimate, and how far the unreadable answers could move it."""
        probability, weights = self.numbers("p_model")[rows], self.audit_weights[rows]
        # Unlike "cannot tell", that answer is sure: no building was destroyed there.
        false = self.not_buildings[rows]
        answers = np.where(false, 0, self.answers[rows])
        result = audit.estimate(probability, answers, weights, self.threshold)
        if result is None:
            return None
        unreadable = (weights > 0) & np.isnan(answers) & ~np.isnan(probability)
        least, most = (
            audit.estimate(
                probability, np.where(unreadable, extreme, answers), weights, self.threshold
            )
            or result
            for extreme in (0.0, 1.0)
        )
        return vars(result) | {
            "buildings": result.buildings - int(false.sum()),
            "cannot_tell": int(unreadable.sum()),
            "lowest": min(least.low, result.low),
            "highest": max(most.high, result.high),
        }

    def label_counts(self) -> dict[str, int]:
        said, audited = self.said, self.texts("answer_src") == AUDIT
        return {
            DESTROYED: int((said == DESTROYED).sum()),
            STANDING: int((said == STANDING).sum()),
            "cannot_tell": int((said == UNKNOWN).sum()),
            "not_a_building": int(self.not_buildings.sum()),
            AUDIT: int((audited & (said != "")).sum()),
        }
