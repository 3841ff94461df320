"""i.chdet.extract"""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from chdet import __version__
from chdet.buildings import extraction, methods, network
from chdet.buildings.extraction import Building
from chdet.buildings.sun import Shadows
from chdet.core import messages
from chdet.core.errors import InputError
from chdet.core.grid import Grid
from chdet.core.table import Table
from chdet.geometry.outlines import size_of
from chdet.grass import images, vectors
from chdet.grass.modules import Flags, Options, extract_choices
from chdet.grass.modules.detect_checks import warn_of_resolution
from chdet.grass.modules.extract_image import Image, ground_scale, opened
from chdet.grass.modules.options import number, optional_number
from chdet.imagery.resample import working_grid
from chdet.parallel.tiling import workers_that_fit

_NETWORK_PIXELS = (0.3, 0.8)  # metres; the range of the built-in network's training


def run(options: Options, flags: Flags) -> None:
    vectors.check_output(options["output"])
    choices = extract_choices.choices_of(options, flags)
    pixel, smallest = number(options, "resolution", 0.02, 10), number(options, "min_area", 0)
    source = images.open_image(options["input"])
    metres = ground_scale(options, source.grid.part(source.extent))
    warn_of_resolution(source.grid, metres)
    if choices.method == "builtin" and not _NETWORK_PIXELS[0] <= pixel <= _NETWORK_PIXELS[1]:
        messages.warn("The built-in network knows roofs at about resolution=0.5 only.")
    grid = working_grid(source.grid, metres, pixel)
    extent = grid.window_of(source.grid.part(source.extent))
    examples, area = extract_choices.examples_of(options, grid, extent)
    # The shadows are not known yet, and take no part in a tile's size.
    planned = methods.detector_for(choices, pixel, Shadows(0, 1, 0))
    needed = extraction.bytes_of_tile(extent, planned, pixel)
    workers = workers_that_fit(int(options["nprocs"]), int(options["memory"]), needed)

    with opened(options["input"], source, grid, pixel, workers) as image:
        darkness = optional_number(options, "shadow_threshold")
        if darkness is not None:
            choices = replace(choices, darkness=_checked_darkness(darkness, image))
        shadows = methods.shadows_for(image.pictures, choices, workers)
        facts = _shadow_facts(shadows, image)
        weights = _learned(options, image, examples, area, workers) if len(examples) else None
        detector = methods.detector_for(choices, pixel, shadows, weights)
        show = messages.progress("Finding buildings")
        found = extraction.extract_buildings(image.pictures, detector, smallest, workers, show)

    facts |= {"version": __version__, "image": options["input"], "resolution": pixel}
    facts |= {"method": choices.method, "published": choices.published}
    outlines = np.array([building.outline for building in found], object)
    columns = _columns(found, grid, metres)
    table, _renamed = Table.numbered(len(found), {}).with_step("extract", columns, facts)
    vectors.write_features(options["output"], grid.to_map(outlines), table)
    if found:
        messages.inform(f"Found {len(found):,} buildings. Check them against the image.")
    else:
        messages.warn("Found no building. Check the region, or try another method=.")


def _checked_darkness(value: float, image: Image) -> float:
    low, high = image.stretch.low, image.stretch.high
    if not low < value < high:
        raise InputError(
            f"shadow_threshold={value:g} is outside the image's brightness, {low:.4g} to "
            f"{high:.4g}. Give it in the image's own units, or leave it out."
        )
    return image.stretch.scaled(value)


def _shadow_facts(shadows: Shadows | None, image: Image) -> dict[str, Any]:
    if not shadows:
        return {}
    facts = {
        "shadow_azimuth": round(shadows.azimuth, 1),
        "shadow_length": round(shadows.length, 2),
        "shadow_threshold": float(f"{image.stretch.unscaled(shadows.threshold):.4g}"),
    }
    messages.inform(f"Using {' '.join(f'{key}={value:g}' for key, value in facts.items())}")
    return facts


def _learned(
    options: Options, image: Image, examples: np.ndarray, area: Any, workers: int
) -> network.Weights:
    from chdet.buildings.learned.lessons import lessons_of
    from chdet.buildings.learned.training import adapted

    show = messages.progress(f"Learning from {len(examples):,} examples")
    lessons = lessons_of(image.pictures, examples, area, workers)
    return adapted(lessons, int(options["steps"]), int(options["seed"]), workers, show)


def _columns(found: list[Building], grid: Grid, metres: tuple[float, float]) -> dict[str, Any]:
    cell = grid.xres * metres[0], grid.yres * metres[1]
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
