"""t.chdet.cluster"""

import colorsys
from collections.abc import Sequence
from typing import Any

import numpy as np

from chdet.core import messages
from chdet.core.errors import InputError
from chdet.core.grid import Window
from chdet.grass import commands
from chdet.grass.modules import Flags, Options, series_output
from chdet.grass.modules.options import listed, number
from chdet.grass.outputs import Outputs, check_new, open_outputs
from chdet.grass.series import common_grid, open_series
from chdet.grass.series_bands import Layers, cloud_maps, named_bands
from chdet.grass.stack import Stack, open_stack, row_areas
from chdet.imagery.spectral import NEEDS, choose_indices
from chdet.parallel.tiling import run_tiles, workers_that_fit
from chdet.series import rates
from chdet.series.dates import Date, parse_date
from chdet.series.trajectories import (
    CHUNK_CELLS,
    NO_CLASS,
    SAMPLE_CELLS,
    Assigned,
    Settings,
    Trajectories,
)

SAME_SCALE = 20  # kelvin is hundreds of times a reflectance
FLAG_COLOURS = "0 235:235:235\n1 215:25:28\n2 26:150:65\n3 120:170:220"
NO_FLAG = 255


def run(options: Options, flags: Flags) -> None:
    output = commands.output_name(options["output"])
    series_output.check_files(options)
    limit = number(options, "limit", above=0)
    scenes = open_series(options["input"], listed(options, "dates"))
    dates = [scene.date for scene in scenes]
    period = _period(listed(options, "period"), dates)
    roles = named_bands(scenes, listed(options, "bands"), listed(options, "sensor"))
    bands, wanted = list(roles[0]), listed(options, "indices")
    indices = choose_indices(bands, wanted)
    clouds = cloud_maps(options["clouds"], scenes, listed(options, "dates"))
    layers = Layers([list(found.values()) for found in roles], clouds)
    check_new([output, f"{output}_change", f"{output}_flag"], layers.names)
    grid, nprocs = common_grid(layers.names), int(options["nprocs"])

    with open_outputs() as outputs, open_stack(layers.names, grid, nprocs) as stack:
        chunk_values = min(CHUNK_CELLS, stack.strip_cells) * len(dates) * (len(indices) + 8)
        job_bytes = 8 * (stack.strip_cells * (len(layers.names) + 4) + chunk_values)
        workers = workers_that_fit(nprocs, int(options["memory"]), job_bytes)
        messages.inform("Learning the classes from a sample...")
        sample = layers.clear(stack.sample(SAMPLE_CELLS))
        _check_sample(sample, dates, period)
        indices = _on_one_scale(
            indices, dict(zip(bands, sample.swapaxes(0, 1), strict=True)), wanted
        )
        messages.inform(f"Indices: {', '.join(indices)}.")
        years = np.array([date.year for date in dates])
        classes, seed = int(options["classes"]), int(options["seed"])
        settings = Settings(bands, indices, years, period, classes, limit, not flags["n"], seed)
        model = Trajectories(sample, settings)
        areas = _classify(model, stack, layers, outputs, output, workers)
        messages.inform("Writing the maps...")
    _report(options, model, dates, areas)


def _period(given: Sequence[str], dates: Sequence[Date]) -> tuple[int, int]:
    """Return the first and last of the series' dates within the two that were given."""
    if not given:
        return 0, len(dates) - 1
    start, end = sorted(parse_date(text, "period=") for text in given[:2])
    inside = [
        n for n, date in enumerate(dates) if date.last >= start.first and date.first <= end.last
    ]
    if len(inside) < 2 or len(given) > 2:
        raise InputError(
            f"period= must be two dates that span two or more of: {', '.join(map(str, dates))}."
        )
    return inside[0], inside[-1]


def _check_sample(sample: np.ndarray, dates: Sequence[Date], period: tuple[int, int]) -> None:
    seen = np.isfinite(sample).all(axis=1)
    if not (seen[period[0] : period[1] + 1].sum(axis=0) >= 2).any():
        raise InputError(
            "No cell has data at two dates of the period. Check the region, the mask and clouds=."
        )
    hidden = np.flatnonzero(seen.sum(axis=1) < seen.any(axis=0).sum() / 2)
    if len(hidden):
        listing = ", ".join(str(dates[number]) for number in hidden)
        messages.warn(f"Most of the area was not seen at {listing}.")


def _on_one_scale(indices: list[str], bands: dict[str, np.ndarray], wanted: list[str]) -> list[str]:
    """Drop the indices that would add kelvin to reflectance."""
    thermal = [name for name in indices if "tir" in NEEDS[name]]
    if not thermal:
        return indices
    heat, light = (np.nanpercentile(np.abs(bands[band]), 75) for band in ("tir", "swir1"))
    if light / SAME_SCALE <= heat <= light * SAME_SCALE:
        return indices
    problem = (
        f"{' and '.join(thermal)} cannot be used: the thermal band (about {heat:.3g}) is not on "
        f"the scale of swir1 (about {light:.3g}). They need digital numbers in both."
    )
    if wanted or thermal == indices:
        raise InputError(problem)
    messages.warn(problem)
    return [name for name in indices if name not in thermal]


def _classify(
    model: Trajectories, stack: Stack, layers: Layers, outputs: Outputs, output: str, workers: int
) -> np.ndarray:
    """Write the maps, and return each class's area and the part of it that is flagged."""
    grid, count = stack.grid, len(model.flags)
    labels = {n: rates.FLAG_NAMES[flag] for n, flag in enumerate(model.flags.tolist(), 1) if flag}
    colours = "\n".join(f"{n} {r}:{g}:{b}" for n, (r, g, b) in enumerate(class_colours(model), 1))
    write_class = outputs.raster(output, grid, "uint8", NO_CLASS, "Trajectories", colours, labels)
    write_change = outputs.raster(f"{output}_change", grid, title="Change", colours="viridis")
    write_flag = outputs.raster(
        f"{output}_flag", grid, "uint8", NO_FLAG, "Look closer", FLAG_COLOURS, rates.FLAG_NAMES
    )

    def work(job: tuple[Window, np.ndarray]) -> tuple[Window, Assigned]:
        return job[0], model.assign(layers.clear(job[1]))

    areas, cell_areas = np.zeros((2, count + 1)), row_areas(grid)
    show = messages.progress("Classifying")
    jobs = ((tile.core, stack.read(tile.core)) for tile in stack.strips())
    for strip, cells in run_tiles(work, jobs, workers):
        write_class(strip, cells.classes)
        write_change(strip, cells.change)
        write_flag(strip, np.where(np.isnan(cells.change), NO_FLAG, cells.flags))
        weights = cell_areas[strip.top : strip.bottom].repeat(grid.cols)
        for total, counted in zip(areas, (weights, weights * (cells.flags > 0)), strict=True):
            total += np.bincount(cells.classes, counted, count + 1)
        show(strip.bottom, grid.rows)
    return areas[:, 1:].T


def class_colours(model: Trajectories) -> list[tuple[int, ...]]:
    """Return reds for construction, greens for greening, blues for water, and pale for the rest."""
    kinds = np.where(model.water, rates.WATER, model.flags)
    looks = {rates.CONSTRUCTION: (0, 0.85), rates.GREENING: (0.33, 0.6), rates.WATER: (0.58, 0.6)}
    colours = []
    for index, kind in enumerate(kinds):
        hue, saturation = looks.get(kind, (0.11, 0.15))
        place = (np.sum(kinds[:index] == kind) + 0.5) / np.sum(kinds == kind)
        rgb = colorsys.hls_to_rgb(hue, (0.3 if kind else 0.5) + 0.4 * place, saturation)
        colours.append(tuple(round(255 * part) for part in rgb))
    return colours


def _report(options: Options, model: Trajectories, dates: list[Date], areas: np.ndarray) -> None:
    settings = model.settings
    curves = {name: model.curves(name) for name in settings.indices}
    over_period = {n: rates.rates(c, settings.years, *settings.period) for n, c in curves.items()}
    classes: list[dict[str, Any]] = [
        {
            "class": index + 1,
            "flag": rates.FLAG_NAMES[flag] if flag else "",
            "area_km2": areas[index, 0],
            "flagged_km2": areas[index, 1],
            "change": model.class_change[index],
            **{f"{name}_rate": values[index] for name, values in over_period.items()},
        }
        for index, flag in enumerate(model.flags.tolist())
    ]
    if options["table"]:
        series_output.write_table(options["table"], _curve_rows(curves, dates))
    if options["plot"]:
        from chdet.report.series_plots import curves_figure, save

        judged = map(settings.first_of, (rates.VEGETATION_INDICES, rates.BUILT_INDICES))
        shown = {
            name: model.curves(name) for name in [*filter(None, judged)] or settings.indices[:2]
        }
        flags = [row["flag"] for row in classes]
        save(curves_figure(dates, shown, class_colours(model), flags), options["plot"])
    if not any(map(settings.first_of, (rates.VEGETATION_INDICES, rates.BUILT_INDICES))):
        messages.warn("Nothing can be flagged without a vegetation or a built-up index.")
    kinds = [(name, model.flags == flag) for flag, name in rates.FLAG_NAMES.items() if flag]
    flagged = ", ".join(f"{areas[members, 1].sum():.4g} as {name}" for name, members in kinds)
    messages.inform(f"Of {areas[:, 0].sum():.4g} km2, flagged {flagged}.")
    if options["format"] == "plain":
        print(series_output.as_csv(classes), end="")
        return
    for index, row in enumerate(classes):
        row["curves"] = {name: values[index] for name, values in curves.items()}
    period = [str(dates[number]) for number in settings.period]
    series_output.print_json({"dates": list(map(str, dates)), "period": period, "classes": classes})


def _curve_rows(curves: dict[str, np.ndarray], dates: list[Date]) -> series_output.Rows:
    """Return each class's means by date, and their rates per year since the date before."""
    steps = np.diff([date.year for date in dates], prepend=np.nan)
    columns = curves | {f"{n}_rate": np.diff(c, prepend=np.nan) / steps for n, c in curves.items()}
    return [
        {"class": index + 1, "date": str(date), **{n: c[index, when] for n, c in columns.items()}}
        for index in range(len(next(iter(curves.values()))))
        for when, date in enumerate(dates)
    ]
