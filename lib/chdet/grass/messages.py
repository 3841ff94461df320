"""Talk to the user through GRASS, on standard error."""

import time
from typing import NoReturn

import grass.script as gs

from chdet.core.progress import time_left

SECONDS_BETWEEN_PERCENTS = 1.0  # each one starts a process
SECONDS_BETWEEN_ESTIMATES = 20


def fatal(text: str) -> NoReturn:
    gs.error(text)
    raise SystemExit(1)


class Percent:
    """A progress callback: one percentage for the whole job, and now and then the time left."""

    def __init__(self) -> None:
        self.started = self.shown = self.estimated = time.monotonic()
        self.title = ""

    def __call__(self, done: float, title: str) -> None:
        now = time.monotonic()
        if title != self.title:
            self.title = title
            gs.message(f"{title}...")
        if 0 < done < 1 and now - self.estimated > SECONDS_BETWEEN_ESTIMATES:
            gs.message(f"About {time_left(now - self.started, done)}")
            self.estimated = now
        if now - self.shown > SECONDS_BETWEEN_PERCENTS:
            gs.percent(min(int(100 * done), 99), 100, 1)
            self.shown = now

    def finish(self) -> None:
        if self.shown > self.started:
            gs.percent(1, 1, 1)
