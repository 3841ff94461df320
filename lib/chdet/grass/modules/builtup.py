"""t.chdet.builtup"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chdet.core import messages
from chdet.core.errors import InputError, LimitError
from chdet.core.grid import Grid, Window
from chdet.grass import commands, rasters
from chdet.grass.modules import Flags, Options, builtup_input, series_output
from chdet.grass.modules.options import listed
from chdet.grass.outputs import Outputs, check_new, open_outputs
from chdet.grass.series import Scene, check_new_dataset, common_grid, open_series, write_dataset
from chdet.grass.series_bands import Layers
from chdet.grass.stack import Stack, open_stack, row_areas
from chdet.parallel.tiling import Tile, run_tiles, workers_that_fit
from chdet.series import segments
from chdet.series.builtup import CONFIDENCE, STATUS_NAMES, Cleaned, clean, tally
from chdet.series.dates import Date, breaks_at, parse_date
from chdet.series.filters import NO_STATUS, UNSEEN
from chdet.series.neighbours import cell_neighbours

WINDOW_DATES = 4
MAX_SEGMENT_ID = 2**24  # cells are read as float32
SUMMARIES = ("year", "confidence", "status")
STATUS_COLOURS = "1 220:220:220\n2 67:147:195\n3 253:184:99\n4 178:24:43"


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


def run(options: Options, flags: Flags) -> None:
    output = commands.output_name(options["output"])
    series_output.check_files(options)
    scenes = open_series(options["input"], listed(options, "dates"))
    if options["input"].partition("@")[0] == output:
        raise InputError(f"The output <{output}> would replace the input. Choose another output=.")
    dates = [scene.date for scene in scenes]
    events = [parse_date(text, "event=") for text in listed(options, "event")]
    breaks = _breaks(events, dates)
    layers = builtup_input.layers_of(options, scenes)
    names = layers.names + listed(options, "segments")
    maps = [f"{output}_{str(date).replace('-', '_')}" for date in dates]
    check_new(maps + [f"{output}_{suffix}" for suffix in SUMMARIES], names)
    check_new_dataset(output)
    grid = common_grid(names)
    if options["training"]:
        observe = builtup_input.trained_observer(options, scenes, layers, grid)
    else:
        observe = builtup_input.class_observer(options, scenes)

    with open_outputs() as outputs, open_stack(names, grid, int(options["nprocs"])) as stack:
        job_bytes = stack.strip_cells * (12 * len(names) + 12 * len(dates) + 60)
        workers = workers_that_fit(int(options["nprocs"]), int(options["memory"]), job_bytes)
        cleaner = _Cleaner(stack, layers, observe, options["method"], breaks, workers)
        write = _Writer(outputs, output, maps, dates, grid)
        if options["segments"]:
            totals = cleaner.by_segment(write, int(options["memory"]))
        else:
            totals = cleaner.by_cell(write)
        _check_totals(totals, dates)
        messages.inform("Writing the maps...")
    corrected = [Scene(date, (name,)) for date, name in zip(dates, maps, strict=True)]
    write_dataset(output, corrected, "Built-up land, corrected by t.chdet.builtup")
    _report(options, dates, events, totals)


def _breaks(events: Sequence[Date], dates: Sequence[Date]) -> list[int]:
    breaks: set[int] = set()
    doubtful: set[str] = set()
    for event in events:
        starts, in_doubt = breaks_at(event, dates)
        breaks.update(starts)
        doubtful.update(map(str, in_doubt))
        if not starts:
            messages.warn(f"The event of {event} lies outside the series, and has no effect.")
        if in_doubt:
            messages.warn(
                f"The map of {', '.join(map(str, in_doubt))} may be from before or after the "
                f"event of {event}, so it is left as observed. Give exact dates to have it cleaned."
            )
    edges = [0, *sorted(breaks), len(dates)]
    short = [str(dates[edges[i]]) for i in np.flatnonzero(np.diff(edges) < WINDOW_DATES)]
    if short := [start for start in short if start not in doubtful]:
        messages.warn(
            f"The series is too short from {' and from '.join(short)}: with fewer than "
            f"{WINDOW_DATES} dates in a row, little can be repaired. Add dates."
        )
    return sorted(breaks)


class _Writer:
    def __init__(
        self, outputs: Outputs, output: str, maps: list[str], dates: list[Date], grid: Grid
    ) -> None:
        self._maps = [
            outputs.raster(name, grid, "uint8", UNSEEN, f"Built up, {date}", "0 white\n1 red")
            for name, date in zip(maps, dates, strict=True)
        ]
        # The last entry answers for NEVER.
        self._years = np.array([*(date.first.year for date in dates), 0], np.int16)
        earliest = {int(self._years[0]): f"{self._years[0]} or earlier"}
        year, confidence, status = (f"{output}_{suffix}" for suffix in SUMMARIES)
        self._year = outputs.raster(year, grid, "int16", 0, "First built up", "viridis", earliest)
        self._confidence = outputs.raster(
            confidence, grid, title="Confidence of the series", colours="0.5 red\n1 white"
        )
        self._status = outputs.raster(
            status, grid, "uint8", NO_STATUS, "Status of the series", STATUS_COLOURS, STATUS_NAMES
        )

    def __call__(self, strip: Window, cleaned: Cleaned) -> None:
        for write, values in zip(self._maps, cleaned.series.T, strict=True):
            write(strip, values)
        self._year(strip, self._years[cleaned.first_built])
        self._confidence(strip, CONFIDENCE[cleaned.status])
        self._status(strip, cleaned.status)


@dataclass
class _Cleaner:
    stack: Stack
    layers: Layers
    observe: builtup_input.Observer
    method: str
    breaks: Sequence[int]
    workers: int

    def __post_init__(self) -> None:
        self._row_areas = row_areas(self.stack.grid)

    def by_cell(self, write: _Writer) -> Totals:
        def work(job: tuple[Tile, np.ndarray]) -> tuple[Window, Cleaned, Totals]:
            (core, padded), cells = job
            observed = self.observe(self.layers.clear(cells))
            cleaned = clean(observed, cell_neighbours(*padded.shape), self.method, self.breaks)
            own = slice(*((row - padded.top) * core.shape[1] for row in (core.top, core.bottom)))
            cleaned = Cleaned(cleaned.series[own], cleaned.status[own])
            return core, cleaned, Totals.of(observed[own], cleaned, self._areas(core))

        parts = []
        for core, cleaned, totals in run_tiles(work, self._jobs("Cleaning", 1), self.workers):
            write(core, cleaned)
            parts.append(totals)
        return Totals(*(np.sum(part, axis=0) for part in zip(*parts, strict=True)))

    def by_segment(self, write: _Writer, memory: int) -> Totals:
        name, dates = self.stack.names[-1], len(self.layers.bands)
        with open_stack([name], self.stack.grid, 1) as outlines:
            found = segments.Segments(_segment_ids(outlines, dates, memory), dates)

            def work(job: tuple[Tile, np.ndarray]) -> tuple[np.ndarray, ...]:
                tile, cells = job
                observed = self.observe(self.layers.clear(cells[:-1]))
                return found.numbers(cells[-1]), observed, self._areas(tile.core)

            for strip_result in run_tiles(work, self._jobs("Reading the series", 0), self.workers):
                found.add(*strip_result)
            observed = found.series()
            cleaned = clean(observed, found.neighbours(), self.method, self.breaks)
            # One more row answers for the cells of no segment.
            series = np.pad(cleaned.series, ((0, 1), (0, 0)), constant_values=UNSEEN)
            status = np.pad(cleaned.status, (0, 1), constant_values=NO_STATUS)
            for strip, _padded in outlines.strips():
                numbers = found.numbers(outlines.read(strip).ravel())
                write(strip, Cleaned(series[numbers], status[numbers]))
        return Totals.of(observed, cleaned, found.areas)

    def _jobs(self, title: str, halo: int) -> Iterator[tuple[Tile, np.ndarray]]:
        show = messages.progress(title)
        for tile in self.stack.strips(halo):
            yield tile, self.stack.read(tile.padded)
            show(tile.core.bottom, self.stack.grid.rows)

    def _areas(self, strip: Window) -> np.ndarray:
        return self._row_areas[strip.top : strip.bottom].repeat(strip.shape[1])


def _segment_ids(outlines: Stack, dates: int, memory: int) -> np.ndarray:
    info = rasters.raster_info(outlines.names[0])
    if max(-info.low, info.high) > MAX_SEGMENT_ID:
        raise LimitError(
            f"<{info.name}> has ids beyond {MAX_SEGMENT_ID:,}. Number them anew with r.clump."
        )
    strips = (outlines.read(tile.core) for tile in outlines.strips())
    ids = np.unique(np.concatenate([np.unique(cells[~np.isnan(cells)]) for cells in strips]))
    if not len(ids) or (ids % 1).any():
        raise InputError(f"<{info.name}> has no whole-number ids in the region. Check segments=.")
    needed = len(ids) * (segments.BYTES_PER_SEGMENT + segments.BYTES_PER_DATE * dates) // 2**20 + 1
    if needed > memory:
        raise LimitError(
            f"{len(ids):,} segments of {dates} dates need {needed:,} MB. Set memory={needed}, or "
            "use larger segments."
        )
    return ids


def _check_totals(totals: Totals, dates: Sequence[Date]) -> None:
    if not totals.status[1:].any():
        raise InputError("No cell has data. Check the region, the mask, nodata= and clouds=.")
    built = totals.observed[:, 0]
    if not built.any():
        raise InputError("No cell is built up at any date. Check builtup= and the region.")
    hidden = totals.observed[:, 1] > totals.status[1:].sum() / 2
    if cloudy := [str(dates[number]) for number in np.flatnonzero(hidden)]:
        messages.warn(f"Most of the area was not seen at {', '.join(cloudy)}.")


def _report(options: Options, dates: list[Date], events: list[Date], totals: Totals) -> None:
    rows = [
        {
            "date": str(date),
            "observed_km2": observed[0],
            "builtup_km2": corrected[0],
            "unseen_km2": corrected[1],
            "gained_km2": corrected[2],
            "lost_km2": corrected[3],
            "observed_lost_km2": observed[3],
        }
        for date, observed, corrected in zip(dates, totals.observed, totals.corrected, strict=True)
    ]
    status = {name: totals.status[code] for code, name in STATUS_NAMES.items()}
    shares = ", ".join(f"{area / sum(status.values()):.1%} {name}" for name, area in status.items())
    messages.inform(f"Of the area, {shares}.")
    if options["table"]:
        series_output.write_table(options["table"], rows)
    if options["plot"]:
        from chdet.report.series_plots import area_figure, save

        areas = totals.observed[:, 0], totals.corrected[:, 0], totals.corrected[:, 1]
        save(area_figure(dates, *areas, events), options["plot"])
    if options["format"] == "json":
        series_output.print_json({"dates": rows, "status_km2": status})
    else:
        print(series_output.as_csv(rows), end="")
