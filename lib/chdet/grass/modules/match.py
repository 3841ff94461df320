"""v.chdet.match"""

from dataclasses import dataclass
from typing import Any

from chdet.core.layer import Layer
from chdet.core.options import REQUIRED, Settings, option
from chdet.core.progress import Progress
from chdet.grass import commands, vectors
from chdet.grass.images import open_clouds, open_image
from chdet.grass.interface import Interface, clouds_option, image_option, layer_option
from chdet.grass.outputs import check_new_vectors
from chdet.matching import changes
from chdet.parallel.resources import Resources
from chdet.workflows.match import match_outlines, no_area
from chdet.workflows.match_images import ImagePair
from chdet.workflows.match_settings import MatchSettings

# From Okabe and Ito's palette, like the damage map's.
COLOURS = {
    changes.UNCHANGED: (0, 114, 178),
    changes.SIZE: (230, 159, 0),
    changes.STRUCTURE: (240, 228, 66),
    changes.COLOUR: (204, 121, 167),
    changes.DISAPPEARED: (213, 94, 0),
    changes.NEW: (0, 158, 115),
    changes.UNKNOWN: (153, 153, 153),
}


def _outlines_option(date: str) -> Any:
    return option(
        REQUIRED,
        "Areas, with one category for each building",
        label=f"Outlines {date} the event",
        standard="G_OPT_V_INPUT",
        grass={"guidependency": f"{date}_layer"},
    )


@dataclass(frozen=True, kw_only=True)
class Maps(Settings):
    before: str = _outlines_option("before")
    before_layer: str = layer_option("Layers", "Layer of the before map")
    after: str = _outlines_option("after")
    after_layer: str = layer_option("Layers", "Layer of the after map")
    output: str = option(
        REQUIRED, "Name for the outlines with their changes", standard="G_OPT_V_OUTPUT"
    )
    before_image: str = image_option("", "Image before the event", "Images")
    after_image: str = image_option("", "Image after the event", "Images")
    clouds: str = clouds_option("Images")


INTERFACE = Interface(
    "Matches the building outlines of two dates, and says what has changed.",
    ("vector", "change detection", "buildings", "matching"),
    (Maps, MatchSettings, Resources),
    rules=("requires: clouds,after_image", "requires: pixel_size,before_image,after_image"),
)


def run(maps: Maps, settings: MatchSettings, resources: Resources, progress: Progress) -> None:
    check_new_vectors([maps.output], [maps.before, maps.after, maps.clouds])
    layers = _read(maps.before, maps.before_layer), _read(maps.after, maps.after_layer)
    # The later image answers for the region; the other may lie on another grid.
    before = open_image(maps.before_image, not maps.after_image) if maps.before_image else None
    after = open_image(maps.after_image) if maps.after_image else None
    images = ImagePair(before, after, open_clouds(maps.clouds, after) if after else None)
    result = match_outlines(*layers, images, settings, resources, progress)
    colours = [COLOURS[change] for change in result.table["change"]]
    vectors.write_features(maps.output, result.shapes, result.table, colours)


def _read(name: str, layer: str) -> Layer:
    """A wrong layer must not pass for an empty map, which is a finding."""
    found = vectors.read_layer(name, layer)
    if not found.table and commands.key_values("v.info", flags="t", map=name)["primitives"] != "0":
        raise no_area(f"Layer {layer} of {found.name}")
    return found
