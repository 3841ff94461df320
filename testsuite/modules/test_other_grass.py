"""Imitations of an old GRASS, of an awkward start script, and of GRASS on Windows."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from chdet.core.errors import ChdetError
from chdet.grass.session import open_project
from support import gisbase
from towns import states, truth

# Prints as a program on Windows does, in text mode, and refuses a bar as a .bat file would.
IN_TEXT_MODE = r"""#!/bin/bash
[[ " $* " != *" separator=| "* ]] || exit 1
set -o pipefail
"{program}" "$@" | LC_ALL=C sed -z 's/\n/\r\n/g'
"""
PRINTERS = "g.gisenv g.findfile g.region g.proj r.info r.out.bin v.out.ascii v.category db.connect"


def old_grass(folder):
    (folder / "etc").mkdir(parents=True)
    (folder / "etc/VERSIONNUMBER").write_text("8.0.2 exported\n")
    return folder


def write_script(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text)
    path.chmod(0o755)
    return str(path)


def test_a_module_refuses_an_old_grass_in_one_line(project, tmp_path):
    start = "from chdet.grass.modules import main; main('filter', {}, {})"
    env = project.env | {"GISBASE": str(old_grass(tmp_path / "old"))}
    done = subprocess.run([sys.executable, "-c", start], env=env, capture_output=True, text=True)
    (line,) = done.stderr.splitlines()
    assert done.returncode and "This is GRASS 8.0.2, and chdet needs 8.2 or later" in line


def test_a_session_refuses_an_old_or_missing_grass(tmp_path, monkeypatch):
    old = write_script(tmp_path / "grass", f"#!/bin/sh\necho {old_grass(tmp_path / 'old')}\n")
    for grass, expected in ((old, "needs 8.2 or later"), ("nowhere", "is no program")):
        monkeypatch.setenv("GRASSBIN", grass)
        with pytest.raises(ChdetError, match=expected), open_project(tmp_path / "project"):
            pass


def test_a_space_in_grassbin_and_in_the_project(tmp_path, monkeypatch):
    text = f'#!/bin/sh\nexec "{shutil.which("grass")}" "$@"\n'
    monkeypatch.setenv("GRASSBIN", write_script(tmp_path / "Program Files (x86)/grass", text))
    (tmp_path / "my data").mkdir()
    with open_project(tmp_path / "my data/project", crs="EPSG:32633") as gs:
        assert gs.parse_command("g.proj", flags="g")["zone"] == "33"


def imitate_windows(project, programs):
    for program in programs:
        write_script(
            project.folder / "windows" / program.name, IN_TEXT_MODE.format(program=program)
        )
    project.env["PATH"] = f"{project.folder / 'windows'}:{project.env['PATH']}"


def test_windows_line_endings_change_no_value(town):
    imitate_windows(town, [Path(gisbase(), "bin", name) for name in PRINTERS.split()])
    assert subprocess.check_output(["g.region", "-g"], env=town.env).count(b"\r\n") > 5
    town.run("i.chdet.assess", input="post", footprints="buildings", output="damage")
    found, on_linux = town.read_table("damage"), town.read_table("features")
    assert {name: found[name] for name in on_linux} == on_linux
    assert (states(town) == truth()).mean() > 0.95


def test_a_time_series_is_listed_as_on_windows(town):
    town.run("t.create", output="series", title="Two dates", description="Two dates")
    dates = {"start": "2020-01-01", "increment": "1 year"}
    town.run("t.register", input="series", maps="pre.1,post.1", **dates)
    imitate_windows(town, [Path(gisbase(), "scripts/t.rast.list")])
    code = "from chdet.grass.series import _dataset_entries as e; print(len(e('series')))"
    assert subprocess.check_output([sys.executable, "-c", code], env=town.env).split() == [b"2"]
