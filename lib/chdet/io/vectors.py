"""Read a footprint file, and write results onto its own geometries and columns.

GDAL copies the layer into a GeoPackage and we only add columns, so no value is converted.
"""

import codecs
import contextlib
import json
import sqlite3
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import pyogrio.errors
import pyogrio.raw
import shapely

from chdet.core.errors import InputError
from chdet.core.table import Table, free_name, quoted
from chdet.io import gdal

DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON", ".json": "GeoJSON", ".shp": "ESRI Shapefile"}
RECORD_KEY = "CHDET_RECORD"
_LAYER = "buildings"


def describe(path: Path, layer: str | None) -> dict[str, Any]:
    """Return GDAL's facts about the layer that holds the footprints."""
    if not path.exists():
        raise InputError(f"There is no file {path}. Check its name.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            layers = [name for name, geometry in pyogrio.list_layers(path) if geometry]
            if layer in layers or (not layer and len(layers) == 1):
                return pyogrio.read_info(path, layer=layer or layers[0])
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, ValueError) as error:
        raise InputError(
            f"Cannot read {path} as footprints: {str(error)[:200].split(';')[0].rstrip('.')}. "
            "Save them as GeoPackage, GeoJSON or Shapefile."
        ) from None
    if not layers:
        raise InputError(f"{path} holds no geometry. Give building outlines as polygons.")
    raise InputError(f"Choose the footprints in {path} with --layer, from: {', '.join(layers)}")


class FootprintFile:
    """A working copy of a layer. Its rows are numbered from 1, or by a GeoPackage's own fid."""

    def __init__(self, path: Path, layer: str | None, copy: Path) -> None:
        readable = _as_utf8(path, copy.with_suffix(".json"))
        self.path, self.copy, info = path, copy, describe(readable, layer)
        self.names = list(info["fields"])
        self.crs = info["crs"]
        self.record = json.loads((info["dataset_metadata"] or {}).get(RECORD_KEY, "{}"))
        keeps_fid = info["driver"] == "GPKG"
        self.fid = (keeps_fid and info["fid_column"]) or self._free("fid")
        self.geometry = (keeps_fid and info["geometry_name"]) or self._free("geom")
        options = ["-preserve_fid" if keeps_fid else "-unsetFid", "-nomd", "-nln", _LAYER]
        options += ["-lco", "SPATIAL_INDEX=NO", *self._column_options()]
        source = readable.absolute(), info["layer_name"]
        gdal.run(f"Cannot read {path}", "ogr2ogr", "-f", "GPKG", *options, copy, *source)
        if not self._select("count(*)")[0]:
            raise InputError(f"{path} holds no footprint. Check the file and --layer.")

    def shapes(self, crs: str, warn: Callable[[str], None]) -> np.ndarray:
        """Return the geometries in the image's CRS."""
        import pyproj

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            wkb = pyogrio.raw.read(self.copy, columns=[], force_2d=True)[2]
            shapes = shapely.from_wkb(wkb, on_invalid="ignore")
            for row in np.flatnonzero(shapely.is_missing(shapes)):
                with contextlib.suppress(KeyError, TypeError, ValueError):  # before shapely 2.1
                    shapes[row] = shapely.from_wkb(wkb[row], on_invalid="fix")
        own = pyproj.CRS(self.crs) if self.crs else None
        # GeoJSON claims degrees whatever it holds.
        points = shapely.get_coordinates(shapes)
        far = np.count_nonzero(np.abs(points) > 360) > len(points) / 2
        if not (crs and own and own.geodetic_crs) or (own.is_geographic and far):
            warn(f"{self.path} or the image has no true CRS. Taking them to be the same.")
            return shapes
        transform = pyproj.Transformer.from_crs(own, crs, always_xy=True).transform
        return shapely.transform(shapes, lambda xy: np.column_stack(transform(*xy.T)))

    def table(self, wanted: list[str]) -> Table:
        """Return the wanted columns, and those of an earlier chdet run."""
        ours = [name for names in self.record.get("columns", {}).values() for name in names]
        present = Table("", dict.fromkeys([self.fid, *self.names], np.empty(0)))
        names = [*map(present.find, wanted), *(present.find(n) for n in ours if n in present)]
        cats = np.array(self._select(quoted(self.fid)))
        cats = cats if 0 < cats.min() <= cats.max() < 2**31 else np.arange(1, len(cats) + 1)
        columns = {name: np.array(self._select(quoted(name)), object) for name in names}
        key = self._free("cat")
        return Table(key, {key: cats, **columns}, record=self.record)

    def write(self, results: Table, output: Path, warn: Callable[[str], None]) -> None:
        """Write the layer with our columns. The output appears whole or not at all."""
        self._add(results, warn)
        driver = DRIVERS[output.suffix.lower()]
        options = ["-f", driver, "-nln", output.stem]
        if driver == "GPKG":
            record = json.dumps(results.record)
            options += ["-preserve_fid", "-mo", f"{RECORD_KEY}={record}", *self._column_options()]
        elif driver == "ESRI Shapefile":
            options += ["-lco", "ENCODING=UTF-8"]
        with tempfile.TemporaryDirectory(prefix=".chdet_", dir=output.parent) as folder:
            staged = Path(folder, output.name)
            gdal.run(f"Cannot write {output}", "ogr2ogr", *options, staged, self.copy)
            if describe(staged, None)["features"] != len(results):
                raise InputError(f"Cannot write all of {output}. Check that its disk has room.")
            if driver == "GPKG":
                from chdet.io.deliverables import add_qgis_style

                add_qgis_style(staged, output.stem, self.geometry)
            for part in Path(folder).iterdir():
                part.replace(output.with_name(part.name))

    def _add(self, results: Table, warn: Callable[[str], None]) -> None:
        earlier = [name for names in self.record.get("columns", {}).values() for name in names]
        ours = sorted(results.ours(), key=list(results.columns).index)
        fids = self._select(quoted(self.fid))
        with self._connection() as connection:
            for name in self.names:
                if name in earlier and name not in ours:
                    connection.execute(f"ALTER TABLE {_LAYER} DROP COLUMN {quoted(name)}")
                elif name not in earlier and name.lower() in ours:
                    new = free_name(name, [*self.names, *ours])
                    self.names[self.names.index(name)] = new
                    warn(f"Your column <{name}> has a name that chdet uses. Kept it as <{new}>.")
                    connection.execute(
                        f"ALTER TABLE {_LAYER} RENAME COLUMN {quoted(name)} TO {quoted(new)}"
                    )
            for name in (name for name in ours if name not in self.names):
                kind = results.sql_types[name].replace("DOUBLE PRECISION", "REAL")
                kind = {"REAL": "REAL", "INTEGER": "MEDIUMINT"}.get(kind, "TEXT")
                connection.execute(f"ALTER TABLE {_LAYER} ADD COLUMN {name} {kind}")
            slots = ",".join(f"{name}=?" for name in ours)
            rows = zip(*(results[name].astype(object) for name in ours), fids, strict=True)
            connection.executemany(f"UPDATE {_LAYER} SET {slots} WHERE {quoted(self.fid)}=?", rows)

    def _free(self, name: str) -> str:
        return free_name(name, self.names) if name in map(str.lower, self.names) else name

    def _column_options(self) -> list[str]:
        return ["-lco", f"FID={self.fid}", "-lco", f"GEOMETRY_NAME={self.geometry}"]

    def _select(self, expression: str) -> list[Any]:
        with self._connection() as connection:
            sql = f"SELECT {expression} FROM {_LAYER} ORDER BY {quoted(self.fid)}"
            return [row[0] for row in connection.execute(sql)]

    @contextlib.contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        try:
            with contextlib.closing(sqlite3.connect(self.copy)) as connection, connection:
                connection.text_factory = lambda raw: raw.decode(errors="replace")
                yield connection
        except sqlite3.Error as error:
            raise InputError(f"Cannot work on a copy of {self.path}: {error}.") from None


def _as_utf8(path: Path, spare: Path) -> Path:
    """PowerShell and Notepad save GeoJSON as UTF-16, which GDAL does not read."""
    if DRIVERS.get(path.suffix.lower()) != "GeoJSON" or not path.is_file():
        return path
    with open(path, "rb") as file:
        if file.read(2) not in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
            return path
    spare.write_text(path.read_text("utf-16", errors="replace"), "utf-8")
    return spare
