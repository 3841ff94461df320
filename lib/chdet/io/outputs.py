"""Check, before any work, that no output would replace something that is not ours to replace."""

import datetime
import shutil
import sqlite3
from pathlib import Path

import numpy as np

from chdet.core.errors import InputError
from chdet.core.messages import inform
from chdet.io import seals
from chdet.io.results import driver_of
from chdet.io.vectors import read_vectors

# How each kind of file that chdet writes begins, or what it holds near either end.
SIGNATURES = {
    "report": b'<meta name="generator" content="chdet ',
    "sheet": b"chdet map sheet",
    "kmz": b"chdet damage map",
    "save_model": b'{"format":"chdet model"',
    "orange_table": b"\tp_destroy\n",
    "orange_workflow": b'title="Building damage" description=""',
}
_SHAPEFILE_PARTS = (".shp", ".dbf", ".shx")
_WRITING_SECONDS = 5
_END_BYTES = 2**15


def check_replaceable(key: str, path: str | Path) -> None:
    """Refuse a file that exists, unless an earlier run wrote it for the same option."""
    if Path(path).is_file():
        with open(path, "rb") as file:
            head = file.read(_END_BYTES)
            file.seek(max(Path(path).stat().st_size - _END_BYTES, 0))
            if key not in SIGNATURES or SIGNATURES[key] not in head + file.read():
                raise InputError(
                    f"{path} exists, and is not known to be chdet's own. Choose another name, or "
                    "give overwrite=True to replace it."
                )


def check_result(path: Path, is_input: bool) -> None:
    """Refuse to replace anything but an earlier result that nobody has edited.

    The edits to a result that is read as the input are carried over, but other layers are not.
    """
    shapefile = driver_of(path) == "ESRI Shapefile"
    parts = [path.with_suffix(suffix) for suffix in _SHAPEFILE_PARTS] if shapefile else [path]
    if not any(part.exists() for part in parts):
        return
    remedy = "Choose another name, or give overwrite=True to replace it."
    if is_input:
        if len(_layers(path)) > 1:
            raise InputError(f"{path} has other layers, which would be lost. {remedy}")
        return
    intact = seals.is_intact(path)
    if intact is None:
        intact = _unsealed_looks_intact(path, remedy)
    if not intact:
        raise InputError(
            f"{path} was edited after chdet wrote it, and the edits would be lost. {remedy} To "
            "relearn and keep the edits, classify that file."
        )


def keep_unsealed(path: Path) -> None:
    """Keep a copy of a result that has no seal, since edits to it cannot be ruled out."""
    if not path.exists() or seals.is_intact(path) is not None:
        return
    stem = f"{path.stem}.{datetime.datetime.now():%Y%m%d-%H%M%S}"
    suffixes = (*_SHAPEFILE_PARTS, ".prj", ".cpg") if path.suffix == ".shp" else (path.suffix,)
    for part in filter(Path.exists, map(path.with_suffix, suffixes)):
        shutil.copy2(part, path.with_name(stem + part.suffix))
    inform(f"Kept the earlier result as {stem}{path.suffix}, in case someone has edited it.")


def _layers(path: Path) -> list[str]:
    if path.suffix.lower() != ".gpkg":
        return [path.stem]
    with seals.open_database(path) as database:
        return [name for name in seals.content_tables(database) if name != "layer_styles"]


def _unsealed_looks_intact(path: Path, remedy: str) -> bool:
    try:
        table = read_vectors(path).table
        states, probability = table.texts("state"), table.numbers("p_destroy")
        table.find("decided_by")
    except InputError:
        raise InputError(f"{path} exists, and is no earlier result. {remedy}") from None
    margin = probability - table.record.get("classify", {}).get("threshold", np.nan)
    if (
        (margin > 1e-4) & (states != "destroyed") | (margin < -1e-4) & (states != "standing")
    ).any():
        return False
    if path.suffix.lower() != ".gpkg":
        return True
    # GDAL stamps each edit, and the style was the last thing that chdet wrote.
    sql = (
        "SELECT (julianday((SELECT max(last_change) FROM gpkg_contents)) "
        "- julianday((SELECT min(update_time) FROM layer_styles))) * 86400"
    )
    with seals.open_database(path) as database:
        try:
            later = database.execute(sql).fetchone()[0] or 0
        except sqlite3.Error:
            later = 0
    return later < _WRITING_SECONDS and len(_layers(path)) == 1
