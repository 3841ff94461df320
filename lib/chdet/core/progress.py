"""One measure of progress for a whole job, of which each stage owns a part."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

Callback = Callable[[float, str], None]
"""Takes the part of the job that is done, from 0 to 1, and the title of the present stage."""


@dataclass(frozen=True)
class Progress:
    callback: Callback | None = None
    title: str = ""
    start: float = 0.0
    end: float = 1.0

    def __call__(self, done: float, total: float) -> None:
        """Report the steps of this stage that are done."""
        if self.callback:
            self.callback(self.start + (self.end - self.start) * done / max(total, 1), self.title)

    def within(self, done: float, title: str) -> None:
        """A callback for a job that is this stage."""
        replace(self, title=title)(done, 1)

    def split(self, *costs: float) -> Sequence[Progress]:
        """Return one stage for each cost, in order."""
        scale = (self.end - self.start) / (sum(costs) or 1)
        ends = [self.start + scale * cost for cost in accumulate(costs, initial=0.0)]
        return [replace(self, start=ends[n], end=ends[n + 1]) for n in range(len(costs))]

    def begin(self, title: str) -> Progress:
        """Announce this stage, and return it with its title."""
        stage = replace(self, title=title)
        stage(0, 1)
        return stage


NO_PROGRESS = Progress()


def time_left(seconds_spent: float, done: float) -> str:
    """Return the estimate as a person would say it.

    >>> time_left(10, 0.25), time_left(120, 0.25)
    ('30 s left', '6 min left')
    """
    left = seconds_spent * (1 - done) / done
    return f"{left / 60:.0f} min left" if left > 90 else f"{left:.0f} s left"
