"""An image of one date with its clouds, and what of it shows the ground."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from chdet.core.grid import Grid, Window
from chdet.core.notes import Note
from chdet.core.progress import NO_PROGRESS, Progress
from chdet.imagery import blank
from chdet.imagery.radiometry import Levels
from chdet.imagery.reader import Reader
from chdet.imagery.source import Patch, Source
from chdet.parallel.tiling import run_tiles

SAMPLES, SAMPLE_RADIUS = 400, 32  # for the statistics of a scene


@dataclass(frozen=True)
class View:
    """A window of a scene."""

    patch: Patch
    cloud: np.ndarray | None
    image_extent: Window

    def cut(self, window: Window) -> View:
        cloud = None if self.cloud is None else self.cloud[window.within(self.patch.window)]
        return View(self.patch.cut(window), cloud, self.image_extent)

    def without_cloud(self) -> Patch:
        if self.cloud is None:
            return self.patch
        return replace(self.patch, valid=self.patch.valid & ~self.cloud)

    def clear(
        self, levels: Levels, roofs: Callable[[], np.ndarray] | None = None
    ) -> tuple[Patch, dict[Note, np.ndarray]]:
        """Return the patch less what hides the ground, and the hidden cells by cause.

        `roofs` gives the cells of known roofs, which may be white and are no cloud.
        """
        patch = self.patch
        roofs = roofs or (lambda: np.zeros(patch.window.shape, bool))
        found = {
            Note.CLOUD: self.cloud,
            Note.NO_DATA: blank.black_collar(patch, levels),
            Note.BLOWN_OUT: blank.blown_out(patch, levels, roofs),
        }
        hidden = {note: cells for note, cells in found.items() if cells is not None}
        for cells in hidden.values():
            patch = replace(patch, valid=patch.valid & ~cells)
        return patch, hidden

    def outside(self) -> np.ndarray:
        """Return the cells that lie beyond the image."""
        window = self.patch.window
        cells = np.ones(window.shape, bool)
        if not (inside := self.image_extent.clipped(window)).empty:
            cells[inside.within(window)] = False
        return cells


@dataclass(frozen=True)
class Scene:
    """Both readers are on one grid. Cloud is wherever `clouds` holds data other than 0."""

    image: Reader
    clouds: Reader | None = None

    @property
    def readers(self) -> list[Reader]:
        return [reader for reader in (self.image, self.clouds) if reader]

    def load(
        self, windows: Sequence[Window], workers: int = 1, progress: Progress = NO_PROGRESS
    ) -> None:
        self.image.load(windows, workers, progress)
        if self.clouds:
            self.clouds.load(windows, workers)

    def view(self, window: Window) -> View:
        cloud = None
        if self.clouds:
            mask = self.clouds.read(window)
            cloud = mask.valid & (mask.cells[0] != 0)
        return View(self.image.read(window), cloud, self.image.extent)

    def samples(
        self, centres: np.ndarray, radius: int = SAMPLE_RADIUS, workers: int = 1
    ) -> list[View]:
        """Return a square around each whole (x, y), read from north to south to suit the cache."""
        windows = [Window(y, x, y, x).grown(radius) for x, y in centres.tolist()]
        ordered = sorted(set(windows))
        views = dict(zip(ordered, run_tiles(self.view, ordered, workers), strict=True))
        return [views[window] for window in windows]


def evenly_spread(count: int) -> np.ndarray:
    """Return the rows to sample among so many."""
    return np.unique(np.linspace(0, count - 1, SAMPLES).astype(int))


@contextlib.contextmanager
def open_scene(
    image: Source, grid: Grid, clouds: Source | None = None, cache_mb: float = 64
) -> Iterator[Scene]:
    with contextlib.ExitStack() as stack:
        reader = stack.enter_context(Reader(image, grid, cache_mb))
        yield Scene(reader, stack.enter_context(Reader(clouds, grid)) if clouds else None)
