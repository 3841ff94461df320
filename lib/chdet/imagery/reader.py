"""Read any window of a source on any grid, decoding each block as seldom as memory allows."""

from __future__ import annotations

import functools
import itertools
import threading
from collections import OrderedDict
from collections.abc import Iterable, Iterator
from typing import IO, Any

import numpy as np

from chdet.core.grid import Grid, Window
from chdet.core.progress import NO_PROGRESS, Progress
from chdet.imagery.resample import axis_weights
from chdet.imagery.source import Patch, Source
from chdet.parallel.tiling import Tile, run_tiles, runs_of_tiles

BLOCK = 512
CELLS_AT_ONCE = 2**23  # of the source
GAP = 16 * BLOCK  # past this many cells with no wanted block, a second read is cheaper
WORKER_CACHE_MB = 200


class Reader:
    """Threads may read at once. Blocks lie on a fixed grid, so the cache changes no value."""

    def __init__(self, source: Source, grid: Grid | None = None, cache_mb: float = 64) -> None:
        self.grid = grid or source.grid
        self.extent = self.grid.window_of(source.grid.part(source.extent))
        self.source = source.for_grid(self.grid)
        scratch = self.source.open_scratch()
        self._blocks = _DiskBlocks(scratch, self.source) if scratch else _MemoryBlocks(cache_mb)

    def __enter__(self) -> Reader:
        return self

    def __exit__(self, *_error: object) -> None:
        self._blocks.close()
        self.source.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return _reader_of_worker, (self.source, self.grid, self.source.fingerprint())

    def __repr__(self) -> str:
        """Equal for equal content, so that it can name a checkpoint."""
        return f"Reader({self.source.fingerprint()}, {self.grid})"

    def load(
        self, windows: Iterable[Window], workers: int = 1, progress: Progress = NO_PROGRESS
    ) -> None:
        """Decode ahead, in a few wide reads, what these windows touch, if small reads are dear."""
        if not isinstance(self._blocks, _DiskBlocks):
            return
        wanted = {block for window in windows for block in self._blocks_under(window)}
        spans = list(self._spans([block for block in wanted if block not in self._blocks]))

        def copy(span: tuple[Window, list[Tile]]) -> None:
            patch = self._decode(span[0])
            for tile in span[1]:
                self._blocks.put(patch.cut(tile.core))

        for done, _none in enumerate(run_tiles(copy, spans, workers), 1):
            progress(done, len(spans))

    def forget(self) -> None:
        """Free the blocks that are kept."""
        self._blocks.clear()

    def read(self, window: Window) -> Patch:
        """Return any window. What lies outside the image is not valid."""
        patch = Patch.empty(window, self.source.bands, self.source.dtype)
        for block in self._blocks_under(window):
            found = self._blocks.get(block, window.clipped(block))
            if found is None:
                self._blocks.put(found := self._decode(block))
            patch.paste(found)
        return patch

    def _blocks_under(self, window: Window) -> list[Window]:
        if (inside := window.clipped(self.extent)).empty:
            return []
        tops = range(inside.top // BLOCK * BLOCK, inside.bottom, BLOCK)
        lefts = range(inside.left // BLOCK * BLOCK, inside.right, BLOCK)
        corners = itertools.product(tops, lefts)
        return [Window(y, x, y + BLOCK, x + BLOCK).clipped(self.extent) for y, x in corners]

    def _spans(self, blocks: list[Window]) -> Iterator[tuple[Window, list[Tile]]]:
        """Join blocks into wide windows, two blocks high."""
        tiles = []
        for block in blocks:
            top = block.top // (2 * BLOCK) * (2 * BLOCK)
            column = block._replace(top=top, bottom=top + 2 * BLOCK).clipped(self.extent)
            tiles.append(Tile(block, column))
        return runs_of_tiles(sorted(tiles, key=lambda tile: tile.padded), 2 * CELLS_AT_ONCE, GAP)

    def _decode(self, window: Window) -> Patch:
        source, native, grid = self.source, self.source.grid, self.grid
        if native == grid:
            return source.read(window)
        x = (grid.west - native.west) / native.xres, grid.xres / native.xres
        y = (native.north - grid.north) / native.yres, grid.yres / native.yres
        limits = source.extent
        across, left, right = axis_weights(window.left, window.right, *x, limits[1::2])
        patch = Patch.empty(window, source.bands, source.dtype)
        step = max(int(CELLS_AT_ONCE / ((right - left) * y[1])), 1)
        for row in range(window.top, window.bottom, step):
            part = window._replace(top=row, bottom=min(row + step, window.bottom))
            down, top, bottom = axis_weights(part.top, part.bottom, *y, limits[::2])
            bands = source.read(Window(top, left, bottom, right)).as_floats()
            cells = np.stack([(across @ (down @ band).T).T for band in bands])
            patch.paste(Patch.of_floats(part, cells, source.dtype))
        return patch


@functools.lru_cache(maxsize=4)
def _reader_of_worker(source: Source, grid: Grid, fingerprint: str) -> Reader:
    """Give the jobs that reach one worker a common cache, for as long as the files stay."""
    return Reader(source, grid, WORKER_CACHE_MB)


class _MemoryBlocks:
    """The blocks that were used last."""

    def __init__(self, megabytes: float) -> None:
        self._room, self._lock = megabytes * 2**20, threading.Lock()
        self._patches: OrderedDict[Window, Patch] = OrderedDict()

    def get(self, block: Window, part: Window) -> Patch | None:
        with self._lock:
            if block in self._patches:
                self._patches.move_to_end(block)
            return self._patches.get(block)

    def put(self, patch: Patch) -> None:
        if patch.valid.all():
            patch = Patch(patch.window, patch.cells, np.broadcast_to(True, patch.valid.shape))
        most = self._room / (len(patch.cells) * patch.cells.itemsize * BLOCK**2)
        with self._lock:
            self._patches[patch.window] = patch
            while len(self._patches) > max(most, 4):
                self._patches.popitem(last=False)

    def clear(self) -> None:
        self._patches.clear()

    close = clear


class _DiskBlocks:
    """Each block is stored band by band, and then its mask, unless all of it holds data."""

    def __init__(self, file: IO[bytes], source: Source) -> None:
        self._file, self._source, self._lock = file, source, threading.Lock()
        self._places: dict[Window, tuple[int, bool]] = {}
        self._end = 0

    def __contains__(self, block: Window) -> bool:
        return block in self._places

    def get(self, block: Window, part: Window) -> Patch | None:
        if block not in self._places:
            return None
        rows = block._replace(top=part.top, bottom=part.bottom)
        patch = Patch.empty(rows, self._source.bands, self._source.dtype)
        (start, masked), patch.valid[:] = self._places[block], True
        with self._lock:
            for band in [*patch.cells, patch.valid] if masked else patch.cells:
                self._file.seek(start + (part.top - block.top) * band[0].nbytes)
                self._file.readinto(band)  # type: ignore[attr-defined]
                start += block.shape[0] * band[0].nbytes
        return patch

    def put(self, patch: Patch) -> None:
        masked = not patch.valid.all()
        content = patch.cells.tobytes() + (patch.valid.tobytes() if masked else b"")
        with self._lock:
            self._file.seek(self._end)
            self._file.write(content)
            self._places[patch.window] = self._end, masked
            self._end += len(content)

    def clear(self) -> None:
        self._places.clear()
        self._end = 0

    def close(self) -> None:
        self._file.close()
