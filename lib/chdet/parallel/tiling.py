"""Plan tiles on a fixed grid, and run work on them with a bounded number in flight."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from chdet.core.grid import Window

Job = TypeVar("Job")
Result = TypeVar("Result")


class Shared(Protocol):
    """An input that a worker may be able to read for itself."""

    def fingerprint(self) -> str:
        """Return what tells this content from any other, or "" if only this process has it."""


class Runner(Protocol):
    def run(self, work: Callable[[Any], Any], jobs: Iterable[Any], workers: int) -> Iterator[Any]:
        """Yield the result of each job, in order."""

    def reaches(self, source: Shared) -> bool:
        """Return whether a job may name this input, and need not carry its pixels."""

    def ask_workers(self, question: Callable[[Any], Any], argument: Any) -> list[Any]:
        """Return what a function gives on each other process, or None where it fails."""


class Tile(NamedTuple):
    """The cells that a tile answers for, and those it reads: the core and its halo."""

    core: Window
    padded: Window


def plan_tiles(extent: Window, size: int, halo: int = 0) -> list[Tile]:
    """Cover the extent, row by row, with tiles whose corners are multiples of the size."""
    tiles = []
    for top in range(extent.top // size * size, extent.bottom, size):
        for left in range(extent.left // size * size, extent.right, size):
            core = Window(top, left, top + size, left + size).clipped(extent)
            tiles.append(Tile(core, core.grown(halo).clipped(extent)))
    return tiles


def runs_of_tiles(
    tiles: Iterable[Tile], most_cells: float, gap: float = math.inf
) -> Iterator[tuple[Window, list[Tile]]]:
    """Group the tiles of a row, and yield each group with the one window that holds it.

    GRASS decodes whole rows, so one wide read is far cheaper than many narrow ones.
    A group ends before it passes `most_cells`, or at more than `gap` columns with no tile.
    """
    members: list[Tile] = []
    strip = Window(0, 0, 0, 0)
    for tile in tiles:
        wider = strip._replace(right=tile.padded.right)
        in_row = (tile.padded.top, tile.padded.bottom) == (strip.top, strip.bottom)
        near = tile.padded.left - strip.right <= gap
        if members and in_row and near and math.prod(wider.shape) <= most_cells:
            strip = wider
            members.append(tile)
            continue
        if members:
            yield strip, members
        strip, members = tile.padded, [tile]
    if members:
        yield strip, members


def group_by_tile(
    centres: np.ndarray, size: int, alone: np.ndarray | None = None
) -> list[np.ndarray]:
    """Return the rows of the (x, y) centres in each tile. Rows that are `alone` get their own."""
    keys = centres[:, ::-1] // size
    if alone is not None:
        keys = np.column_stack([keys, np.cumsum(alone) * alone])
    tile = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(tile, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(tile[order])) + 1)


def in_order(
    submit: Callable[[Job], "Future[Result]"],
    jobs: Iterable[Job],
    in_flight: int,
    wait: Callable[["Future[Result]"], Result] = Future.result,
) -> Iterator[Result]:
    """Yield each job's result in the jobs' order, drawing a job only when there is room."""
    pending: deque[Future[Result]] = deque()
    try:
        for job in jobs:
            pending.append(submit(job))
            if len(pending) >= in_flight:
                yield wait(pending.popleft())
        while pending:
            yield wait(pending.popleft())
    finally:
        for future in pending:
            future.cancel()


def run_tiles(work: Callable[[Job], Result], jobs: Iterable[Job], workers: int) -> Iterator[Result]:
    """Yield work(job) for each job, in order, from a pool of threads."""
    if workers == 1:
        yield from map(work, jobs)
        return
    with ThreadPoolExecutor(workers) as pool:
        yield from in_order(lambda job: pool.submit(work, job), jobs, 2 * workers)


class Threads:
    """The runner of this machine."""

    run = staticmethod(run_tiles)

    def reaches(self, source: Shared) -> bool:
        return True

    def ask_workers(self, question: Callable[[Any], Any], argument: Any) -> list[Any]:
        return []
