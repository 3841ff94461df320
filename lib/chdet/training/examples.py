"""Measure a labelled scene once, and keep on disk what training needs of it.

Labels are not kept, so that the same examples serve any choice of them.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
import shapely

from chdet.core.crs import reproject
from chdet.core.files import staged_file
from chdet.core.grid import Window
from chdet.core.notes import Note
from chdet.damage.features import cnn
from chdet.damage.features.extraction import Measurements, extract_features
from chdet.damage.features.settings import FeatureSettings
from chdet.damage.models.builtin import RESOLUTION
from chdet.geometry.footprints import as_footprints, with_boxes
from chdet.geometry.walls import Walls, straighten
from chdet.imagery.radiometry import Levels, scene_levels
from chdet.imagery.resample import working_grid
from chdet.imagery.scene import Scene, evenly_spread, open_scene
from chdet.parallel.resources import Resources
from chdet.training.scenes import Opened
from chdet.training.synthetic_positives import displacements

VERSION = 1  # of what is kept on disk
AFTER, BEFORE, EMPTY = range(3)  # where a crop is from; the last is bare ground in the after image
EMPTY_PLACES = 500  # of a scene
REACH = 0.8  # of a chip's width: a crop holds it at any angle
WIDEST_CHIP = 128  # pixels, past which a crop is kept coarser
BRIGHT = 170  # the grey level of a scene's bright level


class Crop(NamedTuple):
    pixels: np.ndarray
    """(rows, cols, 3) bytes."""
    corners: np.ndarray
    """The two ends of each wall, in pixels of the working grid from the crop's corner."""
    scale: float
    """Its pixels in one of the working grid."""
    contrast: float
    """The scene's, with white as 1."""


@dataclass(frozen=True)
class Aligned:
    """A scene on the working grid, with its footprints in place."""

    after: Scene
    before: Scene | None
    outlines: np.ndarray
    kinds: np.ndarray
    found: Measurements
    empty_rows: np.ndarray
    """Buildings that are also moved onto bare ground, as if they had been swept away."""
    empty_moves: np.ndarray

    def shifts(self, empty: bool) -> list[np.ndarray]:
        known = [
            np.nan_to_num(s) for s in (self.found.shifts, self.found.before_shifts) if s is not None
        ]
        if empty:
            known = [shifts[self.empty_rows] for shifts in known]
            known[0] = known[0] + self.empty_moves
        return known


@contextlib.contextmanager
def align_scene(scene: Opened, resources: Resources) -> Iterator[Aligned]:
    image = scene.after
    grid = working_grid(image.grid, image.metres, RESOLUTION)
    shapes = reproject(scene.buildings.shapes, scene.buildings.crs, image.crs)
    areas, kinds = as_footprints(shapes, image.metres)[:2]
    outlines, kinds = grid.to_pixels(areas), with_boxes(kinds, areas, image.metres)
    with contextlib.ExitStack() as stack:
        after = stack.enter_context(open_scene(image, grid, None, resources.memory))
        before = None
        if scene.before:
            before = stack.enter_context(open_scene(scene.before, grid, None, resources.memory))
        settings = FeatureSettings(features=("contour", "texture", "appearance"))
        found = extract_features(after, before, outlines, settings, resources, kinds=kinds)
        seen = np.flatnonzero(found.notes == Note.NONE)
        moves = displacements(outlines[seen])
        free = np.random.default_rng(0).permutation(np.flatnonzero(np.isfinite(moves[:, 0])))
        free = np.sort(free[: min(EMPTY_PLACES, len(seen) // 3)])
        before = None if found.before_shifts is None else before
        yield Aligned(after, before, outlines, kinds, found, seen[free], moves[free])


def write_crops(scene: Aligned, stem: Path) -> None:
    """Write every building that can be seen at each date, and the bare ground."""
    seen = np.flatnonzero(scene.found.notes == Note.NONE)
    sets = [(AFTER, scene.after, seen, scene.shifts(False)[0][seen])]
    sets.append((EMPTY, scene.after, scene.empty_rows, scene.shifts(True)[0]))
    if scene.before:
        sets.append((BEFORE, scene.before, seen, scene.shifts(False)[1][seen]))
    index, corners = [], [np.empty((0, 2))]
    with staged_file(stem.with_suffix(".crops")) as staged, open(staged, "wb") as file:
        for origin, image, rows, shifts in (each for each in sets if len(each[2])):
            walls = Walls.of(straighten(scene.outlines[rows])).moved(shifts)
            centres = np.rint(shapely.bounds(scene.outlines[rows])[:, :2]).astype(int)
            samples = image.samples(centres[evenly_spread(len(centres))])
            if not (levels := scene_levels([view.patch for view in samples])):
                continue
            for number in np.lexsort((centres // 512).T):
                if crop := _crop(image, levels, walls[number].reshape(-1, 2)):
                    place = file.tell(), len(crop.pixels), len(crop.corners)
                    area = scene.outlines[rows[number]].area
                    index.append((rows[number], origin, *place, crop.scale, crop.contrast, area))
                    corners.append(crop.corners)
                    file.write(crop.pixels.tobytes())
    with staged_file(stem.with_suffix(".index.npz")) as staged:
        np.savez(staged, index=np.reshape(index, (-1, 8)), corners=np.concatenate(corners))


def _crop(scene: Scene, levels: Levels, corners: np.ndarray) -> Crop | None:
    centre, width = cnn.frame_of(corners)
    x, y = np.rint(centre).astype(int).tolist()
    window = Window(y, x, y, x).grown(int(REACH * width))
    patch = scene.view(window).clear(levels)[0]
    if patch.cut(Window.around(np.hstack([corners, corners]))).valid.mean() < 0.7:
        return None
    gain = BRIGHT / (levels.bright - levels.zero)
    # Holes are filled, as they are when a building is judged.
    bands = levels.normalised(patch) * levels.contrast + np.reshape(levels.middle, (-1, 1, 1))
    pixels = cnn.interleave(np.clip((bands - levels.zero) * gain, 0, 255).round().astype(np.uint8))
    side = round(len(pixels) * min(WIDEST_CHIP / width, 1))
    scale = side / len(pixels)
    pixels = cv2.resize(pixels, (side, side), interpolation=cv2.INTER_AREA)
    return Crop(pixels, corners - (window.left, window.top), scale, levels.contrast * gain / 255)


class Crops:
    """The crops of one scene, read from disk as they are asked for."""

    def __init__(self, stem: Path) -> None:
        with np.load(stem.with_suffix(".index.npz")) as file:
            self._index, self._corners = file["index"], file["corners"]
        self._file = stem.with_suffix(".crops")
        self.rows, self.origins = self._index[:, :2].T.astype(int)
        self.areas = self._index[:, 7]
        self._ends = np.cumsum(self._index[:, 4]).astype(int)

    def __getitem__(self, number: int) -> Crop:
        start, side, count = self._index[number, 2:5].astype(int).tolist()
        pixels = np.fromfile(self._file, np.uint8, side * side * 3, offset=start)
        corners = self._corners[self._ends[number] - count : self._ends[number]]
        return Crop(pixels.reshape(side, side, 3), corners, *self._index[number, 5:7].tolist())
