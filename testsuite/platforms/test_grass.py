"""make demo and make addon without root, the modules on conda-forge's GRASS 8.4, and CMake."""

import os
import re
import shutil
import sys
from pathlib import Path

import pytest

from support import MODULES, ROOT, package_files
from towns import read_geopackage

# Stands for GRASS 8.5's file of this name, which no package offers yet. As that one does, it
# takes each of ADDONS for a folder, and wants the script and the manual of each module.
BUILD_ADDON = """
function(build_addon name)
  cmake_parse_arguments(PARSE_ARGV 1 GIVEN "" "" "SOURCES;ADDONS;DOCFILES")
  if(NOT PROJECT_NAME STREQUAL name OR NOT "${name}.html" IN_LIST GIVEN_DOCFILES)
    message(FATAL_ERROR "${name} lacks its project() or its manual")
  endif()
  install(FILES ${GIVEN_DOCFILES} DESTINATION docs/html)
  if(GIVEN_SOURCES)
    install(PROGRAMS ${GIVEN_SOURCES} DESTINATION scripts RENAME ${name})
  endif()
  foreach(folder IN LISTS GIVEN_ADDONS)
    add_subdirectory(${folder})
  endforeach()
endfunction()
"""
# A proxy on a closed port of this machine stands for having no network.
OFFLINE = dict.fromkeys(("http_proxy", "https_proxy"), "http://127.0.0.1:9") | {"no_proxy": ""}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("home")


@pytest.fixture(scope="module")
def make(cache, run, home):
    """Run make as on a machine with no GRASS, no GDAL, no conda tool and no way to be root."""
    programs = home / "bin"
    programs.mkdir()
    for program in Path("/usr/bin").iterdir():
        if not re.match("grass|gdal|ogr|svn|sudo|id$|(micro)?mamba|conda", program.name):
            (programs / program.name).symlink_to(program)
    (programs / "id").write_text("#!/bin/sh\necho 1000\n")
    (programs / "id").chmod(0o755)
    (programs / "dpkg-query").unlink()
    (programs / "dpkg-query").symlink_to(shutil.which("false"))
    ours = ("PYTHON", "NUMBA", "GRASS", "MAKE", "XDG", "VIRTUAL_ENV")
    env = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
    env |= {"HOME": str(home), "PATH": str(programs)}
    folders = f"CACHE={cache}", f"VENV={cache / 'grass-venv'}"

    def make(*words, succeeds=True, **more):
        return run("make", "-C", ROOT, *folders, *words, succeeds=succeeds, env=env | more)

    make("venv")
    (cache / "grass-venv/installed").unlink(missing_ok=True)  # it was compiled in another home
    return make


def check_demo(folder):
    found = read_geopackage(folder / "damage.gpkg")
    assert (found["state"] == found["truth"]).mean() > 0.95
    assert all((folder / name).stat().st_size > 50_000 for name in ("report.html", "damage.png"))


def test_make_addon_needs_no_network_and_leaves_nothing_to_compile(make, run, cache, home, folder):
    assert f"Installed {len(MODULES)} modules" in make("addon", **OFFLINE)
    addons = home / ".grass8/addons"
    assert package_files(addons / "etc/i.chdet") == package_files(ROOT / "lib")
    assert all(f'name="{name}"' in (addons / "modules.xml").read_text() for name in MODULES)
    job = (
        "r.in.gdal input=post.tif output=post && v.import input=footprints.gpkg output=buildings"
        ' && "$GRASS_ADDON_BASE/scripts/i.chdet.assess" input=post footprints=buildings output=map'
    )
    start = '. "$0/bin/activate" && grass -c post.tif project --exec sh -c "$1"'
    env = {"HOME": str(home), "PATH": str(home / "bin")}
    printed = run("bash", "-c", start, cache / "grass-venv", job, env=env)
    assert "destroyed" in printed and "Compiling" not in printed


def test_make_demo_takes_conda_forges_grass(make, tmp_path):
    printed = make("demo", f"OUT={tmp_path / 'my demo é'}", **OFFLINE)
    assert "In GRASS 8.4.2" in printed and "Running: i.chdet.assess" in printed
    assert "Compiling, which" not in printed
    check_demo(tmp_path / "my demo é")


def test_with_no_grass_to_be_had_the_command_does_the_job_and_says_so(make, tmp_path):
    empty = f"CACHE={tmp_path / 'cache'}"
    assert "the chdet command does the same job alone" in make("demo", empty, f"OUT={tmp_path}")
    check_demo(tmp_path)
    assert "No GRASS was found" in make("addon", empty, succeeds=False)


def test_the_modules_give_the_released_results_on_grass_84(run, cache, tmp_path):
    prefix = cache / "grass"
    (tmp_path / "grass").symlink_to(prefix / "bin/grass")
    env = os.environ | {
        "PATH": f"{tmp_path}:{os.environ['PATH']}",
        "PROJ_DATA": str(prefix / "share/proj"),
        "GDAL_DATA": str(prefix / "share/gdal"),
        "CI": "1",
    }
    assert "8.4.2" in run("grass", "--config", "version", env=env)
    tests = ["testsuite/released/test_golden.py", "testsuite/modules/test_tutorial.py"]
    pytest = [sys.executable, "-m", "pytest", "-q", f"--basetemp={tmp_path / 'tests'}"]
    run(*pytest, *tests, cwd=ROOT, env=env)


def test_cmake_installs_every_module_and_the_whole_library(run, tmp_path):
    (tmp_path / "build_addon.cmake").write_text(BUILD_ADDON)
    build, addons = tmp_path / "build", tmp_path / "addons"
    run("cmake", "-S", ROOT, "-B", build, f"-DCMAKE_MODULE_PATH={tmp_path}")
    run("cmake", "--install", build, "--prefix", addons)
    assert sorted(path.name for path in (addons / "scripts").iterdir()) == MODULES
    assert package_files(addons / "etc/i.chdet") == package_files(ROOT / "lib")
    assert (addons / "etc/i.chdet/requirements.txt").exists()
