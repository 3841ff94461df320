"""What a damage map says about each building, and what people have said."""

from __future__ import annotations

import zlib
from dataclasses import dataclass

import numpy as np

from chdet.core.states import DESTROYED, STANDING, UNKNOWN
from chdet.core.table import Table
from chdet.damage.validation import audit

STATES = (DESTROYED, STANDING, UNKNOWN)
AUDIT = "audit"


@dataclass(frozen=True)
class Findings:
    """One row per building. Our columns may be absent, and then read as empty."""

    table: Table
    ids: np.ndarray
    """As label files name the buildings."""
    critical: np.ndarray
    truth: np.ndarray
    """1 for destroyed, 0 for standing and NaN for neither."""

    def texts(self, name: str) -> np.ndarray:
        if name in self.table.ours():
            return self.table.texts(name)
        return np.full(len(self.table), "", object)

    def numbers(self, name: str) -> np.ndarray:
        if name in self.table.ours():
            return self.table.numbers(name)
        return np.full(len(self.table), np.nan)

    def shifts(self, prefix: str = "shift_") -> np.ndarray:
        """Return the metres east and south from each footprint to its place in an image."""
        return np.nan_to_num(np.stack([self.numbers(f"{prefix}x"), -self.numbers(f"{prefix}y")], 1))

    @property
    def answers(self) -> np.ndarray:
        """1 for destroyed, 0 for standing and NaN for neither."""
        said = self.texts("answer")
        return np.select([said == DESTROYED, said == STANDING], [1.0, 0.0], np.nan)

    @property
    def threshold(self) -> float:
        return self.table.record["classify"].get("threshold", 0.5)

    @property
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

    def estimate(self) -> dict[str, int] | None:
        """Return the audit's estimate, and how far the unreadable answers could move it."""
        probability, answers, weights = self.numbers("p_model"), self.answers, self.audit_weights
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
            "cannot_tell": int(unreadable.sum()),
            "lowest": min(least.low, result.low),
            "highest": max(most.high, result.high),
        }

    def label_counts(self) -> dict[str, int]:
        said, audited = self.texts("answer"), self.texts("answer_src") == AUDIT
        return {
            DESTROYED: int((said == DESTROYED).sum()),
            STANDING: int((said == STANDING).sum()),
            "cannot_tell": int((said == UNKNOWN).sum()),
            AUDIT: int((audited & (said != "")).sum()),
        }
