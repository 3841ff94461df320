"""Find storage tanks, or take known ones, and measure how each has changed."""

import contextlib
import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from chdet import __version__
from chdet.core.crs import reproject
from chdet.core.errors import InputError
from chdet.core.grid import Grid
from chdet.core.layer import Layer
from chdet.core.messages import inform, warn, warn_renamed
from chdet.core.progress import NO_PROGRESS, Progress
from chdet.core.table import Table
from chdet.geometry.repair import repair_polygons
from chdet.imagery.colour_image import ColourReader
from chdet.imagery.resample import working_grid
from chdet.imagery.source import Source
from chdet.parallel.resources import Resources
from chdet.parallel.tiling import run_tiles
from chdet.tanks import change, finder
from chdet.tanks.change import STATISTICS, Comparison
from chdet.tanks.lighting import Lighting, lighting_of
from chdet.tanks.model import Tank
from chdet.tanks.published import published_tanks
from chdet.workflows.colours import ground_scale, open_colours
from chdet.workflows.tanks_settings import TankSettings

_FINEST = 0.5  # metres
_LEAST_RADIUS, _MOST_RADIUS = 3.0, 500.0  # pixels
_NOWHERE = Tank(complex(math.nan, math.nan), complex(math.nan, math.nan), math.nan)


class TankMap(NamedTuple):
    bases: Layer
    silhouettes: list[np.ndarray]
    """For each date, one polygon or None for each row."""


def measure_tanks(
    before: Source,
    after: Source | None,
    settings: TankSettings,
    resources: Resources,
    progress: Progress = NO_PROGRESS,
    known: Layer | None = None,
    clouds: Source | None = None,
) -> TankMap:
    """`known` holds areas, or points with a radius, in place of the search."""
    metres = ground_scale(before, settings.pixel_size)
    native = max(before.grid.xres * metres[0], before.grid.yres * metres[1])
    grid = working_grid(before.grid, metres, settings.resolution or max(native, _FINEST))
    pixel = grid.xres * metres[0]
    search, comparison = _plan_search(settings, pixel, after is not None)
    tanks = _read_known(known, settings, before.crs, grid, pixel) if known else []
    extent = grid.window_of(before.grid.part(before.extent))
    cells = math.prod(min(n, finder.TILE + 2 * search.halo) for n in extent.shape)
    workers = resources.workers(cells * finder.BYTES_PER_CELL)
    stages = progress.split(1, 1 if after else 0, 0 if known else 6, 1)

    with contextlib.ExitStack() as stack:
        images = [
            stack.enter_context(open_colours(image, grid, pixel, workers, stage, cover))
            for image, stage, cover in zip((before, after), stages, (None, clouds), strict=False)
            if image
        ]
        if not known:
            method = published_tanks if settings.published else finder.tanks_in
            stage = stages[2].begin("Finding tanks")
            tanks = list(finder.find_tanks(images[0], search, method, workers, stage))
        stage = stages[3].begin("Measuring tanks")
        dates, statistics = _look(images, tanks, comparison, bool(known), workers, stage)
        raw = settings.published or settings.raw
        lighting = _match_lighting(images, dates, raw) if after else Lighting()

    notes = _make_notes(tanks, statistics)
    if after:
        shared = change.on_one_roof(*dates)
        statistics[1, shared], notes[shared] = np.nan, "roof in doubt"
    limits = settings.mean_change, settings.texture_ratio
    columns = _geometry_columns(dates, grid, pixel) | _change_columns(statistics, lighting, limits)
    columns["note"] = notes
    provenance = {
        "version": __version__,
        "before": before.name,
        "after": after.name if after else "",
        "resolution": pixel,
        "published": settings.published,
        "gain": lighting.gain,
    }
    table = known.table if known else Table.numbered(len(tanks), {})
    table, renamed = table.with_step("tanks", columns, provenance)
    warn_renamed(renamed)
    if after:
        table.sql_types["damaged"] = "INTEGER"
    _summarise(columns)
    silhouettes = [
        grid.to_map(np.array([None if t is _NOWHERE else t.silhouette for t in date], object))
        for date in dates
    ]
    if known:
        return TankMap(known.with_table(table), silhouettes)
    bases = grid.to_map(np.array([tank.footprint for tank in dates[0]], object))
    return TankMap(Layer(f"the tanks of {before.name}", table, bases, before.crs), silhouettes)


def _plan_search(
    settings: TankSettings, pixel: float, two_dates: bool
) -> tuple[finder.Search, Comparison]:
    before, after = settings.view_angle("before"), settings.view_angle("after")
    if two_dates and (settings.before_zenith is None) != (settings.after_zenith is None):
        raise InputError("Give the view angles of both dates, or of neither. Nadir is zenith 0.")
    smallest = (settings.min_radius or max(2, 4 * pixel)) / pixel
    largest = (settings.max_radius or max(60, 50 * pixel)) / pixel
    if smallest < _LEAST_RADIUS:
        smallest = _LEAST_RADIUS
        warn(f"The smallest radius that these pixels show is {smallest * pixel:.2g} m.")
    if not smallest < largest <= _MOST_RADIUS:
        raise InputError(
            f"max_radius= must lie between {smallest * pixel:.3g} and {_MOST_RADIUS * pixel:.0f} "
            "metres. Change it, min_radius= or resolution=."
        )
    tallest, shift = settings.max_height / pixel, settings.max_shift / pixel
    search = finder.Search(smallest, largest, before, tallest, settings.min_score, pixel)
    return search, Comparison(before, after, tallest, shift, settings.published)


def _read_known(
    known: Layer, settings: TankSettings, crs: str, grid: Grid, pixel: float
) -> list[Tank | None]:
    """Take areas as circles of the same area, and points with their radii."""
    shapes = reproject(known.shapes, known.crs, crs)
    dimensions = shapely.get_dimensions(shapes)
    if (dimensions == 2).any():
        shapes = repair_polygons(shapes)[0]
    elif not (settings.radius_column and (dimensions == 0).any()):
        raise InputError(
            f"{known.name} has no area. Give tanks as areas, or as points with radius_column=."
        )
    shapes, view = grid.to_pixels(shapes), settings.view_angle("before")
    if not shapely.intersects(shapes, grid.window.box).any():
        raise InputError(f"No tank of {known.name} lies on the image. Check the CRS of both.")
    radii = _read_lengths(known.table, settings.radius_column) / pixel
    radii = np.where(radii > 0, radii, np.sqrt(shapely.area(shapes) / np.pi))
    heights = _read_lengths(known.table, settings.height_column) / pixel
    if view.oblique and (missing := np.count_nonzero(np.isnan(heights) & (radii > 0))):
        warn(
            f"{missing:,} tanks have no height, so their roofs are sought along the lean. "
            "Give height_column= for a surer result."
        )
    tanks: list[Tank | None] = []
    for centre, radius, height in zip(shapely.centroid(shapes), radii, heights, strict=True):
        if centre and 0 < radius <= _MOST_RADIUS:
            base = complex(centre.x, centre.y)
            tanks.append(Tank(base, base, radius, height).seen_from(view))
        else:
            tanks.append(None)
    return tanks


def _read_lengths(table: Table, column: str) -> np.ndarray:
    values = table.numbers(column) if column else np.full(len(table), math.nan)
    if (values < 0).any() or (values > 300).any():
        raise InputError(f"Column <{column}> must hold metres, 0 to 300. Correct it, or use NULL.")
    return values


def _look(
    images: list[ColourReader],
    tanks: list[Tank | None],
    comparison: Comparison,
    given: bool,
    workers: int,
    progress: Progress,
) -> tuple[list[list[Tank]], np.ndarray]:
    """Return the tanks as each date shows them, and statistics (dates, tanks, STATISTICS)."""
    dates = [[_NOWHERE] * len(tanks) for _image in images]
    statistics = np.full((len(images), len(tanks), len(STATISTICS)), np.nan)

    def work(row: int) -> None:
        tank = tanks[row]
        for date, image in enumerate(images if tank else []):
            assert tank
            tank, statistics[date, row] = comparison.look(image, tank, date > 0, given or date > 0)
            dates[date][row] = tank

    for done, _none in enumerate(run_tiles(work, range(len(tanks)), workers), 1):
        progress(done, len(tanks))
    return dates, statistics


def _match_lighting(images: list[ColourReader], dates: list[list[Tank]], raw: bool) -> Lighting:
    placed = [tank for date in dates for tank in date if tank is not _NOWHERE]
    lighting = lighting_of(images[0], images[1], placed)
    if not raw:
        inform(f"Scaling the after image by {lighting.gain:.3g}, to match the ground.")
        return lighting
    if not 0.8 < lighting.gain < 1.25:
        warn(
            f"The after image's ground is {1 / lighting.gain:.2g} times as bright, so raw values "
            "may flag intact tanks. The default method allows for that."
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
        before, after = lighting.even_out(*statistics)
        tables = {"b": before.round(4), "a": after.round(4)}
        tables["d"] = change.relative_change(*tables.values()).round(1) + 0.0
        flags = change.flag_damaged(before, after, *limits, lighting.grain)
        verdict["damaged"] = np.array([None if np.isnan(f) else int(f) for f in flags], object)
    return verdict | {
        f"{date}_{name}": table[:, index]
        for index, name in enumerate(STATISTICS)
        for date, table in tables.items()
    }


def _make_notes(tanks: list[Tank | None], statistics: np.ndarray) -> np.ndarray:
    notes = np.full(len(tanks), None, object)
    for unseen, note in zip(np.isnan(statistics[..., 0]), ("before", "after"), strict=False):
        notes[unseen] = f"not seen {note}"
    notes[[tank is None for tank in tanks]] = "no outline"
    return notes


def _summarise(columns: dict[str, Any]) -> None:
    count, unseen = len(columns["note"]), np.count_nonzero(columns["note"])
    if not count:
        warn("Found no tank. Check min_radius=, max_radius= and the area.")
    elif "damaged" in columns:
        flagged = np.count_nonzero(columns["damaged"])
        inform(f"{flagged:,} of {count:,} tanks are flagged as damaged.")
    else:
        inform(f"Measured {count:,} tanks.")
    if unseen:
        warn(f"{unseen:,} of {count:,} tanks could not be judged; column note says why.")
