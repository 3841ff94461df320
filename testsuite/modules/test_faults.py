"""Whatever goes wrong, inputs and earlier results stay whole, and a rerun works."""

import os
import resource
import signal
import sqlite3
import subprocess

import pytest

from towns import states, truth

RUN = {"input": "post", "footprints": "buildings", "output": "damage", "overwrite": True}

# Sends a signal to the module as it first calls a given function.
SABOTAGE = """
import os, sys
name, number = os.environ["STOP_AT"].split()
def watch(frame, event, argument):
    if name == (argument.__name__ if event == "c_call" else frame.f_code.co_name):
        sys.setprofile(None)
        os.kill(os.getpid(), int(number))
def arm(event, arguments):
    if event == "import" and arguments[0] == "chdet.damage.validation.review":
        sys.setprofile(watch)
sys.addaudithook(arm)
"""


@pytest.fixture
def earlier(town):
    town.run("v.chdet.classify", input="features", output="damage", method="kmeans")
    return snapshot(town)


def snapshot(project):
    return [project.read_table(name) for name in ("buildings", "damage")] + [
        project.read_shapes("damage").tolist(),
        project.maps(),
    ]


def assert_rerun_works(town):
    town.run("i.chdet.assess", **RUN)
    assert (states(town) == truth()).mean() > 0.95


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_stop_at_any_point(town, earlier, number):
    (town.folder / "sitecustomize.py").write_text(SABOTAGE)
    usual = dict(town.env)
    for point in ("agree_on_shifts", "_append_history", "executemany", "uninterrupted"):
        town.env = usual | {
            "STOP_AT": f"{point} {number:d}",
            "PYTHONPATH": f"{town.folder}:{usual['PYTHONPATH']}",
        }
        done = town.call("i.chdet.assess", **RUN)
        town.env = usual
        assert done.returncode != 0, point
        assert number == signal.SIGKILL or "Interrupted" in done.stderr
        assert snapshot(town) == earlier, point
    assert_rerun_works(town)


@pytest.mark.parametrize(
    ("module", "kilobytes"), [("i.chdet.assess", 500), ("v.chdet.classify", 60)]
)
def test_a_full_disk(town, earlier, module, kilobytes):
    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (kilobytes * 1024,) * 2)

    options = (
        RUN
        if module == "i.chdet.assess"
        else {"input": "features", "output": "damage", "overwrite": True}
    )
    done = subprocess.run(
        town.command(module, **options),
        env=town.env,
        preexec_fn=limit,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    assert "disk" in done.stderr and "Traceback" not in done.stderr
    assert snapshot(town) == earlier
    assert_rerun_works(town)


def test_a_locked_database(town, earlier):
    (town.folder / "sitecustomize.py").write_text(
        "import sqlite3; connect = sqlite3.connect\n"
        "sqlite3.connect = lambda path, wait, **options: connect(path, 0.2, **options)"
    )
    town.env["PYTHONPATH"] = f"{town.folder}:{town.env['PYTHONPATH']}"
    other = sqlite3.connect(town.mapset / "sqlite/sqlite.db")
    other.execute("BEGIN IMMEDIATE")
    assert "locked. Close the program" in town.fails("i.chdet.assess", **RUN)
    other.close()
    assert snapshot(town) == earlier


def test_two_runs_at_once(town):
    commands = [town.command("i.chdet.assess", **RUN | {"output": name}) for name in ("one", "two")]
    processes = [subprocess.Popen(command, env=town.env) for command in commands]
    assert [process.wait() for process in processes] == [0, 0]
    assert town.read_table("one") == town.read_table("two")
    assert (states(town, "one") == truth()).mean() > 0.95


def test_a_cache_folder_that_cannot_be_written(town):
    town.env |= {
        "NUMBA_CACHE_DIR": os.devnull,
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
    }
    town.run("i.chdet.detect", features="texture", max_shift=0, **RUN)
    assert all(0 < float(value) < 1 for value in town.read_table("damage")["idm_max"])
