"""t.chdet.builtup"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from chdet.core.errors import InputError
from chdet.core.grid import Grid, Window
from chdet.core.options import REQUIRED, Settings, option
from chdet.core.progress import Progress
from chdet.grass import commands, printout, series_bands, vectors
from chdet.grass.interface import Interface, layer_option
from chdet.grass.outputs import Outputs, check_new, open_outputs
from chdet.grass.series import (
    DatedMaps,
    check_new_dataset,
    common_grid,
    open_series,
    repeated_date,
    write_dataset,
)
from chdet.grass.series_bands import DATASET_LINES, SeriesMaps
from chdet.parallel.resources import Resources
from chdet.series.builtup import CONFIDENCE, STATUS_NAMES, Cleaned
from chdet.series.filters import NO_STATUS, UNSEEN
from chdet.workflows.builtup import BuiltUpSettings, WriteSeries, clean_series

SUMMARIES = ("year", "confidence", "status")
STATUS_COLOURS = "1 220:220:220\n2 67:147:195\n3 253:184:99\n4 178:24:43"


@dataclass(frozen=True, kw_only=True)
class Maps(Settings):
    input: str = option(
        REQUIRED,
        "Space-time raster dataset, or list of class maps or imagery groups",
        standard="G_OPT_R_INPUTS",
        grass=DATASET_LINES,
    )
    output: str = option(
        REQUIRED,
        "Also begins the names of its maps and of the _year, _confidence and _status maps",
        label="Name for the corrected space-time raster dataset",
        standard="G_OPT_STRDS_OUTPUT",
    )
    training: str = option(
        "",
        "Each must keep its class at every date",
        "Training",
        label="Training areas, to classify images",
        standard="G_OPT_V_INPUT",
        grass={"guidependency": "layer,training_column"},
    )
    layer: str = layer_option("Training", dependants="training_column")
    segments: str = option(
        "",
        "Raster of segment ids, to work per segment instead of per cell",
        "Filters",
        standard="G_OPT_R_INPUT",
    )
    table: str = printout.file_option("CSV file of area by date")
    plot: str = printout.file_option("Plot of area by date (.png, .svg or .pdf)")
    format: str = printout.format_option("The table of area by date, as CSV")


INTERFACE = Interface(
    "Cleans a series of built-up maps and dates the growth.",
    ("temporal", "change detection", "urban growth", "land cover"),
    (Maps, SeriesMaps, BuiltUpSettings, Resources),
    rules=("collective: training,training_column", "exclusive: training,nodata"),
    changes={"memory": {"answer": "300"}},
)


def run(
    maps: Maps,
    listed: SeriesMaps,
    settings: BuiltUpSettings,
    resources: Resources,
    progress: Progress,
) -> None:
    output = commands.output_name(maps.output)
    printout.check_files(maps.plot, maps.table)
    series = open_series(maps.input, listed.dates)
    _check_bands(series, bool(maps.training))
    clouds = series_bands.cloud_maps(listed.clouds, series, listed.dates)
    inputs = [*(name for each in series for name in each.names), *clouds.values()]
    inputs += filter(None, [maps.segments])
    dates = [each.date for each in series]
    corrected = [DatedMaps(date, (f"{output}_{str(date).replace('-', '_')}",)) for date in dates]
    summaries = [f"{output}_{suffix}" for suffix in SUMMARIES]
    check_new([each.names[0] for each in corrected] + summaries, inputs)
    check_new_dataset(output, [maps.input, listed.clouds])
    grid = common_grid(inputs)
    images = series_bands.open_images(series, clouds, grid)
    training = vectors.read_layer(maps.training, maps.layer) if maps.training else None
    segments = series_bands.open_on_grid([maps.segments], grid) if maps.segments else None
    with open_outputs() as outputs:
        write = _open_maps(outputs, corrected, summaries, grid)
        totals = clean_series(images, settings, resources, write, progress, training, segments)
    write_dataset(output, corrected, "Built-up land, corrected by t.chdet.builtup")
    rows = totals.by_date(dates)
    if maps.table:
        printout.write_table(maps.table, rows)
    if maps.plot:
        from chdet.report.series_plots import area_figure, save

        areas = totals.observed[:, 0], totals.corrected[:, 0], totals.corrected[:, 1]
        save(area_figure(dates, *areas, settings.events), maps.plot)
    if maps.format == "json":
        printout.print_json({"dates": rows, "status_km2": totals.by_status()})
    else:
        print(printout.as_csv(rows), end="")


def _check_bands(series: Sequence[DatedMaps], trained: bool) -> None:
    most = max(series, key=lambda each: len(each.names))
    if len(most.names) > 1 and not trained:
        raise InputError(f"{repeated_date(most)} If these are an image's bands, add training=.")
    for date, names in series:
        if len(names) < len(most.names):
            raise InputError(
                f"The image of {date} has {len(names)} band(s) and that of {most.date} has "
                f"{len(most.names)}. Add the missing bands, or remove the repeated date."
            )


def _open_maps(
    outputs: Outputs, series: Sequence[DatedMaps], summaries: Sequence[str], grid: Grid
) -> WriteSeries:
    writers = [
        outputs.raster(names[0], grid, "uint8", UNSEEN, f"Built up, {date}", "0 white\n1 red")
        for date, names in series
    ]
    # The last entry answers for NEVER.
    years = np.array([*(each.date.first.year for each in series), 0], np.int16)
    earliest = {int(years[0]): f"{years[0]} or earlier"}
    year, confidence, status = summaries
    write_year = outputs.raster(year, grid, "int16", 0, "First built up", "viridis", earliest)
    write_confidence = outputs.raster(
        confidence, grid, title="Confidence of the series", colours="0.5 red\n1 white"
    )
    write_status = outputs.raster(
        status, grid, "uint8", NO_STATUS, "Status of the series", STATUS_COLOURS, STATUS_NAMES
    )

    def write(strip: Window, cleaned: Cleaned) -> None:
        for write_date, values in zip(writers, cleaned.series.T, strict=True):
            write_date(strip, values)
        write_year(strip, years[cleaned.first_built])
        write_confidence(strip, CONFIDENCE[cleaned.status])
        write_status(strip, cleaned.status)

    return write
