"""i.chdet.coregister"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from chdet.core.grid import Grid, Window, Write
from chdet.core.messages import inform
from chdet.core.options import REQUIRED, Settings, option
from chdet.core.progress import Progress
from chdet.grass import outputs, printout, rasters, vectors
from chdet.grass.images import RasterSource, whole_image
from chdet.grass.interface import Interface
from chdet.imagery.registration.registrar import KEPT, NO_DATA, OUTLIER, WEAK
from chdet.parallel.resources import Resources
from chdet.workflows.coregister import CoregisterSettings, coregister, resample_band

NULL = -(2**31) + 1
STATUS_COLOURS = {
    KEPT: (0, 158, 115),
    OUTLIER: (213, 94, 0),
    WEAK: (230, 159, 0),
    NO_DATA: (170, 170, 170),
}


def _bands_option(role: str) -> Any:
    about = f"{role}: a raster, a list of bands or an imagery group"
    return option(REQUIRED, about, standard="G_OPT_R_INPUTS")


@dataclass(frozen=True, kw_only=True)
class Maps(Settings):
    input: str = _bands_option("Image to align")
    reference: str = _bands_option("Image to align it to")
    output: str = option(
        "",
        "Without it the shift is only printed",
        "Output",
        label="Name for the aligned raster, or group of bands",
        standard="G_OPT_R_OUTPUT",
    )
    points: str = option(
        "", "Name for a map of the tie points", "Output", standard="G_OPT_V_OUTPUT"
    )
    plot: str = printout.file_option(
        "Checkerboard of the two images, with the shifts as arrows (.png, .svg or .pdf)"
    )
    format: str = printout.format_option()


INTERFACE = Interface(
    "Aligns an image to a reference image, to a fraction of a pixel.",
    ("imagery", "co-registration", "geometric correction", "change detection"),
    (Maps, CoregisterSettings, Resources),
    changes={"memory": {"answer": "300"}},
)


def run(maps: Maps, settings: CoregisterSettings, resources: Resources, progress: Progress) -> None:
    bands, images = rasters.band_names(maps.input), [maps.input, maps.reference]
    names = outputs.name_bands(maps.output, bands, images) if maps.output else {}
    printout.check_files(maps.plot)
    outputs.check_new_vectors([maps.points], [])
    image, reference = map(whole_image, images)
    reference = replace(reference, extent=rasters.checked_region(reference.maps[0]))
    inform(f"Matching <{', '.join(image.maps)}> to <{', '.join(reference.maps)}>.")
    matching, *stages = progress.split(3, *[1 if settings.resamples else 0] * len(names))
    result = coregister(image, reference, settings, resources, matching, bool(maps.plot))
    with outputs.open_outputs() as new:
        for (name, band), stage in zip(names.items(), stages, strict=True):
            if not settings.resamples:
                outputs.copy_with_offset(band, new.stage(name), *result.correction)
                continue
            method = "nearest" if band == image.alpha else settings.interpolation
            write = _open_band(new, name, rasters.raster_info(band), result.area)
            stage = stage.begin(f"Resampling <{band}>")
            resample_band(RasterSource.of([band]), result, method, resources, write, stage)
            new.finish()
            outputs.copy_style(band, new.stage(name))
    outputs.write_group(maps.output, list(names))
    if maps.points:
        points = result.tie_points()
        colours = [STATUS_COLOURS[status] for status in points.table["status"]]
        vectors.write_features(maps.points, points.shapes, points.table, colours)
    if result.preview:
        from chdet.report.registration_plot import registration_figure
        from chdet.report.series_plots import save

        drawn = result.preview, result.found, result.rest, result.cell
        save(registration_figure(*drawn, result.verdict), maps.plot)
    printout.print_values(result.summary(), maps.format)


def _open_band(new: outputs.Outputs, name: str, like: rasters.RasterInfo, grid: Grid) -> Write:
    """The new band keeps the type and the range of the old."""
    style = ("int32", NULL) if like.integer else ()
    write = new.raster(name, grid, *style, title=f"{like.name}, aligned")

    def write_like(window: Window, cells: np.ndarray) -> None:
        if np.isfinite(like.low):
            cells = np.clip(cells, like.low, like.high)
        if like.integer:
            cells = np.nan_to_num(np.rint(cells, dtype=float), nan=NULL)
        write(window, cells)

    return write_like
