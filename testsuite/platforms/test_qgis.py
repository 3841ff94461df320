"""The plugin from its zip, in a real QGIS with a new profile."""

import json
import os
import shutil
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest
import shapely

import chdet
from chdet.core.states import STATE_COLOURS
from support import ROOT
from towns import read_geopackage, sample, truth

ACTIVATE = 'for script in "$CONDA_PREFIX"/etc/conda/activate.d/*.sh; do . "$script"; done; "$@"'
TOWN = {"IMAGE": "post.tif", "FOOTPRINTS": "footprints.gpkg", "OUTPUT": "damage.gpkg"}


@pytest.fixture(scope="module")
def qgis(cache, run, tmp_path_factory):
    """Run one of QGIS's programs. CHDET names the checkout's command."""
    home = tmp_path_factory.mktemp("home of é")
    run(sys.executable, ROOT / "setup/plugin.py", home)
    shutil.unpack_archive(home / "chdet_qgis.zip", home / "plugins")
    (home / "chdet").write_text(
        f"#!{sys.executable}\nimport sys\nsys.path.insert(0, {str(ROOT / 'lib')!r})\n"
        "from chdet.cli import main\nmain()\n"
    )
    (home / "chdet").chmod(0o755)
    env = {name: value for name, value in os.environ.items() if not name.startswith("XDG_")} | {
        "HOME": str(home),
        "PYTHONPATH": "",
        "PATH": f"{cache}/qgis/bin:/usr/bin:/bin",
        "CONDA_PREFIX": str(cache / "qgis"),
        "QT_QPA_PLATFORM": "offscreen",
        "QGIS_PLUGINPATH": str(home / "plugins"),
        "CHDET": str(home / "chdet"),
    }

    def qgis(*words, succeeds=True, cwd=None, **more):
        return run("bash", "-c", ACTIVATE, "", *words, succeeds=succeeds, cwd=cwd, env=env | more)

    qgis("qgis_process", "plugins", "enable", "chdet_qgis")
    yield qgis
    shutil.rmtree(home)


def process(algorithm, **parameters):
    pairs = (f"{key}={value}" for key, value in parameters.items())
    return "qgis_process", "run", f"chdet:{algorithm}", "--", *pairs


@pytest.fixture(scope="module")
def desktop(qgis, town_files, tmp_path_factory):
    folder = shutil.copytree(town_files, tmp_path_factory.mktemp("desktop") / "my files é")
    printed = qgis("python", Path(__file__).with_name("qgis_desktop.py"), cwd=folder)
    return json.loads(printed.splitlines()[-1]) | {"folder": folder}


def test_assess_relearn_report_and_extract(qgis, folder, clean_states):
    printed = qgis(*process("assess", **TOWN, REPORT="report.html"))
    assert (read_geopackage("damage.gpkg")["state"] == clean_states).all()
    assert f"DESTROYED:\t{np.sum(clean_states == 'destroyed')}" in printed
    assert "Measuring buildings" in printed and Path("report.html").stat().st_size > 50_000

    Path("labels.csv").write_text("id,label\n1,destroyed\n2,standing\n")
    qgis(*process("relearn", INPUT="damage.gpkg", LABELS="labels.csv", OUTPUT="second.gpkg"))
    assert read_geopackage("second.gpkg")["decided_by"][:3].tolist() == [
        "person",
        "person",
        "model",
    ]

    files = {"INPUT": "second.gpkg", "IMAGE": "post.tif", "BEFORE": "pre.tif", "SHEET": "map.pdf"}
    qgis(*process("report", **files, OUTPUT="second.html", OPTIONS='--title "North é district"'))
    assert "North é district" in Path("second.html").read_text()
    assert Path("map.pdf").read_bytes().startswith(b"%PDF")

    qgis(*process("extract", IMAGE="pre.tif", OUTPUT="found.gpkg"))
    assert len(chdet.read_result("found.gpkg")) == len(chdet.extract("pre.tif")) > 0


@pytest.mark.parametrize(
    ("more", "variables", "expected"),
    [
        ({"OPTIONS": "--max-shift far"}, {}, "--max-shift far must be a number"),
        ({"OPTIONS": "--nothing"}, {}, "unrecognized arguments: --nothing"),
        ({"OUTPUT": "footprints.gpkg"}, {}, "is an input or another output too"),
        ({}, {"CHDET": "nowhere"}, "CHDET names nowhere, which is no program"),
        ({}, {"CHDET": ""}, 'not found. Run "Install chdet"'),
    ],
)
def test_errors_are_plain(qgis, folder, more, variables, expected):
    assert expected in qgis(*process("assess", **TOWN | more), succeeds=False, **variables)
    assert not Path("damage.gpkg").exists()


def test_help_explains_the_job_and_its_inputs(qgis):
    printed = qgis("qgis_process", "help", "chdet:assess")
    assert "Standing does not mean undamaged" in printed and "1 m or finer" in printed


def test_the_result_opens_in_its_colours_and_the_roofs_show_through(desktop):
    image, drawn = (cv2.imread(str(desktop["folder"] / n)) for n in ("image.png", "map.png"))
    grid, states = sample().grid, read_geopackage(desktop["folder"] / "first.gpkg")["state"]
    x, y = shapely.get_coordinates(shapely.point_on_surface(sample().outlines)).T
    rows, cols = (2 * (grid.north - y) / grid.yres), (2 * (x - grid.west) / grid.xres)
    roofs, filled = (cells[rows.astype(int), cols.astype(int), ::-1] for cells in (image, drawn))
    towards = np.array([STATE_COLOURS[state] for state in states]) - roofs
    change = filled.astype(int) - roofs
    opacity = (change * towards).sum(1) / (towards**2).sum(1)
    assert np.abs(change - opacity[:, None] * towards).max() < 3
    assert opacity.min() > 0.05 and opacity.max() < 0.3


def test_the_table_shows_the_results_first_and_no_features(desktop):
    headings = desktop["headings"]
    assert headings[:4] == ["State", "Your label", "Probability destroyed", "Review order"]
    assert {"bid", "truth"} <= set(headings) and len(headings) < 20


def test_labels_from_the_drop_down_are_learnt(desktop):
    assert desktop["choices"] == ["No label", "Destroyed", "Standing", "Cannot tell"]
    assert "unsaved edits" in desktop["unsaved"]
    assert "is open in QGIS" in desktop["open"]
    first, second = (read_geopackage(desktop["folder"] / f"{n}.gpkg") for n in ("first", "second"))
    assert second["state"][:5].tolist() == [*["destroyed"] * 2, *["standing"] * 2, "unknown"]
    assert np.flatnonzero(second["decided_by"] == "person").tolist() == [0, 1, 2, 3, 4]
    assert (first["p_destroy"][5:] != second["p_destroy"][5:]).any()


def test_progress_rises_and_cancel_leaves_nothing(desktop):
    progress = desktop["progress"]
    assert any(0 < percent < 100 for percent in progress) and progress[-1] == 100
    assert "Cancelled" in desktop["cancelled"]
    assert not [*desktop["folder"].glob("cancelled*"), *desktop["folder"].glob(".chdet-*")]


def test_it_installs_chdet_and_then_finds_it(qgis, folder, tmp_path):
    own = {"CHDET": "", "QGIS_CUSTOM_CONFIG_PATH": str(tmp_path / "profile")}
    qgis("qgis_process", "plugins", "enable", "chdet_qgis", **own)
    qgis(*process("install"), **own)
    printed = qgis(*process("assess", **TOWN), **own)
    assert str(tmp_path / "profile") in printed and "Compiling" not in printed
    assert (read_geopackage("damage.gpkg")["state"] == truth()).mean() > 0.95
    shutil.rmtree(tmp_path / "profile")
