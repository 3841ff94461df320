"""Nothing of the user's is replaced unasked, and a late failure costs nothing."""

import contextlib
import json
import os
import pty
import sqlite3
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

from chdet.core.frontend import run_as_program
from chdet.core.messages import warn
from reporting import page_data
from support import ROOT
from towns import column, gdal, run, truth

QUICK = "post.tif footprints.gpkg --features appearance --max-shift 0"


def open_as_a_gis_would(path):
    database = sqlite3.connect(path)
    database.execute("PRAGMA journal_mode=wal")
    for name in ("ST_IsEmpty", "ST_MinX", "ST_MaxX", "ST_MinY", "ST_MaxY"):
        database.create_function(name, 1, lambda geometry: 0)
    return database


def edit(sql, path="damage.gpkg"):
    with contextlib.closing(open_as_a_gis_would(path)) as database, database:
        database.execute(sql)


def test_a_result_that_is_open_is_refused_even_with_overwrite(folder):
    run(f"assess {QUICK} -o damage.gpkg")
    holding = (
        "import sqlite3; d = sqlite3.connect('damage.gpkg'); d.execute('PRAGMA journal_mode=wal')"
    )
    holding += "; d.execute('SELECT * FROM damage').fetchall(); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", holding], **pipes) as gis:
        gis.stdout.readline()
        assert "Close it there" in run(f"assess {QUICK} -o damage.gpkg --overwrite", fails=True)
        assert "Close it there" in run("classify damage.gpkg -o damage.gpkg", fails=True)
        gis.kill()
    # The log that the crash left is no obstacle, and looking is not editing.
    assert Path("damage.gpkg-wal").exists()
    run(f"assess {QUICK} -o damage.gpkg --date 2030-01-02")
    assert set(column("img_date")) == {"2030-01-02"}


@pytest.mark.parametrize(
    "sql",
    [
        "UPDATE damage SET truth = 'seen' WHERE fid = 3",
        "ALTER TABLE damage ADD COLUMN remark TEXT",
        "DELETE FROM damage WHERE fid = 3",
        "CREATE TABLE notes (text)",
    ],
)
def test_an_edited_result_is_replaced_only_on_request(folder, sql):
    run(f"assess {QUICK} -o damage.gpkg")
    edit(sql)
    edited = Path("damage.gpkg").read_bytes()
    assert "edits would be lost" in run(f"assess {QUICK} -o damage.gpkg", fails=True)
    assert Path("damage.gpkg").read_bytes() == edited
    run(f"assess {QUICK} -o damage.gpkg --overwrite")


@pytest.mark.parametrize(("name", "part"), [("damage.geojson",) * 2, ("damage.shp", "damage.dbf")])
def test_other_formats_relearn_and_notice_edits_too(folder, name, part):
    run(f"assess {QUICK} -o {name}")
    run(f"assess {QUICK} -o {name}")
    Path("a.csv").write_text("id,label,source\n2,cannot tell,review\n")
    run(f"classify {name} --labels a.csv -o {name}")
    assert column("state", name)[1] == "unknown"
    Path(part).write_bytes(
        Path(part).read_bytes().replace(b"model ", b"Maria ").replace(b'"model"', b'"Maria"')
    )
    assert "edits would be lost" in run(f"assess {QUICK} -o {name}", fails=True)


def test_relearning_in_place_keeps_edits_and_reads_no_image(folder):
    run(f"assess {QUICK} -o damage.gpkg")
    os.remove("post.tif")
    one, two = np.flatnonzero(column("state") == "standing")[:2]
    edit(f"UPDATE damage SET state = 'destroyed', truth = 'seen' WHERE fid = {one + 1}")
    edit(f"UPDATE damage SET answer = 'Intact' WHERE fid = {two + 1}")
    run("classify damage.gpkg -o damage.gpkg")
    assert (column("state")[one], column("truth")[one]) == ("destroyed", "seen")
    assert np.flatnonzero(column("decided_by") == "person").tolist() == [one, two]
    gdal("ogr2ogr -update damage.gpkg footprints.gpkg -nln roads")
    assert "other layers" in run("classify damage.gpkg -o damage.gpkg", fails=True)


@pytest.mark.parametrize("option", ["report", "save-model", "orange-table", "report r.html --csv"])
def test_a_file_that_is_not_ours_is_not_replaced(folder, option):
    Path("mine.tab").write_text("our own situation report")
    line = f"assess {QUICK} -o damage.gpkg --{option} mine.tab"
    assert "--overwrite" in run(line, fails=True)
    assert Path("mine.tab").read_text() == "our own situation report"
    assert not Path("damage.gpkg").exists()
    run(f"{line} --overwrite")
    run(line, fails="csv" in option)  # which people edit, and which cannot show that they have


def test_a_doubt_is_shown_whatever_a_library_does_to_the_warnings(capsys):
    with run_as_program(print, print, sys.exit), warnings.catch_warnings(record=True):
        warn("Doubt.")
    assert capsys.readouterr().out == "Doubt.\n"


def test_a_report_that_fails_leaves_the_map(folder):
    said = run(f"assess {QUICK} -o damage.gpkg --report r.html --max-size 0.01", fails=True)
    assert "The map is written" in said and "--max-size" in said
    assert (column("state") == truth()).mean() > 0.9 and not Path("r.html").exists()
    printed = run(
        "report damage.gpkg --image post.tif --before pre.tif -o r.html --format json --quiet"
    )
    assert json.loads(printed)["counts"]["destroyed"] == (column("state") == "destroyed").sum()
    first = page_data(Path("r.html"))
    run("report damage.gpkg --image post.tif -o r.html --seed 1")
    assert sorted(first["pictures"]) == ["after", "before"]
    assert page_data(Path("r.html"))["audit"] != first["audit"]


@pytest.mark.parametrize("name", ["(final) damage", "gpkg_result", "a!b;c?d#e&f'g%20{h}", "-é 北"])
def test_any_name(folder, name):
    (place := folder / name).mkdir()
    for source, suffix in (("post.tif", ".tif"), ("footprints.gpkg", ".gpkg")):
        os.rename(source, place / f"{name}in{suffix}")
    stem = f"./{name}/{name}"
    run(
        f'assess "{stem}in.tif" "{stem}in.gpkg" -o "{stem}.gpkg" --report "{stem}.html" '
        "--features texture"
    )
    run(f'classify "{stem}.gpkg" -o "{stem}.shp"')
    run(f'classify "{stem}.shp" -o damage.gpkg')
    assert len(column("state")) == len(truth())


def test_the_folders_of_a_killed_run_are_cleared_away(folder):
    leave = "import os, pathlib; from chdet.core.files import scratch_folder as s\n"
    leave += "with s(pathlib.Path()): os._exit(9)"
    subprocess.run([sys.executable, "-c", leave], env={"PYTHONPATH": ROOT / "lib"}, check=False)
    assert len(list(folder.glob(".chdet*"))) == 1
    run(f"assess {QUICK} -o damage.gpkg")
    assert sorted(os.listdir()) == ["damage.gpkg", "footprints.gpkg", "post.tif", "pre.tif"]


def test_a_terminal_gets_one_bar_and_each_fact_once(folder):
    leader, follower = pty.openpty()
    words = "assess post.tif footprints.gpkg --before pre.tif -o damage.gpkg --report r.html"
    env = os.environ | {"PYTHONPATH": str(ROOT / "lib")}
    shown = b""
    with subprocess.Popen(
        [sys.executable, "-m", "chdet.cli", *words.split()], stderr=follower, env=env
    ):
        os.close(follower)
        with contextlib.suppress(OSError):
            while chunk := os.read(leader, 4096):
                shown += chunk
    assert b" left" in shown and not list(folder.glob("*.aux.xml"))
    lines = [line.rpartition("\r")[2] for line in shown.decode().split("\r\n")[:-1]]
    assert len(set(lines)) == len(lines) < 9
    assert not [line for line in lines if "% |" in line or "PERMANENT" in line or "=" in line]
    assert lines[-2].startswith("Buildings: ") and lines[-1] == "Wrote damage.gpkg, r.html."
