"""Each way to install, proved by running the result from outside the checkout."""

import importlib.util
import os
import re
import shutil
import site
import subprocess
import sys
from pathlib import Path

import pytest

from support import MODULES, ROOT, Project, package_files
from towns import read_geopackage, states, truth


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """The checkout's files as a repository of their own, whether or not they are committed."""
    folder = tmp_path_factory.mktemp("source") / "chdet"
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".*", "__pycache__", "demo-output"))
    for words in (
        "init",
        "add .",
        "-c user.name=test -c user.email=test@example.org commit -m all",
    ):
        run("git", *words.split(), cwd=folder)
    return folder


def bare_env():
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    return env | {"PATH": f"{Path(sys.executable).parent}:{env['PATH']}"}


@pytest.mark.parametrize("form", ["folder", "archive"])
def test_g_extension_installs_offline_and_removes(town, source, tmp_path, form):
    addons = tmp_path / "addons"
    env = bare_env() | {"GRASS_ADDON_BASE": str(addons)}
    env["PATH"] += f":{addons}/scripts"
    project = Project(tmp_path, env=env)
    if form == "archive":
        source = tmp_path / "i.chdet.tar.gz"
        run(
            "tar",
            "czf",
            source,
            "--exclude=__pycache__",
            "--exclude=.git",
            "-C",
            ROOT.parent,
            ROOT.name,
        )
    # A proxy on a closed port of this machine stands for having no network.
    offline = {"proxy": "http=127.0.0.1:9,https=127.0.0.1:9"}
    project.env |= dict.fromkeys(("http_proxy", "https_proxy"), "http://127.0.0.1:9")
    project.run("g.extension", extension="i.chdet", url=source, **offline)
    for name in [*MODULES, "i.chdet"]:
        assert "DESCRIPTION" in (addons / f"docs/html/{name}.html").read_text()
    assert not (addons / "docs/method.md").exists()
    assert package_files(addons / "etc/i.chdet") == package_files(ROOT / "lib")
    for name in MODULES:
        assert f'name="{name}"' in project.run(name, flags="-interface-description").stdout
    if form == "folder":
        for name, options in RUNS.items():
            project.run(name, **options)
        assert (states(project) == truth()).mean() > 0.95
        assert (tmp_path / "report.html").stat().st_size > 50_000
        # The others get as far as their own check of the input, so all their code loads.
        for name, options in REFUSALS.items():
            assert "nothing" in project.fails(name, **options), name
        assert sorted([*RUNS, *REFUSALS]) == MODULES
        check_first_run_without_packages(project, addons, tmp_path / "bare venv")
    project.run("g.extension", flags="f", operation="remove", extension="i.chdet", **offline)
    assert [
        path
        for path in addons.rglob("*")
        if path.is_file() and "chdet" in str(path.relative_to(addons))
    ] == []


def check_first_run_without_packages(project, addons, venv):
    run(sys.executable, "-m", "venv", "--without-pip", venv)
    command = [venv / "bin/python", addons / "scripts/r.chdet.filter", "input=post.1", "output=x"]
    done = subprocess.run(command, env=project.env, capture_output=True, text=True)
    (line,) = done.stderr.splitlines()
    requirements = addons / "etc/i.chdet/requirements.txt"
    assert line.endswith(f"Run: '{venv}/bin/python' -m pip install -r {requirements}")
    assert done.returncode and "shapely" in requirements.read_text()


RUNS = {
    "r.chdet.filter": {"input": "post.1", "output": "even"},
    "v.chdet.prepare": {"input": "buildings", "output": "ready"},
    "i.chdet.detect": {"input": "post", "footprints": "ready", "output": "measured"},
    "v.chdet.classify": {"input": "measured", "output": "classified"},
    "i.chdet.assess": {"input": "post", "footprints": "ready", "output": "damage"},
    "v.chdet.report": {"input": "damage", "image": "post", "output": "report.html"},
}
REFUSALS = {
    "i.chdet.coregister": {"input": "nothing", "reference": "pre", "output": "x"},
    "i.chdet.index": {"before": "pre", "after": "post", "objects": "nothing", "output": "x"},
    "t.chdet.builtup": {"input": "nothing", "output": "x"},
    "t.chdet.cluster": {"input": "nothing", "output": "x"},
    "i.chdet.extract": {"input": "nothing", "output": "x"},
    "v.chdet.match": {"before": "nothing", "after": "buildings", "output": "x"},
    "i.chdet.tanks": {"before": "nothing", "output": "x"},
}


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_pip_brings_the_command_and_every_module(source, town_files, tmp_path, route):
    venv, env = tmp_path / "venv", bare_env()
    run(sys.executable, "-m", "venv", venv)
    pip = [venv / "bin/pip", "install", "--no-compile"]
    if route == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, source, env=env)
        run(*pip, *tmp_path.glob("*.whl"), env=env)
    else:
        # The wheel proves the list of dependencies; here they are borrowed, to save a minute.
        run(*pip, "--no-deps", f"git+{source.as_uri()}", env=env)
        (next(venv.glob("lib/*/site-packages")) / "borrowed.pth").write_text(
            site.getsitepackages()[0]
        )
    assert all((venv / "bin" / name).exists() for name in MODULES)
    assert package_files(next(venv.glob("lib/*/site-packages"))) == package_files(source / "lib")
    files = [town_files / "post.tif", town_files / "footprints.gpkg"]
    command = [venv / "bin/chdet", "assess", *files, "-o", "damage.gpkg", "--report", "report.html"]
    # With no GRASS and no GDAL program to be found.
    run(*command, cwd=tmp_path, env=env | {"PATH": str(venv / "bin")})
    assert (read_geopackage(tmp_path / "damage.gpkg")["state"] == truth()).mean() > 0.95
    shutil.rmtree(venv)


def test_requirements_txt_follows_from_pyproject_toml():
    listed = re.search(r"(?ms)^dependencies = \[(.*?)^\]", (ROOT / "pyproject.toml").read_text())
    lines = (ROOT / "requirements.txt").read_text().splitlines()
    assert lines[1:] == re.findall('"(.*)"', listed[1]), "Run: make manuals"


def test_each_script_follows_from_its_interface(project):
    check = "import scripts, sys; sys.exit([m for m in sys.argv[1:] if scripts.script_of(m) != "
    check += "(scripts.ROOT / m / f'{m}.py').read_text()] and 'Run: make manuals' or 0)"
    run(sys.executable, "-c", check, *MODULES, cwd=ROOT / "setup", env=project.env)


def test_each_manual_is_whole_and_its_html_is_current():
    spec = importlib.util.spec_from_file_location("manuals", ROOT / "setup/manuals.py")
    manuals = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(manuals)
    assert sorted(path.stem for path in manuals.sources()) == sorted([*MODULES, "i.chdet"])
    for path in manuals.sources():
        assert path.with_suffix(".html").read_text() == manuals.as_html(path), "Run: make manuals"
    for name in MODULES:
        text = (ROOT / name / f"{name}.md").read_text()
        for heading in ("DESCRIPTION", "NOTES", "EXAMPLES", "REFERENCES", "SEE ALSO", "AUTHORS"):
            assert f"## {heading}" in text, name
        assert any(picture.name in text for picture in (ROOT / name).glob("*.[pj][np]g")), name
