"""Paint the synthetic town: ground, roofs, trees and rubble as a satellite would see them."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np
import shapely

SHADOW = np.array([-0.6, -0.8])  # in pixels east and south: the sun is in the south-east
SHADE = np.array([0.36, 0.4, 0.48], np.float32)
GRASS, DRY, SOIL, MUD = (78, 100, 62), (128, 126, 92), (146, 130, 108), (128, 116, 100)
ASPHALT, CONCRETE, LEAVES = (116, 116, 118), (178, 172, 162), (52, 76, 46)

Box = tuple[float, float, float, float, bool]


def noise(rng: np.random.Generator, size: int, grain: float) -> np.ndarray:
    """Return a square of smooth noise of about unit spread, with blobs `grain` pixels wide."""
    cells = int(size / grain) + 2
    coarse = rng.standard_normal((cells, cells), dtype=np.float32)
    return cv2.resize(coarse, (size, size), interpolation=cv2.INTER_CUBIC)


@dataclass(frozen=True)
class House:
    """A building in pixel coordinates. `wing` is -1 or 1 for the end that has one, else 0."""

    x: float
    y: float
    length: float
    width: float
    angle: float
    colour: np.ndarray
    wing: int
    hipped: bool

    def boxes(self) -> list[Box]:
        """Return its parts as (centre along, centre across, half length, half width, turned)."""
        main = (0.0, 0.0, self.length / 2, self.width / 2, False)
        if not self.wing:
            return [main]
        reach = self.width / 2 + 6
        return [(self.wing * (self.length / 2 - 5.5), reach / 2, 5.5, reach / 2, True), main]

    def corners(self) -> np.ndarray:
        parts = [shapely.box(u - a, v - b, u + a, v + b) for u, v, a, b, _ in self.boxes()]
        u, v = shapely.get_coordinates(shapely.union_all(parts, grid_size=0.01).simplify(0.05)).T
        cos, sin = np.cos(self.angle), np.sin(self.angle)
        return np.column_stack([self.x + u * cos - v * sin, self.y + u * sin + v * cos])

    def local(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cos, sin = np.cos(self.angle), np.sin(self.angle)
        return (x - self.x) * cos + (y - self.y) * sin, (y - self.y) * cos - (x - self.x) * sin

    def depth(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return about how far inside the outline each point lies."""
        u, v = self.local(x, y)
        depths = [np.minimum(a - abs(u - cu), b - abs(v - cv)) for cu, cv, a, b, _ in self.boxes()]
        return np.maximum.reduce(depths)


def _cover(depth: np.ndarray) -> np.ndarray:
    return np.clip(depth + 0.5, 0, 1)[..., None]


class Canvas:
    """An image of shape (rows, cols, 3) in the making."""

    def __init__(self, rng: np.random.Generator, pixels: np.ndarray) -> None:
        self.rng, self.pixels, self.size = rng, pixels, len(pixels)

    @classmethod
    def ground(cls, rng: np.random.Generator, road: np.ndarray) -> Canvas:
        size = len(road)
        canvas = cls(rng, np.full((size, size, 3), GRASS, np.float32))
        canvas._mix(DRY, 0.4 + 0.25 * noise(rng, size, 60) + 0.14 * noise(rng, size, 9))
        canvas._mix(SOIL, 0.9 * noise(rng, size, 24) + 0.3 * noise(rng, size, 5) - 0.9)
        canvas._mix(SOIL, 1.2 * cv2.blur(road.astype(np.float32), (7, 7)))
        canvas._mix(ASPHALT, road)
        grain = 0.04 * noise(rng, size, 2) + 0.03 * noise(rng, size, 6)
        canvas.pixels *= (1 + grain * (1 - 0.6 * road))[..., None]
        return canvas

    def copy(self) -> Canvas:
        return Canvas(self.rng, self.pixels.copy())

    def _mix(self, colour: tuple[int, int, int], amount: np.ndarray) -> None:
        amount = np.clip(amount, 0, 1).astype(np.float32)
        paint = np.full_like(self.pixels, colour)
        self.pixels = cv2.blendLinear(paint, self.pixels, amount, 1 - amount)

    def _patch(
        self, x: float, y: float, reach: float
    ) -> tuple[tuple[slice, slice], np.ndarray, np.ndarray]:
        rows = slice(max(int(y - reach), 0), min(int(y + reach) + 1, self.size))
        cols = slice(max(int(x - reach), 0), min(int(x + reach) + 1, self.size))
        ys, xs = np.ogrid[rows, cols]
        return (rows, cols), xs + 0.5, ys + 0.5

    def _grain(self, shape: tuple[int, ...], grain: float) -> np.ndarray:
        return noise(self.rng, max(shape[:2]), grain)[: shape[0], : shape[1]]

    def _stamp(
        self,
        where: tuple[slice, slice],
        shadow: np.ndarray,
        cover: np.ndarray,
        paint: np.ndarray,
        also: Canvas | None = None,
    ) -> None:
        kept, added = (1 - shadow * (1 - SHADE)) * (1 - cover), paint * cover
        for canvas in (self, also) if also else (self,):
            canvas.pixels[where] = canvas.pixels[where] * kept + added

    def build(self, house: House, also: Canvas | None = None) -> None:
        where, x, y = self._patch(house.x, house.y, 28)
        u, v = house.local(x, y)
        depth = house.depth(x, y)
        dx, dy = SHADOW * self.rng.uniform(3, 5.5)
        cast = np.maximum(house.depth(x - dx, y - dy), house.depth(x - dx / 2, y - dy / 2))
        sun_u, sun_v = house.local(house.x - SHADOW[0], house.y - SHADOW[1])
        light = np.ones(depth.shape)
        for cu, cv, a, b, turned in house.boxes():
            to_end, to_side = a - abs(u - cu), b - abs(v - cv)
            faces_end = (to_end < to_side) if house.hipped else np.full(depth.shape, turned)
            slope = np.where(faces_end, np.tanh(u - cu) * sun_u, np.tanh(2 * (v - cv)) * sun_v)
            light = np.where(np.minimum(to_end, to_side) > -1, 1 + 0.19 * slope, light)
        light *= 1 + 0.02 * self._grain(depth.shape, 1.5) + 0.025 * self._grain(depth.shape, 7)
        self._stamp(where, _cover(cast), _cover(depth), light[..., None] * house.colour, also)

    def tree(self, cx: float, cy: float, radius: float, also: Canvas | None = None) -> None:
        where, x, y = self._patch(cx, cy, 2 * radius + 2)
        distance = np.hypot(x - cx, y - cy)
        rough = self._grain(distance.shape, 2.5)
        dx, dy = SHADOW * radius * 0.6
        cast = radius - np.hypot(x - cx - dx, y - cy - dy) + 0.6 * rough
        sunward = -((x - cx) * SHADOW[0] + (y - cy) * SHADOW[1]) / radius
        light = (1 + 0.25 * sunward + 0.13 * rough) * self.rng.uniform(0.85, 1.25)
        crown = _cover(radius - distance + 0.8 * rough)
        self._stamp(where, 0.85 * _cover(cast), crown, light[..., None] * LEAVES, also)

    def sweep(self, hit: np.ndarray) -> None:
        """Strip the ground to mud and strew it with debris, as hard as it was hit."""
        self._mix(MUD, hit)
        streaks = 0.05 * noise(self.rng, self.size, 11) + 0.04 * noise(self.rng, self.size, 3)
        bits = noise(self.rng, self.size, 1.7)
        debris = np.where(np.abs(bits) > 1.9, 0.16 * bits, 0)
        self.pixels *= (1 + hit * (streaks + debris))[..., None]

    def ruin(self, house: House) -> None:
        """Leave a heap that spills over the outline, or ground swept nearly bare."""
        rng = self.rng
        where, x, y = self._patch(house.x, house.y, 32)
        depth = house.depth(x + rng.normal(0, 1.5), y + rng.normal(0, 1.5))
        shape = depth.shape
        spill = depth + 3.5 + 2.6 * self._grain(shape, 7)
        earth = np.array(MUD) * (1 + 0.05 * self._grain(shape, 4))[..., None]
        self._stamp(where, np.zeros(1), 0.85 * _cover(spill / 5 + 0.4), earth)
        density = rng.uniform(-1.6, -0.7) if rng.random() < 0.3 else rng.uniform(0, 1.2)
        pieces = _cover(2 * np.minimum(spill / 3, density + self._grain(shape, 3)))
        tiles = _cover(2 * self._grain(shape, 4) - 0.7)
        rubble = tiles * house.colour + (1 - tiles) * np.array(CONCRETE) * rng.uniform(0.72, 0.95)
        relief = 1 + 0.2 * self._grain(shape, 1.8) + 0.1 * self._grain(shape, 4)
        shadow = 0.55 * np.roll(pieces, (-1, -1), (0, 1))
        self._stamp(where, shadow, pieces, rubble * np.clip(relief, 0.4, 1.45)[..., None])

    def photograph(self, gain: tuple[float, float, float], haze: float) -> np.ndarray:
        """Return the image as (3, rows, cols) bytes, with the sensor's blur and noise."""
        seen = cv2.GaussianBlur(self.pixels, (5, 5), 0.65) * np.array(gain, np.float32) + haze
        seen += 1.6 * self.rng.standard_normal((self.size, self.size, 1), dtype=np.float32)
        return np.ascontiguousarray(np.moveaxis(np.clip(seen, 6, 249).astype(np.uint8), -1, 0))
