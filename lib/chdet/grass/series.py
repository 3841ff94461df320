"""Open a space-time raster dataset or a dated list as a series, and write one."""

import contextlib
import datetime
import itertools
import os
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from chdet.core import messages
from chdet.core.errors import GrassError, InputError
from chdet.core.grid import Grid, Window
from chdet.grass import commands, rasters
from chdet.grass.region import current_region
from chdet.series.dates import Date, date_in_name, parse_date, timestamp_date


class DatedMaps(NamedTuple):
    """The rasters of one date."""

    date: Date
    names: tuple[str, ...]


def is_dataset(option: str) -> bool:
    return "," not in option and not any(commands.find(option, kind) for kind in ("cell", "group"))


def open_series(option: str, dates: Sequence[str] = (), least: int = 2) -> list[DatedMaps]:
    """Return the maps of a dataset, of a list of groups or of a list of rasters, oldest first.

    Rasters of one date are the bands of one image.
    """
    if is_dataset(option):
        if dates:
            raise InputError(f"<{option}> is no list of maps or groups. Leave out dates=.")
        entries = _dataset_entries(option)
    else:
        entries = _list_entries(option.split(","), dates)
    series = []
    for date, same_date in itertools.groupby(sorted(entries, key=_start), _start):
        members = list(same_date)
        names = tuple(name for member in members for name in member.names)
        if len(members) > 1 and (len(names) > len(members) or len(set(names)) < len(names)):
            raise repeated_date(DatedMaps(members[0].date, names))
        series.append(DatedMaps(Date(date, members[0].date.last), names))
    if len(series) < least:
        raise InputError(
            f"The series is too short: it has {len(series)} date(s), and needs {least} or more. "
            "Add maps of other dates."
        )
    return series


def repeated_date(maps: DatedMaps) -> InputError:
    return InputError(
        f"The date {maps.date} is repeated: {', '.join(maps.names)}. Give each map or image a "
        "date of its own, or patch them into one with r.patch."
    )


def _start(maps: DatedMaps) -> datetime.date:
    return maps.date.first


def _list_entries(items: list[str], given: Sequence[str]) -> list[DatedMaps]:
    members = [tuple(rasters.band_names(item)) for item in items]
    if given:
        if len(items) % len(given):
            raise InputError(
                f"dates= lists {len(given)} dates for {len(items)} maps or groups. Give one each."
            )
        each = len(items) // len(given)
        dates = [parse_date(text, "dates=") for text in given for _band in range(each)]
        return list(map(DatedMaps, dates, members))
    stamps = [timestamp_date(rasters.raster_info(names[0]).timestamp) for names in members]
    found = stamps if all(stamps) else list(map(date_in_name, items))
    entries = [DatedMaps(date, names) for date, names in zip(found, members, strict=True) if date]
    if len(entries) < len(items):
        raise InputError(
            f"The date of <{items[found.index(None)]}> is not known. List the dates with dates=, "
            "or give every map a timestamp with r.timestamp."
        )
    if found is not stamps:
        listed = ", ".join(map(str, sorted({entry.date for entry in entries})))
        messages.inform(f"Taking the dates from the names: {listed}.")
    return entries


def _dataset_entries(name: str) -> list[DatedMaps]:
    try:
        options = {"flags": "u", "columns": "id,start_time,end_time", "separator": "pipe"}
        lines = commands.run("t.rast.list", input=name, env=None, stdin="", **options).splitlines()
    except GrassError:
        raise InputError(
            f"There is no raster map, imagery group or space-time raster dataset <{name}> with "
            "maps in it. List them with: g.list raster,group; t.list"
        ) from None
    entries = []
    for member, start, end in sorted((line.split("|") for line in lines), key=_natural):
        if start.lstrip("-").isdigit() and "year" not in rasters.raster_info(member).timestamp:
            raise InputError(
                f"<{name}> has relative time. Register its maps with dates, or list them with "
                "dates=."
            )
        date = parse_date(start, f"<{name}>")
        if "-" in end:
            last = parse_date(end, f"<{name}>").first - datetime.timedelta(1)
            date = Date(date.first, max(last, date.first))
        entries.append(DatedMaps(date, (member,)))
    return entries


def _natural(row: list[str]) -> str:
    """Sort band 2 before band 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), row[0])


def common_grid(names: Sequence[str]) -> Grid:
    """Return the maps' cells within the region. Their extents may differ, but not their cells."""
    first = rasters.raster_info(names[0]).grid
    windows = []
    for name in names:
        grid = rasters.raster_info(name).grid
        windows.append(first.window_of(grid))
        offsets = (a - b for a, b in zip(first.part(windows[-1]).bounds, grid.bounds, strict=True))
        apart = max(map(abs, offsets)) / first.xres
        if windows[-1].shape != grid.shape or apart > rasters.GRID_TOLERANCE:
            raise InputError(
                f"<{name}> (cells of {grid.xres:g} x {grid.yres:g}) is not on the grid of "
                f"<{names[0]}> ({first.xres:g} x {first.yres:g}). Set g.region raster={names[0]}, "
                "and resample it with r.resample or i.chdet.coregister apply=resample."
            )
    for name in names:
        rasters.checked_region(name)
    tops, lefts, bottoms, rights = zip(*windows, strict=True)
    union = Window(min(tops), min(lefts), max(bottoms), max(rights))
    return first.part(first.window_of(current_region()).clipped(union))


def check_new_dataset(name: str, inputs: Sequence[str]) -> None:
    """Refuse to replace a dataset unasked; the parser cannot see into the temporal database."""
    mapset = commands.mapset_path()
    if not re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name):
        raise InputError(f"<{name}> cannot name a dataset. Use letters, digits and _.")
    if name.lower() in (given.removesuffix(f"@{mapset.name}").lower() for given in inputs):
        raise InputError(f"The output <{name}> would replace an input. Choose another output=.")
    settings = mapset / "VAR"
    if not settings.exists() or "TGISDB" not in settings.read_text(errors="replace"):
        return
    for dataset in commands.run("t.list", type="strds", columns="id").split():
        other, _at, place = dataset.partition("@")
        if place != mapset.name or other.lower() != name.lower():
            continue
        if other != name:
            raise InputError(f"<{other}> exists, and SQL ignores case. Choose another output=.")
        if os.environ.get("GRASS_OVERWRITE") != "1":
            raise InputError(f"<{name}> exists. Choose another output=, or add --overwrite.")


def write_dataset(name: str, series: Sequence[DatedMaps], title: str) -> None:
    """Register maps as a space-time raster dataset, in the place of any earlier one."""
    # Signals cannot be held back here: t.create waits for helpers that it stops with one.
    with commands.scratch_folder() as folder, _temporal_lock():
        listing = folder / "maps"
        spans = any(maps.date.first != maps.date.last for maps in series)
        with open(listing, "w") as file:
            for date, names in series:
                end = f"|{date.last + datetime.timedelta(1)}" if spans else ""
                file.write(f"{names[0]}|{date.first}{end}\n")
        commands.run("t.create", output=name, title=title, description=title, overwrite=True)
        commands.run("t.register", input=name, file=str(listing), overwrite=True)


@contextlib.contextmanager
def _temporal_lock() -> Iterator[None]:
    """Two runs that set up the temporal database at once would both fail."""
    with open(commands.mapset_path() / ".tmp" / "chdet_temporal.lock", "w") as file:
        with contextlib.suppress(ImportError, OSError):
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX)
        yield
