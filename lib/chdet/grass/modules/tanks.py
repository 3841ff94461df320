"""i.chdet.tanks"""

from dataclasses import dataclass
from typing import Any

import shapely

from chdet.core.options import REQUIRED, Settings, option
from chdet.core.progress import Progress
from chdet.core.states import DESTROYED, STANDING, STATE_COLOURS, UNKNOWN
from chdet.core.table import Table
from chdet.grass import vectors
from chdet.grass.images import open_clouds, open_image
from chdet.grass.interface import Interface, clouds_option, image_option, layer_option
from chdet.grass.outputs import check_new_vectors
from chdet.parallel.resources import Resources
from chdet.workflows.tanks import measure_tanks
from chdet.workflows.tanks_settings import TankSettings

STATES = {1: DESTROYED, 0: STANDING, None: UNKNOWN}


def _outlines_option(date: str) -> Any:
    about = f"Name for the silhouettes in the {date} image"
    return option("", about, "Change", standard="G_OPT_V_OUTPUT")


@dataclass(frozen=True, kw_only=True)
class Maps(Settings):
    before: str = image_option(REQUIRED, "Image before the event")
    after: str = image_option("", "Image after the event, to measure change", "Input")
    output: str = option(
        REQUIRED, "Name for the tanks' bases with their changes", standard="G_OPT_V_OUTPUT"
    )
    clouds: str = clouds_option("Input")
    tanks: str = option(
        "",
        "Their bases, as areas or as points with a radius",
        "Known tanks",
        label="Known tanks, in place of the search",
        standard="G_OPT_V_INPUT",
        grass={"guidependency": "layer,height_column,radius_column"},
    )
    layer: str = layer_option("Known tanks", dependants="height_column,radius_column")
    before_outlines: str = _outlines_option("before")
    after_outlines: str = _outlines_option("after")


INTERFACE = Interface(
    "Finds storage tanks, and measures how each has changed between two images.",
    ("imagery", "change detection", "damage assessment", "storage tanks"),
    (Maps, TankSettings, Resources),
    rules=(
        "requires: height_column,tanks",
        "requires: radius_column,tanks",
        "requires: after_outlines,after",
        "requires: clouds,after",
    ),
)


def run(maps: Maps, settings: TankSettings, resources: Resources, progress: Progress) -> None:
    outlines = [maps.before_outlines, maps.after_outlines]
    check_new_vectors([maps.output, *outlines], [maps.clouds])
    # Only the main output may take the known tanks' place: it keeps all that they hold.
    check_new_vectors(outlines, [maps.tanks])
    known = vectors.read_layer(maps.tanks, maps.layer) if maps.tanks else None
    if known and shapely.is_missing(known.shapes).all():
        known = vectors.read_layer(maps.tanks, maps.layer, "point")
    before = open_image(maps.before)
    after = open_image(maps.after, check_region=False) if maps.after else None
    clouds = open_clouds(maps.clouds, before)
    bases, silhouettes = measure_tanks(before, after, settings, resources, progress, known, clouds)
    table = bases.table
    colours = [STATE_COLOURS[STATES[flag]] for flag in table["damaged"]] if after else None
    if known:
        source = vectors.open_vector(maps.tanks, maps.layer)
        vectors.copy_with_table(source, maps.output, table, colours)
    else:
        vectors.write_features(maps.output, bases.shapes, table, colours)
    for name, shapes in zip(outlines, silhouettes, strict=False):
        if name:
            vectors.write_features(name, shapes, Table("cat", {"cat": table.cats}), colours)
