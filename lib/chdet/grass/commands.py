"""Run GRASS modules, and find our way around the session.

Most differences between GRASS 8.2 and 8.5 are avoided and not handled: cells go through r.out.bin
and r.in.bin, the mask is never named, nprocs= has our own resolver, and work runs on threads.
8.5 deprecates the -g flags that we parse, but still honours them.
"""

import contextlib
import functools
import os
import re
import secrets
import signal
import subprocess
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import grass.script as gs

from chdet.core import files
from chdet.core.errors import GrassError, InputError

_found: dict[tuple[str, str], Path] = {}


def _start(module: str, env: dict[str, str] | None = None, **options: Any) -> subprocess.Popen:
    """Start a module quietly, with its streams piped. `env` adds to the environment."""
    plain = {"GRASS_MESSAGE_FORMAT": "plain", "GRASS_VERBOSE": "0"}
    given = {name: value for name, value in options.items() if value not in (None, "")}
    try:
        return gs.Popen(
            gs.make_command(module, **given),
            env={**os.environ, **plain, **(env or {})},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            # Both spellings, so that no version's default decodes our pipes.
            text=False,
            universal_newlines=False,
        )
    except OSError as error:
        raise GrassError(f"Cannot start {module}: {error}. Check the installation.") from None


def _failure(module: str, said: bytes) -> GrassError:
    """Return the error for a module that failed, in that module's own words."""
    text = said.decode(errors="replace")
    first = re.search("DBMI-|ERROR:", text)
    reason = " ".join(text[first.start() if first else 0 :].replace("ERROR:", "").split())
    silent = "it was stopped. Check that the disk has room, and the machine has memory to spare."
    return GrassError(f"{module} failed: {reason[:600] or silent}")


def run(module: str, stdin: str = "", env: dict[str, str] | None = None, **options: Any) -> str:
    """Run a module and return what it printed. Options that are None or "" are left out."""
    with _start(module, env, **options) as process:
        try:
            printed, said = process.communicate(stdin.encode(errors="surrogateescape"))
        except BaseException:
            process.kill()
            raise
    if process.returncode:
        raise _failure(module, said)
    if printed.count(b"\r\n") == printed.count(b"\n"):  # as on Windows
        printed = printed.replace(b"\r\n", b"\n")
    return printed.decode(errors="surrogateescape")


def key_values(module: str, **options: Any) -> dict[str, str]:
    """Run a module that prints key=value lines."""
    pairs = (line.partition("=") for line in run(module, **options).splitlines())
    return {key: value.strip("\"'") for key, equals, value in pairs if equals}


@functools.cache
def mapset_path() -> Path:
    variables = key_values("g.gisenv", flags="n")
    return Path(variables["GISDBASE"], variables["LOCATION_NAME"], variables["MAPSET"])


def find(name: str, element: str) -> Path | None:
    """Return the file of a "cell", "vector" or "group" in the search path, if there is one."""
    if (name, element) not in _found:
        try:
            _found[name, element] = Path(
                key_values("g.findfile", element=element, file=name)["file"]
            )
        except GrassError:
            return None
    return _found[name, element]


def output_name(name: str) -> str:
    """Return an output's name without its mapset, which must be the current one."""
    plain, _at, mapset = name.partition("@")
    if mapset and mapset != mapset_path().name:
        raise InputError(f"<{name}> is not in the current mapset. Leave out @{mapset}.")
    return plain


def unique_name() -> str:
    return f"tmp_chdet_{os.getpid()}_{secrets.token_hex(4)}"


@contextlib.contextmanager
def temporary_map(kind: str) -> Iterator[str]:
    """Yield a unique name for a "raster", "vector" or "group" that goes away afterwards."""
    name = unique_name()
    try:
        yield name
    finally:
        with contextlib.suppress(GrassError):
            run("g.remove", flags="f", type=kind, name=name)


def scratch_folder() -> contextlib.AbstractContextManager[Path]:
    """Yield a folder on the mapset's disk, since the system's own may be small or in memory."""
    return files.scratch_folder(_scratch_parent())


def open_scratch_file() -> IO[bytes]:
    """Return a nameless file on the mapset's disk, which not even a kill leaves behind."""
    return tempfile.TemporaryFile(dir=_scratch_parent())


def _scratch_parent() -> Path:
    (mapset_path() / ".tmp").mkdir(exist_ok=True)
    return mapset_path() / ".tmp"


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and termination while an output takes its place."""
    if not hasattr(signal, "pthread_sigmask") or (
        threading.current_thread() is not threading.main_thread()
    ):
        yield
        return
    held = {signal.SIGINT, signal.SIGTERM}
    caught: list[int] = []
    # The mask shields the modules that we start; the handlers cover our other threads.
    handlers = {n: signal.signal(n, lambda number, frame: caught.append(number)) for n in held}
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, held)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        for number, handler in handlers.items():
            signal.signal(number, handler)
    if caught:
        signal.raise_signal(caught[0])
