"""Open a GRASS project from a script, with grass-session."""

import contextlib
import glob
import importlib
import os
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

from chdet.core.errors import GrassError, require
from chdet.grass.startup import check_grass, shell_word

# grass-session sets these to a locale that many machines lack, and to GRASS 7's folder.
_KEPT = ("LANG", "LOCALE", "LC_ALL", "GRASS_ADDON_BASE")
_OF_ANOTHER_SESSION = ("GISRC", "GRASS_REGION", "WIND_OVERRIDE", "GRASS_MASK")


def find_grass() -> str | None:
    """Return GRASS's start script: the one in GRASSBIN, or else one on the PATH."""
    if named := os.environ.get("GRASSBIN", "").strip("\"'"):
        if not (found := shutil.which(named)):
            raise GrassError(f"GRASSBIN names {named}, which is no program. Correct it.")
        return os.path.abspath(found)
    # On Windows its name holds the version, as in grass84.bat.
    folders = (Path(glob.escape(folder)) for folder in os.get_exec_path())
    numbered = (path for folder in folders for path in glob.glob(str(folder / "grass8?.bat")))
    return shutil.which("grass") or next(numbered, None)


@contextlib.contextmanager
def open_project(path: str | Path, crs: str | Path = "XY") -> Iterator[ModuleType]:
    """Yield grass.script, in the project's PERMANENT mapset, with chdet's modules on the path.

    A project that does not exist is made with `crs`: a georeferenced file, or "EPSG:CODE".
    The environment is put back afterwards.
    """
    project, original = Path(path).absolute(), dict(os.environ)
    if not (grass := find_grass()):
        raise GrassError("GRASS is missing. Install it, or name its start script in GRASSBIN.")
    try:
        for name in _OF_ANOTHER_SESSION:
            os.environ.pop(name, None)
        _activate_conda(Path(grass).resolve().parents[1])
        gisbase = Path(_start(grass, "--config", "path"))
        check_grass(gisbase)
        if not project.exists():  # grass-session's own way breaks on a space in a path
            _start(grass, "-c", str(crs), "-e", str(project))
        os.environ["GRASSBIN"] = shell_word(grass)  # which it hands to a shell as it is
        session = require("grass_session").Session(gisdb=str(project.parent), location=project.name)
        for name in _KEPT:
            os.environ.pop(name, None)
        os.environ.update({name: original[name] for name in _KEPT if name in original})
        # Modules run under this Python. Windows looks for GRASS's DLLs on the PATH.
        first = [Path(sys.executable).parent, sysconfig.get_path("scripts")]
        last = [gisbase / "lib", addon_folder() / "bin", addon_folder() / "scripts"]
        os.environ["PATH"] = os.pathsep.join(map(str, [*first, os.environ["PATH"], *last]))
        os.environ["GRASS_PYTHON"] = sys.executable
        os.environ.setdefault("LD_LIBRARY_PATH", "")  # or closing the session fails
        with session:
            yield importlib.import_module("grass.script")
    finally:
        os.environ.clear()
        os.environ.update(original)


def addon_folder() -> Path:
    """Return where g.extension installs."""
    if named := os.environ.get("GRASS_ADDON_BASE"):
        return Path(named)
    if os.name == "nt":
        return Path(os.environ["APPDATA"], "GRASS8", "addons")
    return Path.home() / ".grass8" / "addons"


def _activate_conda(prefix: Path) -> None:
    """Without these, conda's GRASS knows no CRS."""
    if (prefix / "conda-meta").is_dir():
        for name, folder in (("PROJ_DATA", "proj"), ("GDAL_DATA", "gdal")):
            os.environ.setdefault(name, str(prefix / "share" / folder))


def _start(grass: str, *words: str) -> str:
    done = subprocess.run([grass, *words], capture_output=True, text=True, errors="replace")
    if done.returncode:
        said = done.stderr.partition("ERROR:")[2] or done.stderr
        raise GrassError(f"{grass} {' '.join(words)} failed: {' '.join(said.split())[:400]}")
    return done.stdout.strip()
