"""Read and replace attribute tables: SQLite directly, other databases through their driver."""

import contextlib
import os
import re
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from chdet.core.errors import GrassError, InputError
from chdet.core.table import Table, as_text, quoted
from chdet.grass import commands

LOCK_WAIT_SECONDS = 30
ROWS_AT_ONCE = 2000
SEPARATOR, NULL = "\x1f", "\x1e"  # control characters that no text holds


@dataclass(frozen=True)
class Link:
    """Where a layer of a vector map keeps its attributes."""

    layer: int
    layer_name: str
    table: str
    key: str
    database: str
    driver: str

    @property
    def options(self) -> dict[str, Any]:
        return {"database": self.database, "driver": self.driver}

    @property
    def place(self) -> tuple[str, str, str]:
        """What is equal for two links to one table."""
        in_files = self.driver in ("sqlite", "dbf")
        database = os.path.realpath(self.database) if in_files else self.database
        return self.driver, database, self.table.lower().removeprefix("public.")


def read_table(link: Link) -> Table:
    """Return a table's rows in the order of their categories."""
    read = _read_sqlite if link.driver == "sqlite" else _read_through_driver
    table = read(link)
    table.key = table.find(link.key)
    cats = table.numbers(table.key)
    if np.isnan(cats).any() or len(np.unique(cats)) < len(cats):
        raise InputError(
            f"The key column <{link.key}> of table <{link.table}> has empty or repeated values. "
            "Give each row its own category."
        )
    table.columns[table.key] = cats.astype(np.int64)
    return table if (np.diff(cats) > 0).all() else table.take(np.argsort(cats))


def select_cats(link: Link, where: str) -> np.ndarray:
    """Return the categories of the rows that meet an SQL condition."""
    sql = f"SELECT {link.key} FROM {link.table} WHERE {where}"
    try:
        return np.array(commands.run("db.select", flags="c", sql=sql, **link.options).split(), int)
    except GrassError as error:
        raise InputError(f"Check where=. {error}") from None


@contextlib.contextmanager
def replacing(link: Link, table: Table) -> Iterator[None]:
    """Write a table in the place of any earlier one; then run the block, uninterrupted.

    If writing fails or is stopped, the earlier table stays as it was.
    """
    if link.driver == "sqlite":
        with _sqlite(link, writing=True) as connection:
            _fill_sqlite(connection, link, table)
            with commands.uninterrupted():
                connection.execute("COMMIT")
                yield
        return
    with commands.scratch_folder() as folder:
        if link.driver == "dbf":
            _write_dbf(folder / "table.dbf", table)
            with commands.uninterrupted():
                os.makedirs(link.database, exist_ok=True)
                os.replace(folder / "table.dbf", Path(link.database, f"{link.table}.dbf"))
                yield
            return
        with open(folder / "table.sql", "w", encoding="utf-8", errors="surrogateescape") as file:
            file.writelines(f"{statement};\n" for statement in _transaction(link, table))
        with commands.uninterrupted():
            commands.run("db.execute", input=str(folder / "table.sql"), **link.options)
            yield


def has_table(link: Link) -> bool:
    """Return whether the database holds a table of this name, in any letter case."""
    schema, _dot, name = link.table.lower().rpartition(".")
    if link.driver in ("sqlite", "dbf") and not Path(link.database).exists():
        return False
    if link.driver == "sqlite":
        with _sqlite(link) as connection:
            sql = "SELECT 1 FROM sqlite_master WHERE lower(name) = ?"
            return connection.execute(sql, [name]).fetchone() is not None
    listed = commands.run("db.tables", flags="p", **link.options).lower().split()
    return name in listed or f"{schema or 'public'}.{name}" in listed


def drop_table(link: Link) -> None:
    commands.run("db.execute", sql=f"DROP TABLE {link.table}", **link.options)


def _is_real(sql_type: str) -> bool:
    return re.search("REAL|FLOA|DOUB", sql_type.upper()) is not None


def _as_array(values: Sequence[Any], sql_type: str) -> np.ndarray:
    # SQLite lets any column hold any type, and the user's values must survive.
    if _is_real(sql_type) and set(map(type, values)) <= {float, type(None)}:
        return np.array(values, dtype=float)
    return np.fromiter(values, object, len(values))


def _text_or_bytes(raw: bytes) -> str | bytes:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw


@contextlib.contextmanager
def _sqlite(link: Link, writing: bool = False) -> Iterator[sqlite3.Connection]:
    path = Path(link.database)
    if writing:
        path.parent.mkdir(exist_ok=True)
    try:
        if not (writing or path.is_file()):
            raise sqlite3.OperationalError("unable to open database file")
        # By its name, since a Windows network path is no URI. Even a reader has write access,
        # to roll back what a killed run left behind.
        connection = sqlite3.connect(path.absolute(), LOCK_WAIT_SECONDS, isolation_level=None)
        with contextlib.closing(connection):
            connection.text_factory = _text_or_bytes
            yield connection
    except sqlite3.Error as error:
        remedy = "Check that it exists and that its disk has room"
        if "locked" in str(error):
            remedy = "Close the program that is using it"
        raise GrassError(f"Database {path}: {error}. {remedy}, and run again.") from None


def _read_sqlite(link: Link) -> Table:
    with _sqlite(link) as connection:
        cursor = connection.execute(f"SELECT * FROM {quoted(link.table)}")
        described = connection.execute(f"PRAGMA table_info({quoted(link.table)})")
        types = {row[1]: row[2] for row in described}
        parts = {name: [_as_array([], sql_type)] for name, sql_type in types.items()}
        while rows := cursor.fetchmany(ROWS_AT_ONCE):
            for name, values in zip(types, zip(*rows, strict=True), strict=False):
                parts[name].append(_as_array(values, types[name]))
    return Table(link.key, {name: np.concatenate(parts.pop(name)) for name in types}, types)


def _read_through_driver(link: Link) -> Table:
    types = {}
    described = commands.run("db.describe", flags="c", table=link.table, **link.options)
    for line in described.splitlines():
        if line.startswith("Column "):
            name, sql_type, length = line.partition(": ")[2].rsplit(":", 2)
            if sql_type == "CHARACTER":
                sql_type = f"VARCHAR({length})" if int(length) > 0 else "TEXT"
            types[name] = sql_type
    selected = list(types)
    if link.driver == "pg":
        # The driver rounds numbers, and knows few of PostgreSQL's types.
        sql = (
            "SELECT attname::text, format_type(atttypid, atttypmod) FROM pg_attribute "
            f"WHERE attrelid = '{link.table}'::regclass AND attnum > 0 AND NOT attisdropped "
            "ORDER BY attnum"
        )
        cells = _select(link, sql, 2)
        types = dict(zip(cells[::2], cells[1::2], strict=True))
        selected = [f"{quoted(name)}::text" for name in types]
    cells = _select(link, f"SELECT {','.join(selected)} FROM {link.table}", len(types))
    columns = {}
    for index, (name, sql_type) in enumerate(types.items()):
        integer = re.fullmatch("(SMALL|BIG)?INT(EGER)?", sql_type.upper())
        convert = float if _is_real(sql_type) else int if integer else _undecoded
        values = [None if cell == NULL else convert(cell) for cell in cells[index :: len(types)]]
        columns[name] = _as_array(values, sql_type)
    return Table(link.key, columns, types)


def _undecoded(cell: str) -> str | bytes:
    return _text_or_bytes(cell.encode(errors="surrogateescape"))


def _select(link: Link, sql: str, width: int) -> list[str]:
    """Return a query's cells, row after row. Texts may hold line breaks."""
    options = {"flags": "c", "separator": SEPARATOR, "null_value": NULL, **link.options}
    # Cells are counted, not lines: the row's own break is the last one before a separator.
    printed = commands.run("db.select", f"{sql};\n", input="-", **options)
    if width == 1:
        return printed.split("\n")[:-1]
    cells: list[str] = []
    for piece in printed[:-1].split(SEPARATOR) if printed else []:
        ends_row = len(cells) % width == width - 1
        cells += piece.rsplit("\n", 1) if ends_row else [piece]
    return cells


def _sql_type(table: Table, name: str) -> str:
    if name in table.sql_types:
        return table.sql_types[name]
    values = table.columns[name]
    kinds = set(map(type, values)) - {type(None)} if values.dtype == object else set()
    if values.dtype.kind == "f" or kinds in ({float}, {float, int}):
        return "DOUBLE PRECISION"
    if values.dtype.kind == "i" or kinds == {int}:
        return "INTEGER"
    return f"VARCHAR({max([20, *(len(as_text(value).encode()) for value in set(values))])})"


def _create(link: Link, table: Table) -> list[str]:
    columns = ", ".join(f"{quoted(name)} {_sql_type(table, name)}" for name in table.columns)
    index = f"{link.table.rpartition('.')[2]}_{commands.unique_name()[-8:]}"
    return [
        f"DROP TABLE IF EXISTS {link.table}",
        f"CREATE TABLE {link.table} ({columns})",
        f"CREATE UNIQUE INDEX {index} ON {link.table} ({quoted(table.key)})",
    ]


def _rows(table: Table) -> Iterator[tuple[Any, ...]]:
    for start in range(0, len(table), ROWS_AT_ONCE):
        parts = (v[start : start + ROWS_AT_ONCE].tolist() for v in table.columns.values())
        yield from zip(*parts, strict=True)


def _fill_sqlite(connection: sqlite3.Connection, link: Link, table: Table) -> None:
    connection.execute("BEGIN IMMEDIATE")
    for statement in _create(link, table):
        connection.execute(statement)
    textual = (re.search("CHAR|TEXT", _sql_type(table, name).upper()) for name in table.columns)
    slots = ",".join("CAST(? AS TEXT)" if is_text else "?" for is_text in textual)
    connection.executemany(f"INSERT INTO {link.table} VALUES ({slots})", _rows(table))


def _transaction(link: Link, table: Table) -> Iterable[str]:
    yield "BEGIN"
    yield from _create(link, table)
    types = [_sql_type(table, name) for name in table.columns]
    for row in _rows(table):
        values = (_literal(value, kind, link) for value, kind in zip(row, types, strict=True))
        yield f"INSERT INTO {link.table} VALUES ({','.join(values)})"
    yield "COMMIT"


def _literal(value: Any, sql_type: str, link: Link) -> str:
    if value is None or value != value:
        return "NULL"
    if isinstance(value, bytes):
        value = value.decode("cp1252", errors="replace")
    if not isinstance(value, str):
        return repr(value)
    text = value.replace("'", "''")
    if link.driver != "pg" or not re.search(r"[\\\n\r]", text):
        return f"'{text}'"
    # db.execute reads a statement a line, and the driver doubles every backslash.
    text = re.sub(r"[\\\n\r]", lambda found: f"'||chr({ord(found[0])})||'", text)
    return f"CAST('{text}' AS {sql_type})"


def _write_dbf(path: Path, table: Table) -> None:
    """Write the file through GDAL, since GRASS's driver keeps only six decimals."""
    from chdet.io.fields import write_attributes

    too_long = [name for name in table.columns if len(name) > 10]
    if too_long or len(table.columns) > 255:
        raise InputError(
            "A DBF table holds 255 columns with names of 10 characters, which is too little "
            "for this map. Switch the mapset to SQLite with: db.connect -d"
        )
    write_attributes(path, table)
