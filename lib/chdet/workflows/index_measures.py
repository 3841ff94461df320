"""Align the objects of the change index to each image, and measure their change."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from chdet.change.measures import NAMES
from chdet.change.objects import JOB_BYTES, AlignedScene, Pieces, compare_objects
from chdet.core.grid import Window
from chdet.core.messages import inform, warn
from chdet.core.notes import Note, as_texts
from chdet.core.progress import Progress
from chdet.damage.features.extraction import align_footprints
from chdet.damage.features.settings import FeatureSettings
from chdet.imagery.registration.registrar import MismatchError, Registrar
from chdet.imagery.registration.warp import ReadCells, brightness_of
from chdet.imagery.resample import working_grid
from chdet.imagery.scene import Scene, open_scene
from chdet.imagery.source import Source
from chdet.parallel.resources import Resources

MATCHING_REACH = 256  # pixels around the objects
NOT_ALIGNED = "not aligned"


class LaterImage(NamedTuple):
    label: str
    """Its date, or its number."""
    image: Source
    clouds: Source | None = None


def measure_objects(
    shapes: np.ndarray,
    before: Source,
    later: Sequence[LaterImage],
    alignment: str,
    settings: FeatureSettings,
    resources: Resources,
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray]:
    """Return (objects, dates, measures), and the (objects, dates) reasons for none."""
    grid = working_grid(before.grid, before.metres, settings.resolution)
    outlines, extent = grid.to_pixels(shapes), grid.window_of(before.grid.part(before.extent))
    areas, shown = shapely.area(outlines), shapely.area(shapely.intersection(outlines, extent.box))
    unfit = [shapely.is_missing(outlines), areas < settings.min_pixels, shown < areas / 2]
    first_notes = np.select(unfit, [Note.NO_OUTLINE, Note.TOO_SMALL, Note.OUTSIDE], Note.NONE)
    notes = np.repeat(as_texts(first_notes)[:, None], len(later), axis=1)
    measures = np.full((*notes.shape, len(NAMES)), np.nan)
    if not len(rows := np.flatnonzero(first_notes == Note.NONE)):
        return measures, notes

    workers, pieces = resources.workers(JOB_BYTES), Pieces.of(outlines[rows])
    aligner = _Aligner(alignment, outlines[rows], pieces, settings, resources, workers)
    limits = settings.resolution, settings.min_visible, settings.min_pixels
    first_stage, *stages = progress.split(1, *[3] * len(later))
    with open_scene(before, grid) as earliest:
        first = AlignedScene(earliest, aligner.align_before(earliest, first_stage))
        for date, (label, image, clouds) in enumerate(later):
            aligning, comparing = stages[date].split(1, 2)
            with open_scene(image, grid, clouds) as scene:
                if (shifts := aligner.align_later(earliest, scene, label, aligning)) is None:
                    notes[rows, date] = NOT_ALIGNED
                    continue
                comparing = comparing.begin(f"Comparing objects in the later image {label}")
                second = AlignedScene(scene, shifts)
                values, causes = compare_objects(pieces, first, second, *limits, workers, comparing)
                measures[rows, date], notes[rows, date] = values, as_texts(causes)
    return measures, notes


@dataclass(frozen=True)
class _Aligner:
    """Finds the whole pixels (down, right) by which an image shows each piece off its place."""

    method: str
    outlines: np.ndarray
    pieces: Pieces
    settings: FeatureSettings
    resources: Resources
    workers: int

    @property
    def _unmoved(self) -> np.ndarray:
        return np.zeros((len(self.pieces.owners), 2), int)

    def align_before(self, scene: Scene, progress: Progress) -> np.ndarray:
        if self.method != "outlines":
            return self._unmoved
        return self._fit_outlines(scene, progress.begin("Aligning the before image"))

    def align_later(
        self, before: Scene, scene: Scene, label: str, progress: Progress
    ) -> np.ndarray | None:
        """Return None for an image that cannot be aligned: the other dates still count."""
        if self.method == "none" or scene.image.extent.empty:
            return self._unmoved
        progress = progress.begin(f"Aligning the later image {label}")
        if self.method == "outlines":
            return self._fit_outlines(scene, progress)
        try:
            return self._register(before, scene, progress)
        except MismatchError as error:
            cause = str(error).partition(". ")[0]
            other = "local" if self.method == "shift" else "shift"
            warn(
                f"Cannot align the later image {label}. {cause}. Try align={other}, or align it "
                "yourself and use align=none."
            )
            return None

    def _fit_outlines(self, scene: Scene, progress: Progress) -> np.ndarray:
        found = align_footprints(scene, self.outlines, self.settings, self.resources, progress)
        shifts = np.nan_to_num(found)
        if np.mean(np.abs(shifts).max(axis=1) > self.settings.search_radius - 1.5) > 0.1:
            warn("Many outlines lie max_shift= or more off the image. Raise it.")
        return np.rint(shifts)[self.pieces.owners, ::-1].astype(int)

    def _register(self, before: Scene, scene: Scene, progress: Progress) -> np.ndarray:
        pieces, unmoved = self.pieces, self._unmoved
        windows = [pieces.window(members, unmoved, MATCHING_REACH) for members in pieces.tiles()]
        for reader in (before.image, scene.image):
            reader.load(windows, self.workers)
        whole = pieces.window(np.arange(len(unmoved)), unmoved, MATCHING_REACH)
        if (extent := whole.clipped(before.image.extent).clipped(scene.image.extent)).empty:
            return unmoved
        # Spaced for the ground that the objects cover, which may be a small part of the extent.
        cells = min(sum(math.prod(window.shape) for window in windows), math.prod(extent.shape))
        found = Registrar(
            _within(windows, brightness_of(before.image)),
            brightness_of(scene.image),
            extent,
            "local" if self.method == "local" else "phase",
            spacing=None if self.method == "local" else max(128, math.isqrt(cells // 150)),
            workers=self.workers,
            progress=progress,
        ).register()
        metres = np.hypot(*found.shift) * self.settings.resolution
        inform(f"They lie {metres:.1f} m apart (reliability {found.reliability:.2f}).")
        if found.varies:
            warn("The offset varies over the scene. Use align=local.")
        return np.rint(found.field.at(*pieces.centres.T)).astype(int)


def _within(windows: Sequence[Window], read: ReadCells) -> ReadCells:
    """Return a reader of these windows alone: ground far from any object is not worth matching."""
    tree = shapely.STRtree([window.box for window in windows])

    def read_near(window: Window) -> np.ndarray:
        cells = np.full(window.shape, np.nan, np.float32)
        for index in tree.query(window.box):
            if not (part := windows[index].clipped(window)).empty:
                cells[part.within(window)] = read(part)
        return cells

    return read_near
