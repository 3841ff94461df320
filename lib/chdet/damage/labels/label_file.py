"""Read a label file, in the forms in which spreadsheets save one."""

import codecs
import csv
import io
import math
import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path

from chdet.core.errors import InputError, LimitError
from chdet.damage.labels.vocabulary import label_columns

MAX_BYTES = 50 * 2**20
TITLE_ROWS = 20
SOURCES = ("review", "audit")
KEY = "(key)"  # as an id_column, stands for the map's key under any name
_AXES = (
    (r"(?<![a-z])(lon|lng|long|longitude)$|^longitude\b", r"(?<![a-z])(lat|latitude)$|^latitude\b"),
    (r"^(point_)?x$|^easting$", r"^(point_)?y$|^northing$"),
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class LabelFile:
    id_header: str
    ids: list[str]
    labels: list[str]
    sources: list[str]
    """In lower case; empty where none is given."""
    weights: list[float]
    """NaN where none is given."""
    id_column: str = ""
    """The map's column that the ids refer to, where the file says so, as the report's do."""
    label_header: str = "label"
    places: list[tuple[float, float]] = field(default_factory=list)
    """The x and y of each row, or NaN, if the file is one of field observations."""
    in_degrees: bool = False


def read_label_file(
    path: str | Path, id_headers: Collection[str] = (), by_id: str = ""
) -> LabelFile:
    """Read the columns id and label, and source, weight and coordinates if they are there.

    With no column named id, one named as one of `id_headers` serves, if it is the only one.
    Coordinates count for more than ids, unless the file names its id column or has `by_id`.
    """
    text = _decoded(Path(path))
    try:
        header, rows = _header_and_rows(text, path)
    except csv.Error as error:
        raise InputError(f"Cannot read {path} as CSV: {error}. Check its quotes.") from None
    label_header = label_columns(header)[-1]
    axes = None if {"id_column", by_id.lower() or None} & set(header) else _axes(header, rows)
    known = [name for name in header if name in set(map(str.lower, id_headers)) - {label_header}]
    if "id" not in header and len(known) != 1 and not axes:
        raise InputError(
            f"{path} has no column id. Name the column of building ids so, or add the columns "
            "latitude and longitude."
        )
    id_header = "id" if "id" in header or axes else known[0]
    wanted = (id_header, label_header, "source", "weight", "id_column", *(axes or ()))
    if twice := [name for name in wanted if header.count(name) > 1]:
        raise InputError(f"{path} has two columns named {twice[0]}. Remove one.")
    if id_header == "fid" and re.search(r"\bFID\b", text):  # a Shapefile's, not a GeoPackage's
        id_header = "FID"
    result = LabelFile(id_header, [], [], [], [], label_header=label_header)
    id_columns = set()
    for line, row in rows:
        cells, where = dict(zip(header, row, strict=False)), f"line {line} of {path}"
        key, label, source, weight, column, *place = (cells.get(name, "") for name in wanted)
        if not label or label.lower() == label_header:  # files joined end to end
            continue
        if any(row[len(header) :]):
            raise InputError(f"Line {line} of {path} has more cells than the header. Check it.")
        if not (key or axes):
            raise InputError(f"Line {line} of {path} has a label but no id. Add it.")
        result.ids.append(key)
        result.labels.append(label)
        # An observation's source and weight are the survey's own, and say nothing of an audit.
        result.sources.append("" if axes else source.lower())
        result.weights.append(math.nan if axes else _weight(weight, where))
        if axes:
            result.places.append((_coordinate(place[0], where), _coordinate(place[1], where)))
        id_columns |= {column.removeprefix("'")} - {""}
    if len(id_columns) > 1:
        raise InputError(f"The rows of {path} name different id columns. Split it by id_column.")
    small = [abs(x) <= 180 and abs(y) <= 90 for x, y in result.places if not math.isnan(x + y)]
    return replace(result, id_column="".join(id_columns), in_degrees=sum(small) > len(small) / 2)


def _axes(header: list[str], rows: list[tuple[int, list[str]]]) -> tuple[str, str] | None:
    """Return the columns of x and y, if there are such and they hold anything."""
    for patterns in _AXES:
        x, y = ([name for name in header if re.search(p, name)] for p in patterns)
        if x and y and any(row[header.index(x[0]) :][:1] not in ([], [""]) for _line, row in rows):
            return x[0], y[0]
    return None


def _coordinate(text: str, where: str) -> float:
    try:
        return float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-").rstrip("°") or "nan")
    except ValueError:
        raise InputError(f"<{text[:30]}> in {where} must be a decimal coordinate.") from None


def _decoded(path: Path) -> str:
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check labels=.")
    if path.stat().st_size > MAX_BYTES:
        raise LimitError(
            f"{path} has {path.stat().st_size / 2**20:,.0f} MB; the limit for a label file is "
            f"{MAX_BYTES // 2**20} MB. Keep only the columns id and label."
        )
    raw = path.read_bytes()
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook or an archive. Save the labels as CSV.")
    encodings = [name for mark, name in _MARKS if raw.startswith(mark)][:1]
    if not encodings and b"\0" in raw[:4]:
        encodings = ["utf-16-be" if raw[0] == 0 else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            return raw.decode(encoding).replace("\ufeff", "").rstrip("\x1a\0")
        except UnicodeDecodeError:
            continue
    raise InputError(f"{path} is not text. Save the labels as CSV in UTF-8.")


def _header_and_rows(text: str, path: str | Path) -> tuple[list[str], list[tuple[int, list[str]]]]:
    lines = io.StringIO(text, newline="")
    for skipped in range(1, TITLE_ROWS + 1):
        line = lines.readline()
        for delimiter in ",;\t|":
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            header = [cell.strip().lower() for cell in cells]
            if label_columns(header) and len(header) > 1:
                reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
                rows = [(skipped + reader.line_num, [c.strip() for c in row]) for row in reader]
                return header, rows
    raise InputError(f"{path} has no header with the columns id and label. Add the line: id,label")


def _weight(text: str, where: str) -> float:
    if not text:
        return math.nan
    try:
        weight = float(text.replace(",", "."))
    except ValueError:
        weight = math.nan
    if not 0 < weight < 1e9:
        raise InputError(f"The weight <{text[:20]}> in {where} must be a number above 0.")
    return weight
