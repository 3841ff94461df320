"""Read the report's pictures from rasters, wherever the buildings are and whatever the region."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from chdet.core import messages
from chdet.core.errors import InputError
from chdet.core.grid import Grid
from chdet.grass import commands, rasters
from chdet.grass.modules import Options
from chdet.grass.modules.report_reader import Reader, bands_of
from chdet.grass.region import metres_per_unit
from chdet.parallel.tiling import workers_that_fit
from chdet.report import pictures as drawing
from chdet.report.findings import Findings
from chdet.report.page import Page

MARGIN_METRES = 30
MOST_CHIPS = 1500
FEW_BUILDINGS = 5000  # the ground around so many is read in one pass
PICTURE_SHARE = 0.7  # of max_size
CHIP_SHARE, OVERVIEW_SHARE = 0.5, 0.25
READER_BYTES = 40 * 2**20
SHIFTS = {"after": "shift_", "before": "shift_b"}


@dataclass(frozen=True)
class Frame:
    """The page's coordinates: metres east and south of a corner."""

    grid: Grid
    """With cells of one metre."""

    @classmethod
    def around(cls, shapes: np.ndarray, seen: np.ndarray) -> Frame:
        """A stray footprint, far from all that were seen, must not shrink the map to a dot."""
        if (seen := seen & ~shapely.is_missing(shapes)).any():
            core = shapely.total_bounds(shapes[seen])
            near = core + np.array([-1, -1, 1, 1]) * (core[2:] - core[:2]).max()
            shapes = shapes[shapely.intersects(shapely.envelope(shapes), shapely.box(*near))]
        west, south, east, north = shapely.total_bounds(shapes).tolist()
        box = Grid(west, north, (east - west) / 100, (north - south) / 100, 100, 100)
        xres, yres = (1 / metres for metres in metres_per_unit(box))
        rows, cols = math.ceil((north - south) / yres), math.ceil((east - west) / xres)
        tight = Grid(west, north, xres, yres, rows, cols)
        return cls(tight.part(tight.window.grown(MARGIN_METRES)))

    @property
    def size(self) -> tuple[float, float]:
        return self.grid.cols, self.grid.rows

    def to_page(self, shapes: np.ndarray) -> np.ndarray:
        return self.grid.to_pixels(shapes)


def chosen(options: Options, findings: Findings, frame: Frame) -> dict[str, str]:
    """Return the images by date. The default is what the map was measured on, if still there."""
    record, found = findings.table.record.get("detect", {}), {}
    for date, key in (("after", "image"), ("before", "before")):
        name = options[key] or record.get(key, "")
        if not name or not (options[key] or _exists(name)):
            continue
        bands, alpha = bands_of(name)
        image = rasters.raster_info(bands[0]).grid
        if not image.window_of(frame.grid).clipped(image.window).empty:
            roles = "red, green and blue" if len(bands) == 3 else "grey"
            taken = f"<{'>, <'.join(bands)}> as {roles}" + f", <{alpha}> as alpha" * bool(alpha)
            messages.inform(f"Showing {taken}.")
            found[date] = name
        elif date == "before":
            messages.warn(f"No building lies on <{name}>, so it is left out.")
        else:
            raise InputError(f"No building lies on <{name}>. Check image=.")
    if "after" not in found:
        messages.warn("Without an image the report has no review. Give one as image=.")
        return {}
    return found


def pictures(
    options: Options, chosen_images: dict[str, str], frame: Frame, page: Page, room: float
) -> dict[str, Any]:
    """Return each date's overview, tiles and chips, in `room` bytes at most."""
    workers = workers_that_fit(int(options["nprocs"]), int(options["memory"]), READER_BYTES)
    room = min(room - 2000, float(options["max_size"]) * 1e6 * PICTURE_SHARE)
    layers = {}
    for date, name in chosen_images.items():
        messages.inform(f"Drawing the image {date} the event...")
        with commands.scratch_folder() as folder, contextlib.ExitStack() as files:
            reader = functools.partial(Reader, frame.grid, workers, folder, files)
            layers[date] = _layer(date, name, reader, page, room / len(chosen_images))
    return layers


def _layer(
    date: str, name: str, reader: Callable[[str], Reader], page: Page, room: float
) -> dict[str, Any]:
    shifts = np.tile(page.findings.shifts(SHIFTS[date]), 2)
    boxes = drawing.chip_boxes(shapely.bounds(page.shapes) + shifts)
    everyone = boxes[((boxes[:, 2:] > 0) & (boxes[:, :2] < page.size)).all(1)]
    queued = np.array(list(dict.fromkeys([*page.audit, *page.review]))[:MOST_CHIPS], int)
    queued = queued[~shapely.is_missing(page.shapes[queued])]
    few = len(everyone) <= FEW_BUILDINGS or not len(queued)
    painter = reader(name).painter(everyone[:FEW_BUILDINGS] if few else boxes[queued])
    overview = painter.overview(page.size, room * OVERVIEW_SHARE)
    if not overview and date == "after":
        raise InputError(f"<{name}> has only NULL cells at the buildings. Check it and the mask.")
    room -= drawing.size_in_page(overview)
    chips: dict[int, drawing.Picture] = {}
    each = room * CHIP_SHARE / max(len(queued), 1)
    for own, rows in _by_image(page.findings, queued, name, date).items():
        source = painter if own == name else reader(own).painter(boxes[rows])
        chips |= {int(rows[i]): chip for i, chip in source.chips(boxes[rows], each).items()}
    tiles = painter.tiles(everyone, room - drawing.size_in_page(chips.values()))
    shown = tiles[0].width / drawing.TILE_PIXELS if tiles else painter.coarsest
    return {
        "overview": [picture.for_page() for picture in overview],
        "overviewMetres": painter.coarsest,
        "tiles": [picture.for_page() for picture in tiles],
        "chips": {row: picture.for_page() for row, picture in chips.items()},
        "sharp": shown < 1.3 * max(painter.finest, 0.5),
        "chipPerBuilding": drawing.CHIP_PER_BUILDING,
        "leastChipMetres": drawing.LEAST_CHIP_METRES,
    }


def _exists(image: str) -> bool:
    return all(commands.find(n, "cell") or commands.find(n, "group") for n in image.split(","))


def _by_image(findings: Findings, rows: np.ndarray, name: str, date: str) -> dict[str, np.ndarray]:
    """Group rows by the image to show: after an update, the one that decided each building."""
    names = np.full(len(rows), name, object)
    if date == "after" and findings.table.record.get("detect", {}).get("updates"):
        own = findings.texts("image")[rows]
        for other in filter(_exists, set(own) - {""}):
            names[own == other] = other
    return {image: rows[names == image] for image in sorted(set(names))}
