"""GRASS projects for the speed benchmark, made from the real scenes."""

import sqlite3

import numpy as np
import pyogrio.raw
import shapely

from scale import repeat_scene
from support import DATA, Project


def scene_project(folder, scene, across=1, down=1):
    """Import a scene, repeated on a grid, as the group post and the map buildings."""
    source = DATA / "damage" / scene
    folder.mkdir()
    project = Project(folder, source / "post.tif")
    image, footprints = repeat_scene(source, folder, across, down)
    project.run("r.in.gdal", flags="ok", input=image, output="post")
    project.run("g.region", raster="post.1")
    project.run("v.in.ogr", flags="o", input=footprints, output="buildings")
    return project


def many_buildings(project, measured, count):
    """Make the map `many`: a measured map's rows, repeated on squares, with 100 labels."""
    x, y = 30.0 * np.array(np.divmod(np.arange(count), 300))
    _import(project, "many", shapely.box(x, y, x + 12, y + 9), [np.arange(count)], ["row"])
    with sqlite3.connect(project.mapset / "sqlite/sqlite.db") as database:
        rows = database.execute(f"SELECT * FROM {measured}").fetchall()
        schema = database.execute("SELECT sql FROM sqlite_master WHERE name = ?", [measured])
        create = schema.fetchone()[0].replace(measured, "many", 1)
        database.execute("DROP TABLE many")
        database.execute(create)
        repeated = ((n + 1, *rows[n % len(rows)][1:-2], x[n], y[n]) for n in range(count))
        database.executemany(f"INSERT INTO many VALUES ({','.join('?' * len(rows[0]))})", repeated)
        database.execute("CREATE UNIQUE INDEX many_cat ON many (cat)")
        labels = database.execute(f"SELECT cat, train1 FROM {measured} WHERE train1 != ''")
        lines = [f"{cat},{label}\n" for cat, label in labels]
    history = (project.mapset / "vector" / measured / "hist").read_text()
    (project.mapset / "vector/many/hist").write_text(history)
    (project.folder / "labels.csv").write_text("id,label\n" + "".join(lines))
    return project.folder / "labels.csv"


def widened(project, times):
    """Make the group `vast`: the image amid NULL cells, `times` as wide and as high."""
    region = {
        key: float(value) for key, value in project.key_values("g.region", flags="gu").items()
    }
    width, height = (
        (region["e"] - region["w"]) * (times - 1),
        (region["n"] - region["s"]) * (times - 1),
    )
    project.run(
        "g.region",
        w=f"w-{width // 2}",
        e=f"e+{width // 2}",
        s=f"s-{height // 2}",
        n=f"n+{height // 2}",
    )
    for band in (1, 2, 3):
        project.run("r.mapcalc", expression=f'"vast.{band}" = "post.{band}"')
    project.run("i.group", group="vast", input="vast.1,vast.2,vast.3")


def _import(project, name, shapes, fields, names):
    path = project.folder / f"{name}.gpkg"
    options = {
        "geometry_type": "Unknown",
        "crs": "EPSG:32633",
        "dataset_options": {"VERSION": "1.2"},
    }
    pyogrio.raw.write(path, shapely.to_wkb(shapes), fields, names, **options)
    project.run("v.in.ogr", flags="o", input=path, output=name)
