"""Outline the buildings of an image."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from threadpoolctl import threadpool_limits

from chdet import __version__
from chdet.buildings import extraction, methods
from chdet.buildings.extraction import Building
from chdet.buildings.rectangles.rules import RULE_SETS, read_rules
from chdet.buildings.shadow.detector import AREAS
from chdet.buildings.sun import Shadows
from chdet.core.crs import reproject
from chdet.core.errors import InputError
from chdet.core.grid import Grid, Window
from chdet.core.layer import Layer
from chdet.core.messages import inform, record_warnings, warn
from chdet.core.progress import NO_PROGRESS, Progress
from chdet.core.table import Table
from chdet.geometry.outlines import size_of
from chdet.geometry.repair import repair_polygons
from chdet.imagery.resample import working_grid
from chdet.imagery.source import Source
from chdet.imagery.stretch import ColourScale
from chdet.parallel.resources import Resources
from chdet.workflows.colours import ground_scale, open_colours
from chdet.workflows.extract_settings import ExtractSettings
from chdet.workflows.images import warn_of_resolution

_NETWORK_PIXELS = (0.3, 0.8)  # metres; the range of the built-in network's training
_MARGIN = 100  # metres around an area, so that the buildings on its border are whole


def extract(
    image: Source,
    settings: ExtractSettings,
    resources: Resources,
    progress: Progress = NO_PROGRESS,
    examples: Layer | None = None,
    example_area: Layer | None = None,
) -> Layer:
    """Return the outlines in the image's CRS, from north to south, with their size and colour."""
    choices = _make_choices(settings, examples, example_area)
    with record_warnings() as doubts:
        pixel, metres = settings.resolution, ground_scale(image, settings.pixel_size)
        warn_of_resolution(image.grid, metres)
        if choices.method == "builtin" and not _NETWORK_PIXELS[0] <= pixel <= _NETWORK_PIXELS[1]:
            warn("The built-in network knows roofs at about resolution=0.5 only.")
    grid = working_grid(image.grid, metres, pixel)
    extent = grid.window_of(image.grid.part(image.extent))
    roofs, area = _place_examples(examples, example_area, image.crs, grid, extent)
    # The shadows are not known yet, and take no part in a tile's size.
    planned = methods.make_detector(choices, pixel, Shadows(0, 1, 0))
    workers = resources.workers(extraction.bytes_of_tile(extent, planned, pixel))
    reading, learning, finding = progress.split(1, 20 if len(roofs) else 0, 10)

    # Tiles run side by side, and on a busy machine idle BLAS threads would spin for minutes.
    with threadpool_limits(1), open_colours(image, grid, pixel, workers, reading) as colours:
        if settings.shadow_threshold is not None:
            choices = replace(choices, darkness=_darkness(settings.shadow_threshold, colours.scale))
        shadows = methods.find_shadows(colours, choices, workers)
        provenance = _describe_shadows(shadows, colours.scale) if shadows else {}
        head = None
        if len(roofs):
            from chdet.buildings.learned.head import fit_head
            from chdet.buildings.learned.patches import cut_patches

            learning = learning.begin(f"Learning from {len(roofs):,} examples")
            patches = cut_patches(colours, roofs, area, workers)
            head = fit_head(patches, settings.steps, settings.seed, workers, learning)
        detector = methods.make_detector(choices, pixel, shadows, head)
        finding = finding.begin("Finding buildings")
        found = extraction.extract_buildings(colours, detector, settings.min_area, workers, finding)

    if found:
        inform(f"Found {len(found):,} buildings. Check them against the image.")
    else:
        warn("Found no building. Check the area, or try another method=.")
    provenance |= {"version": __version__, "image": image.name, "resolution": pixel}
    provenance |= {"method": choices.method, "published": choices.published, "warnings": doubts}
    columns = _make_columns(found, (grid.xres * metres[0], grid.yres * metres[1]))
    table = Table.numbered(len(found), {}).with_step("extract", columns, provenance)[0]
    outlines = grid.to_map(np.array([building.outline for building in found], object))
    return Layer(f"the outlines of {image.name}", table, outlines, image.crs)


def extract_within(
    image: Source,
    area: shapely.Geometry,
    settings: ExtractSettings,
    resources: Resources,
    progress: Progress = NO_PROGRESS,
) -> Layer:
    """Return the outlines that meet an area, and read only the part of the image around it."""
    around = Window.around(shapely.bounds(image.grid.to_pixels(np.array([area]))))
    extent = around.grown(round(_MARGIN / (image.grid.xres * image.metres[0]))).clipped(
        image.extent
    )
    if around.clipped(image.extent).empty:
        raise InputError(f"The area lies off {image.name}. Check aoi=.")
    found = extract(replace(image, extent=extent), settings, resources, progress)
    kept = shapely.intersects(found.shapes, area)
    return Layer(found.name, found.table.take(kept), found.shapes[kept], found.crs)


def _make_choices(
    settings: ExtractSettings, examples: Layer | None, example_area: Layer | None
) -> methods.Choices:
    method = settings.method
    if method == "auto":
        method = "learned" if examples else "builtin"
    if method == "learned" and not examples:
        raise InputError("method=learned needs examples=. Without any, use method=builtin.")
    if method != "learned" and (examples or example_area):
        key = "examples" if examples else "example_area"
        raise InputError(f"{key}= is for method=learned. Choose that, or leave {key}= out.")
    rules = RULE_SETS[settings.rules or "general"]
    if settings.rule_file:
        rules = read_rules(settings.rule_file)
    if settings.closeness is not None:
        rules = rules._replace(limit=settings.closeness)
    small, large = settings.areas or AREAS
    return methods.Choices(
        method,
        settings.published,
        settings.min_score,
        rules,
        (small, large),
        None if settings.shadow_azimuth is None else settings.shadow_azimuth % 360,
        settings.shadow_length,
    )


def _place_examples(
    examples: Layer | None, example_area: Layer | None, crs: str, grid: Grid, extent: Window
) -> tuple[np.ndarray, shapely.Geometry | None]:
    """Return the examples on the image, in pixels, and the area that they cover in full."""

    def place(layer: Layer, key: str) -> np.ndarray:
        shapes, mended = repair_polygons(reproject(layer.shapes, layer.crs, crs))
        if shapely.is_missing(shapes).all():
            raise InputError(f"{layer.name} has no area. Give {key}= as polygons.")
        if mended:
            warn(f"{mended:,} areas of {layer.name} were not valid, and were repaired.")
        shapes = grid.to_pixels(shapes)
        shapes = shapes[shapely.intersects(shapes, extent.box)]
        if not len(shapes):
            raise InputError(
                f"No area of {layer.name} lies on the image within the area of work. Widen that, "
                "and check that each has its right CRS."
            )
        return shapes

    roofs = place(examples, "examples") if examples else np.empty(0, object)
    if not example_area:
        return roofs, None
    area = shapely.union_all(place(example_area, "example_area"))
    if not shapely.intersects(roofs, area).any():
        raise InputError("No example lies in example_area=. Draw the area around the examples.")
    return roofs, area


def _darkness(value: float, scale: ColourScale) -> float:
    if not scale.low < value < scale.high:
        raise InputError(
            f"shadow_threshold={value:g} is outside the image's brightness, {scale.low:.4g} to "
            f"{scale.high:.4g}. Give it in the image's own units, or leave it out."
        )
    return scale.to_level(value)


def _describe_shadows(shadows: Shadows, scale: ColourScale) -> dict[str, Any]:
    values = {
        "shadow_azimuth": round(shadows.azimuth, 1),
        "shadow_length": round(shadows.length, 2),
        "shadow_threshold": float(f"{scale.to_value(shadows.threshold):.4g}"),
    }
    inform(f"Using {' '.join(f'{key}={value:g}' for key, value in values.items())}")
    return values


def _make_columns(found: list[Building], cell: tuple[float, float]) -> dict[str, Any]:
    sizes = [size_of(shapely.transform(b.outline, lambda xy: xy * cell)) for b in found]
    area, long, short, degrees = np.array(sizes).reshape(-1, 4).T
    red, green, blue = np.array([b.colour for b in found]).reshape(-1, 3).T.round(4)
    return {
        "area_m2": area.round(1),
        "length_m": long.round(2),
        "width_m": short.round(2),
        "aspect": (short / long).round(3),
        "azimuth": ((degrees + 90).round(1) % 180).round(1),
        "red": red,
        "green": green,
        "blue": blue,
        "score": np.array([building.score for building in found]).round(3),
    }
