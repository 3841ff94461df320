"""Read the report's pictures, wherever the buildings are."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import cv2
import numpy as np

from chdet.core.errors import InputError
from chdet.core.grid import Grid, Window
from chdet.imagery.reader import Reader
from chdet.imagery.source import Patch, Source
from chdet.parallel.resources import Resources
from chdet.parallel.tiling import run_tiles
from chdet.report import pictures
from chdet.report.frame import Frame
from chdet.report.outlines import Outlines
from chdet.report.page import Page
from chdet.report.pictures import FINEST_METRES, LEAST_CHIP_METRES, Painter

MOST_CHIPS = 1500
FEW_BUILDINGS = 5000  # the ground around so many is read in one pass
CHIP_SHARE, OVERVIEW_SHARE = 0.5, 0.25
READER_BYTES = 40 * 2**20
MOST_SHRINKING = 8  # times; for coarser cells the file's own overviews are asked
OTHER_CACHE_MB = 30


class Pyramid:
    """An image in square cells of any number of metres, counted from its own corner.

    Coarser cells are made from the finest where that is cheap, so that these are decoded once.
    Threads may read at once.
    """

    def __init__(self, source: Source, frame: Frame, resources: Resources) -> None:
        self.source, self.page, native = source, frame.grid, source.grid
        self.workers, self._cache_mb = resources.workers(READER_BYTES), resources.memory / 3
        self.pixel = min(native.xres / self.page.xres, native.yres / self.page.yres)
        self.finest = max(self.pixel, FINEST_METRES)
        east, south = native.west - self.page.west, self.page.north - native.north
        self.corner = np.array([east / self.page.xres, south / self.page.yres])
        self._readers: dict[float, Reader] = {}
        self._open, self._lock = contextlib.ExitStack(), threading.Lock()

    def close(self) -> None:
        self._open.close()

    def painter(self, boxes: np.ndarray) -> Painter:
        """Return the image's painter, with the ground around these boxes read in one pass."""
        reach = np.array([-1, -1, 1, 1]) * LEAST_CHIP_METRES
        around = (boxes + reach - np.tile(self.corner, 2)) / self.finest
        self._reader(self.finest).load(map(Window.around, around), self.workers)
        return Painter(self.read, self.corner, self.pixel, boxes, self.workers)

    def read(self, cell: float, windows: Sequence[Window]) -> Iterator[Patch]:
        workers, times = min(self.workers, max(len(windows), 1)), cell / self.finest
        if not 1 < times <= MOST_SHRINKING:
            reader = self._reader(cell)
            reader.load(windows, workers)
            return run_tiles(reader.read, windows, workers)
        reader = self._reader(self.finest)
        finer = {window: Window(*(round(side * times) for side in window)) for window in windows}
        reader.load(finer.values(), workers)
        return run_tiles(
            lambda window: _shrunk(reader.read(finer[window]), window), windows, workers
        )

    def _reader(self, cell: float) -> Reader:
        with self._lock:
            if cell not in self._readers:
                self._readers[cell] = self._open.enter_context(self._new_reader(cell))
            return self._readers[cell]

    def _new_reader(self, cell: float) -> Reader:
        native, xres, yres = self.source.grid, self.page.xres * cell, self.page.yres * cell
        rows, cols = native.rows * native.yres / yres, native.cols * native.xres / xres
        shape = (max(int(side + 1e-6), 1) for side in (rows, cols))
        grid = Grid(native.west, native.north, xres, yres, *shape)
        if np.allclose([xres, yres], [native.xres, native.yres], rtol=1e-9, atol=0):
            grid = native
        source = self.source.thinned(max(int(cell / self.pixel / 1.5), 1))
        return Reader(source, grid, self._cache_mb if cell == self.finest else OTHER_CACHE_MB)


def _shrunk(patch: Patch, window: Window) -> Patch:
    """Halving is much quicker than OpenCV's mean over any other area, and looks the same."""
    size = window.shape[::-1]
    doublings = int(np.log2(patch.valid.shape[1] / size[0] * 1.01))
    kind = np.uint8 if patch.cells.dtype == np.uint8 else np.float32
    bands = []
    for band in patch.cells.astype(kind, copy=False):
        for left in range(doublings, -1, -1):
            if band.shape[::-1] != (wanted := (size[0] << left, size[1] << left)):
                band = cv2.resize(band, wanted, interpolation=cv2.INTER_LINEAR)
        bands.append(band)
    valid = cv2.resize(patch.valid.view(np.uint8), size, interpolation=cv2.INTER_NEAREST)
    return Patch(window, np.stack(bands), valid.view(bool))


class Drawing:
    """Paints one image after another, and keeps the last one decoded."""

    def __init__(
        self,
        outlines: Outlines,
        resources: Resources,
        open_image: Callable[[str], Source | None] = lambda name: None,
    ) -> None:
        self.outlines, self.resources, self.open_image = outlines, resources, open_image
        self._last: tuple[Source, Painter] | None = None
        self._open = contextlib.ExitStack()

    def close(self) -> None:
        self._open.close()
        self._last = None

    def painter(self, source: Source, boxes: np.ndarray | None = None) -> Painter:
        """`boxes` are the places that matter most, by default some of all the buildings."""
        if not self._last or self._last[0] is not source:
            self.close()
            if boxes is None:
                bounds = self.outlines.bounds[self.outlines.in_frame]
                boxes = pictures.chip_boxes(bounds[:: len(bounds) // pictures.LEVEL_SAMPLES + 1])
            self._last = source, self._new_painter(source, boxes, self._open)
        return self._last[1]

    def layer(self, page: Page, date: str, source: Source, room: float) -> dict[str, Any]:
        """Return an image's overview, tiles and chips, in `room` bytes at most."""
        boxes = pictures.chip_boxes(self.outlines.bounds + np.tile(page.findings.shifts(date), 2))
        everyone, queued = boxes[self.outlines.in_frame], page.queued[:MOST_CHIPS]
        few = len(everyone) <= FEW_BUILDINGS or not len(queued)
        painter = self.painter(source, everyone[:FEW_BUILDINGS] if few else boxes[queued])
        layer = self.overview(date, source, room * OVERVIEW_SHARE)
        room -= sum(len(picture[-1]) + 50 for picture in layer["overview"])
        chips: dict[int, pictures.Picture] = {}
        each = room * CHIP_SHARE / max(len(queued), 1)
        for other, rows in self._by_image(page, queued, source, date):
            with contextlib.ExitStack() as stack:
                own = self._new_painter(other, boxes[rows], stack) if other else painter
                places = page.places(rows).tolist()
                chips |= {places[i]: chip for i, chip in own.chips(boxes[rows], each).items()}
        tiles = painter.tiles(everyone, room - pictures.size_in_page(chips.values()))
        shown = tiles[0].width / pictures.TILE_PIXELS if tiles else painter.coarsest
        return layer | {
            "tiles": [picture.for_page() for picture in tiles],
            "chips": {row: picture.for_page() for row, picture in chips.items()},
            "sharp": shown < 1.3 * max(painter.finest, 0.5),
        }

    def overview(self, date: str, source: Source, most_bytes: float) -> dict[str, Any]:
        """Return an image's layer, with no tiles and no chips yet."""
        painter = self.painter(source)
        overview = painter.overview(self.outlines.frame.size, most_bytes)
        if not overview and date == "after":
            raise InputError(f"{source.name} holds no data at the buildings. Check image=.")
        return {
            "overview": [picture.for_page() for picture in overview],
            "overviewMetres": painter.coarsest,
            "tiles": [],
            "chips": {},
            "chipPerBuilding": pictures.CHIP_PER_BUILDING,
            "leastChipMetres": LEAST_CHIP_METRES,
        }

    def _new_painter(
        self, source: Source, boxes: np.ndarray, stack: contextlib.ExitStack
    ) -> Painter:
        pyramid = contextlib.closing(Pyramid(source, self.outlines.frame, self.resources))
        return stack.enter_context(pyramid).painter(boxes)

    def _by_image(
        self, page: Page, rows: np.ndarray, source: Source, date: str
    ) -> Iterator[tuple[Source | None, np.ndarray]]:
        """After an update, a building is shown in the image that decided it, if that is at hand."""
        findings, rest = page.findings, np.ones(len(rows), bool)
        if date == "after" and findings.table.record.get("detect", {}).get("updates"):
            own = findings.texts("image")[rows]
            for name in sorted(set(own) - {"", source.title or source.name}):
                if other := self.open_image(name):
                    rest &= own != name
                    yield other, rows[own == name]
        yield None, rows[rest]
