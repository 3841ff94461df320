"""Align an image to a reference, and resample its bands onto the reference's cells."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import shapely

from chdet.core.errors import InputError
from chdet.core.grid import Grid, Window, Write
from chdet.core.layer import Layer
from chdet.core.messages import inform, warn
from chdet.core.options import Settings, option
from chdet.core.progress import NO_PROGRESS, Progress
from chdet.core.table import Table
from chdet.imagery.reader import Reader
from chdet.imagery.registration.preview import Preview, read_preview
from chdet.imagery.registration.registrar import Registrar, Registration, TiePoints
from chdet.imagery.registration.warp import TAPS, brightness_of, read_bands, warp_window
from chdet.imagery.source import Source
from chdet.parallel.resources import Resources
from chdet.parallel.tiling import Tile, plan_tiles, run_tiles

MATCHING_BYTES_PER_CELL, WARPING_BYTES_PER_CELL = 70, 90
TILE = 512
SIMILAR_CELLS = 1.25
SAME_CELLS = 0.01  # of a cell, summed over the image
# A fit is good if this part of the check windows lies within a tolerance. That is the larger of
# two: at half a metre, roofs lean by more than the pixels that a coarser image is held to.
CHECKED_PART, GOOD_PIXELS, GOOD_METRES = 80, 1.5, 1.5
LEAST_CHECKS, LEAST_MATCHED = 3, 0.25
GOOD, POOR, UNVERIFIED = "good", "poor", "unverified"


@dataclass(frozen=True, kw_only=True)
class CoregisterSettings(Settings):
    method: str = option(
        "phase",
        "How the images are matched",
        "Matching",
        choices={
            "phase": "One shift, by phase correlation",
            "features": "One shift, from matched feature points",
            "local": "A smooth warp through a grid of tie points",
        },
    )
    window: int | None = option(
        None,
        "Side of the matching windows (pixels, by default 256, and for a warp down to 64)",
        "Matching",
        least=32,
        most=2048,
    )
    spacing: int | None = option(
        None,
        "Distance between tie points (pixels, by default half a window or more)",
        "Matching",
        least=8,
        most=100_000,
    )
    stiffness: float = option(
        0.05,
        "Stiffness of a warp: raise it if the warp follows noise",
        "Matching",
        above=0,
        most=1e6,
    )
    apply: str = option(
        "",
        "How the result is applied (by default a shift moves and a warp resamples)",
        "Output",
        choices={
            "move": "Move the grid and keep every value",
            "resample": "Interpolate onto the reference's grid",
        },
    )
    interpolation: str = option(
        "bicubic", "Interpolation for resampling", "Output", choices=tuple(TAPS)
    )

    def check(self) -> None:
        if self.method == "local" and self.apply == "move":
            raise InputError("A warp cannot be applied by moving the grid. Use apply=resample.")

    @property
    def resamples(self) -> bool:
        return self.apply == "resample" or self.method == "local"


class Placement(NamedTuple):
    """The grid on which to read an image, and how far (down, right) its cells really lie."""

    grid: Grid
    rest: np.ndarray


@dataclass(frozen=True)
class Coregistration:
    """`found` is in pixels of `grid`, and lacks the `rest` of the image's placement there."""

    image: Source
    reference: Source
    method: str
    found: Registration
    grid: Grid
    rest: np.ndarray
    check: TiePoints
    """Fresh windows, with the shifts that remain after alignment."""
    preview: Preview | None = None

    @property
    def cell(self) -> float:
        """The side of a pixel of `grid`, in metres."""
        return math.sqrt(self.grid.xres * self.grid.yres * math.prod(self.reference.metres))

    @property
    def misfit(self) -> float:
        """The metres within which CHECKED_PART percent of the matched check windows lie."""
        left = np.linalg.norm(self.check.shifts[self.check.strong], axis=1)
        return float(np.percentile(left, CHECKED_PART)) * self.cell if len(left) else math.nan

    @property
    def quality(self) -> str:
        matched, seen = self.check.strong.sum(), self.check.has_data.sum()
        if matched < max(min(LEAST_CHECKS, seen), LEAST_MATCHED * seen, 1):
            return UNVERIFIED
        return GOOD if self.misfit <= max(GOOD_PIXELS * self.cell, GOOD_METRES) else POOR

    @property
    def verdict(self) -> str:
        matched, seen = self.check.strong.sum(), self.check.has_data.sum()
        if self.quality == UNVERIFIED:
            return f"The fit is unverified: only {matched} of {seen} check windows match at all."
        return (
            f"The fit is {self.quality}: {matched} of {seen} check windows match, and "
            f"{100 - CHECKED_PART}% of those remain {self.misfit:.2f} m or more off."
        )

    @property
    def area(self) -> Grid:
        """The cells of the reference that were compared."""
        return self.reference.grid.part(self.reference.extent)

    @property
    def correction(self) -> tuple[float, float]:
        """The map units east and north that undo the displacement."""
        down, right = self.found.shift + self.rest
        return -right * self.grid.xres, down * self.grid.yres

    def summary(self) -> dict[str, Any]:
        (east, north), metres, own = self.correction, self.reference.metres, self.image.grid
        return {
            "method": self.method,
            "shift_x": round(east * metres[0], 4) + 0.0,
            "shift_y": round(north * metres[1], 4) + 0.0,
            "shift_x_pixels": round(east / own.xres, 3) + 0.0,
            "shift_y_pixels": round(north / own.yres, 3) + 0.0,
            "reliability": round(self.found.reliability, 3),
            "rmse_pixels": round(self.found.rmse * self.grid.xres / own.xres, 3),
            "points": self.found.points.has_data.sum(),
            "points_kept": self.found.kept.sum(),
            "misfit": round(self.misfit, 2),
            "quality": self.quality,
        }

    def tie_points(self) -> Layer:
        points, metres = self.found.points, self.reference.metres
        xs, ys = np.meshgrid(points.xs, points.ys)
        down, right = (points.shifts + self.rest).reshape(-1, 2).T
        cell = self.grid.xres * metres[0], self.grid.yres * metres[1]
        columns = {
            "status": self.found.status.ravel(),
            "shift_x": (-right * cell[0]).round(3),
            "shift_y": (down * cell[1]).round(3),
            "residual": (self.found.residuals.ravel() * math.sqrt(math.prod(cell))).round(3),
            "strength": points.strength.ravel().round(1),
        }
        shapes = self.grid.to_map(shapely.points(xs.ravel(), ys.ravel()))
        return Layer("tie points", Table.numbered(len(shapes), columns), shapes, self.image.crs)


def coregister(
    image: Source,
    reference: Source,
    settings: CoregisterSettings,
    resources: Resources,
    progress: Progress = NO_PROGRESS,
    with_preview: bool = False,
) -> Coregistration:
    """Match two images of one CRS within the reference's extent, or raise MismatchError."""
    side = settings.window or 256
    workers = resources.workers(side * (side + 2048) * MATCHING_BYTES_PER_CELL)
    grid = _matching_grid(reference.grid, image.grid)
    placement = _place(image.grid, grid)
    reading, matching = progress.split(1, 3)
    with Reader(reference, grid) as fixed, Reader(image, placement.grid) as loose:
        if (extent := fixed.extent.clipped(loose.extent)).empty:
            raise InputError(
                f"{image.name} and {reference.name} do not overlap in the area of work. Check "
                "that area, and that each has its right CRS."
            )
        reading = reading.begin("Reading the images")
        fixed.load([extent], resources.threads)
        loose.load([extent.grown(min(extent.shape) // 4 + side)], resources.threads, reading)
        registrar = Registrar(
            brightness_of(fixed),
            brightness_of(loose),
            extent,
            settings.method,
            settings.window,
            settings.spacing,
            settings.stiffness,
            workers,
            matching.begin("Matching windows"),
        )
        found = registrar.register()
        check = replace(registrar, progress=NO_PROGRESS).verify(found)
        preview = read_preview(registrar, found, check) if with_preview else None
    rest = placement.rest
    result = Coregistration(image, reference, settings.method, found, grid, rest, check, preview)
    _comment(result)
    return result


def resample_band(
    band: Source,
    result: Coregistration,
    interpolation: str,
    resources: Resources,
    write: Write,
    progress: Progress = NO_PROGRESS,
) -> None:
    """Write one band of the image on the cells of `result.area`, with NaN for no data."""
    area = result.area
    placement = _place(band.grid, area)
    field = result.found.field.plus(result.rest).on_grid(result.grid, area).plus(-placement.rest)
    workers = resources.workers(TILE**2 * WARPING_BYTES_PER_CELL)
    reach = placement.grid.part(area.window.grown(int(np.abs(field.shifts).max()) + 16))
    with Reader(band, band.grid if interpolation == "nearest" else placement.grid) as reader:
        reader.load([reader.grid.window_of(reach).grown(1)], workers)

        def work(tile: Tile) -> np.ndarray:
            if interpolation == "nearest":
                read = functools.partial(_read_nearest, reader, placement.grid)
                return warp_window(read, field, tile.core, "nearest")
            read = functools.partial(read_bands, reader)
            cells = warp_window(read, field, tile.core, interpolation)[0]
            if np.isnan(cells).any():  # a collar keeps its value, and lends it to no neighbour
                read = functools.partial(read_bands, reader, collars=False)
                nearest = warp_window(read, field, tile.core, "nearest")[0]
                cells = np.where(np.isnan(cells), nearest, cells)
            return cells

        tiles = plan_tiles(area.window, TILE)
        for done, cells in enumerate(run_tiles(work, tiles, workers)):
            write(tiles[done].core, cells)
            progress(done + 1, len(tiles))


def _read_nearest(reader: Reader, grid: Grid, window: Window) -> np.ndarray:
    """Return a window of another grid with no interpolation, which would make up classes."""
    own, part = reader.grid, grid.part(window)
    ys = own.north - part.north + (np.arange(part.rows) + 0.5) * part.yres
    xs = part.west - own.west + (np.arange(part.cols) + 0.5) * part.xres
    rows, cols = np.floor(ys / own.yres).astype(int), np.floor(xs / own.xres).astype(int)
    patch = reader.read(Window(int(rows[0]), int(cols[0]), int(rows[-1]) + 1, int(cols[-1]) + 1))
    return patch.as_floats()[0][np.ix_(rows - rows[0], cols - cols[0])]


def _matching_grid(reference: Grid, image: Grid) -> Grid:
    """Return the reference's grid, coarsened if the image lacks its detail."""
    factor = math.sqrt(image.xres * image.yres / (reference.xres * reference.yres))
    if factor <= SIMILAR_CELLS:
        return reference
    cell = reference.xres * factor, reference.yres * factor
    rows, cols = (max(int(count / factor), 1) for count in reference.shape)
    return Grid(reference.west, reference.north, *cell, rows, cols)


def _place(image: Grid, on: Grid) -> Placement:
    """Move an image of the same cell size onto the grid, which needs no interpolation."""
    drift = abs(image.xres / on.xres - 1) * image.cols, abs(image.yres / on.yres - 1) * image.rows
    if max(drift) > SAME_CELLS:
        return Placement(on, np.zeros(2))
    corner = np.array([(on.north - image.north) / on.yres, (image.west - on.west) / on.xres])
    top, left = np.round(corner).astype(int).tolist()
    grid = image.part(on.window.relative_to(Window(top, left, 0, 0)))
    return Placement(grid, corner - (top, left))


def _comment(result: Coregistration) -> None:
    found, summary, local = result.found, result.summary(), result.method == "local"
    x, y = summary["shift_x"], summary["shift_y"]
    inform(
        f"The {'median correction' if local else 'correction'} is {abs(x):.2f} m "
        f"{'west' if x < 0 else 'east'} and {abs(y):.2f} m {'south' if y < 0 else 'north'}; "
        f"{summary['points_kept']} of {summary['points']} windows support it."
    )
    if local and found.unsupported > 0.1:
        warn(
            f"{found.unsupported:.0%} of the scene lies far from any tie point, and the warp "
            "is a guess there. Look at the map of points=."
        )
    if result.quality == GOOD:
        inform(result.verdict)
    elif result.quality == POOR and not local:
        warn(f"{result.verdict} No one shift suits this scene. Use method=local.")
    else:
        warn(f"{result.verdict} Look at the picture of plot= before you rely on it.")
