"""What the command shows: one progress bar, and each message in the command's own words."""

import re
import shutil
import sys
import time
from typing import Any, NoReturn

from chdet.cli.parser import all_keys
from chdet.core.progress import time_left

SECONDS_BETWEEN_LINES = {"auto": 15.0, "lines": 0.3}
_PHRASES = {
    "i.chdet.detect": "chdet assess",
    "v.chdet.classify": "chdet classify",
    "overwrite=True": "--overwrite",
}
_LAYOUT = "{desc:40} {percentage:3.0f}% |{bar}| {remaining} left"


def in_own_words(text: str) -> str:
    """Write options as flags.

    >>> in_own_words("Raise max_shift=, or use method=kmeans on <a=1>.")
    'Raise --max-shift, or use --method kmeans on <a=1>.'
    """
    for phrase, ours in _PHRASES.items():
        text = text.replace(phrase, ours)

    def flag(found: re.Match[str]) -> str:
        key, value = found.groups()
        return f"--{key.replace('_', '-')} {value}".strip() if key in all_keys() else found[0]

    return re.sub(r"(?<![^\s(])([a-z_]+)=([\w/-]?)", flag, text)


class Terminal:
    """Where standard error is no terminal, a line now and then stands in for the bar."""

    def __init__(self, style: str, quiet: bool) -> None:
        self._style, self._quiet = "none" if quiet and style == "auto" else style, quiet
        self._bar: Any = None
        self._title = ""
        self._started = self._shown = time.monotonic()

    def __enter__(self) -> "Terminal":
        return self

    def __exit__(self, *_error: object) -> None:
        self.end_progress()

    def progress(self, done: float, title: str) -> None:
        if self._style == "bar" or (self._style == "auto" and sys.stderr.isatty()):
            if self._bar is None:
                from tqdm import tqdm

                # Some terminals report a size of zero, in which tqdm would show nothing.
                columns, rows = shutil.get_terminal_size()
                style = {"ncols": columns - 1, "nrows": rows, "bar_format": _LAYOUT}
                self._bar = tqdm(total=1, desc=title, leave=False, smoothing=0, miniters=0, **style)
            self._bar.set_description_str(title, refresh=False)
            self._bar.update(done - self._bar.n)
            return
        # The QGIS plugin reads these lines, and must hear of each stage.
        now, new_stage = time.monotonic(), self._style == "lines" and title != self._title
        if new_stage or now - self._shown > SECONDS_BETWEEN_LINES.get(self._style, 1e9):
            self._shown, self._title = now, title
            left = f", {time_left(now - self._started, done)}" if done > 0 else ""
            self._write(f"{title}: {done:.0%}{left}")

    def end_progress(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None

    def inform(self, text: str) -> None:
        if not self._quiet:
            self._write(in_own_words(text))

    def warn(self, text: str) -> None:
        self._write(f"WARNING: {in_own_words(text)}")

    def fatal(self, text: str) -> NoReturn:
        self.end_progress()
        sys.exit(f"ERROR: {in_own_words(text)}")

    def _write(self, text: str) -> None:
        if self._bar is None:
            print(text, file=sys.stderr, flush=True)
        else:
            self._bar.write(text, file=sys.stderr)
