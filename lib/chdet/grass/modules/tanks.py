"""i.chdet.tanks"""

import contextlib
import math
from typing import Any

import numpy as np

from chdet import __version__
from chdet.core import messages
from chdet.core.grid import Grid
from chdet.core.states import DESTROYED, STANDING, STATE_COLOURS, UNKNOWN
from chdet.core.table import Table
from chdet.grass import images, vectors
from chdet.grass.modules import Flags, Options, tanks_choices
from chdet.grass.modules.extract_image import ground_scale, opened
from chdet.grass.modules.options import number, optional_number
from chdet.imagery.colour_image import PictureSource
from chdet.imagery.resample import working_grid
from chdet.parallel.tiling import run_tiles, workers_that_fit
from chdet.tanks import change, finder
from chdet.tanks.change import STATISTICS, Comparison
from chdet.tanks.lighting import Lighting, lighting_of
from chdet.tanks.model import Tank
from chdet.tanks.published import published_tanks

_FINEST = 0.5  # metres
_NOWHERE = Tank(complex(math.nan, math.nan), complex(math.nan, math.nan), math.nan)


def run(options: Options, flags: Flags) -> None:
    tanks_choices.check_outputs(options)
    earlier = images.open_image(options["before"])
    later = images.open_image(options["after"], False) if options["after"] else None
    metres = ground_scale(options, earlier.grid.part(earlier.extent))
    native = max(earlier.grid.xres * metres[0], earlier.grid.yres * metres[1])
    pixel = optional_number(options, "resolution", 0.02) or max(native, _FINEST)
    grid = working_grid(earlier.grid, metres, pixel)
    pixel = grid.xres * metres[0]
    search, comparison = tanks_choices.settings_of(options, flags, pixel)
    limits = number(options, "mean_change", 0), number(options, "texture_ratio", 1)
    known = tanks_choices.known_tanks(options, grid, pixel, search.view)
    extent = grid.window_of(earlier.grid.part(earlier.extent))
    cells = math.prod(min(n, finder.TILE + 2 * search.halo) for n in extent.shape)
    nprocs, memory = int(options["nprocs"]), int(options["memory"])
    workers = workers_that_fit(nprocs, memory, cells * finder.BYTES_PER_CELL)

    with contextlib.ExitStack() as stack:
        before = stack.enter_context(opened(options["before"], earlier, grid, pixel, workers))
        sources = [before.pictures]
        if later:
            after = opened(options["after"], later, grid, pixel, workers, options["clouds"])
            sources.append(stack.enter_context(after).pictures)
        if known:
            tanks = known.tanks
        else:
            method = published_tanks if flags["p"] else finder.tanks_in
            show = messages.progress("Finding tanks")
            tanks = list(finder.find_tanks(sources[0], search, method, workers, show))
        dates, statistics = _looks(sources, tanks, comparison, bool(known), workers)
        lighting = _lighting(sources, dates, flags["p"] or flags["r"]) if later else Lighting()

    notes = _notes(tanks, statistics)
    if later:
        shared = change.on_one_roof(*dates)
        statistics[1, shared], notes[shared] = np.nan, "roof in doubt"
    columns = _geometry_columns(dates, grid, pixel) | _change_columns(statistics, lighting, limits)
    columns["note"] = notes
    facts: dict[str, Any] = {
        "version": __version__,
        "before": options["before"],
        "after": options["after"],
    }
    facts |= {"resolution": pixel, "published": flags["p"], "gain": lighting.gain}
    _write(options, known, dates, columns, facts, grid)
    _summarise(columns)


def _looks(
    sources: list[PictureSource],
    tanks: list[Tank | None],
    comparison: Comparison,
    given: bool,
    workers: int,
) -> tuple[list[list[Tank]], np.ndarray]:
    """Return the tanks as each date shows them, and statistics (dates, tanks, STATISTICS)."""
    dates = [[_NOWHERE] * len(tanks) for _source in sources]
    statistics = np.full((len(sources), len(tanks), len(STATISTICS)), np.nan)

    def work(row: int) -> None:
        tank = tanks[row]
        for date, source in enumerate(sources if tank else []):
            assert tank
            tank, statistics[date, row] = comparison.look(source, tank, date > 0, given or date > 0)
            dates[date][row] = tank

    show = messages.progress("Measuring tanks")
    for done, _none in enumerate(run_tiles(work, range(len(tanks)), workers), 1):
        show(done, len(tanks))
    return dates, statistics


def _lighting(sources: list[PictureSource], dates: list[list[Tank]], raw: bool) -> Lighting:
    placed = [tank for date in dates for tank in date if tank is not _NOWHERE]
    lighting = lighting_of(sources[0], sources[1], placed)
    if not raw:
        messages.inform(f"Scaling the after image by {lighting.gain:.3g}, to match the ground.")
        return lighting
    if not 0.8 < lighting.gain < 1.25:
        messages.warn(
            f"The after image's ground is {1 / lighting.gain:.2g} times as bright, so raw values "
            "may flag intact tanks. Leave out -p and -r to allow for that."
        )
    return Lighting()


def _geometry_columns(dates: list[list[Tank]], grid: Grid, pixel: float) -> dict[str, Any]:
    def points(prefix: str, values: list[complex]) -> dict[str, np.ndarray]:
        at = np.array(values, complex)
        x, y = grid.west + at.real * grid.xres, grid.north - at.imag * grid.yres
        digits = 2 - math.floor(math.log10(grid.xres))
        return {f"{prefix}_x": x.round(digits), f"{prefix}_y": y.round(digits)}

    radius, height, score = np.array([tank[2:] for tank in dates[0]]).reshape(-1, 3).T
    columns = points("base", [tank.base for tank in dates[0]])
    columns |= {"radius_m": (radius * pixel).round(2), "height_m": (height * pixel).round(1)}
    for prefix, tanks in zip(("b_top", "a_top"), dates, strict=False):
        columns |= points(prefix, [tank.top for tank in tanks])
    return columns | {"score": score.round(3)}


def _change_columns(
    statistics: np.ndarray, lighting: Lighting, limits: tuple[float, float]
) -> dict[str, Any]:
    tables = {"b": statistics[0].round(4)}
    verdict = {}
    if len(statistics) == 2:
        before, after = lighting.evened(*statistics)
        tables = {"b": before.round(4), "a": after.round(4)}
        tables["d"] = change.relative_change(*tables.values()).round(1) + 0.0
        flags = change.damaged(before, after, *limits, lighting.grain)
        verdict["damaged"] = np.array([None if np.isnan(f) else int(f) for f in flags], object)
    return verdict | {
        f"{date}_{name}": table[:, index]
        for index, name in enumerate(STATISTICS)
        for date, table in tables.items()
    }


def _notes(tanks: list[Tank | None], statistics: np.ndarray) -> np.ndarray:
    notes = np.full(len(tanks), None, object)
    for unseen, note in zip(np.isnan(statistics[..., 0]), ("before", "after"), strict=False):
        notes[unseen] = f"not seen {note}"
    notes[[tank is None for tank in tanks]] = "no outline"
    return notes


def _write(
    options: Options,
    known: tanks_choices.Known | None,
    dates: list[list[Tank]],
    columns: dict[str, Any],
    facts: dict[str, Any],
    grid: Grid,
) -> None:
    base = known.table if known else Table.numbered(len(dates[0]), {})
    table, renamed = base.with_step("tanks", columns, facts)
    messages.warn_renamed(renamed)
    colours = None
    if "damaged" in columns:
        table.sql_types["damaged"] = "INTEGER"
        states = {1: DESTROYED, 0: STANDING, None: UNKNOWN}
        colours = [STATE_COLOURS[states[flag]] for flag in columns["damaged"]]
    if known:
        vectors.copy_with_table(known.vector, options["output"], table, colours)
    else:
        footprints = np.array([tank.footprint for tank in dates[0]], object)
        vectors.write_features(options["output"], grid.to_map(footprints), table, colours)
    for key, tanks in zip(tanks_choices.OUTLINES, dates, strict=False):
        if options[key]:
            shapes = np.array([None if t is _NOWHERE else t.silhouette for t in tanks], object)
            bare = Table("cat", {"cat": table.cats})
            vectors.write_features(options[key], grid.to_map(shapes), bare, colours)


def _summarise(columns: dict[str, Any]) -> None:
    count, unseen = len(columns["note"]), np.count_nonzero(columns["note"])
    if not count:
        messages.warn("Found no tank. Check min_radius=, max_radius= and the region.")
    elif "damaged" in columns:
        flagged = np.count_nonzero(columns["damaged"])
        messages.inform(f"{flagged:,} of {count:,} tanks are flagged as damaged.")
    else:
        messages.inform(f"Measured {count:,} tanks.")
    if unseen:
        messages.warn(f"{unseen:,} of {count:,} tanks could not be judged; column note says why.")
