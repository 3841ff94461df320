"""Compare objects between two images, tile by tile. Outlines are pixels of the working grid."""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np
import shapely

from chdet.change import measures as change
from chdet.core.grid import Window
from chdet.core.notes import Note
from chdet.core.progress import NO_PROGRESS, Progress
from chdet.geometry.walls import Walls, fill, signed_distance
from chdet.imagery import blank
from chdet.imagery.radiometry import Levels, scene_levels
from chdet.imagery.scene import Scene, evenly_spread
from chdet.parallel.tiling import group_by_tile, run_tiles

PIECE = 192  # pixels: a wider object is measured in pieces, each with its own offset
TILE = 768
JOB_BYTES = (TILE + PIECE + 200) ** 2 * 70
HALO = change.MARGIN + change.SLACK + blank.HALO


@dataclass(frozen=True)
class Pieces:
    """The parts of objects: each has an owner, and a box (top, left, bottom, right)."""

    walls: Walls
    owners: np.ndarray
    boxes: np.ndarray

    @classmethod
    def of(cls, outlines: np.ndarray) -> "Pieces":
        owners, boxes = [], []
        for owner, bounds in enumerate(shapely.bounds(outlines)):
            top, left, bottom, right = Window.around(bounds)
            ys, xs = (
                np.linspace(start, end, (end - start - 1) // PIECE + 2).astype(int)
                for start, end in ((top, bottom), (left, right))
            )
            for row, col in np.ndindex(len(ys) - 1, len(xs) - 1):
                owners.append(owner)
                boxes.append((ys[row], xs[col], ys[row + 1], xs[col + 1]))
        cells = shapely.box(*np.array(boxes)[:, [1, 0, 3, 2]].T)
        used = shapely.intersects(outlines[owners], cells)
        return cls(Walls.of(outlines), np.array(owners)[used], np.array(boxes)[used])

    @property
    def centres(self) -> np.ndarray:
        """Return each piece's (y, x)."""
        return (self.boxes[:, :2] + self.boxes[:, 2:]) / 2

    def tiles(self) -> list[np.ndarray]:
        return group_by_tile(self.centres[:, ::-1], TILE)

    def window(self, members: np.ndarray, shifts: np.ndarray, halo: int = HALO) -> Window:
        boxes = self.boxes[members] + np.tile(shifts[members], 2)
        return Window(*boxes[:, :2].min(0).tolist(), *boxes[:, 2:].max(0).tolist()).grown(halo)


class AlignedScene(NamedTuple):
    """A scene, and the whole pixels (down, right) by which it shows each piece off its place."""

    scene: Scene
    shifts: np.ndarray


def compare_objects(
    pieces: Pieces,
    before: AlignedScene,
    after: AlignedScene,
    cell: float,
    min_visible: float,
    min_pixels: float,
    workers: int = 1,
    progress: Progress = NO_PROGRESS,
) -> tuple[np.ndarray, np.ndarray]:
    """Return (objects, measures), and each object's Note. With a note the measures are NaN.

    `cell` is in metres, and `min_visible` in percent.
    """
    tiles, levels = pieces.tiles(), []
    for scene, shifts in (before, after):
        scene.load([pieces.window(members, shifts) for members in tiles], workers)
        centres = (pieces.centres.astype(int) + shifts)[evenly_spread(len(shifts)), ::-1]
        levels.append(scene_levels([view.without_cloud() for view in scene.samples(centres)]))
    colour = all(level and level.colour for level in levels)
    first = levels[0]
    black = (np.mean(first.middle) - first.zero) / first.contrast if first else 0.0

    def work(members: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        one, two = (
            _Tile(pieces, members, aligned, level, colour, float(black))
            for aligned, level in zip((before, after), levels, strict=True)
        )
        return [_measure(pieces, piece, one, two, cell) for piece in members]

    count = len(pieces.walls)
    sums, weights = np.zeros((2, count, len(change.NAMES)))
    cells = np.zeros((count, max(Note) + 1))
    for done, (members, found) in enumerate(
        zip(tiles, run_tiles(work, tiles, workers), strict=True)
    ):
        for owner, (values, causes) in zip(pieces.owners[members], found, strict=True):
            sums[owner] += np.nan_to_num(values) * causes[Note.NONE]
            weights[owner] += np.isfinite(values) * causes[Note.NONE]
            cells[owner] += causes
        progress(done + 1, len(tiles))
    seen = cells[:, Note.NONE] >= min_visible / 100 * cells.sum(axis=1)
    notes = np.where(seen, Note.NONE, cells[:, 1:].argmax(axis=1) + 1)
    notes[seen & (cells[:, Note.NONE] < min_pixels / 2)] = Note.TOO_SMALL
    values = np.divide(sums, weights, out=np.zeros_like(sums), where=weights > 0)
    return np.where(notes[:, None] == Note.NONE, values, np.nan), notes


class _Tile:
    """One image around some pieces: its normalised bands, and what hides each cell."""

    def __init__(
        self,
        pieces: Pieces,
        members: np.ndarray,
        aligned: AlignedScene,
        levels: Levels | None,
        colour: bool,
        black: float,
    ) -> None:
        self.shifts = aligned.shifts
        self.window = window = pieces.window(members, aligned.shifts)
        view = aligned.scene.view(window)
        self.hidden = np.full(window.shape, Note.NO_DATA, np.uint8)
        self.bands = np.zeros((1, *window.shape), np.float32)

        def objects() -> np.ndarray:
            covered = np.zeros(window.shape, bool)
            for piece in members:
                box = Window(*pieces.boxes[piece].tolist())
                inside = fill(pieces.walls[pieces.owners[piece]], box.top, box.left, *box.shape)
                covered[self._place(piece, box)] |= inside
            return covered

        hidden = {} if view.cloud is None else {Note.CLOUD: view.cloud}
        if levels:
            self.hidden[view.patch.valid] = Note.NONE
            hidden = view.clear(levels, objects)[1]
            bands = levels.normalised(view.patch)
            bands = bands if colour else bands.mean(axis=0, keepdims=True)
            self.bands = np.maximum(bands + np.float32(black), 0)
        for note, cells in reversed(hidden.items()):  # the first cause counts
            self.hidden[cells] = note
        self.hidden[view.outside()] = Note.OUTSIDE

    def cut(self, piece: int, box: Window) -> tuple[np.ndarray, np.ndarray]:
        rows, cols = self._place(piece, box)
        return self.bands[:, rows, cols], self.hidden[rows, cols]

    def _place(self, piece: int, box: Window) -> tuple[slice, slice]:
        return Window(*(box + np.tile(self.shifts[piece], 2)).tolist()).within(self.window)


def _measure(
    pieces: Pieces, piece: int, before: _Tile, after: _Tile, cell: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return a piece's measures, and the number of its cells by Note."""
    core = Window(*pieces.boxes[piece].tolist())
    box = core.grown(change.MARGIN)
    walls = pieces.walls[pieces.owners[piece]] - 2 * (box.left, box.top)
    distance = signed_distance(walls, *box.shape, change.RING)
    own = np.zeros(box.shape, bool)
    own[core.within(box)] = True
    (one, first_hidden), (two, hidden) = (
        before.cut(piece, box),
        after.cut(piece, box.grown(change.SLACK)),
    )
    top, left = change.best_offset(one, two, (distance < change.RIM + 1) & (first_hidden == 0))
    rows, cols = slice(top, top + box.shape[0]), slice(left, left + box.shape[1])
    hidden = np.maximum(first_hidden, hidden[rows, cols])
    causes = np.bincount(hidden[own & (distance < 0)], minlength=max(Note) + 1)
    if not causes[Note.NONE]:
        return np.full(len(change.NAMES), np.nan), causes
    # Filters reach beyond their cell, into gaps and over the border of the cut.
    valid = cv2.erode((hidden == 0).view(np.uint8), np.ones((5, 5), np.uint8), borderValue=0)
    valid = valid.view(bool) & (own | (distance >= 0))
    return change.measures(one, two[:, rows, cols], distance, valid, cell), causes
