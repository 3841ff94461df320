"""The synthetic town, as the damage tests use it."""

import contextlib
import functools
import io
import os
import shlex
import sqlite3
import subprocess
import sys

import numpy as np
import pyogrio.raw
import shapely

from support import ROOT


@functools.cache
def sample():
    from chdet.datasets.town import sample_town

    return sample_town(seed=1)


def truth():
    return np.where(sample().destroyed, "destroyed", "standing")


def where():
    return {"west": sample().grid.west, "north": sample().grid.north}


def build_town(project):
    town = sample()
    for name, cells in (("pre", town.before), ("post", town.after)):
        project.run("i.group", group=name, input=project.write_image(name, cells, **where()))
    rows = np.arange(len(town.outlines))
    train = np.where(rows % 3 == 0, truth(), None)
    project.write_vector("buildings", town.outlines, bid=rows + 501, truth=truth(), train=train)
    project.run("i.chdet.detect", input="post", footprints="buildings", output="features")
    return project


def states(project, name="damage", column="state"):
    return np.array(project.read_table(name)[column])


def said(done):
    return " ".join(done.stderr.split())


def measured(after, outlines, before=None, **settings):
    """Return the measurements and the columns of arrays, with outlines in pixels."""
    from chdet.damage.features.extraction import extract_features
    from chdet.damage.features.settings import FeatureSettings
    from chdet.imagery.reader import Reader
    from chdet.imagery.scene import Scene
    from chdet.imagery.source import ArraySource
    from chdet.parallel.resources import Resources

    scenes = [
        c if c is None else Scene(Reader(ArraySource.of(np.array(c)))) for c in (after, before)
    ]
    settings = FeatureSettings(**{"features": "contour,texture,appearance", **settings})
    result = extract_features(*scenes, outlines, settings, Resources(nprocs=1))
    return result, result.columns


def gdal(line):
    subprocess.run(shlex.split(line), check=True, capture_output=True)


def run(line, fails=False):
    """Run the command in this process, and return what it said, on one line."""
    from chdet.cli import main

    printed = io.StringIO()
    with contextlib.redirect_stderr(printed), contextlib.redirect_stdout(printed):
        try:
            main(shlex.split(line))
            assert not fails, printed.getvalue()
        except SystemExit as stop:
            assert fails, (stop, printed.getvalue())
            print(stop)
    return " ".join(printed.getvalue().split())


def column(name, path="damage.gpkg"):
    return pyogrio.raw.read(path, layer=0, columns=[name])[3][0]


def moved(shapes, x, y):
    return shapely.transform(shapes, lambda xy: xy + np.array([x, y]))


def chdet(*arguments, succeeds=True, **options):
    """Run `chdet assess` from the checkout, outside any GRASS session."""
    command = [sys.executable, "-m", "chdet.cli", "assess", *map(str, arguments)]
    env = {**os.environ, "PYTHONPATH": str(ROOT / "lib")}
    done = subprocess.run(command, env=env, capture_output=True, text=True, **options)
    assert "Traceback" not in done.stderr
    assert (done.returncode == 0) == succeeds, done.stderr
    return done


def read_geopackage(path, layer=None):
    """Return each column, geometry included, exactly as it is stored."""
    connection = sqlite3.connect(f"file:{path}?immutable=1", uri=True)
    first = "SELECT table_name FROM gpkg_geometry_columns"
    cursor = connection.execute(
        f'SELECT * FROM "{layer or connection.execute(first).fetchone()[0]}"'
    )
    columns = zip(*cursor.fetchall(), strict=True)
    result = {d[0]: np.array(v, object) for d, v in zip(cursor.description, columns, strict=True)}
    connection.close()
    return result
