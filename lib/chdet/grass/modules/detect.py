"""i.chdet.detect"""

from dataclasses import dataclass

import numpy as np

from chdet.core.errors import InputError
from chdet.core.layer import Layer
from chdet.core.messages import record_warnings
from chdet.core.options import REQUIRED, Settings, option
from chdet.core.progress import Progress
from chdet.core.states import DESTROYED, STANDING, STATE_COLOURS, UNKNOWN
from chdet.damage.features.settings import PUBLISHED
from chdet.grass import images, vectors
from chdet.grass.interface import Interface, clouds_option, image_option, layer_option
from chdet.grass.outputs import check_new, check_new_vectors, open_outputs
from chdet.imagery.reader import Reader
from chdet.parallel.resources import ClusterResources
from chdet.workflows import contour_evidence
from chdet.workflows.damage_settings import MeasureSettings
from chdet.workflows.measure import Images, Measured, measure

EDGE_COLOURS = "0 213:94:0\n45 230:159:0\n90 0:114:178\n135 0:158:115"


@dataclass(frozen=True, kw_only=True)
class Maps(Settings):
    input: str = image_option(REQUIRED, "Image after the event")
    footprints: str = option(
        REQUIRED,
        "Outlines, boxes or points, with one category for each building",
        label="Building footprints",
        standard="G_OPT_V_INPUT",
        grass={"guidependency": "layer"},
    )
    output: str = option(REQUIRED, "Name for the map with features", standard="G_OPT_V_OUTPUT")
    before: str = image_option("", "Image before the event", "Input")
    layer: str = layer_option("Input")
    clouds: str = clouds_option("Input")
    edges: str = option(
        "", "Name for the raster of edges and their directions", "Output", standard="G_OPT_R_OUTPUT"
    )
    walls: str = option(
        "", "Name for the line map of walls and their scores", "Output", standard="G_OPT_V_OUTPUT"
    )


INTERFACE = Interface(
    "Aligns footprints to an image, and measures the features that tell if a building stands.",
    ("imagery", "damage assessment", "buildings", "texture"),
    (Maps, MeasureSettings, ClusterResources),
    last_section=PUBLISHED,
)


def run(
    maps: Maps, settings: MeasureSettings, resources: ClusterResources, progress: Progress
) -> None:
    check_outputs(maps, settings)
    footprints, sources = vectors.read_footprints(maps.footprints, maps.layer), open_images(maps)
    measured = measure(footprints, sources, settings, resources, progress)
    source = vectors.open_vector(maps.footprints, maps.layer)
    vectors.copy_with_table(source, maps.output, measured.table)
    write_evidence(maps, sources, measured, settings)


def check_outputs(maps: Maps, settings: MeasureSettings) -> None:
    if (maps.edges or maps.walls) and "contour" not in settings.groups:
        raise InputError("edges= and walls= show the contour feature. Add it to features=.")
    check_new_vectors([maps.output, maps.walls], [maps.clouds])
    check_new_vectors([maps.walls], [maps.footprints])
    if maps.edges:
        bands = (images.whole_image(name).maps for name in (maps.input, maps.before) if name)
        check_new(
            [maps.edges.partition("@")[0]], [maps.clouds, *(b for some in bands for b in some)]
        )


def open_images(maps: Maps) -> Images:
    with record_warnings() as doubts:
        after = images.open_image(maps.input)
        before = images.open_image(maps.before, check_region=False) if maps.before else None
        return Images(after, before, images.open_clouds(maps.clouds, after), doubts)


def write_evidence(
    maps: Maps, sources: Images, measured: Measured, settings: MeasureSettings
) -> None:
    if maps.edges:
        title = "Direction of edges, in degrees from east"
        with Reader(sources.after, measured.grid) as image, open_outputs() as outputs:
            grid, name = measured.grid.part(image.extent), maps.edges.partition("@")[0]
            write = outputs.raster(
                name, grid, "uint8", contour_evidence.NO_EDGE, title, EDGE_COLOURS
            )
            for window, cells in contour_evidence.edge_directions(image, measured, settings):
                write(window.relative_to(image.extent), cells)
    if maps.walls and (walls := contour_evidence.scored_walls(measured, settings)):
        vectors.write_features(maps.walls, walls.shapes, walls.table, _wall_colours(walls))


def _wall_colours(walls: Layer) -> list[vectors.Colour]:
    found = walls.table.numbers("dpc")[:, None] / 100
    low, high, none = (np.array(STATE_COLOURS[state]) for state in (DESTROYED, STANDING, UNKNOWN))
    return np.where(np.isnan(found), none, low + found * (high - low)).astype(int).tolist()
