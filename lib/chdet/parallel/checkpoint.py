"""Keep finished tiles in a folder, so that an interrupted run can resume.

A tile's file is named by a digest of all that went into it: pixels or their files, outlines,
settings and chdet's version. Whatever changes, a stale tile is never found.
"""

import dataclasses
import hashlib
import zipfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from chdet.core.errors import InputError
from chdet.core.files import staged_file
from chdet.parallel.fingerprint import build_id
from chdet.parallel.tiling import Runner, Shared

SUFFIX = ".chdet-tile"


class Checkpoint:
    def __init__(self, folder: str, runner: Runner) -> None:
        self.folder, self.runner = Path(folder), runner
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"checkpoint= must name a folder to write in: {error}.") from None
        self.resumed = 0
        self._stale = set(self.folder.glob(f"*{SUFFIX}"))

    def reaches(self, source: Shared) -> bool:
        return bool(source.fingerprint()) and self.runner.reaches(source)

    def ask_workers(self, question: Callable[[Any], Any], argument: Any) -> list[Any]:
        return self.runner.ask_workers(question, argument)

    def run(self, work: Callable[[Any], Any], jobs: Iterable[Any], workers: int) -> Iterator[Any]:
        """Run the jobs that have no file yet. Results are dictionaries of arrays."""
        waiting: deque[tuple[Path, dict[str, np.ndarray] | None]] = deque()

        def unfinished() -> Iterator[Any]:
            for job in jobs:
                digest = hashlib.sha256(f"{build_id()} {work.__name__}".encode())
                _absorb(digest, job)
                path = self.folder / f"{digest.hexdigest()[:32]}{SUFFIX}"
                self._stale.discard(path)
                waiting.append((path, _load(path)))
                if waiting[-1][1] is None:
                    yield job
                else:
                    self.resumed += 1

        for result in self.runner.run(work, unfinished(), workers):
            while waiting[0][1] is not None:
                yield waiting.popleft()[1]
            with staged_file(waiting.popleft()[0]) as staged, open(staged, "wb") as file:
                np.savez(file, **result)
            yield result
        yield from (result for _path, result in waiting)

    def discard_stale(self) -> int:
        """Remove the tiles that this run had no use for, and return their number."""
        for path in self._stale:
            path.unlink(missing_ok=True)
        return len(self._stale)


def _absorb(digest: Any, value: Any) -> None:
    if dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            _absorb(digest, getattr(value, field.name))
    elif isinstance(value, np.ndarray):
        digest.update(f"{value.dtype}{value.shape}".encode() + value.tobytes())
    else:
        digest.update(f"{value!r};".encode())


def _load(path: Path) -> dict[str, np.ndarray] | None:
    try:
        with np.load(path, allow_pickle=False) as file:
            return dict(file)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return None
