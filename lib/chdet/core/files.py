"""Write files whole or not at all, and leave no scratch files behind."""

import contextlib
import os
import shutil
import socket
import sqlite3
import tempfile
import time
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from chdet.core.errors import InputError

_PREFIX = f".chdet-{zlib.crc32(socket.gethostname().encode()):08x}-"
_ABANDONED_SECONDS = 24 * 3600


def check_writable(path: str | Path) -> None:
    """Refuse, before any work is done, a file that could not be written."""
    target = Path(path).absolute()
    if target.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    if not target.parent.is_dir():
        raise InputError(f"The folder {target.parent} does not exist. Create it first.")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"You may not write in {target.parent}. Choose another folder.")
    if _is_open_database(target.resolve()):
        raise InputError(
            f"{path} is open in another program, such as QGIS, and replacing it would corrupt it. "
            "Close it there, or choose another name."
        )


def check_distinct(outputs: Mapping[str, str | Path], inputs: Iterable[str | Path | None]) -> None:
    """Refuse outputs, by option, that cannot be written or are an input or one another."""
    taken = [Path(name).resolve() for name in inputs if name]
    for name in outputs.values():
        check_writable(name)
        if any(is_same_file(Path(name), other) for other in taken):
            raise InputError(f"{name} is an input or another output too. Choose a new name.")
        taken.append(Path(name).resolve())


def is_same_file(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.samefile(other)
    return os.path.normcase(one.resolve()) == os.path.normcase(other.resolve())


def _is_open_database(path: Path) -> bool:
    """SQLite would apply the log that lies beside a file to any file that takes its name."""
    logs = [path.with_name(f"{path.name}-{kind}") for kind in ("wal", "journal")]
    if any(log.exists() for log in logs) and path.exists():
        # A log that a crash left goes away when the last user closes the database.
        with contextlib.suppress(sqlite3.Error), contextlib.closing(sqlite3.connect(path, 0)) as db:
            db.execute("PRAGMA schema_version")
    return any(log.exists() for log in logs)


@contextlib.contextmanager
def staged_file(path: str | Path) -> Iterator[Path]:
    """Yield a name to write to, which takes the file's place only if the block succeeds.

    Files written beside it, as a Shapefile's parts are, move with it.
    """
    check_writable(path)
    target = Path(path).resolve()
    with scratch_folder(target.parent) as folder:
        yield folder / target.name
        check_writable(path)
        # GDAL copies metadata to a side file, and an earlier one would override the new record.
        for place in (folder, target.parent):
            side = place / f"{target.name}.aux.xml"
            if side.is_file() and (place == folder or b"CHDET_RECORD" in side.read_bytes()):
                side.unlink()
        for part in folder.iterdir():
            part.replace(target.with_name(part.name))


@contextlib.contextmanager
def scratch_folder(parent: Path | None = None) -> Iterator[Path]:
    """Yield a hidden folder that goes away afterwards, and clear away those of killed runs."""
    parent = parent or Path(tempfile.gettempdir())
    for folder in parent.glob(f"{_PREFIX}*"):
        if _is_abandoned(folder):
            shutil.rmtree(folder, ignore_errors=True)
    folder = Path(tempfile.mkdtemp(prefix=f"{_PREFIX}{os.getpid()}-", dir=parent))
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _is_abandoned(folder: Path) -> bool:
    try:
        if os.name == "nt":  # where asking after a process would end it
            return time.time() - folder.stat().st_mtime > _ABANDONED_SECONDS
        os.kill(int(folder.name.split("-")[2]), 0)
    except ProcessLookupError:
        return True
    except (OSError, ValueError):
        pass
    return False
