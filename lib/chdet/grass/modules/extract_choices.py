"""Check the options of i.chdet.extract, and read its examples."""

import numpy as np
import shapely

from chdet.buildings.extraction import box_of
from chdet.buildings.methods import Choices
from chdet.buildings.rectangles.rules import RULE_SETS, read_rules
from chdet.buildings.shadow.detector import AREAS
from chdet.core import messages
from chdet.core.errors import InputError
from chdet.core.grid import Grid, Window
from chdet.geometry import repair
from chdet.grass import commands, vectors
from chdet.grass.modules import Flags, Options
from chdet.grass.modules.options import listed, optional_number

_METHODS_OF = {
    "examples": ("learned",),
    "example_area": ("learned",),
    "rules": ("rectangles",),
    "rule_file": ("rectangles",),
    "closeness": ("rectangles",),
    "areas": ("shadow",),
    "shadow_azimuth": ("shadow", "rectangles"),
    "shadow_length": ("shadow",),
    "shadow_threshold": ("shadow",),
}


def choices_of(options: Options, flags: Flags) -> Choices:
    method = options["method"]
    if method == "auto":
        method = "learned" if options["examples"] else "builtin"
    for key, users in _METHODS_OF.items():
        if options[key] and method not in users:
            raise InputError(f"{key}= is for method={users[0]}. Choose that, or leave {key}= out.")
    if method == "learned" and not options["examples"]:
        raise InputError("method=learned needs examples=. Without any, use method=builtin.")
    if flags["p"] and method not in ("rectangles", "shadow"):
        raise InputError("-p is for method=rectangles and method=shadow. Choose one of them.")
    file = options["rule_file"]
    rules = read_rules(file) if file else RULE_SETS[options["rules"] or "general"]
    closeness = optional_number(options, "closeness", most=0.999)
    azimuth = optional_number(options, "shadow_azimuth")
    return Choices(
        method,
        flags["p"],
        optional_number(options, "min_score", most=1),
        rules if closeness is None else rules._replace(limit=closeness),
        _areas(options),
        None if azimuth is None else azimuth % 360,
        optional_number(options, "shadow_length", 0, 200),
    )


def _areas(options: Options) -> tuple[float, float]:
    areas = [float(item) for item in listed(options, "areas")] or AREAS
    if len(areas) != 2 or not 0 < areas[0] < areas[1] < np.inf:
        raise InputError("areas= takes a small and a larger area in square metres, as in 30,300.")
    return areas[0], areas[1]


def examples_of(
    options: Options, grid: Grid, extent: Window
) -> tuple[np.ndarray, shapely.Geometry | None]:
    """Return the examples on the image, in pixels, and the area that they cover in full."""
    if not options["examples"]:
        return np.empty(0, object), None
    examples = _polygons(options, "examples", options["layer"], grid, extent)
    if not options["example_area"]:
        return examples, None
    area = shapely.union_all(_polygons(options, "example_area", "1", grid, extent))
    if not shapely.intersects(examples, area).any():
        raise InputError("No example lies in example_area=. Draw the area around the examples.")
    return examples, area


def _polygons(options: Options, key: str, layer: str, grid: Grid, extent: Window) -> np.ndarray:
    name = options[key]
    vector = vectors.open_vector(name, layer)
    if vector.folder == commands.mapset_path() / "vector" / vectors.check_output(options["output"]):
        raise InputError(f"The output would replace <{name}>. Choose another output=.")
    shapes, mended = repair.repair_polygons(vectors.read_shapes(vector)[1])
    if not len(shapes):
        raise InputError(f"<{name}> has no area with a category in layer {layer}. Check {key}=.")
    if mended:
        messages.warn(f"{mended:,} areas of <{name}> were not valid, and were repaired.")
    shapes = grid.to_pixels(shapes)
    shapes = shapes[shapely.intersects(shapes, box_of(extent))]
    if not len(shapes):
        raise InputError(
            f"No area of <{name}> lies on the image within the region. Widen the region, and "
            "check that both were imported with the right CRS."
        )
    return shapes
