"""Install the checkout into this venv and as a GRASS addon, and compile both copies' loops.

Usage: install_addon.py [--or-command]

With --or-command, it is no error if the addon cannot be installed.
"""

import hashlib
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "lib"))

from chdet.core.errors import ChdetError  # noqa: E402
from chdet.grass.session import find_grass, open_project  # noqa: E402

MODULES = sorted(path.stem for path in ROOT.glob("?.chdet.*/?.chdet.*.py"))
SOURCES = ["lib", *MODULES, "i.chdet.html", "i.chdet.md", "requirements.txt"]
SOURCES += ["Makefile", "CMakeLists.txt"]
OFFICIAL_ADDONS = "https://github.com/OSGeo/grass-addons/"


def main(addon_is_optional: bool) -> None:
    # A copy that is current stays, since numba would have to compile a new one.
    digest, failure, new_copies = _digest(), "", {}
    stamp, addon_stamp = Path(sys.prefix, "installed"), Path(sys.prefix, "installed_addon")
    if not _holds(stamp, digest):
        print(f"Installing chdet into {sys.prefix}", flush=True)
        pip = ["pip", "install", "--no-deps", "--no-build-isolation", "--force-reinstall"]
        _run([sys.executable, "-m", *pip, str(ROOT)])
        new_copies[stamp] = sysconfig.get_path("purelib")
    try:
        if library := _install_addon(_holds(addon_stamp, digest)):
            new_copies[addon_stamp] = library
    except ChdetError as error:
        failure = f"The GRASS addon is not installed. {error} See docs/install.md."
    _compile(list(new_copies.values()))
    for file in new_copies:
        file.write_text(digest)
    if failure and not addon_is_optional:
        sys.exit(failure)
    if failure and find_grass():
        print(failure, "The modules still run by name, without their manuals.")


def _install_addon(is_current: bool) -> str | None:
    """Return the folder of the addon's copy of the library, if that is new."""
    if not (grass := find_grass()):
        raise ChdetError("No GRASS was found, and none could be installed.")
    with tempfile.TemporaryDirectory() as scratch:
        with open_project(Path(scratch, "project")):
            pass
        # Its own start script knows best where this GRASS keeps addons.
        inside = [grass, str(Path(scratch, "project", "PERMANENT")), "--exec"]
        addons = Path(_run([*inside, "printenv", "GRASS_ADDON_BASE"]).strip()).resolve()
        if is_current and (addons / "scripts" / MODULES[0]).exists():
            return None
        print(f"Installing the GRASS addon i.chdet into {addons}", flush=True)
        # g.extension copies and walks all that it is given.
        source = Path(scratch, "i.chdet")
        for file in _files():
            (source / file).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / file, source / file)
        offline = _stand_in_for_github(Path(scratch, "empty"))
        _run([*inside, "g.extension", "--quiet", "extension=i.chdet", f"url={source}"], offline)
        shutil.rmtree(addons / "grass-addons", ignore_errors=True)  # its clone of the stand-in
        # GRASS's build reports success even when a module fails to build.
        each = 'for m in "$@"; do "$0/$m" --interface-description >/dev/null || exit; done'
        _run([*inside, "sh", "-c", each, str(addons / "scripts"), *MODULES])
    print(f"Installed {len(MODULES)} modules: {', '.join(MODULES)}", flush=True)
    return str(addons / "etc" / "i.chdet")


def _stand_in_for_github(folder: Path) -> dict[str, str]:
    """Return variables that lead git to an empty repository, in place of the official addons.

    GRASS 8.4's g.extension clones those even to install a local folder, and fails offline.
    """
    if not shutil.which("git"):
        return {}
    git = ["git", "-C", str(folder), "-c", "user.name=chdet", "-c", "user.email=chdet@localhost"]
    folder.mkdir()
    _run([*git, "init", "--initial-branch=grass8"])
    _run([*git, "commit", "--allow-empty", "--no-gpg-sign", "--no-verify", "--message=Empty"])
    return {
        "GIT_CONFIG_COUNT": "1",
        "GIT_CONFIG_KEY_0": f"url.{folder}/.insteadOf",
        "GIT_CONFIG_VALUE_0": OFFICIAL_ADDONS,
    }


def _compile(libraries: list[str]) -> None:
    """numba keeps a cache for each copy."""
    if libraries:
        print("Compiling the inner loops, so that no first run has to", flush=True)
    command = [sys.executable, "-m", "chdet.cli.warm_up"]
    runs = [subprocess.Popen(command, env=os.environ | {"PYTHONPATH": each}) for each in libraries]
    if {run.wait() for run in runs} - {0}:
        sys.exit("chdet is installed, but does not run.")


def _files() -> list[Path]:
    found = (path for name in SOURCES for path in [ROOT / name, *(ROOT / name).rglob("*")])
    return sorted(
        path.relative_to(ROOT)
        for path in found
        if path.is_file() and "__pycache__" not in path.parts
    )


def _digest() -> str:
    digest = hashlib.sha256()
    for file in _files():
        digest.update(os.fsencode(file) + (ROOT / file).read_bytes())
    return digest.hexdigest()


def _holds(stamp: Path, digest: str) -> bool:
    return stamp.exists() and stamp.read_text() == digest


def _run(command: list[str], more: dict[str, str] | None = None) -> str:
    env = os.environ | (more or {})
    done = subprocess.run(command, env=env, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise ChdetError(" ".join(done.stderr.partition("ERROR:")[2].split()) or done.stderr)
    return done.stdout


if __name__ == "__main__":
    try:
        main("--or-command" in sys.argv)
    except ChdetError as error:
        sys.exit(f"ERROR: {error}")
