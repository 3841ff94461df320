"""Find the chdet command, and run it with QGIS's progress bar, log and Cancel button."""

from __future__ import annotations

import os
import queue
import re
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import IO

from qgis.core import QgsApplication, QgsProcessingException, QgsProcessingFeedback, QgsSettings

SETTING = "CHDET_COMMAND"
WHERE_TO_SET = "Settings > Options > Processing > Providers > chdet"
SECONDS_TO_STOP = 5
# These would lead chdet's Python, GDAL and PROJ to QGIS's own, which are other versions.
_OF_QGIS = ("PYTHONPATH", "PYTHONHOME", "PROJ_DATA", "PROJ_LIB", "GDAL_DATA", "GDAL_DRIVER_PATH")
_PROGRESS = re.compile(r"(.*): (\d+)%(, .* left)?")
_ERROR = re.compile(r"^(?:ERROR|chdet[a-z ]*: error): (.*)", re.MULTILINE | re.DOTALL)


def own_environment() -> Path:
    """Return the folder that "Install chdet" fills."""
    return Path(QgsApplication.qgisSettingsDirPath(), "chdet")


def programs_of(environment: Path) -> Path:
    return environment / ("Scripts" if os.name == "nt" else "bin")


def find_command() -> str:
    named = {
        WHERE_TO_SET: QgsSettings().value(f"Processing/Configuration/{SETTING}", ""),
        "The variable CHDET": os.environ.get("CHDET"),
    }
    for where, name in named.items():
        if name:
            if found := shutil.which(name):
                return found
            raise QgsProcessingException(
                f"{where} names {name}, which is no program. Correct it, or leave it empty."
            )
    # QGIS is seldom started from a shell in which the environment of `make addon` is active.
    folders = [
        str(programs_of(own_environment())),
        os.environ.get("PATH", ""),
        os.path.expanduser("~/.local/share/chdet/venv/bin"),
    ]
    if found := shutil.which("chdet", path=os.pathsep.join(folders)):
        return found
    raise QgsProcessingException(
        'The chdet command was not found. Run "Install chdet" in the Processing Toolbox, or name '
        f"the command in {WHERE_TO_SET}."
    )


def run(words: Sequence[str], feedback: QgsProcessingFeedback) -> str:
    """Run a program, and return what it printed as its result."""
    feedback.pushCommandInfo(subprocess.list2cmdline(words))
    env = {name: value for name, value in os.environ.items() if name not in _OF_QGIS}
    with tempfile.TemporaryFile() as printed:
        try:
            process = subprocess.Popen(
                words,
                env=env | {"PYTHONIOENCODING": "utf-8"},
                stdin=subprocess.DEVNULL,
                stdout=printed,
                stderr=subprocess.PIPE,
                encoding="utf-8",
                errors="replace",
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except OSError as error:
            raise QgsProcessingException(
                f'Cannot start {words[0]}: {error.strerror}. Run "Install chdet", or check '
                f"{WHERE_TO_SET}."
            ) from None
        try:
            said = _follow(process, feedback)
        finally:
            _stop(process)
        if process.returncode:
            found = _ERROR.search("\n".join(said))
            ended = f"{Path(words[0]).name} ended with code {process.returncode}."
            raise QgsProcessingException(found[1] if found else " ".join([ended, *said[-1:]]))
        printed.seek(0)
        return printed.read().decode(errors="replace")


def _follow(process: subprocess.Popen, feedback: QgsProcessingFeedback) -> list[str]:
    """Pass on each line until the program ends, and return the lines."""
    lines: queue.Queue[str | None] = queue.Queue()
    # On a thread, so that Cancel is heard while the program is silent.
    threading.Thread(target=_read, args=(process.stderr, lines), daemon=True).start()
    said: list[str] = []
    stage, failed = "", False
    while not feedback.isCanceled():
        try:
            line = lines.get(timeout=0.1)
        except queue.Empty:
            continue
        if line is None:
            process.wait()
            return said
        said.append(line)
        failed |= bool(_ERROR.match(line))
        if progress := _PROGRESS.fullmatch(line):
            if progress[1] != stage:
                stage = progress[1]
                feedback.setProgressText(stage)
            feedback.setProgress(int(progress[2]))
        elif line.startswith("WARNING: "):
            feedback.pushWarning(line.removeprefix("WARNING: "))
        elif not failed:
            feedback.pushInfo(line)
    raise QgsProcessingException("Cancelled.")


def _read(stream: IO[str], lines: queue.Queue) -> None:
    with stream:
        for line in stream:
            lines.put(line.rstrip())
    lines.put(None)


def _stop(process: subprocess.Popen) -> None:
    """Ask first, so that the command can remove its temporary files."""
    process.terminate()
    try:
        process.wait(SECONDS_TO_STOP)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
