"""Compare objects between two images, tile by tile. Outlines are pixels of the working grid."""

from collections.abc import Callable, Iterator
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
from chdet.imagery.reader import ImageStore
from chdet.imagery.source import Patch
from chdet.parallel.tiling import run_tiles

PIECE = 192  # pixels: a wider object is measured in pieces, each with its own offset
TILE = 768
JOB_BYTES = (TILE + PIECE + 200) ** 2 * 70
MIN_VISIBLE = 0.7
MIN_PIXELS = 9
SAMPLES, SAMPLE_RADIUS = 400, 32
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
        tile = np.unique(self.centres // TILE, axis=0, return_inverse=True)[1].ravel()
        order = np.argsort(tile, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(tile[order])) + 1)

    def window(self, members: np.ndarray, shifts: np.ndarray, halo: int = HALO) -> Window:
        boxes = self.boxes[members] + np.tile(shifts[members], 2)
        return Window(*boxes[:, :2].min(0).tolist(), *boxes[:, 2:].max(0).tolist()).grown(halo)


class Picture(NamedTuple):
    """An image, and the whole pixels (down, right) by which it shows each piece off its place."""

    store: ImageStore
    shifts: np.ndarray
    clouds: ImageStore | None = None


def compare(
    pieces: Pieces,
    before: Picture,
    after: Picture,
    cell: float,
    workers: int = 1,
    progress: Progress = NO_PROGRESS,
) -> tuple[np.ndarray, np.ndarray]:
    """Return (objects, measures), and each object's Note. With a note the measures are NaN."""
    tiles = pieces.tiles()
    for picture in (before, after):
        for store in filter(None, (picture.store, picture.clouds)):
            store.load([pieces.window(members, picture.shifts) for members in tiles], workers)
    levels = [_levels(pieces, picture) for picture in (before, after)]
    colour = all(level and level.colour for level in levels)
    first = levels[0]
    black = (np.mean(first.middle) - first.zero) / first.contrast if first else 0.0

    def work(members: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        one, two = (
            _Tile(pieces, members, picture, level, colour, float(black))
            for picture, level in zip((before, after), levels, strict=True)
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
    seen = cells[:, Note.NONE] >= MIN_VISIBLE * cells.sum(axis=1)
    notes = np.where(seen, Note.NONE, cells[:, 1:].argmax(axis=1) + 1)
    notes[seen & (cells[:, Note.NONE] < MIN_PIXELS / 2)] = Note.TOO_SMALL
    values = np.divide(sums, weights, out=np.zeros_like(sums), where=weights > 0)
    return np.where(notes[:, None] == Note.NONE, values, np.nan), notes


def _levels(pieces: Pieces, picture: Picture) -> Levels | None:
    chosen = np.unique(np.linspace(0, len(pieces.owners) - 1, SAMPLES).astype(int))
    samples = []
    for y, x in (pieces.centres.astype(int) + picture.shifts)[chosen].tolist():
        samples.append(picture.store.read(Window(y, x, y, x).grown(SAMPLE_RADIUS)))
        samples[-1].valid[_cloud(picture, samples[-1].window)] = False
    return scene_levels(samples)


def _cloud(picture: Picture, window: Window) -> np.ndarray:
    if not picture.clouds:
        return np.zeros(window.shape, bool)
    patch = picture.clouds.read(window)
    return patch.valid & (patch.cells[0] != 0)


class _Tile:
    """One image around some pieces: its normalised bands, and what hides each cell."""

    def __init__(
        self,
        pieces: Pieces,
        members: np.ndarray,
        picture: Picture,
        levels: Levels | None,
        colour: bool,
        black: float,
    ) -> None:
        self.shifts = picture.shifts
        self.window = window = pieces.window(members, picture.shifts)
        patch = picture.store.read(window)
        self.hidden = np.full(window.shape, Note.NO_DATA, np.uint8)
        self.bands = np.zeros((1, *window.shape), np.float32)

        def objects() -> np.ndarray:
            covered = np.zeros(window.shape, bool)
            for piece in members:
                box = Window(*pieces.boxes[piece].tolist())
                inside = fill(pieces.walls[pieces.owners[piece]], box.top, box.left, *box.shape)
                covered[self._place(piece, box)] |= inside
            return covered

        if levels:
            self.hidden[patch.valid] = Note.NONE
            for note, cells in _blanks(patch, levels, objects):
                self.hidden[cells] = note
            bands = levels.normalised(patch)
            bands = bands if colour else bands.mean(axis=0, keepdims=True)
            self.bands = np.maximum(bands + np.float32(black), 0)
        self.hidden[_cloud(picture, window)] = Note.CLOUD
        outside = np.ones(window.shape, bool)
        if not (inside := picture.store.extent.clipped(window)).empty:
            outside[inside.within(window)] = False
        self.hidden[outside] = Note.OUTSIDE

    def cut(self, piece: int, box: Window) -> tuple[np.ndarray, np.ndarray]:
        rows, cols = self._place(piece, box)
        return self.bands[:, rows, cols], self.hidden[rows, cols]

    def _place(self, piece: int, box: Window) -> tuple[slice, slice]:
        return Window(*(box + np.tile(self.shifts[piece], 2)).tolist()).within(self.window)


def _blanks(
    patch: Patch, levels: Levels, objects: Callable[[], np.ndarray]
) -> Iterator[tuple[Note, np.ndarray]]:
    if (white := blank.blown_out(patch, levels, objects)) is not None:
        yield Note.BLOWN_OUT, white
    if (black := blank.black_collar(patch, levels)) is not None:
        yield Note.NO_DATA, black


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
