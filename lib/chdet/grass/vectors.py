"""Read vector maps by category, and write them whole or not at all."""

import contextlib
import csv
import functools
import json
import os
import re
import shutil
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from chdet.core.errors import GrassError, InputError
from chdet.core.layer import Layer
from chdet.core.table import RECORD_FORMAT, Table
from chdet.grass import commands, database
from chdet.grass.database import Link
from chdet.grass.region import crs_wkt

RECORD_PREFIX = "chdet record: "
RECORD_LINE = 200  # GRASS reads the history in lines of limited length
Colour = tuple[int, int, int]


@dataclass(frozen=True)
class VectorMap:
    """One layer of a vector map."""

    name: str
    folder: Path
    layer: int
    links: tuple[Link, ...]

    @property
    def link(self) -> Link | None:
        return next((link for link in self.links if link.layer == self.layer), None)


def open_vector(name: str, layer: str | int = 1) -> VectorMap:
    folder = commands.find(name, "vector")
    if not folder:
        raise InputError(f"Vector map <{name}> not found. List them with: g.list vector")
    links = _read_links(folder)
    named = [link.layer for link in links if link.layer_name == layer]
    if not named and not str(layer).isdigit():
        raise InputError(f"<{name}> has no layer <{layer}>. List them with: v.db.connect -p {name}")
    return VectorMap(name, folder, named[0] if named else int(layer), links)


def read_table(vector: VectorMap) -> Table:
    """Return the layer's attributes, or just its categories if it has no table."""
    if vector.link:
        table = database.read_table(vector.link)
    else:
        listed = commands.run("v.category", input=vector.name, layer=vector.layer, option="print")
        table = Table("cat", {"cat": np.unique(np.array(re.findall(r"\d+", listed), np.int64))})
    table.record = _read_record(vector)
    return table


def read_shapes(vector: VectorMap, kind: str = "area") -> tuple[np.ndarray, np.ndarray]:
    """Return the sorted categories, and one "area", "line" or "point" geometry for each.

    Topology cuts overlapping footprints into pieces; each is put together again.
    """
    if kind != "area":
        cats, parts = _read_primitives(vector, kind)
    else:
        options: dict[str, Any] = {
            "format": "wkt",
            "type": "area",
            "layer": vector.layer,
            "precision": 15,
        }
        with ThreadPoolExecutor(1) as pool:
            meanwhile = pool.submit(_read_primitives, vector, "centroid")
            lines = commands.run("v.out.ascii", input=vector.name, **options).splitlines()
        areas = shapely.from_wkt(np.array(lines, dtype=object), on_invalid="ignore")
        cats, centroids = meanwhile.result()
        cats, parts = _areas_of(cats, centroids, areas[~shapely.is_missing(areas)])
    order = np.argsort(cats, kind="stable")
    unique, first, counts = np.unique(cats[order], return_index=True, return_counts=True)
    shapes = parts[order][first]
    for index in np.flatnonzero(counts > 1):
        pieces = parts[order[first[index] : first[index] + counts[index]]]
        shapes[index] = shapely.union_all(shapely.make_valid(pieces))
    return unique, shapes


def read_layer(name: str, layer: str | int = 1, kind: str = "area") -> Layer:
    """Return a row and a geometry for every category. A row with no such shape gets None."""
    vector = open_vector(name, layer)
    table = read_table(vector)
    cats, found = read_shapes(vector, kind)
    rowless = np.setdiff1d(cats, table.cats)
    if len(rowless):
        for column, values in table.columns.items():
            blank = np.full(len(rowless), np.nan if values.dtype.kind == "f" else None)
            table.columns[column] = np.append(values, rowless if column == table.key else blank)
        table = table.take(np.argsort(table.cats))
    return Layer(f"<{name}>", table, _by_row(table, cats, found), crs_wkt())


def read_footprints(name: str, layer: str | int = 1) -> Layer:
    """Return each category's area, or else its lines or its point."""
    buildings = read_layer(name, layer)
    _fill_in(buildings.shapes, buildings.table, open_vector(name, layer))
    return buildings


def _fill_in(shapes: np.ndarray, table: Table, vector: VectorMap) -> np.ndarray:
    for kind in ("line", "point"):
        if (missing := shapely.is_missing(shapes)).any():
            shapes[missing] = _by_row(table, *read_shapes(vector, kind))[missing]
    return shapes


def read_attributes(name: str, layer: str | int = 1) -> Layer:
    """Return the rows of the table. Their shapes are read only if they are asked for."""
    vector = open_vector(name, layer)
    table = read_table(vector)

    def shapes() -> np.ndarray:
        return _fill_in(_by_row(table, *read_shapes(vector)), table, vector)

    return Layer(f"<{name}>", table, shapes, crs_wkt())


def _by_row(table: Table, cats: np.ndarray, found: np.ndarray) -> np.ndarray:
    shapes, listed = np.full(len(table), None, dtype=object), np.isin(cats, table.cats)
    shapes[np.searchsorted(table.cats, cats[listed])] = found[listed]
    return shapes


def check_output(name: str) -> str:
    """Return an output's plain name, or refuse one that GRASS or SQL cannot take."""
    name = commands.output_name(name)
    reserved = {"and", "or", "not", "table", "select", "order", "group", "index", "where", "all"}
    if not re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name) or name.lower() in reserved:
        raise InputError(
            f"<{name}> cannot name a vector map. Use letters, digits and _, begin with a "
            "letter, and avoid SQL's keywords."
        )
    _check_table(name, _new_link(name, 1, "cat")[0])
    return name


def _owners(link: Link, but: str) -> list[str]:
    """Return the project's maps, but this one of the current mapset, that use a table."""
    mapset = commands.mapset_path()
    own = mapset / "vector" / but
    return [
        folder.name
        for folder in (file.parent for file in mapset.parent.glob("*/vector/*/dbln"))
        if os.access(folder / "dbln", os.R_OK)
        and any(other.place == link.place for other in _read_links(folder))
        and not (own.exists() and own.samefile(folder))
    ]


def _check_table(name: str, link: Link) -> None:
    """Refuse to replace a table unless it belongs to the earlier map of this name alone."""
    if not database.has_table(link):
        return
    if owners := _owners(link, name):
        raise InputError(
            f"The table <{link.table}> belongs to the map <{owners[0]}>; SQL ignores letter case. "
            f"Choose another name than <{name}>."
        )
    earlier = _read_links(commands.mapset_path() / "vector" / name)
    if all(old.place != link.place for old in earlier):
        raise InputError(
            f"The database has a table <{link.table}> that belongs to no map. Choose another name "
            f"than <{name}>, or remove it with: db.droptable -f {link.table}"
        )


def copy_with_table(
    source: VectorMap, name: str, table: Table, colours: Sequence[Colour] | None = None
) -> None:
    """Write the source's geometry with a new table, and optionally one colour per row."""
    name = check_output(name)
    target = commands.mapset_path() / "vector" / name
    target.parent.mkdir(exist_ok=True)
    earlier = _read_links(target)
    link, template = _new_link(name, source.layer, table.key)
    others = {
        other: _new_link(f"{name}_{other.layer}", other.layer, other.key)[0]
        for other in source.links
        if other.layer != source.layer
    }
    links = [link, *others.values()]
    for new in others.values():
        _check_table(name, new)
    with commands.scratch_folder() as scratch:
        staged = scratch / "new"
        shutil.copytree(source.folder, staged, ignore=shutil.ignore_patterns("dbln", "colr"))
        for other, new in others.items():
            with database.replacing(new, database.read_table(other)):
                pass
        (staged / "dbln").write_text(
            "".join(f"{k.layer}/{k.table}|{k.table}|{k.key}|{template}|{k.driver}\n" for k in links)
        )
        _append_history(staged / "hist", table.record)
        if colours is not None and len(table):
            _write_colours(staged / "colr", table.cats, colours)
        with database.replacing(link, table):
            if target.exists():
                target.rename(scratch / "earlier")
            staged.rename(target)
    for old in earlier:
        ours = old.table.rpartition(".")[2] in (name, f"{name}_{old.layer}")
        if ours and old.place not in [new.place for new in links] and not _owners(old, name):
            with contextlib.suppress(GrassError):
                database.drop_table(old)


def write_features(
    name: str, shapes: np.ndarray, table: Table, colours: Sequence[Colour] | None = None
) -> None:
    """Write a new map from one shapely geometry per row: points, lines or polygons."""
    check_output(name)
    drawn = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    with commands.scratch_folder() as folder, commands.temporary_map("vector") as bare:
        if drawn.any():
            with open(folder / "shapes.csv", "w", newline="") as file:
                texts = shapely.to_wkt(shapes[drawn], rounding_precision=-1, output_dimension=2)
                csv.writer(file).writerows(
                    [("WKT", "id"), *zip(texts, table.cats[drawn].tolist(), strict=True)]
                )
            (folder / "shapes.csvt").write_text("WKT,Integer")
            options = {"flags": "ot", "key": "id", "min_area": 0, "output": bare}
            commands.run("v.in.ogr", input=str(folder / "shapes.csv"), **options)  # type: ignore[arg-type]
        else:
            commands.run("v.edit", map=bare, tool="create")
        source = open_vector(bare)
        (source.folder / "hist").write_text("")
        copy_with_table(source, name, table, colours)


def _areas_of(
    cats: np.ndarray, centroids: np.ndarray, areas: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Pair each centroid's category with its area: v.out.ascii prints areas without one."""
    points, holders = shapely.STRtree(areas).query(centroids, predicate="intersects")
    return cats[points], areas[holders]


def _read_primitives(vector: VectorMap, kind: str) -> tuple[np.ndarray, np.ndarray]:
    options: dict[str, Any] = {
        "format": "standard",
        "type": kind,
        "layer": vector.layer,
        "precision": 15,
    }
    printed = commands.run("v.out.ascii", input=vector.name, **options)
    lines = iter(printed.partition("VERTI:\n")[2].splitlines())
    cats: list[int] = []
    vertices, owners = [], []
    for header in lines:
        counts = [*map(int, header.split()[1:]), 0]
        points = [next(lines).split()[:2] for _vertex in range(counts[0])]
        for layer, cat in (next(lines).split() for _cat in range(counts[1])):
            if int(layer) == vector.layer:
                vertices += points
                owners += [len(cats)] * len(points)
                cats.append(int(cat))
    if not cats:
        return np.empty(0, np.int64), np.empty(0, object)
    xy = np.array(vertices, dtype=float)
    shapes = shapely.linestrings(xy, indices=owners) if kind == "line" else shapely.points(xy)
    return np.array(cats, np.int64), shapes


def _expanded(template: str, mapset: Path, name: str) -> str:
    values = {
        "GISDBASE": str(mapset.parents[1]),
        "LOCATION_NAME": mapset.parent.name,
        "MAPSET": mapset.name,
        "MAP": name,
    }
    return re.sub(r"\$(GISDBASE|LOCATION_NAME|MAPSET|MAP)", lambda m: values[m[1]], template)


def _read_links(folder: Path) -> tuple[Link, ...]:
    """Read the dbln file: v.db.connect would load the whole topology first."""
    file = folder / "dbln"
    links = []
    for line in file.read_text().splitlines() if file.exists() else []:
        fields = line.split("|") if "|" in line else line.split()
        if len(fields) >= 5 and not line.startswith("#"):
            number, _slash, layer_name = fields[0].partition("/")
            path = _expanded(" ".join(fields[3:-1]), folder.parents[1], folder.name)
            links.append(Link(int(number), layer_name, fields[1], fields[2], path, fields[-1]))
    return tuple(links)


@functools.cache
def _default_database() -> dict[str, str]:
    commands.run("db.connect", flags="c")
    return commands.key_values("db.connect", flags="g")


def _new_link(table: str, layer: int, key: str) -> tuple[Link, str]:
    """Return a link into the mapset's default database, and that database's portable name."""
    default = _default_database()
    path = _expanded(default["database"], commands.mapset_path(), table)
    link = Link(layer, table, table, key, path, default["driver"])
    if default.get("schema"):
        link = replace(link, table=f"{default['schema']}.{table}")
    return link, default["database"]


def _read_record(vector: VectorMap) -> dict[str, Any]:
    """Return the last record in the map's history, which copies and extracts carry along."""
    file = vector.folder / "hist"
    text = ""
    for line in file.read_text(errors="replace").splitlines() if file.exists() else []:
        if line.startswith(RECORD_PREFIX):
            part, _bar, piece = line.removeprefix(RECORD_PREFIX).partition("|")
            text = ("" if part == "0" else text) + piece.removesuffix("|")
    try:
        record = json.loads(text or "{}")
    except ValueError:
        raise InputError(f"The history of <{vector.name}> is damaged. Make it anew.") from None
    if record.get("format", 0) > RECORD_FORMAT:
        raise InputError(f"<{vector.name}> was made by a newer chdet. Upgrade chdet to use it.")
    return record


def _append_history(file: Path, record: Mapping[str, Any]) -> None:
    earlier = file.read_bytes().splitlines() if file.exists() else []
    lines = [line for line in earlier if not line.startswith(RECORD_PREFIX.encode())]
    lines.append(os.fsencode(f"COMMAND: {os.environ.get('CMDLINE', 'chdet')}"))
    text = json.dumps({**record, "format": RECORD_FORMAT}) if record else ""
    for part, start in enumerate(range(0, len(text), RECORD_LINE)):
        lines.append(f"{RECORD_PREFIX}{part}|{text[start : start + RECORD_LINE]}|".encode())
    file.write_bytes(b"\n".join(lines) + b"\n")


def _write_colours(file: Path, cats: np.ndarray, colours: Sequence[Colour]) -> None:
    """Write the colour table itself: v.colors would read the table row by row."""
    rules = (f"{cat}:{r}:{g}:{b}\n" for cat, (r, g, b) in zip(cats.tolist(), colours, strict=True))
    file.write_text(f"% {cats.min()} {cats.max()}\n" + "".join(rules))
