"""Refuse, in one line, a GRASS or a Python that chdet cannot run on.

This file needs no GRASS and no package, and runs on a Python that is too old.
"""

from __future__ import annotations

import importlib.metadata
import importlib.util
import os
import re
import shlex
import sys
import sysconfig
from pathlib import Path

from chdet.core.errors import ChdetError, module_of

OLDEST_GRASS, OLDEST_PYTHON = (8, 2), (3, 10)
# g.extension puts this beside the library. Where pip brought the library, it brought these too.
REQUIREMENTS = Path(__file__).resolve().parents[2] / "requirements.txt"
VENV = "~/.local/share/chdet/venv"


def check_grass(gisbase: str | Path) -> None:
    file = Path(gisbase, "etc", "VERSIONNUMBER")
    version = file.read_text().partition(" ")[0].strip() if file.exists() else ""
    if version and _numbers(version) < OLDEST_GRASS:
        raise ChdetError(
            f"This is GRASS {version}, and chdet needs 8.2 or later. Upgrade GRASS, or use the "
            "chdet command, which needs none."
        )


def check_python() -> None:
    if sys.version_info < OLDEST_PYTHON:
        raise ChdetError(
            f"{sys.executable} is Python {sys.version.split()[0]}, and chdet needs 3.10 or later. "
            "Start GRASS with a newer one first on the PATH."
        )
    lines = REQUIREMENTS.read_text().splitlines() if REQUIREMENTS.exists() else []
    wanted = (re.match(r"([\w.-]+)(?:>=([\d.]+))?", line) for line in lines)
    if lacking := [each[0] for each in wanted if each and not _is_installed(*each.groups("0"))]:
        named = ", ".join(lacking[:3]) + (", ..." if len(lacking) > 3 else "")
        raise ChdetError(f"chdet lacks Python packages ({named}). {_remedy()}")


def shell_word(path: str | Path) -> str:
    """Return a path as one word of this system's shell."""
    if os.name != "nt":
        return shlex.quote(str(path))
    return f'"{path}"' if re.search(r"[\s&()^]", str(path)) else str(path)


def _remedy() -> str:
    python, install = shell_word(sys.executable), f"pip install -r {shell_word(REQUIREMENTS)}"
    # Debian's own Python, for one, refuses to install anything outside a venv.
    managed = Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED").exists()
    if sys.prefix != sys.base_prefix or not managed:
        return f"Run: {python} -m {install}"
    return (
        f"In the shell that starts GRASS, run: {python} -m venv --system-site-packages {VENV} && "
        f". {VENV}/bin/activate && {install}"
    )


def _is_installed(package: str, oldest: str) -> bool:
    try:
        return _numbers(importlib.metadata.version(package)) >= _numbers(oldest)
    except importlib.metadata.PackageNotFoundError:  # conda and Debian name some differently
        return importlib.util.find_spec(module_of(package)) is not None


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version)))
