"""Read the report's pictures, wherever the buildings are."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from chdet.core.crs import metres_per_unit
from chdet.core.errors import InputError
from chdet.core.grid import Grid, Window
from chdet.imagery.reader import Reader
from chdet.imagery.source import Patch, Source
from chdet.parallel.resources import Resources
from chdet.parallel.tiling import run_tiles
from chdet.report import pictures
from chdet.report.page import Page
from chdet.report.pictures import FINEST_METRES, LEAST_CHIP_METRES, Painter

MARGIN_METRES = 30
MOST_CHIPS = 1500
FEW_BUILDINGS = 5000  # the ground around so many is read in one pass
CHIP_SHARE, OVERVIEW_SHARE = 0.5, 0.25
READER_BYTES = 40 * 2**20
SHIFTS = {"after": "shift_", "before": "shift_b"}


@dataclass(frozen=True)
class Frame:
    """The page's coordinates: metres east and south of a corner."""

    grid: Grid
    """With cells of one metre."""

    @classmethod
    def around(cls, shapes: np.ndarray, seen: np.ndarray, crs: str) -> Frame:
        """A stray footprint, far from all that were seen, must not shrink the map to a dot."""
        bounds = shapely.bounds(shapes)
        near = ~np.isnan(bounds[:, 0])
        if (seen := seen & near).any():
            low, high = bounds[seen, :2].min(0), bounds[seen, 2:].max(0)
            reach = (high - low).max()
            near &= ((bounds[:, 2:] >= low - reach) & (bounds[:, :2] <= high + reach)).all(1)
        west, south = bounds[near, :2].min(0).tolist()
        east, north = bounds[near, 2:].max(0).tolist()
        box = Grid(west, north, (east - west) / 100, (north - south) / 100, 100, 100)
        xres, yres = (1 / metres for metres in metres_per_unit(crs, box))
        rows, cols = math.ceil((north - south) / yres), math.ceil((east - west) / xres)
        tight = Grid(west, north, xres, yres, rows, cols)
        return cls(tight.part(tight.window.grown(MARGIN_METRES)))

    @property
    def size(self) -> tuple[float, float]:
        return self.grid.cols, self.grid.rows

    def to_page(self, shapes: np.ndarray) -> np.ndarray:
        return self.grid.to_pixels(shapes)


class Pyramid:
    """An image in square cells of any number of metres, counted from its own corner."""

    def __init__(self, source: Source, frame: Frame, resources: Resources) -> None:
        self.source, self.page, native = source, frame.grid, source.grid
        self.workers, self._cache_mb = resources.workers(READER_BYTES), resources.memory / 3
        self.pixel = min(native.xres / self.page.xres, native.yres / self.page.yres)
        east, south = native.west - self.page.west, self.page.north - native.north
        self.corner = np.array([east / self.page.xres, south / self.page.yres])
        self._readers: dict[float, Reader] = {}
        self._open = contextlib.ExitStack()

    def close(self) -> None:
        self._open.close()

    def painter(self, boxes: np.ndarray) -> Painter:
        """Return the image's painter, with the ground around these boxes read in one pass."""
        cell, reach = max(self.pixel, FINEST_METRES), np.array([-1, -1, 1, 1]) * LEAST_CHIP_METRES
        around = (boxes + reach - np.tile(self.corner, 2)) / cell
        self._reader(cell).load(map(Window.around, around), self.workers)
        return Painter(self.read, self.corner, self.pixel, boxes)

    def read(self, cell: float, windows: Sequence[Window]) -> Iterator[Patch]:
        reader = self._reader(cell)
        reader.load(windows, self.workers)
        return run_tiles(reader.read, windows, self.workers)

    def _reader(self, cell: float) -> Reader:
        if cell not in self._readers:
            native, xres, yres = self.source.grid, self.page.xres * cell, self.page.yres * cell
            rows, cols = native.rows * native.yres / yres, native.cols * native.xres / xres
            shape = (max(int(side + 1e-6), 1) for side in (rows, cols))
            grid = Grid(native.west, native.north, xres, yres, *shape)
            if np.allclose([xres, yres], [native.xres, native.yres], rtol=1e-9, atol=0):
                grid = native
            source = self.source.thinned(max(int(cell / self.pixel / 1.5), 1))
            self._readers[cell] = self._open.enter_context(Reader(source, grid, self._cache_mb))
        return self._readers[cell]


@dataclass(frozen=True)
class Drawing:
    frame: Frame
    page: Page
    resources: Resources
    open_image: Callable[[str], Source | None]

    def layer(self, date: str, source: Source, room: float) -> dict[str, Any]:
        """Return an image's overview, tiles and chips, in `room` bytes at most."""
        page = self.page
        shifts = np.tile(page.findings.shifts(SHIFTS[date]), 2)
        boxes = pictures.chip_boxes(shapely.bounds(page.shapes) + shifts)
        everyone = boxes[((boxes[:, 2:] > 0) & (boxes[:, :2] < page.size)).all(1)]
        queued = np.array(list(dict.fromkeys([*page.audit, *page.review]))[:MOST_CHIPS], int)
        queued = queued[~shapely.is_missing(page.shapes[queued])]
        few = len(everyone) <= FEW_BUILDINGS or not len(queued)
        with contextlib.ExitStack() as stack:

            def painter_of(image: Source, around: np.ndarray) -> Painter:
                pyramid = contextlib.closing(Pyramid(image, self.frame, self.resources))
                return stack.enter_context(pyramid).painter(around)

            painter = painter_of(source, everyone[:FEW_BUILDINGS] if few else boxes[queued])
            overview = painter.overview(page.size, room * OVERVIEW_SHARE)
            if not overview and date == "after":
                raise InputError(f"{source.name} holds no data at the buildings. Check image=.")
            room -= pictures.size_in_page(overview)
            chips: dict[int, pictures.Picture] = {}
            each = room * CHIP_SHARE / max(len(queued), 1)
            for other, rows in self._by_image(queued, source, date):
                own = painter_of(other, boxes[rows]) if other else painter
                chips |= {int(rows[i]): chip for i, chip in own.chips(boxes[rows], each).items()}
            tiles = painter.tiles(everyone, room - pictures.size_in_page(chips.values()))
        shown = tiles[0].width / pictures.TILE_PIXELS if tiles else painter.coarsest
        return {
            "overview": [picture.for_page() for picture in overview],
            "overviewMetres": painter.coarsest,
            "tiles": [picture.for_page() for picture in tiles],
            "chips": {row: picture.for_page() for row, picture in chips.items()},
            "sharp": shown < 1.3 * max(painter.finest, 0.5),
            "chipPerBuilding": pictures.CHIP_PER_BUILDING,
            "leastChipMetres": LEAST_CHIP_METRES,
        }

    def _by_image(
        self, rows: np.ndarray, source: Source, date: str
    ) -> Iterator[tuple[Source | None, np.ndarray]]:
        """After an update, a building is shown in the image that decided it, if that is at hand."""
        findings, rest = self.page.findings, np.ones(len(rows), bool)
        if date == "after" and findings.table.record.get("detect", {}).get("updates"):
            own = findings.texts("image")[rows]
            for name in sorted(set(own) - {"", source.title or source.name}):
                if other := self.open_image(name):
                    rest &= own != name
                    yield other, rows[own == name]
        yield None, rows[rest]
