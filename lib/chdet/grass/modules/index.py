"""i.chdet.index"""

import contextlib
from dataclasses import dataclass

import numpy as np
import shapely

from chdet.change.index import HIGHEST, LOWEST
from chdet.core.errors import InputError
from chdet.core.layer import Layer
from chdet.core.messages import warn
from chdet.core.options import REQUIRED, Settings, option
from chdet.core.progress import Progress
from chdet.grass import printout, vectors
from chdet.grass.images import open_clouds
from chdet.grass.interface import Interface, image_option, layer_option
from chdet.grass.later_images import list_images, one_for_each, open_sharpened
from chdet.grass.outputs import check_new_vectors
from chdet.parallel.resources import Resources
from chdet.workflows.index import index_change
from chdet.workflows.index_measures import LaterImage
from chdet.workflows.index_settings import IndexSettings

UNSEEN_COLOUR = (150, 150, 150)
RAMP = np.array([(44, 123, 182), (255, 255, 191), (215, 25, 28)])


@dataclass(frozen=True, kw_only=True)
class Maps(Settings):
    before: str = image_option(REQUIRED, "Image before the event")
    after: str = option(
        REQUIRED,
        "Later images: rasters, imagery groups or a space-time raster dataset",
        standard="G_OPT_R_INPUTS",
    )
    objects: str = option(
        REQUIRED,
        "Lines are cut into segments and buffered",
        label="Buildings or open spaces as areas, or roads as lines",
        standard="G_OPT_V_INPUT",
        grass={"guidependency": "layer,score_column"},
    )
    output: str = option(REQUIRED, "Name for the scored objects", standard="G_OPT_V_OUTPUT")
    layer: str = layer_option("Objects", dependants="score_column")
    dates: tuple[str, ...] = option(
        (),
        "By default from their timestamps or names, or else they are numbered as listed",
        "Images",
        label="Dates of the later images (2015, 2015-04 or 2015-04-25)",
    )
    before_pan: str = option(
        "", "Panchromatic band to sharpen the before image with", "Images", standard="G_OPT_R_INPUT"
    )
    after_pan: str = option(
        "",
        "Panchromatic bands to sharpen the later images with, oldest first",
        "Images",
        standard="G_OPT_R_INPUTS",
    )
    clouds: str = option(
        "",
        "Cloud rasters or vector maps of the later images, oldest first ('none' for a clear one)",
        "Images",
        standard="G_OPT_R_INPUTS",
    )
    plot: str = printout.file_option("Plot of each object's course (.png, .svg or .pdf)")
    format: str = printout.format_option()


INTERFACE = Interface(
    "Scores the change of buildings, open spaces and road segments from 1 to 10, at one or many "
    "dates.",
    ("imagery", "change detection", "damage assessment", "recovery"),
    (Maps, IndexSettings, Resources),
    rules=("requires: score_date,score_column",),
    changes={"memory": {"answer": "300"}},
)


def run(maps: Maps, settings: IndexSettings, resources: Resources, progress: Progress) -> None:
    printout.check_files(maps.plot)
    listed = list_images(maps.after, maps.dates, maps.before)
    pans = one_for_each("after_pan", maps.after_pan, len(listed))
    clouds = one_for_each("clouds", maps.clouds, len(listed))
    objects, lines = _read_objects(maps, settings.type)
    # Areas may be scored in place, since all that they hold is kept. Segments would replace lines.
    check_new_vectors([maps.output], [*clouds, maps.objects] if lines else clouds)
    with contextlib.ExitStack() as stack:
        before = stack.enter_context(open_sharpened(maps.before, maps.before_pan, True))
        later = []
        for (label, bands), pan, cloud in zip(listed, pans, clouds, strict=True):
            image = stack.enter_context(open_sharpened(bands, pan, check_region=False))
            later.append(LaterImage(label, image, open_clouds(cloud, image)))
        layer, summary, index, jumps, returns = index_change(
            objects, before, later, settings, resources, progress
        )
    stops = np.linspace(LOWEST, HIGHEST, len(RAMP))
    ramp = np.column_stack([np.interp(index[:, -1], stops, channel) for channel in RAMP.T])
    colours = np.where(np.isnan(ramp), UNSEEN_COLOUR, ramp).astype(int).tolist()
    if lines:
        vectors.write_features(maps.output, layer.shapes, layer.table, colours)
    else:
        source = vectors.open_vector(maps.objects, maps.layer)
        vectors.copy_with_table(source, maps.output, layer.table, colours)
    if maps.plot:
        from chdet.report.series_plots import courses_figure, save

        labels, calibrated = summary["dates"], summary["calibrated"]
        save(courses_figure(labels, index, jumps, returns, layer.table.cats, calibrated), maps.plot)
    printout.print_values(summary, maps.format)


def _read_objects(maps: Maps, kind: str) -> tuple[Layer, bool]:
    """Return the map's areas or its lines, and whether they are lines."""
    areas, lines = (vectors.read_layer(maps.objects, maps.layer, k) for k in ("area", "line"))
    has_areas, has_lines = (not shapely.is_missing(found.shapes).all() for found in (areas, lines))
    if has_lines and (kind == "road" or not (kind or has_areas)):
        return lines, True
    if not has_areas:
        raise InputError(
            f"{areas.name} has no area with a category in layer {maps.layer}. Give areas, or "
            "lines with type=road, or choose another layer=."
        )
    if has_lines:
        warn("The map's lines are not measured. For those, run again with type=road.")
    return areas, False
