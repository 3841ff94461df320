"""i.chdet.extract"""

from dataclasses import dataclass

from chdet.core.options import REQUIRED, Settings, option
from chdet.core.progress import Progress
from chdet.grass import vectors
from chdet.grass.images import open_image
from chdet.grass.interface import Interface, image_option, layer_option
from chdet.grass.outputs import check_new_vectors
from chdet.parallel.resources import Resources
from chdet.workflows.extract import extract
from chdet.workflows.extract_settings import ExtractSettings


@dataclass(frozen=True, kw_only=True)
class Maps(Settings):
    input: str = image_option(REQUIRED, "Image")
    output: str = option(REQUIRED, "Name for the building outlines", standard="G_OPT_V_OUTPUT")
    examples: str = option(
        "",
        "Areas that fit roofs in this image",
        "Examples",
        label="Example footprints",
        standard="G_OPT_V_INPUT",
        grass={"guidependency": "layer"},
    )
    layer: str = layer_option("Examples")
    example_area: str = option(
        "",
        "Whatever lies in it and is no example is learned as ground",
        "Examples",
        label="Area that the examples cover in full",
        standard="G_OPT_V_INPUT",
    )


INTERFACE = Interface(
    "Finds buildings in an image and outlines them.",
    ("imagery", "buildings", "feature extraction", "segmentation"),
    (Maps, ExtractSettings, Resources),
    rules=("exclusive: rules,rule_file",),
)


def run(maps: Maps, settings: ExtractSettings, resources: Resources, progress: Progress) -> None:
    check_new_vectors([maps.output], [maps.examples, maps.example_area])
    examples = vectors.read_layer(maps.examples, maps.layer) if maps.examples else None
    area = vectors.read_layer(maps.example_area) if maps.example_area else None
    found = extract(open_image(maps.input), settings, resources, progress, examples, area)
    vectors.write_features(maps.output, found.shapes, found.table)
