import os
import shutil
import signal
from pathlib import Path

import pytest
from hypothesis import settings

from support import DATA, Project
from towns import build_town, sample

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")
# A run in the background ignores Ctrl-C, and so would the programs that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)
# Share compiled code with the modules, and keep it out of the checkout.
os.environ.setdefault("NUMBA_CACHE_DIR", str(Path.home() / ".cache" / "chdet" / "numba"))


@pytest.fixture(scope="session")
def empty_project(tmp_path_factory):
    return Project(tmp_path_factory.mktemp("empty")).path


@pytest.fixture
def project(tmp_path, empty_project):
    """A fresh GRASS project in UTM."""
    shutil.copytree(empty_project, tmp_path / "project")
    return Project(tmp_path)


@pytest.fixture(scope="session")
def data():
    """The folder of real scenes."""
    if not DATA.is_dir():
        pytest.skip("no real data: set CHDET_DATA to its folder")
    return DATA


@pytest.fixture(scope="session")
def measured_town(tmp_path_factory):
    return build_town(Project(tmp_path_factory.mktemp("town"))).path


@pytest.fixture
def town(tmp_path, measured_town):
    """A project with the synthetic town: groups post and pre, maps buildings and features."""
    shutil.copytree(measured_town, tmp_path / "project")
    return Project(tmp_path)


@pytest.fixture(scope="session")
def town_files(tmp_path_factory):
    """A folder with the town's post.tif, pre.tif and footprints.gpkg."""
    from chdet.datasets.town import write_files

    folder = tmp_path_factory.mktemp("town_files")
    write_files(sample(), folder)
    return folder


@pytest.fixture
def folder(tmp_path, town_files, monkeypatch):
    """A working folder with those files."""
    folder = shutil.copytree(town_files, tmp_path / "my files é")
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture(scope="session")
def clean_states(town_files):
    """What the town's own files give."""
    import chdet

    result = chdet.assess(town_files / "post.tif", town_files / "footprints.gpkg")
    return result.to_geopandas()["state"].to_numpy()


@pytest.fixture(autouse=True)
def _names_in_doctests(request, doctest_namespace):
    if isinstance(request.node, pytest.DoctestItem):
        doctest_namespace["town"] = request.getfixturevalue("town_files")
        doctest_namespace["folder"] = request.getfixturevalue("tmp_path")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _failed_if_skipped((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _failed_if_skipped((yield))


def _failed_if_skipped(report):
    """In CI a skip would hide a missing package or missing data."""
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"Skipped in CI: {report.longrepr}"
    return report
