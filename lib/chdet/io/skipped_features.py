"""Notice what GDAL leaves out of a vector file while it reports success."""

import contextlib
import json
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

from chdet.core.messages import warn

SEPARATOR = b"\x1e"  # of RFC 8142, after which a feature may take several lines
BLOCK = 2**22


def checked(
    batches: Iterable[Any], name: str, geojson: BinaryIO | None, by_line: bool
) -> Iterator[Any]:
    """Pass on GDAL's batches, and then warn if the file holds more. `geojson` is in UTF-8."""
    read, remaining = 0, iter(batches)
    errors: list[Exception] = []
    while True:
        with _gdal_errors(errors):
            batch = next(remaining, None)
        if batch is None:
            break
        read += len(batch)
        yield batch
    held = read
    if geojson:
        held = _count_records(geojson) if by_line else _count_members(geojson, read)
    if held > read:
        warn(
            f"Left out {held - read:,} of the {held:,} features in {name}: they are broken, or "
            'their type is not "Feature". Check that the file is whole, and mend them.'
        )
    elif errors:
        warn(
            f"{name} is cut short or damaged, so features may be missing; {read:,} were read. "
            f"Download or copy it again. GDAL says: {str(errors[0])[:100]}"
        )


@contextlib.contextmanager
def _gdal_errors(errors: list[Exception]) -> Iterator[None]:
    """pyogrio drops the errors of an Arrow stream, and has no public way to get them."""
    try:
        from pyogrio._err import _ERROR_STACK, capture_errors
    except ImportError:
        yield
        return
    with capture_errors():
        yield
        errors += _ERROR_STACK.get()[:1]


def _count_records(file: BinaryIO) -> int:
    """GDAL may finish a cut last feature with bytes of an earlier one, so that is refused."""
    lines = separators = 0
    last = b""
    for line in filter(bytes.strip, file):
        lines += b"{" in line
        separators += line.startswith(SEPARATOR)
        last = last + line if separators and not line.startswith(SEPARATOR) else line
    try:
        json.loads(last.lstrip(SEPARATOR).decode("utf-8-sig", "replace") or "{}", strict=False)
    except json.JSONDecodeError:
        raise EOFError("its last feature is cut short") from None
    return separators or lines


def _count_members(file: BinaryIO, read: int) -> int:
    """Parsing is slow, so it is left to files in which the keys outnumber the features read."""
    geometries = coordinates = 0
    while block := file.read(BLOCK) + file.readline(BLOCK):
        geometries += block.count(b'"geometry"')
        coordinates += block.count(b'"coordinates"')
    if max(geometries, coordinates) <= read:
        return read
    file.seek(0)
    try:
        members = json.loads(file.read(), object_hook=lambda each: each.get("features"))
    except ValueError:  # GDAL also takes text that is not quite JSON
        return read
    return len(members) if isinstance(members, list) else read
