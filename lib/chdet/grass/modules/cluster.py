"""t.chdet.cluster"""

import functools
import sys
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from chdet.core.grid import Grid, Window
from chdet.core.options import REQUIRED, Settings, option
from chdet.core.progress import Progress
from chdet.grass import commands, printout, series_bands
from chdet.grass.interface import Interface
from chdet.grass.outputs import Outputs, check_new, open_outputs
from chdet.grass.series import DatedMaps, common_grid, open_series
from chdet.grass.series_bands import DATASET_LINES, SeriesMaps
from chdet.imagery.spectral import BANDS, SENSORS, choose_indices
from chdet.parallel.resources import Resources
from chdet.series.rates import FLAG_NAMES
from chdet.series.trajectories import NO_CLASS, Assignment, Trajectories
from chdet.workflows.cluster import (
    Classes,
    ClusterSettings,
    class_colours,
    cluster_series,
    find_period,
)

FLAG_COLOURS = "0 235:235:235\n1 215:25:28\n2 26:150:65\n3 120:170:220"
NO_FLAG = 255


@dataclass(frozen=True, kw_only=True)
class Maps(Settings):
    input: str = option(
        REQUIRED,
        "Space-time raster dataset of bands, or list of imagery groups or of bands",
        standard="G_OPT_R_INPUTS",
        grass=DATASET_LINES,
    )
    output: str = option(
        REQUIRED,
        "Also begins the names of the _flag and _change maps",
        label="Name for the map of classes",
        standard="G_OPT_R_OUTPUT",
    )
    sensor: tuple[str, ...] = option(
        (),
        "By default from the semantic labels or the names",
        "Series",
        label="Sensor, for its band numbers: one for all, or one for each date",
        choices=tuple(SENSORS),
    )
    bands: tuple[str, ...] = option(
        (),
        f"From: {', '.join(BANDS)}, skip",
        "Series",
        label="Each image's bands in order, instead of a sensor",
    )
    table: str = printout.file_option("CSV file of each class's mean indices and rates by date")
    plot: str = printout.file_option("Plot of the mean curves (.png, .svg or .pdf)")
    format: str = printout.format_option(
        "A row for each class: a short table on a terminal, or else CSV"
    )


INTERFACE = Interface(
    "Groups cells by the history of their spectral indices and flags unusual change.",
    ("temporal", "change detection", "clustering", "Landsat", "Sentinel"),
    (Maps, SeriesMaps, ClusterSettings, Resources),
    rules=("exclusive: sensor,bands",),
    changes={"memory": {"answer": "300"}},
)


def run(
    maps: Maps,
    listed: SeriesMaps,
    settings: ClusterSettings,
    resources: Resources,
    progress: Progress,
) -> None:
    output = commands.output_name(maps.output)
    printout.check_files(maps.plot, maps.table)
    given = open_series(maps.input, listed.dates)
    find_period(settings.period, [each.date for each in given])  # refused before the bands are
    roles = series_bands.named_bands(given, maps.bands, maps.sensor)
    choose_indices(list(roles[0]), settings.indices)  # refuses a series with no band in common
    clouds = series_bands.cloud_maps(listed.clouds, given, listed.dates)
    inputs = [*(name for each in given for name in each.names), *clouds.values()]
    check_new([output, f"{output}_change", f"{output}_flag"], inputs)
    series = [DatedMaps(each.date, tuple(r.values())) for each, r in zip(given, roles, strict=True)]
    grid = common_grid([*(name for each in series for name in each.names), *clouds.values()])
    images = series_bands.open_images(series, clouds, grid)
    with open_outputs() as outputs:
        open_maps = functools.partial(_open_maps, outputs, output, grid)
        classes = cluster_series(images, list(roles[0]), settings, resources, open_maps, progress)
    _report(maps, classes)


def _open_maps(
    outputs: Outputs, name: str, grid: Grid, model: Trajectories
) -> Callable[[Window, Assignment], None]:
    labels = {n: FLAG_NAMES[flag] for n, flag in enumerate(model.flags.tolist(), 1) if flag}
    colours = "\n".join(f"{n} {r}:{g}:{b}" for n, (r, g, b) in enumerate(class_colours(model), 1))
    write_class = outputs.raster(name, grid, "uint8", NO_CLASS, "Trajectories", colours, labels)
    write_change = outputs.raster(f"{name}_change", grid, title="Change", colours="viridis")
    write_flag = outputs.raster(
        f"{name}_flag", grid, "uint8", NO_FLAG, "Look closer", FLAG_COLOURS, FLAG_NAMES
    )

    def write(strip: Window, cells: Assignment) -> None:
        write_class(strip, cells.classes)
        write_change(strip, cells.change)
        write_flag(strip, np.where(np.isnan(cells.change), NO_FLAG, cells.flags))

    return write


def _report(maps: Maps, classes: Classes) -> None:
    model, rows, dates = classes.model, classes.by_class(), list(map(str, classes.dates))
    if maps.table:
        printout.write_table(maps.table, classes.by_date())
    if maps.plot:
        from chdet.report.series_plots import curves_figure, save

        shown = model.settings.judged_indices or model.settings.indices[:2]
        curves, flags = {name: model.curves(name) for name in shown}, [row["flag"] for row in rows]
        save(curves_figure(classes.dates, curves, class_colours(model), flags), maps.plot)
    if maps.format == "plain":
        print(classes.as_text() if sys.stdout.isatty() else printout.as_csv(rows).rstrip())
        return
    for index, row in enumerate(rows):
        row["curves"] = {name: values[index] for name, values in classes.curves.items()}
    period = [dates[number] for number in model.settings.period]
    printout.print_json({"dates": dates, "period": period, "classes": rows})
