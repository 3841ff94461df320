import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

from damage import build_town, sample
from support import DATA, Project

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")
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
