"""Measure every footprint: scene statistics, then alignment, then the tiles."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import shapely

from chdet.core.errors import InputError
from chdet.core.grid import Window
from chdet.core.notes import Note
from chdet.core.progress import NO_PROGRESS, Progress
from chdet.damage.alignment import votes as align
from chdet.damage.features import appearance, measure, published
from chdet.damage.features.measure import Arrays, View
from chdet.damage.features.settings import Settings
from chdet.geometry.walls import Walls, free_walls, straighten
from chdet.imagery import blank
from chdet.imagery.radiometry import Levels, scene_levels
from chdet.imagery.reader import ImageStore
from chdet.parallel.tiling import Runner, run_tiles, workers_that_fit

TILE = 1024
ALONE = 384  # pixels: a wider building is a job of its own, so that tiles stay small
SAMPLES = 400
SAMPLE_RADIUS = 32
BYTES_PER_CELL = 44  # of one image in one job


@dataclass(frozen=True)
class Scene:
    """The images, all on one working grid."""

    after: ImageStore
    before: ImageStore | None = None
    clouds: ImageStore | None = None


@dataclass(frozen=True)
class Resources:
    """How the work is run. None of it changes a result."""

    nprocs: int = 1
    memory: int = 600
    runner: Runner = run_tiles
    stage: Callable[[str], Progress] = lambda title: NO_PROGRESS


DEFAULT_RESOURCES = Resources()


@dataclass
class Survey:
    """One row per footprint. Shifts are pixels, east and south."""

    notes: np.ndarray
    shifts: np.ndarray
    before_shifts: np.ndarray | None = None
    groups: Arrays = field(default_factory=dict)
    walls: Walls | None = None
    """The walls that were scored, where the image shows them."""
    wall_counts: np.ndarray | None = None
    levels: Levels | None = None
    before_levels: Levels | None = None
    stretch: published.Stretch | None = None
    misfit: bool = False
    """Whether the footprints fit the image no better than by chance."""
    before_misfit: bool = False
    projection: str = ""
    """The name of the embedding's projection."""


def survey(
    scene: Scene,
    outlines: np.ndarray,
    settings: Settings,
    resources: Resources = DEFAULT_RESOURCES,
    known_shifts: Sequence[np.ndarray] = (),
) -> Survey:
    """Measure valid polygons, or None, given in pixels of the working grid.

    `known_shifts`, for the after image and then the before image, stand in for alignment.
    """
    notes = _first_notes(outlines, scene.after.extent.grown(settings.search_radius), settings)
    result = Survey(notes, np.full((len(outlines), 2), np.nan))
    rows = np.flatnonzero(notes == Note.NONE)
    if not len(rows):
        return result
    known = [shifts[rows] for shifts in known_shifts]
    extra = max((int(np.abs(shifts).max()) + 1 for shifts in known), default=0)
    plan = _Plan(straighten(outlines[rows]), settings, resources, bool(scene.before), extra)

    after = plan.prepared(scene.after, scene.clouds, "image")
    if after is None:
        notes[rows] = np.where(plan.clouded(scene.clouds), Note.CLOUD, Note.NO_DATA)
        return result
    result.levels = after.levels
    if settings.published:
        result.stretch = plan.stretch(after)
    before = plan.prepared(scene.before, None, "before image") if scene.before else None
    if before:
        found = (known[1], False) if known[1:] else plan.aligned(before, "before image")
        before_shifts, result.before_misfit = found
        # Every building stood then, so an image that they do not fit would show false change.
        before = None if result.before_misfit else before
    if before:
        result.before_levels = before.levels
        result.before_shifts = np.full_like(result.shifts, np.nan)
        result.before_shifts[rows] = before_shifts
    earlier = (before, before_shifts) if before else None
    shifts, result.misfit = (known[0], False) if known else plan.aligned(after, "image", earlier)
    result.shifts[rows] = shifts
    free = free_walls(plan.outlines).moved(shifts) if "contour" in settings.groups else None

    def job(members: np.ndarray) -> measure.MeasureJob:
        view = plan.view(after, members, shifts[members], plan.halo)
        return measure.MeasureJob(
            view,
            plan.view(before, members, before_shifts[members], plan.halo) if before else None,
            free.take(members).within(view.patch.window) if free else None,
            result.stretch,
            settings,
        )

    counts = []
    for members, arrays in plan.run("Measuring buildings", measure.measure, job):
        notes[rows[members]] = arrays.pop("notes")
        if free:
            counts.append(arrays.pop("walls"))
        if "projection" in arrays:
            name = arrays.pop("projection")[0].tobytes().decode()
            if result.projection not in ("", name):
                raise InputError("The tiles were measured with different weights. Check network=.")
            result.projection = name
        for name, values in arrays.items():
            if name not in result.groups:
                result.groups[name] = np.full((len(notes), values.shape[1]), np.nan, np.float32)
            result.groups[name][rows[members]] = values
    if free:
        order = np.concatenate(plan.tiles)
        owners = rows[order][free.take(order).owners]
        by_building = np.argsort(owners, kind="stable")
        result.walls = Walls(
            free.ends, np.searchsorted(owners[by_building], np.arange(len(notes) + 1))
        )
        result.wall_counts = np.concatenate(counts)[by_building]
        result.wall_counts[notes[result.walls.owners] != Note.NONE] = 0
    return result


def _first_notes(outlines: np.ndarray, reach: Window, settings: Settings) -> np.ndarray:
    notes = np.full(len(outlines), Note.NONE, np.int8)
    notes[shapely.area(outlines) < settings.min_pixels] = Note.TOO_SMALL
    box = shapely.box(reach.left, reach.top, reach.right, reach.bottom)
    notes[~shapely.intersects(outlines, box)] = Note.OUTSIDE
    notes[shapely.is_missing(outlines)] = Note.NO_OUTLINE
    return notes


@dataclass(frozen=True)
class _Image:
    store: ImageStore
    clouds: ImageStore | None
    levels: Levels


class _Plan:
    """The buildings by tile, and the steps that each image goes through."""

    def __init__(
        self, outlines: np.ndarray, settings: Settings, resources: Resources, pair: bool, extra: int
    ) -> None:
        self.outlines, self.settings, self.resources = outlines, settings, resources
        self.walls = Walls.of(outlines)
        self.bounds = shapely.bounds(outlines)
        self.centres = shapely.get_coordinates(shapely.centroid(outlines))
        self.halo = max(settings.filter_halo, blank.HALO, appearance.MARGIN + 2, settings.window)
        self.reach = self.halo + settings.search_radius + 2 + extra
        alone = (self.bounds[:, 2:] - self.bounds[:, :2]).max(1) > ALONE
        keys = np.column_stack([self.centres[:, ::-1] // TILE, np.cumsum(alone) * alone])
        tile = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        order = np.argsort(tile, kind="stable")
        self.tiles = np.split(order, np.flatnonzero(np.diff(tile[order])) + 1)
        self.windows = [self._window(self.bounds[members], self.reach) for members in self.tiles]
        cells = max(int(np.prod(window.shape)) for window in self.windows)
        job_bytes = cells * BYTES_PER_CELL * (1.5 if pair else 1)
        self.workers = workers_that_fit(resources.nprocs, resources.memory, job_bytes)
        # By size, so that the choice depends on neither the order nor the orientation.
        by_size = np.argsort(shapely.area(outlines).round(3), kind="stable")
        self.sampled = by_size[np.unique(np.linspace(0, len(by_size) - 1, SAMPLES).astype(int))]

    def prepared(self, store: ImageStore, clouds: ImageStore | None, title: str) -> _Image | None:
        """Load an image and find its levels; None if it shows nothing at the buildings."""
        store.load(self.windows, self.workers, self.resources.stage(f"Reading the {title}"))
        if clouds:
            clouds.load(self.windows, self.workers)
        samples = []
        for window in self._sample_windows(SAMPLE_RADIUS):
            patch = store.read(window)
            samples.append(
                replace(patch, valid=patch.valid & ~_cloud(clouds, window)) if clouds else patch
            )
        levels = scene_levels(samples)
        return _Image(store, clouds, levels) if levels else None

    def clouded(self, clouds: ImageStore | None) -> list[bool]:
        windows = (self._window(bounds[None], 0) for bounds in self.bounds)
        return [bool(clouds and _cloud(clouds, window).any()) for window in windows]

    def stretch(self, image: _Image) -> published.Stretch:
        no_walls = self.walls.take(np.empty(0, int))
        windows = self._sample_windows(SAMPLE_RADIUS + published.SAMPLE_MARGIN)
        views = [self._view(image, window, no_walls) for window in windows]
        samples = [measure.clear_patch(view)[0] for view in views]
        samples = [p for p in samples if p.valid.mean() > 0.5] or [view.patch for view in views]
        return published.scene_stretch(samples, image.levels, self.settings)

    def aligned(
        self, image: _Image, title: str, earlier: tuple[_Image, np.ndarray] | None = None
    ) -> tuple[np.ndarray, bool]:
        """Return the shifts, and whether they fit only by chance.

        An earlier image, with its own shifts, adds the look of the roofs.
        """
        radius = self.settings.search_radius
        shifts = np.zeros((len(self.outlines), 2))
        if not radius:
            return shifts, False

        def job(members: np.ndarray) -> measure.AlignJob:
            view = self.view(image, members, shifts[members], radius + 8)
            before = earlier and self.view(earlier[0], members, earlier[1][members], 8)
            return measure.AlignJob(view, radius, before)

        votes = np.empty((len(shifts), 2 * radius + 1, 2 * radius + 1), np.int8)
        for members, arrays in self.run(f"Aligning footprints to the {title}", measure.vote, job):
            votes[members] = arrays["votes"]
        shifts = align.agreed_shifts(votes, self.centres)
        return shifts, align.fits_by_chance(votes, shifts)

    def view(self, image: _Image, members: np.ndarray, shifts: np.ndarray, halo: int) -> View:
        window = self._window(self.bounds[members] + np.tile(shifts, 2), halo)
        return self._view(image, window, self.walls.take(members).moved(shifts).within(window))

    def run(
        self, title: str, work: Callable[[Any], Arrays], job: Callable[[np.ndarray], Any]
    ) -> Iterator[tuple[np.ndarray, Arrays]]:
        show, done = self.resources.stage(title), 0
        results = self.resources.runner(work, map(job, self.tiles), self.workers)
        for arrays, members in zip(results, self.tiles, strict=True):
            done += len(members)
            show(done, len(self.outlines))
            yield members, arrays

    def _view(self, image: _Image, window: Window, walls: Walls) -> View:
        cloud = _cloud(image.clouds, window) if image.clouds else None
        return View(image.store.read(window), image.levels, walls, image.store.extent, cloud)

    def _sample_windows(self, radius: int) -> list[Window]:
        centres = np.rint(self.centres[self.sampled]).astype(int).tolist()
        return [Window(y, x, y, x).grown(radius) for x, y in centres]

    @staticmethod
    def _window(bounds: np.ndarray, halo: int) -> Window:
        return Window.around(np.concatenate([bounds[:, :2].min(0), bounds[:, 2:].max(0)])).grown(
            halo
        )


def _cloud(clouds: ImageStore, window: Window) -> np.ndarray:
    patch = clouds.read(window)
    return patch.valid & (patch.cells[0] != 0)
