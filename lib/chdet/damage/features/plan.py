"""The steps that each image goes through: statistics, then alignment."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from chdet.core.grid import Window
from chdet.core.progress import Progress
from chdet.damage.alignment.votes import agree_on_shifts, fits_by_chance, new_votes
from chdet.damage.features import appearance, measure, published
from chdet.damage.features.measure import Arrays, Part
from chdet.damage.features.outlines import TiledOutlines
from chdet.damage.features.settings import FeatureSettings
from chdet.imagery import blank
from chdet.imagery.radiometry import Levels, scene_levels
from chdet.imagery.scene import SAMPLE_RADIUS, Scene, View, evenly_spread
from chdet.parallel.resources import Resources
from chdet.parallel.tiling import Runner

BYTES_PER_CELL = 44  # of one image in one job


class Image(NamedTuple):
    scene: Scene
    levels: Levels
    samples: list[View]
    by_reference: bool
    """Whether the workers read it themselves."""


class Alignment(NamedTuple):
    shifts: np.ndarray
    """Pixels, east and south."""
    misfit: bool = False
    """Whether the footprints fit the image no better than by chance."""


class Plan:
    """`extra` widens what is read around the outlines."""

    def __init__(
        self,
        outlines: TiledOutlines,
        settings: FeatureSettings,
        resources: Resources,
        runner: Runner,
        dates: int = 1,
        extra: int = 0,
    ) -> None:
        self.outlines, self.settings, self.runner = outlines, settings, runner
        self.halo = max(settings.filter_halo, blank.HALO, appearance.MARGIN + 2, settings.window)
        reach = self.halo + settings.search_radius + 2 + extra
        self.windows = [window.grown(reach) for window in outlines.windows]
        cells = max(int(np.prod(window.shape)) for window in self.windows)
        self.workers = resources.workers(cells * BYTES_PER_CELL * (1 + dates) / 2)
        # By size, so that the choice depends on neither the order nor the orientation.
        by_size = np.argsort(outlines.areas.round(3), kind="stable")
        self._sampled = np.rint(outlines.centres[by_size[evenly_spread(len(by_size))]]).astype(int)

    def prepare(self, scene: Scene, progress: Progress) -> Image | None:
        """Find an image's levels; None if it shows nothing at the buildings."""
        scene.load(self.windows, self.workers, progress)
        margin = published.SAMPLE_MARGIN
        samples = scene.samples(self._sampled, SAMPLE_RADIUS + margin, self.workers)
        inner = [view.cut(view.patch.window.grown(-margin)).without_cloud() for view in samples]
        if not (levels := scene_levels(inner)):
            return None
        by_reference = all(self.runner.reaches(reader.source) for reader in scene.readers)
        return Image(scene, levels, samples, by_reference)

    def stretch(self, image: Image) -> published.Stretch:
        clear = [view.clear(image.levels)[0] for view in image.samples]
        patches = [p for p in clear if p.valid.mean() > 0.5] or [v.patch for v in image.samples]
        return published.scene_stretch(patches, image.levels, self.settings)

    def align(
        self,
        image: Image,
        by_outline: np.ndarray,
        progress: Progress,
        earlier: tuple[Image, np.ndarray] | None = None,
    ) -> Alignment:
        """An earlier image, with its own shifts, adds the look of the roofs."""
        radius, unmoved = self.settings.search_radius, np.zeros((len(self.outlines), 2))
        if not radius or not (earlier or by_outline.any()):
            return Alignment(unmoved)

        def job(rows: np.ndarray) -> measure.AlignJob:
            before = self.part(earlier[0], rows, earlier[1], 8) if earlier else None
            part = self.part(image, rows, unmoved, radius + 8)
            return measure.AlignJob(part, radius, by_outline[rows], before)

        votes = new_votes(len(unmoved), radius)
        for rows, arrays in self.run(measure.vote, job, progress):
            votes[rows] = arrays["votes"]
        shifts = agree_on_shifts(votes, self.outlines.centres)
        return Alignment(shifts, fits_by_chance(votes, shifts))

    def part(self, image: Image, rows: np.ndarray, shifts: np.ndarray, halo: int) -> Part:
        window = Window.around(self.outlines.bounds[rows] + np.tile(shifts[rows], 2)).grown(halo)
        walls = self.outlines.walls(rows).moved(shifts[rows]).within(window)
        pixels = image.scene if image.by_reference else image.scene.view(window)
        return Part(pixels, window, image.levels, walls)

    def run(
        self, work: Callable[[Any], Arrays], job: Callable[[np.ndarray], Any], progress: Progress
    ) -> Iterator[tuple[np.ndarray, Arrays]]:
        tiles, done = self.outlines.tiles, 0
        results = self.runner.run(work, map(job, tiles), self.workers)
        for arrays, rows in zip(results, tiles, strict=True):
            done += len(rows)
            progress(done, len(self.outlines))
            yield rows, arrays
