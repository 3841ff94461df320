"""Tell whether a result is still as chdet wrote it, by a digest that it carries."""

import contextlib
import hashlib
import marshal
import re
import sqlite3
from pathlib import Path

from chdet.core.table import quoted
from chdet.io.vectors import SIDECAR

KEY, BLANK = "seal", "0" * 32
_SEAL = re.compile(rb'seal(?:\\?"|&quot;): (?:\\?"|&quot;)([0-9a-f]{32})')
_HEAD_BYTES = 2**20


def seal(path: Path) -> None:
    """Put the digest in the place of the blank one."""
    digest = _digest(path)
    if path.suffix.lower() == ".gpkg":
        with contextlib.closing(sqlite3.connect(path)) as database, database:
            database.execute(
                "UPDATE gpkg_metadata SET metadata = replace(metadata, ?, ?)", (BLANK, digest)
            )
        return
    with open(_holder(path), "r+b") as file:
        found = _SEAL.search(file.read(_HEAD_BYTES))
        assert found
        file.seek(found.start(1))
        file.write(digest.encode())


def is_intact(path: Path) -> bool | None:
    """Return None for a file with no seal."""
    try:
        if path.suffix.lower() == ".gpkg":
            with open_database(path) as database:
                text = b"".join(
                    row[0] for row in database.execute("SELECT metadata FROM gpkg_metadata")
                )
        else:
            with open(_holder(path), "rb") as file:
                text = file.read(_HEAD_BYTES)
        found = _SEAL.search(text)
        return found[1].decode() == _digest(path) if found else None
    except (OSError, sqlite3.Error):
        return None


def open_database(path: Path) -> contextlib.closing[sqlite3.Connection]:
    database = sqlite3.connect(path)
    database.text_factory = bytes
    return contextlib.closing(database)


def content_tables(database: sqlite3.Connection) -> list[str]:
    """Return the tables of a GeoPackage that are not its own bookkeeping."""
    sql = "SELECT name FROM sqlite_master WHERE type IN ('table', 'view') ORDER BY name"
    names = (row[0].decode(errors="replace") for row in database.execute(sql))
    return [name for name in names if not name.startswith(("gpkg_", "rtree_", "sqlite_"))]


def digest_of(path: Path) -> str:
    """Return what changes with any edit, or "" where there is no result."""
    try:
        return _digest(path) if path.exists() else ""
    except (sqlite3.Error, OSError):
        return ""


def _holder(path: Path) -> Path:
    return path.with_suffix(SIDECAR) if path.suffix.lower() == ".shp" else path


def _digest(path: Path) -> str:
    digest = hashlib.sha256()
    if path.suffix.lower() == ".gpkg":
        # By its rows, since merely opening it in QGIS changes its bytes.
        with open_database(path) as database:
            for name in content_tables(database):
                cursor = database.execute(f"SELECT * FROM {quoted(name)}")
                digest.update(repr([column[0] for column in cursor.description]).encode())
                while rows := cursor.fetchmany(1000):
                    digest.update(marshal.dumps(rows, 2))
    else:
        for part in [path, path.with_suffix(".dbf")] if path.suffix.lower() == ".shp" else [path]:
            with open(part, "rb") as file:
                digest.update(_SEAL.sub(b"", file.read(_HEAD_BYTES), 1))
                while block := file.read(_HEAD_BYTES):
                    digest.update(block)
    return digest.hexdigest()[: len(BLANK)]
