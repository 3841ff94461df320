"""The wheel under Windows's own Python, in Wine. No GRASS for Windows can be run there."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import chdet
from reporting import page_data
from support import ROOT
from towns import read_geopackage

API = """
import chdet
result = chdet.assess("post.tif", "footprints.gpkg", before="pre.tif")
result.to_file("by api é.gpkg")
result.report("by api é.html")
"""
# Enough of GRASS's library to see what a module is started with.
GRASS = "import sys\ndef parser():\n    sys.exit(ascii(sys.argv[1:]))\n"
DATABASE = r"""
from chdet.core.table import Table
from chdet.grass import database
link = database.Link(1, "map", "map", "cat", r"\\server\share\sqlite é.db", "sqlite")
with database.replacing(link, Table.numbered(2, {"height": [3.5, 7.0]})):
    pass
print(database.read_table(link)["height"].tolist())
"""


def on_windows(path):
    return "Z:" + str(path).replace("/", "\\")


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("windows")


@pytest.fixture(scope="module")
def wine(cache, run, home):
    """Run a program, with a venv on the path that pip has installed the wheel into."""
    python, venv = cache / "windows", home / "my venv é"
    env = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")} | {
        "WINEPREFIX": str(cache / "wine"),
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": "ucrtbase=n,b;mscoree=;mshtml=;winemenubuilder.exe=",
        "WINEPATH": ";".join(map(on_windows, [venv / "Scripts", python, python / "Library/bin"])),
        "NUMBA_CACHE_DIR": on_windows(home / "numba"),
        "LC_ALL": "C.UTF-8",
    }

    def wine(*words, succeeds=True, **more):
        return run("wine", *words, succeeds=succeeds, stdin=subprocess.DEVNULL, env=env | more)

    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", home, ROOT)
    options = "--system-site-packages", "--without-pip"
    wine(python / "python.exe", "-m", "venv", *options, on_windows(venv))
    wheel = on_windows(next(home.glob("*.whl")))
    wine(venv / "Scripts/python.exe", "-m", "pip", "install", "--no-index", "--no-compile", wheel)
    yield wine
    subprocess.run(["wineserver", "--wait"], env=env, timeout=60)
    shutil.rmtree(home)


@pytest.fixture(scope="module")
def on_linux(town_files):
    files = town_files / "post.tif", town_files / "footprints.gpkg"
    return chdet.assess(*files, before=town_files / "pre.tif").to_geopandas()


def check_same(name, on_linux):
    found = read_geopackage(f"{name}.gpkg")
    assert found["state"].tolist() == on_linux["state"].tolist()
    assert np.abs(found["p_destroy"].astype(float) - on_linux["p_destroy"]).max() < 0.01
    assert set(page_data(Path(f"{name}.html"))["pictures"]) == {"after", "before"}


def test_the_command_maps_the_town_and_relearns_in_place(wine, folder, on_linux):
    names = ("post.tif", "footprints.gpkg", "pre.tif", "dégâts 1.gpkg", "dégâts 1.html")
    image, footprints, before, damage, report = (on_windows(folder / name) for name in names)
    wine("chdet", "assess", image, footprints, "--before", before, "-o", damage, "--report", report)
    check_same("dégâts 1", on_linux)
    Path("labels.csv").write_text("id,label\n1,destroyed\n2,standing\n", newline="\r\n")
    wine("chdet", "classify", damage, "--labels", "labels.csv", "-o", damage)
    assert read_geopackage("dégâts 1.gpkg")["decided_by"][:3].tolist() == [
        "person",
        "person",
        "model",
    ]
    assert not list(folder.glob(".chdet-*"))


def test_the_api_maps_the_town(wine, folder, on_linux):
    Path("script.py").write_text(API, "utf-8")
    wine("python", "script.py")
    check_same("by api é", on_linux)


@pytest.fixture
def imitated_grass(folder):
    (folder / "grass").mkdir()
    (folder / "grass/script.py").write_text(GRASS)
    return {"PYTHONPATH": on_windows(folder)}


def test_a_module_starts_through_its_bat_file(wine, imitated_grass):
    printed = wine("cmd", "/c", "i.chdet.assess.bat", "input=a b", succeeds=False, **imitated_grass)
    assert "['input=a b']" in printed


def test_a_table_on_a_network_path(wine, cache, folder, imitated_grass):
    # Wine maps the path to this folder, with no network.
    share = cache / "wine/dosdevices/unc/server/share"
    share.parent.mkdir(parents=True, exist_ok=True)
    share.unlink(missing_ok=True)
    share.symlink_to(folder)
    Path("script.py").write_text(DATABASE, "utf-8")
    assert "[3.5, 7.0]" in wine("python", "script.py", **imitated_grass)
    assert Path("sqlite é.db").exists()
