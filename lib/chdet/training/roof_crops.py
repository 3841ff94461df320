"""Random crops of scenes with footprints, from which the roof network learns."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np
from scipy import ndimage

from chdet.training.roof_scenes import TILE, RoofScene, shares_of

CROP = 112
_ZOOMS = (0.6, 1.4)
_AT_ROOFS = 0.6  # of the crops; the others lie where there is something to mistake for a roof
# Of the crops: those that get a yard, more roofs, and a packed building.
_FENCED, _CROWDED, _PASTED = 0.3, 0.15, 0.3
_OFFSET = 5  # pixels by which a packed building's outline may miss its roof
_CELL = 8
_SQUARE = np.ones((3, 3), np.uint8)
_DISC = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (5, 5))


class _Roof(NamedTuple):
    scene: RoofScene
    tile: int
    label: int
    centre: tuple[float, float]


class CropSampler:
    """Draws turned, zoomed and relit crops, into some of which roofs and yards are pasted."""

    def __init__(self, scenes: Sequence[RoofScene]) -> None:
        self.scenes = [scene for scene in scenes if not scene.packed]
        self.places = [_weigh_places(scene).cumsum() for scene in self.scenes]
        self.shares = shares_of(self.scenes)
        self.roofs = [roof for scene in self.scenes for roof in _list_roofs(scene, 60)]
        self.packed = [roof for s in scenes if s.packed for roof in _list_roofs(s, 400)]

    def draw(self, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return (rows, cols, 3) colours of 0-255, and the roofs, their cores and the weights."""
        colour, labels = self._cut_anywhere(random)
        if random.random() < _FENCED:
            self._add_yard(colour, labels, random)
        known = np.ones(labels.shape, bool)
        if random.random() < _CROWDED:
            for number in range(1, random.integers(3, 10)):
                self._add_neighbour(colour, labels, 2**16 - number, random)
        elif self.packed and random.random() < _PASTED / (1 - _CROWDED):
            known = self._add_packed(colour, labels, random)
        return relight(colour, random), make_targets(labels, known)

    def _cut_anywhere(self, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        index = random.choice(len(self.scenes), p=self.shares)
        scene, places = self.scenes[index], self.places[index]
        place = np.searchsorted(places, random.random() * places[-1])
        tile, row, col = np.unravel_index(place, (len(scene.colour), *(TILE // _CELL,) * 2))
        centre = np.array([col, row]) * _CELL + random.uniform(-32, 32, 2)
        return _cut(scene, int(tile), centre.clip(CROP / 2, TILE - CROP / 2), random)

    def _add_yard(
        self, colour: np.ndarray, labels: np.ndarray, random: np.random.Generator
    ) -> None:
        """Paste a rectangle of other ground, perhaps fenced, which is as regular as a roof."""
        paint, built = self._cut_anywhere(random)
        sides = np.exp(random.uniform(np.log(16), np.log(80), 2))
        box = (random.uniform(0, CROP, 2).tolist(), sides.tolist(), random.uniform(0, 90))
        corners = cv2.boxPoints(box).astype(np.int32)
        yard = cv2.fillConvexPoly(np.zeros(labels.shape, np.uint8), corners, 1).view(bool)
        if built[yard].any():  # a lawn or a field, of the colour of that ground
            ground = paint[built == 0] if not built.all() else paint[0]
            paint = cv2.GaussianBlur(random.normal(0, 14, labels.shape), (0, 0), 1.5)[..., None]
            paint = (paint + np.median(ground, axis=0) * (0.95, 1.1, 0.8)).clip(0, 255)
        _blend(colour, paint, yard & (labels == 0), 0.6)
        if random.random() < 0.6:
            fence = cv2.polylines(np.zeros(labels.shape, np.uint8), [corners], True, 1).view(bool)
            _blend(colour, np.full(3, random.choice([10, 230])), fence & (labels == 0), 0.5)

    def _add_neighbour(
        self, colour: np.ndarray, labels: np.ndarray, label: int, random: np.random.Generator
    ) -> None:
        """Paste a roof against another, since few of the true ones touch."""
        roof = self.roofs[random.integers(len(self.roofs))]
        built = np.argwhere(labels[::4, ::4])[:, ::-1] * 4
        beside = built[random.integers(len(built))] if len(built) else np.full(2, CROP / 2)
        at = beside + random.normal(0, 12, 2)
        paint, own = _cut(roof.scene, roof.tile, np.array(roof.centre), random, at, 0.8)
        whole = own == roof.label
        free = whole & (labels == 0)
        if np.count_nonzero(free) > max(0.65 * np.count_nonzero(whole), 30):
            _blend(colour, paint, free, 0.6)
            labels[free] = label

    def _add_packed(
        self, colour: np.ndarray, labels: np.ndarray, random: np.random.Generator
    ) -> np.ndarray:
        """Paste a building with its margin, and return the cells whose truth is still known."""
        roof = self.packed[random.integers(len(self.packed))]
        at = random.uniform(0.2 * CROP, 0.8 * CROP, 2)
        paint, own = _cut(roof.scene, roof.tile, np.array(roof.centre), random, at, 1.15)
        inside = (own == roof.label).view(np.uint8)
        around = cv2.distanceTransform(1 - inside, cv2.DIST_L2, 3) <= _OFFSET + 1
        _blend(colour, paint, around, 1.5)
        labels[inside > 0] = 2**16 - 1
        return ~around | (cv2.distanceTransform(inside, cv2.DIST_L2, 3) > _OFFSET - 1)


def relight(colour: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Imitate another sensor, season and haze."""
    low, high = np.percentile(colour[::8, ::8], (1, 99))
    low, high = low * random.uniform(-0.2, 0.9), random.uniform(max(high, 170), 270)
    image = np.clip((colour - np.float32(low)) / np.float32(max(high - low, 60)), 1e-4, 1)
    grey, hue = np.full((3, 3), 1 / 3), random.normal(0, 0.25)
    turn = np.cos(hue) * (np.eye(3) - grey) + np.sin(hue) * np.cross(np.eye(3), np.ones(3)) / 3**0.5
    saturation = 0 if random.random() < 0.07 else np.exp(random.normal(0, 0.3))
    gains = np.exp(random.normal(0, 0.1) + random.normal(0, 0.05, (3, 1)) * (saturation > 0))
    image = cv2.pow(image, np.exp(random.normal(0, 0.22)))
    image = cv2.transform(image, gains * (grey + saturation * turn))
    image += np.float32(random.uniform(-0.8, 1.5)) * (image - cv2.GaussianBlur(image, (5, 5), 1.0))
    noise = random.standard_normal((*image.shape[:2], 1), np.float32)
    return np.clip((image + noise * np.float32(random.random() * 0.02)) * 255, 0, 255)


def _cut(
    scene: RoofScene,
    tile: int,
    centre: np.ndarray,
    random: np.random.Generator,
    at: np.ndarray | float = CROP / 2,
    scale: float = 1.0,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the colours and labels of a crop in which a tile's `centre` lies `at` a point."""
    zoom = scale * np.exp(random.uniform(*np.log(_ZOOMS)))
    linear = cv2.getRotationMatrix2D((0, 0), random.uniform(0, 360), zoom)[:, :2]
    linear[0] *= random.choice([-1, 1])
    matrix, size = np.column_stack([linear, at - linear @ centre]), (CROP, CROP)
    colour = cv2.warpAffine(scene.colour[tile], matrix, size, borderMode=cv2.BORDER_REFLECT)
    labels = cv2.warpAffine(
        scene.labels[tile], matrix, size, None, cv2.INTER_NEAREST, cv2.BORDER_REFLECT
    )
    return colour.astype(np.float32), labels


def _blend(colour: np.ndarray, paint: np.ndarray, cells: np.ndarray, softness: float) -> None:
    colour += (paint - colour) * cv2.GaussianBlur(cells.astype(np.float32), (0, 0), softness)[
        ..., None
    ]


def make_targets(labels: np.ndarray, known: np.ndarray) -> np.ndarray:
    """A core keeps a pixel from the ground and two from another roof. Narrow gaps weigh more."""
    roof = labels > 0
    lowest = cv2.erode(labels - np.uint16(1), _DISC)  # the ground wraps round to the highest
    alone = cv2.dilate(labels, _DISC) - np.uint16(1) == lowest
    core = cv2.erode(roof.view(np.uint8), _SQUARE) & alone
    gaps = cv2.morphologyEx(core, cv2.MORPH_BLACKHAT, np.ones((9, 9), np.uint8))
    return np.dstack([roof, core, known * (1 + 2.5 * gaps)]).astype(np.float32)


def _weigh_places(scene: RoofScene) -> np.ndarray:
    green = scene.colour[:, _CELL // 2 :: _CELL, _CELL // 2 :: _CELL, 1].astype(float)
    built = scene.labels[:, _CELL // 2 :: _CELL, _CELL // 2 :: _CELL] > 0
    busy = abs(np.diff(green, axis=2, append=green[..., -1:])).clip(0, 30)
    return _AT_ROOFS * built / built.sum() + (1 - _AT_ROOFS) * busy / busy.sum()


def _list_roofs(scene: RoofScene, least_pixels: int) -> list[_Roof]:
    """Return the roofs that lie wholly within a tile, and whose box has so many pixels."""
    roofs = []
    for tile, labels in enumerate(scene.labels):
        for label, box in enumerate(ndimage.find_objects(labels), 1):
            inner = box and all(side.start > 0 and side.stop < TILE for side in box)
            if inner and labels[box].size >= least_pixels:
                row, col = ((side.start + side.stop) / 2 for side in box)
                roofs.append(_Roof(scene, tile, label, (col, row)))
    return roofs
