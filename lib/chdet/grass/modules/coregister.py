"""i.chdet.coregister"""

import math
from typing import Any

import numpy as np
import shapely

from chdet.core import messages
from chdet.core.errors import InputError
from chdet.core.grid import Grid
from chdet.core.table import Table
from chdet.grass import images, rasters, vectors
from chdet.grass.modules import Flags, Options, coregister_output, series_output
from chdet.grass.modules.coregister_images import brightness_reader, matching_grid, placed, stored
from chdet.grass.modules.options import number
from chdet.grass.region import metres_per_unit
from chdet.imagery.registration.registrar import (
    KEPT,
    NO_DATA,
    OUTLIER,
    WEAK,
    Registrar,
    Registration,
)
from chdet.parallel.tiling import resolve_nprocs, workers_that_fit

BYTES_PER_CELL = 70  # of a strip of windows
DOUBTFUL = 0.4
STATUS_COLOURS = {
    KEPT: (0, 158, 115),
    OUTLIER: (213, 94, 0),
    WEAK: (230, 159, 0),
    NO_DATA: (170, 170, 170),
}


def run(options: Options, flags: Flags) -> None:
    method = options["method"]
    apply = options["apply"] or ("resample" if method == "local" else "move")
    if method == "local" and apply == "move":
        raise InputError("A warp cannot be applied by moving the grid. Use apply=resample.")
    bands, references = (rasters.band_names(options[key]) for key in ("input", "reference"))
    names = coregister_output.checked_names(options, bands, references)
    if options["points"]:
        vectors.check_output(options["points"])
    reference, target = (rasters.raster_info(image[0]).grid for image in (references, bands))
    region = reference.part(rasters.checked_region(references[0]))
    grid = matching_grid(reference, target)
    found = _register(options, grid, region)
    rest = placed(target, grid).rest

    # The correction undoes the displacement, and rows run south.
    down, right = found.shift + rest
    east, north = -right * grid.xres, down * grid.yres
    metres = metres_per_unit(region)
    if options["points"]:
        _write_points(options["points"], found, rest, grid, metres)
    if names and apply == "move":
        coregister_output.write_moved(options["output"], names, east, north)
    elif names:
        coregister_output.write_resampled(options, names, found.field.plus(rest), grid, region)
    result: dict[str, Any] = {
        "method": method,
        "shift_x": round(east * metres[0], 4) + 0.0,
        "shift_y": round(north * metres[1], 4) + 0.0,
        "shift_x_pixels": round(east / target.xres, 3) + 0.0,
        "shift_y_pixels": round(north / target.yres, 3) + 0.0,
        "reliability": round(found.reliability, 3),
        "rmse_pixels": round(found.rmse * grid.xres / target.xres, 3),
        "points": found.points.has_data.sum(),
        "points_kept": found.kept.sum(),
    }
    _comment(found, result)
    (series_output.print_json if options["format"] == "json" else series_output.print_values)(
        result
    )


def _register(options: Options, grid: Grid, region: Grid) -> Registration:
    window, spacing = (int(options[key]) if options[key] else None for key in ("window", "spacing"))
    side, nprocs = window or 256, int(options["nprocs"])
    workers = workers_that_fit(
        nprocs, int(options["memory"]), side * (side + 2048) * BYTES_PER_CELL
    )
    stiffness = number(options, "stiffness", 0, 1e6)
    (fixed, fixed_alpha), (loose, loose_alpha) = (
        images.chosen_bands(options[key]) for key in ("reference", "input")
    )
    messages.inform(f"Matching <{', '.join(loose)}> to <{', '.join(fixed)}>.")
    on_target = placed(rasters.raster_info(loose[0]).grid, grid).grid
    with (
        stored(fixed, grid, fixed_alpha) as reference,
        stored(loose, on_target, loose_alpha) as target,
    ):
        extent = grid.window_of(region).clipped(target.extent)
        if extent.empty:
            raise InputError(
                f"<{loose[0]}> and <{fixed[0]}> do not overlap in the current region. Check the "
                "region, and that each was imported with its right CRS."
            )
        reach = extent.grown(min(extent.shape) // 4 + side)
        show = messages.progress("Reading the images")
        reference.load([extent], resolve_nprocs(nprocs))
        target.load([reach], resolve_nprocs(nprocs), show)
        return Registrar(
            brightness_reader(reference),
            brightness_reader(target),
            extent,
            options["method"],
            window,
            spacing,
            stiffness,
            workers,
            messages.progress("Matching windows"),
        ).register()


def _comment(found: Registration, result: dict[str, Any]) -> None:
    x, y = result["shift_x"], result["shift_y"]
    messages.inform(
        f"The {'median ' * (result['method'] == 'local')}correction is {abs(x):.2f} m "
        f"{'west' if x < 0 else 'east'} and {abs(y):.2f} m {'south' if y < 0 else 'north'}; "
        f"{result['points_kept']} of {result['points']} windows support it."
    )
    if result["method"] == "local":
        if found.unsupported > 0.1:
            messages.warn(
                f"{found.unsupported:.0%} of the scene lies far from any tie point, and the warp "
                "is a guess there. Look at the map of points=."
            )
    elif found.varies:
        messages.warn(
            "Many windows match at another shift, so the distortion varies over the scene. "
            "Use method=local."
        )
    if found.reliability < DOUBTFUL or result["points_kept"] < 3:
        messages.warn("Few windows support the result. Check it by eye.")


def _write_points(
    name: str, found: Registration, rest: np.ndarray, grid: Grid, metres: tuple[float, float]
) -> None:
    points = found.points
    xs, ys = np.meshgrid(points.xs, points.ys)
    down, right = (points.shifts + rest).reshape(-1, 2).T
    cell = grid.xres * metres[0], grid.yres * metres[1]
    status = found.status.ravel()
    columns = {
        "status": status,
        "shift_x": (-right * cell[0]).round(3),
        "shift_y": (down * cell[1]).round(3),
        "residual": (found.residuals.ravel() * math.sqrt(math.prod(cell))).round(3),
        "strength": points.strength.ravel().round(1),
    }
    shapes = grid.to_map(shapely.points(xs.ravel(), ys.ravel()))
    colours = [STATUS_COLOURS[text] for text in status]
    vectors.write_features(name, shapes, Table.numbered(len(shapes), columns), colours)
