"""Clean a series of built-up maps, and sum its areas."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from chdet.core.errors import InputError, LimitError
from chdet.core.grid import Window
from chdet.core.layer import Layer
from chdet.core.messages import inform, warn
from chdet.core.options import Settings, option
from chdet.core.progress import NO_PROGRESS, Progress
from chdet.imagery.reader import Reader
from chdet.imagery.source import Source
from chdet.parallel.resources import Resources
from chdet.parallel.tiling import Tile, run_tiles
from chdet.series.builtup import CONFIDENCE, STATUS_NAMES, Cleaned, clean, tally
from chdet.series.dates import Date, breaks_at, parse_date
from chdet.series.filters import NO_STATUS, UNSEEN
from chdet.series.neighbours import cell_neighbours
from chdet.series.segments import BYTES_PER_DATE, BYTES_PER_SEGMENT, Segments
from chdet.series.stack import DatedImage, Stack, flatten_cells
from chdet.workflows.builtup_classes import Observer, observe_classes, train_observer

WINDOW_DATES = 4
MAX_SEGMENT_ID = 2**24  # cells are read as float32
WriteSeries = Callable[[Window, Cleaned], None]


@dataclass(frozen=True, kw_only=True)
class BuiltUpSettings(Settings):
    builtup: tuple[str, ...] = option(
        (),
        "Needed unless the classes are 0 and 1",
        "Series",
        label="Classes that mean built up, in the maps or in the training column",
    )
    nodata: tuple[int, ...] = option(
        (), "Classes of the maps that mean not seen, such as cloud", "Series"
    )
    training_column: str = option(
        "", "Column with the class of each training area", "Training", standard="G_OPT_DB_COLUMN"
    )
    method: str = option(
        "filters",
        "How a series is repaired",
        "Filters",
        choices={
            "filters": "The single-change, double-change and spatial filters",
            "step": "The one date of construction that fits best",
        },
    )
    event: tuple[str, ...] = option((), "Dates of disasters, which no filter crosses", "Filters")

    @property
    def events(self) -> list[Date]:
        return [parse_date(text, "event=") for text in self.event]


class Totals(NamedTuple):
    """Areas: `tally` of the series as observed and as corrected, and by status."""

    observed: np.ndarray
    corrected: np.ndarray
    status: np.ndarray

    @classmethod
    def of(cls, observed: np.ndarray, cleaned: Cleaned, areas: np.ndarray) -> "Totals":
        by_status = np.bincount(cleaned.status, areas, len(CONFIDENCE))
        areas = areas * (cleaned.status != NO_STATUS)
        return cls(tally(observed, areas), tally(cleaned.series, areas), by_status)

    def by_date(self, dates: Sequence[Date]) -> list[dict[str, Any]]:
        return [
            {
                "date": str(date),
                "observed_km2": observed[0],
                "builtup_km2": corrected[0],
                "unseen_km2": corrected[1],
                "gained_km2": corrected[2],
                "lost_km2": corrected[3],
                "observed_lost_km2": observed[3],
            }
            for date, observed, corrected in zip(dates, self.observed, self.corrected, strict=True)
        ]

    def by_status(self) -> dict[str, float]:
        return {name: self.status[code] for code, name in STATUS_NAMES.items()}


def clean_series(
    series: Sequence[DatedImage],
    settings: BuiltUpSettings,
    resources: Resources,
    write: WriteSeries,
    progress: Progress = NO_PROGRESS,
    training: Layer | None = None,
    segments: Source | None = None,
) -> Totals:
    """Write the cleaned series of whole rows of cells, from the top down.

    With `training` areas the series holds images, and otherwise class maps.
    """
    dates = [image.date for image in series]
    breaks = _find_breaks(settings.events, dates)
    learning, cleaning = progress.split(1 if training else 0, 4)
    with Stack(series, resources.threads) as stack:
        workers = resources.workers(stack.strip_cells * (12 * stack.layers + 12 * len(dates) + 60))
        if training:
            learning = learning.begin("Reading the training areas")
            column = settings.training_column
            observe = train_observer(stack, training, column, settings.builtup, learning)
        else:
            observe = observe_classes(series, settings.builtup, settings.nodata)
        cleaning = cleaning.begin("Cleaning")
        cleaner = _Cleaner(stack, observe, settings.method, breaks, workers, write, cleaning)
        if segments:
            with Reader(segments) as reader:
                totals = cleaner.by_segment(reader, resources.memory)
        else:
            totals = cleaner.by_cell()
    _check_totals(totals, dates)
    areas = totals.by_status()
    parts = ", ".join(f"{area / sum(areas.values()):.1%} {name}" for name, area in areas.items())
    inform(f"Of the area, {parts}.")
    return totals


def _find_breaks(events: Sequence[Date], dates: Sequence[Date]) -> list[int]:
    breaks: set[int] = set()
    doubtful: set[str] = set()
    for event in events:
        starts, in_doubt = breaks_at(event, dates)
        breaks.update(starts)
        doubtful.update(map(str, in_doubt))
        if not starts:
            warn(f"The event of {event} lies outside the series, and has no effect.")
        if in_doubt:
            warn(
                f"The map of {', '.join(map(str, in_doubt))} may be from before or after the "
                f"event of {event}, so it is left as observed. Give exact dates to have it cleaned."
            )
    edges = [0, *sorted(breaks), len(dates)]
    short = [str(dates[edges[i]]) for i in np.flatnonzero(np.diff(edges) < WINDOW_DATES)]
    if short := [start for start in short if start not in doubtful]:
        warn(
            f"The series is too short from {' and from '.join(short)}: with fewer than "
            f"{WINDOW_DATES} dates in a row, little can be repaired. Add dates."
        )
    return sorted(breaks)


@dataclass
class _Cleaner:
    stack: Stack
    observe: Observer
    method: str
    breaks: Sequence[int]
    workers: int
    write: WriteSeries
    progress: Progress

    def by_cell(self) -> Totals:
        def work(job: tuple[Tile, np.ndarray, np.ndarray]) -> tuple[Window, Cleaned, Totals]:
            (core, padded), images, areas = job
            observed = self.observe(images)
            cleaned = clean(observed, cell_neighbours(*padded.shape), self.method, self.breaks)
            own = slice(*((row - padded.top) * core.shape[1] for row in (core.top, core.bottom)))
            cleaned = Cleaned(cleaned.series[own], cleaned.status[own])
            return core, cleaned, Totals.of(observed[own], cleaned, areas)

        parts = []
        for core, cleaned, totals in run_tiles(work, self._read_strips(1), self.workers):
            self.write(core, cleaned)
            parts.append(totals)
        return Totals(*(np.sum(part, axis=0) for part in zip(*parts, strict=True)))

    def by_segment(self, reader: Reader, memory: int) -> Totals:
        strips, dates = [tile.core for tile in self.stack.strips()], len(self.stack.series)
        reader.load([reader.extent])
        segments = Segments(_find_ids(reader, strips, dates, memory), dates)

        def number_cells(strip: Window) -> np.ndarray:
            return segments.numbers(reader.read(strip).as_floats()[0])

        def work(job: tuple[Tile, np.ndarray, np.ndarray]) -> tuple[np.ndarray, ...]:
            tile, images, areas = job
            return number_cells(tile.core), self.observe(images), areas

        for votes in run_tiles(work, self._read_strips(0), self.workers):
            segments.add(*votes)
        observed = segments.series()
        cleaned = clean(observed, segments.neighbours(), self.method, self.breaks)
        # One more row answers for the cells of no segment.
        series = np.pad(cleaned.series, ((0, 1), (0, 0)), constant_values=UNSEEN)
        status = np.pad(cleaned.status, (0, 1), constant_values=NO_STATUS)
        for strip in strips:
            numbers = number_cells(strip).ravel()
            self.write(strip, Cleaned(series[numbers], status[numbers]))
        return Totals.of(observed, cleaned, segments.areas)

    def _read_strips(self, halo: int) -> Iterator[tuple[Tile, np.ndarray, np.ndarray]]:
        stack = self.stack
        for tile in stack.strips(halo):
            yield tile, flatten_cells(stack.read(tile.padded)), stack.cell_areas(tile.core)
            self.progress(tile.core.bottom, stack.grid.rows)


def _find_ids(reader: Reader, strips: Sequence[Window], dates: int, memory: int) -> np.ndarray:
    name, patches = reader.source.name, map(reader.read, strips)
    ids = np.unique(np.concatenate([np.unique(patch.cells[0, patch.valid]) for patch in patches]))
    if not len(ids) or (ids % 1).any():
        raise InputError(f"{name} has no whole-number ids in the area. Check segments=.")
    if float(abs(ids).max()) >= MAX_SEGMENT_ID:
        raise LimitError(f"{name} has ids of {MAX_SEGMENT_ID:,} or more. Number them anew, from 1.")
    needed = len(ids) * (BYTES_PER_SEGMENT + BYTES_PER_DATE * dates) // 2**20 + 1
    if needed > memory:
        raise LimitError(
            f"{len(ids):,} segments of {dates} dates need {needed:,} MB. Set memory={needed}, or "
            "use larger segments."
        )
    return ids.astype(np.float32)


def _check_totals(totals: Totals, dates: Sequence[Date]) -> None:
    if not totals.status[1:].any():
        raise InputError("No cell has data. Check the area, any mask, nodata= and clouds=.")
    built = totals.observed[:, 0]
    if not built.any():
        raise InputError("No cell is built up at any date. Check builtup= and the area.")
    hidden = totals.observed[:, 1] > totals.status[1:].sum() / 2
    if cloudy := [str(dates[number]) for number in np.flatnonzero(hidden)]:
        warn(f"Most of the area was not seen at {', '.join(cloudy)}.")
