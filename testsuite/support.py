"""A real GRASS project for tests and benchmarks, driven as a user would drive it."""

import csv
import functools
import io
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import shapely

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("CHDET_DATA", ROOT.parent / "shared" / "data")).resolve()
MODULES = sorted(path.stem for path in ROOT.glob("?.chdet.*/?.chdet.*.py"))
WEST, NORTH = 500_000.0, 4_000_000.0


@functools.cache
def gisbase():
    return subprocess.check_output(["grass", "--config", "path"], text=True).strip()


def checkout_env(folder, root=ROOT):
    """Return an environment in which the checkout's modules run by name."""
    scripts = Path(folder) / "scripts"
    scripts.mkdir(parents=True, exist_ok=True)
    for name in MODULES:
        if not (scripts / name).exists():
            (scripts / name).symlink_to(root / name / f"{name}.py")
    path = [scripts, Path(sys.executable).parent, os.environ["PATH"]]
    return {**os.environ, "PATH": os.pathsep.join(map(str, path)), "PYTHONPATH": str(root / "lib")}


class Project:
    """A new project. `crs` is "EPSG:n", "XY" or a georeferenced file."""

    def __init__(self, folder, crs="EPSG:32633", env=None):
        self.folder = Path(folder)
        self.path = self.folder / "project"
        self.env = dict(env or checkout_env(folder))
        base = gisbase()
        self.env["PATH"] += f":{base}/bin:{base}/scripts"
        libraries = [self.env.get("PYTHONPATH"), f"{base}/etc/python"]
        self.env |= {
            "GISBASE": base,
            "GISRC": str(self.folder / "gisrc"),
            "PYTHONPATH": os.pathsep.join(filter(None, libraries)),
            "LD_LIBRARY_PATH": f"{base}/lib",
            "GRASS_MESSAGE_FORMAT": "plain",
            "GRASS_PYTHON": "python3",
            "GIS_LOCK": str(os.getpid()),
        }
        if not self.path.exists():
            subprocess.run(
                ["grass", "-c", str(crs), "-e", self.path], check=True, capture_output=True
            )
        self.use_mapset("PERMANENT")

    def use_mapset(self, name):
        if not (self.path / name).exists():
            (self.path / name).mkdir()
            (self.path / name / "WIND").write_text((self.path / "PERMANENT/WIND").read_text())
        self.mapset = self.path / name
        settings = f"GISDBASE: {self.folder}\nLOCATION_NAME: project\nMAPSET: {name}\n"
        Path(self.env["GISRC"]).write_text(settings)

    def command(self, module, flags="", overwrite=False, **options):
        words = [module, *([f"-{flags}"] if flags else []), *(["--overwrite"] * overwrite)]
        return words + [f"{key}={value}" for key, value in options.items()]

    def call(self, module, stdin=None, **options):
        """Run a module, and return the finished process whether or not it failed."""
        words = self.command(module, **options)
        done = subprocess.run(
            words, input=stdin, env=self.env, cwd=self.folder, capture_output=True, text=True
        )
        assert "Traceback" not in done.stderr, done.stderr
        return done

    def run(self, module, **options):
        """Run a module that must succeed; `.stdout` and `.stderr` hold what it printed."""
        done = self.call(module, **options)
        assert done.returncode == 0, done.stderr
        return done

    def fails(self, module, **options):
        """Run a module that must refuse and change no map; return its message on one line."""
        before = self.maps()
        done = self.call(module, **options)
        assert done.returncode != 0, done.stderr
        assert self.maps() == before
        return " ".join(done.stderr.split())

    def maps(self):
        return self.run("g.list", type="raster,vector,group", flags="t").stdout.split()

    def write_raster(self, name, cells, res=0.5, west=WEST, north=NORTH):
        """Import a 2-D array, in which NaN is NULL, and set the region to it."""
        xres, yres = res if isinstance(res, tuple) else (res, res)
        rows, cols = cells.shape
        floating = cells.dtype.kind == "f"
        with tempfile.NamedTemporaryFile(dir=self.folder) as file:
            cells.astype("f4" if floating else "i4").tofile(file.name)
            self.run(
                "r.in.bin",
                flags="f" if floating else "s",
                overwrite=True,
                input=file.name,
                output=name,
                bytes=4,
                north=north,
                south=north - rows * yres,
                west=west,
                east=west + cols * xres,
                rows=rows,
                cols=cols,
            )
        self.run("g.region", raster=name)
        return name

    def write_image(self, name, bands, **where):
        """Import (bands, rows, cols) as name.1, name.2, ... and return their list."""
        names = (self.write_raster(f"{name}.{n}", b, **where) for n, b in enumerate(bands, 1))
        return ",".join(names)

    def read_raster(self, name):
        """Return the region's cells, with NaN for NULL."""
        region = self.key_values("g.region", flags="gu")
        with tempfile.NamedTemporaryFile(dir=self.folder) as file:
            self.run("r.out.bin", flags="f", input=name, output=file.name, null="nan", bytes=4)
            return np.fromfile(file.name, "f4").reshape(int(region["rows"]), int(region["cols"]))

    def key_values(self, module, **options):
        lines = self.run(module, **options).stdout.splitlines()
        return dict(line.split("=", 1) for line in lines if "=" in line)

    def write_vector(self, name, shapes, **columns):
        """Import shapely geometries with v.in.ogr; their categories count from 1."""
        path = self.folder / f"{name}.geojson"
        write_geojson(path, shapes, **columns)
        self.run("v.in.ogr", flags="o", overwrite=True, input=path, output=name, min_area=0)
        return name

    def read_table(self, name, layer=1):
        """Return each column as a list of strings, with "" for NULL, in category order."""
        text = self.run("v.db.select", map=name, layer=layer, format="csv").stdout
        header, *rows = csv.reader(io.StringIO(text))
        rows.sort(key=lambda row: int(row[0]) if row[0].isdigit() else 0)
        return {column: [row[i] for row in rows] for i, column in enumerate(header)}

    def read_shapes(self, name, kind="area"):
        """Return the map's pieces as shapely geometries, in no particular order."""
        text = self.run("v.out.ascii", input=name, format="wkt", type=kind, layer=1).stdout
        return shapely.from_wkt(np.array(text.splitlines(), dtype=object))


def write_geojson(path, shapes, crs=None, **columns):
    values = {name: np.asarray(column, dtype=object).tolist() for name, column in columns.items()}
    features = [
        {
            "type": "Feature",
            "geometry": None if shape is None else shape.__geo_interface__,
            "properties": {name: column[row] for name, column in values.items()},
        }
        for row, shape in enumerate(shapes)
    ]
    collection = {"type": "FeatureCollection", "features": features}
    if crs:
        collection["crs"] = {"type": "name", "properties": {"name": crs}}
    Path(path).write_text(json.dumps(collection, default=lambda value: value.item()))


def package_files(library):
    """Return the names of all files in a copy of the package, but its byte code."""
    found = (path for path in (library / "chdet").rglob("*") if path.is_file())
    return {path.relative_to(library) for path in found if "__pycache__" not in path.parts}


def numbers(column):
    return np.array([float(value or "nan") for value in column])
