"""Feature extraction for every footprint: scene statistics, then alignment, then the tiles."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import shapely

from chdet.core.batches import batches
from chdet.core.errors import InputError
from chdet.core.grid import Window
from chdet.core.notes import Note
from chdet.core.progress import NO_PROGRESS, Progress
from chdet.damage.features import measure, published
from chdet.damage.features.columns import HANDMADE_GROUPS, feature_columns
from chdet.damage.features.measure import Arrays
from chdet.damage.features.outlines import TiledOutlines
from chdet.damage.features.plan import Alignment, Image, Plan
from chdet.damage.features.settings import FeatureSettings
from chdet.geometry.footprints import Kind
from chdet.geometry.packed import Shapes
from chdet.geometry.walls import Walls
from chdet.imagery.radiometry import Levels
from chdet.imagery.scene import Scene
from chdet.parallel.resources import Resources
from chdet.parallel.tiling import Runner

UNLIKE = 0.12  # median correlation of two dates; unrelated images give about 0


class ScoredWalls(NamedTuple):
    """The walls of some rows, where the image shows them, and their `contour.wall_counts`."""

    rows: np.ndarray
    walls: Walls
    counts: np.ndarray


@dataclass
class Measurements:
    """One row per footprint. Shifts are pixels, east and south."""

    notes: np.ndarray
    shifts: np.ndarray
    before_shifts: np.ndarray | None = None
    """None if no before image was used."""
    columns: Arrays = field(default_factory=dict)
    scored_walls: Callable[[], Iterator[ScoredWalls]] | None = None
    """Yields them tile by tile."""
    levels: Levels | None = None
    stretch: published.Stretch | None = None
    misfit: bool = False
    """Whether the footprints fit the image no better than by chance."""
    before_misfit: bool = False
    cnn: str = ""
    """The fingerprint of the damage network."""
    projection: str = ""
    """The name of the embedding's projection."""


def extract_features(
    after: Scene,
    before: Scene | None,
    outlines: Shapes,
    settings: FeatureSettings,
    resources: Resources,
    progress: Progress = NO_PROGRESS,
    kinds: np.ndarray | None = None,
    known_shifts: Sequence[np.ndarray] = (),
) -> Measurements:
    """Measure valid polygons, or None, given in pixels of the scenes' common grid.

    `kinds` holds each footprint's Kind. `known_shifts`, for the after image and then the before
    image, stand in for alignment.
    """
    notes = _first_notes(outlines, after.image.extent.grown(settings.search_radius), settings)
    result = Measurements(notes, np.full((len(outlines), 2), np.nan))
    result.cnn, result.projection = measure.network_fingerprints(settings)
    if not len(rows := np.flatnonzero(notes == Note.NONE)):
        return result
    kinds = np.full(len(rows), Kind.OUTLINE) if kinds is None else kinds[rows]
    known = [Alignment(shifts[rows]) for shifts in known_shifts]
    extra = max((int(np.abs(each.shifts).max()) + 1 for each in known), default=0)
    tiled = TiledOutlines(outlines, rows)
    aligning, paired = 1.0 if settings.search_radius else 0.0, 1.0 if before else 0.0
    stages = progress.split(0.5, paired / 2, aligning * paired, aligning, 3 + 2 * paired)

    with resources.open_runner() as runner:
        plan = Plan(tiled, settings, resources, runner, 2 if before else 1, extra)
        if not (image := plan.prepare(after, stages[0].begin("Reading the image"))):
            notes[rows] = [_why_blank(after, Window.around(box)) for box in tiled.bounds]
            return result
        result.levels = image.levels
        result.stretch = plan.stretch(image) if settings.published else None
        earlier = None
        if before and (old := plan.prepare(before, stages[1].begin("Reading the before image"))):
            stage = stages[2].begin("Aligning footprints to the before image")
            fit = known[1] if known[1:] else plan.align(old, kinds != Kind.POINT, stage)
            # Shifts that were found by chance would only add to the footprints' own error.
            earlier = old, np.zeros_like(fit.shifts) if fit.misfit else fit.shifts
            result.before_misfit = fit.misfit
        stage = stages[3].begin("Aligning footprints to the image")
        fit = known[0] if known else plan.align(image, kinds != Kind.POINT, stage, earlier)
        outlined = np.mean(kinds == Kind.OUTLINE) > 0.5
        shifts = np.zeros_like(fit.shifts) if fit.misfit and not outlined else fit.shifts
        result.shifts[rows], result.misfit = shifts, bool(fit.misfit and outlined)
        _check_workers(runner, settings, result)
        stage = stages[4].begin("Measuring buildings")
        groups = _measure(plan, (image, shifts), earlier, rows, result, stage)

    points = rows[kinds == Kind.POINT]
    for name in groups.keys() & HANDMADE_GROUPS:
        groups[name][points] = np.nan
    if earlier and (result.before_misfit or not outlined) and _unlike(groups):
        earlier = None  # it shows other ground, and so false change and false alarms
        result.before_misfit = True
        groups = {n: v for n, v in groups.items() if not n.endswith(("before", "change", "pair"))}
    if earlier:
        result.before_shifts = np.full_like(result.shifts, np.nan)
        result.before_shifts[rows] = earlier[1]
    colours = image.levels.colour, bool(earlier and earlier[0].levels.colour)
    result.columns = feature_columns(groups, *colours)
    return result


def align_footprints(
    scene: Scene,
    outlines: np.ndarray,
    settings: FeatureSettings,
    resources: Resources,
    progress: Progress = NO_PROGRESS,
) -> np.ndarray:
    """Return the (x, y) by which the image shows each outline off its place, or NaN."""
    notes = _first_notes(outlines, scene.image.extent.grown(settings.search_radius), settings)
    rows, shifts = np.flatnonzero(notes == Note.NONE), np.full((len(outlines), 2), np.nan)
    if len(rows):
        with resources.open_runner() as runner:
            plan = Plan(TiledOutlines(outlines, rows), settings, resources, runner)
            if image := plan.prepare(scene, NO_PROGRESS):
                shifts[rows] = plan.align(image, np.ones(len(rows), bool), progress).shifts
    return shifts


def _first_notes(outlines: Shapes, reach: Window, settings: FeatureSettings) -> np.ndarray:
    notes = np.full(len(outlines), Note.NONE, np.int8)
    for rows in batches(len(notes)):
        shapes, own = outlines[rows], notes[rows]
        own[shapely.area(shapes) < settings.min_pixels] = Note.TOO_SMALL
        own[~shapely.intersects(shapes, reach.box)] = Note.OUTSIDE
        own[shapely.is_missing(shapes)] = Note.NO_OUTLINE
    return notes


def _why_blank(scene: Scene, window: Window) -> Note:
    cloud = scene.view(window).cloud if scene.clouds else None
    return Note.CLOUD if cloud is not None and cloud.any() else Note.NO_DATA


def _check_workers(runner: Runner, settings: FeatureSettings, ours: Measurements) -> None:
    """A cluster's workers load their own weights."""
    theirs = runner.ask_workers(measure.network_fingerprints, settings)
    if any(names != (ours.cnn, ours.projection) for names in theirs):
        raise InputError(
            "A worker has other weights, or none. Put weights= and network= at the same path on "
            "every worker."
        )


def _measure(
    plan: Plan,
    after: tuple[Image, np.ndarray],
    before: tuple[Image, np.ndarray] | None,
    rows: np.ndarray,
    result: Measurements,
    progress: Progress,
) -> Arrays:
    """Return the features by group, and fill in the notes and the walls of `result`."""
    settings, notes, networks = plan.settings, result.notes, (result.cnn, result.projection)

    outlines, shifts = plan.outlines, after[1]

    def free(members: np.ndarray) -> Walls:
        return outlines.free_walls(members).moved(shifts[members])

    def job(members: np.ndarray) -> measure.MeasureJob:
        now = plan.part(after[0], members, shifts, plan.halo)
        then = plan.part(before[0], members, before[1], plan.halo) if before else None
        walls = free(members).within(now.window) if "contour" in settings.groups else None
        return measure.MeasureJob(now, then, walls, result.stretch, settings, networks)

    groups: Arrays = {}
    counts: list[np.ndarray] = []
    for members, arrays in plan.run(measure.measure, job, progress):
        notes[rows[members]] = arrays.pop("notes")
        if "walls" in arrays:
            counts.append(arrays.pop("walls"))
        for name, values in arrays.items():
            if name not in groups:
                groups[name] = np.full((len(notes), values.shape[1]), np.nan, values.dtype)
            groups[name][rows[members]] = values
    if counts:
        result.scored_walls = lambda: (
            ScoredWalls(rows[members], free(members), own)
            for members, own in zip(outlines.tiles, counts, strict=True)
        )
    return groups


def _unlike(groups: Arrays) -> bool:
    known = groups["likeness"][np.isfinite(groups["likeness"])]
    return not len(known) or bool(np.median(known) < UNLIKE)
