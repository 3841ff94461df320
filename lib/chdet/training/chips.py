"""Draw training chips: balanced over events, with loose footprints, and as other sensors see."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from chdet.damage.features import cnn
from chdet.damage.features.cnn import SIZE
from chdet.damage.models.builtin import RESOLUTION
from chdet.damage.models.fusion import PREVALENCE
from chdet.training import painting
from chdet.training.examples import AFTER, BEFORE, EMPTY, Crop, Crops
from chdet.training.painting import Random

STANDING, DESTROYED, BARE = range(3)
BARE_GROUND = 0.05  # of the destroyed
PAINTED = 0.18
BOXES, POINTS = 0.25, 0.08
POINT_RADIUS = 10  # pixels


class LabelledCrops(NamedTuple):
    crops: Crops
    targets: np.ndarray
    events: np.ndarray
    context: float
    """Metres around each building that are its true surroundings."""


class ChipSampler:
    """An event's weight grows with the root of its buildings, so that no large one rules."""

    def __init__(self, scenes: Sequence[LabelledCrops]) -> None:
        self._scenes = scenes
        pools: list[dict[tuple[str, int], list[np.ndarray]]] = [{}, {}, {}]
        for number, (crops, targets, events, context) in enumerate(scenes):
            target, origin, event = targets[crops.rows], crops.origins, events[crops.rows]
            members = (
                (origin == AFTER) & (target == 0) | (origin == BEFORE),
                (origin == AFTER) & (target == 1),
                (origin == EMPTY) & (target == 0) & np.isinf(context),
            )
            for pool, member in zip(pools, members, strict=True):
                for key in sorted(set(zip(event[member], origin[member], strict=True))):
                    own = np.flatnonzero(member & (event == key[0]) & (origin == key[1]))
                    pool.setdefault(key, []).append(
                        np.column_stack([np.full(len(own), number), own])
                    )
        self._pools = [[np.concatenate(parts) for parts in pool.values()] for pool in pools]
        self._odds = []
        for pool, joined in zip(pools, self._pools, strict=True):
            earlier = np.array([origin == BEFORE for _event, origin in pool], bool)
            self._odds.append(np.cumsum(np.sqrt([*map(len, joined)]) * np.where(earlier, 0.5, 1)))

    def draw(self, random: Random) -> tuple[np.ndarray, bool]:
        """Return an input of the network, and whether it shows a destroyed building."""
        destroyed, painted = random.random() < PREVALENCE, random.random() < PAINTED
        kind = STANDING if painted or not destroyed else DESTROYED
        if kind == DESTROYED and self._pools[BARE] and random.random() < BARE_GROUND:
            kind = BARE
        crop, context = self._pick(random, kind)
        turn = painting.rotation(random) * np.exp(random.normal(0, 0.06, 2))
        middle = crop.corners.mean(0)
        outline = (crop.corners - middle) @ np.linalg.inv(turn).T
        footprint = _loosen(random, outline)
        centre, width = cnn.frame_of(footprint)
        step = width / SIZE * np.exp(random.normal(0, 0.15))
        chip = _cut(crop, middle + turn @ centre, turn * step)
        footprint, outline = ((xy - centre) / step + SIZE / 2 for xy in (footprint, outline))
        roof = cnn.mask_of(outline)
        if np.isfinite(context):
            chip = self._replace_surroundings(random, chip, roof, context / RESOLUTION / step, step)
        if painted:
            chip = self._paint(random, chip, roof, outline, step, destroyed)
        chip = _add_shadows(random, chip, roof, step, destroyed)
        chip = _change_sensor(random, chip, step)
        return cnn.network_input(
            chip / np.float32(crop.contrast), cnn.mask_of(footprint)
        ), destroyed

    def _pick(self, random: Random, kind: int) -> tuple[Crop, float]:
        odds = self._odds[kind]
        pool = self._pools[kind][np.searchsorted(odds, random.random() * odds[-1])]
        # Most ruins in the data are sheds, and the network must not learn that small means gone.
        tries = 3 if random.random() < (0.24 if kind == STANDING else 0.6) else 1
        drawn = pool[random.integers(len(pool), size=tries)].tolist()
        scene, number = max(drawn, key=lambda pair: self._scenes[pair[0]].crops.areas[pair[1]])
        return self._scenes[scene].crops[number], self._scenes[scene].context

    def _replace_surroundings(
        self, random: Random, chip: np.ndarray, roof: np.ndarray, reach: float, step: float
    ) -> np.ndarray:
        other = self._pick(random, STANDING)[0]
        centre = other.corners.mean(0) + random.normal(0, 15, 2)
        ground = _cut(other, centre, painting.rotation(random) * step)
        ground *= np.abs(painting.mean_colour(chip) / painting.mean_colour(ground)) ** 0.75
        distance = cv2.distanceTransform((1 - roof).astype(np.uint8), cv2.DIST_L2, 3)
        return painting.blend(ground, chip, np.clip(reach - distance, 0, 1).astype(np.float32))

    def _paint(
        self,
        random: Random,
        chip: np.ndarray,
        roof: np.ndarray,
        outline: np.ndarray,
        step: float,
        destroyed: bool,
    ) -> np.ndarray:
        """Both classes get paint and rubble, so that neither of the two gives the class away."""
        if not destroyed and random.random() < 0.3:
            beside = painting.rotation(random)[0] * (np.ptp(outline, axis=0).max() + 4)
            ruin = painting.heap(
                random, chip, self._rubble(random, step), painting.move(roof, beside)
            )
            chip = painting.blend(ruin, chip, cv2.dilate(roof, None))
        if random.random() < (0.15 if destroyed else 0.5):
            chip = painting.flat_roof(random, chip, outline, step)
        if destroyed:
            chip = painting.heap(
                random, chip, self._rubble(random, step), roof, random.random() < 0.4
            )
        return chip

    def _rubble(self, random: Random, step: float) -> np.ndarray:
        if random.random() < 0.5:
            return painting.drawn_rubble(random, step)
        ruin = self._pick(random, DESTROYED)[0]
        step = min(step * random.uniform(1, 1.5), np.ptp(ruin.corners, axis=0).max() / 22)
        chip = _cut(ruin, ruin.corners.mean(0), painting.rotation(random) * step)
        return painting.sharpen(chip, random.uniform(0, 2), 1.2)


def _cut(crop: Crop, centre: np.ndarray, steps: np.ndarray) -> np.ndarray:
    chip = cnn.cut_chip(crop.pixels, centre * crop.scale, steps * crop.scale)
    return chip.astype(np.float32) / 255


def _loosen(random: Random, outline: np.ndarray) -> np.ndarray:
    """Return the footprint that a user might have: the outline, a box or a point, a little off."""
    low, high, draw = outline.min(0), outline.max(0), random.random()
    if draw < BOXES + POINTS:
        if draw < BOXES:
            (left, top), (right, bottom) = (
                low - random.uniform(0, 3, 2),
                high + random.uniform(0, 3, 2),
            )
            ring = np.array([(left, top), (right, top), (right, bottom), (left, bottom)])
        else:
            angles = np.arange(16) * np.pi / 8
            ring = (low + high) / 2 + POINT_RADIUS * np.column_stack(
                [np.cos(angles), np.sin(angles)]
            )
        outline = np.stack([ring, np.roll(ring, -1, 0)], 1).reshape(-1, 2)
    # A tall building is a large one, and leans far.
    lean = max(0.12 * (high - low).max(), 1) if random.random() < 0.4 else 1
    return outline + random.normal(0, lean, 2)


def _add_shadows(
    random: Random, chip: np.ndarray, roof: np.ndarray, step: float, destroyed: bool
) -> np.ndarray:
    draw = random.random()
    if draw < 0.15:  # a neighbour's
        corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * random.uniform(5, 22, 2)
        shadow = painting.convex_mask(
            random.uniform(0, SIZE, 2) + corners @ painting.rotation(random)
        )
        return painting.shade(random, chip, shadow)
    if draw < 0.3 and not destroyed:  # its own
        sun = random.normal(0, 7, 2) / step
        shadow = np.maximum(painting.move(roof, sun), painting.move(roof, sun / 2)) * (1 - roof)
        return painting.shade(random, chip, shadow)
    if draw < 0.34 and not destroyed:  # to lie in the dark is no sign of damage
        shadow = cv2.dilate(roof, None, iterations=int(random.integers(1, 20)))
        return painting.shade(random, painting.shade(random, chip, shadow), 0.7 * shadow)
    return chip


def _change_sensor(random: Random, chip: np.ndarray, step: float) -> np.ndarray:
    """Vary colour, gamma, sharpness, haze and noise."""
    grey = cv2.transform(chip, np.full((3, 3), 1 / 3))
    saturation = 0 if random.random() < 0.12 else np.exp(random.normal(0.1, 0.35))
    chip = grey + (chip - grey) * np.float32(saturation)
    if random.random() < 0.2:
        chip = chip[..., random.permutation(3)]
    gains = np.exp(random.normal(0, 0.06, 3) + random.normal(0, 0.2)).astype(np.float32)
    chip = cv2.pow(np.clip(chip * gains, 1e-3, 1.2), float(np.exp(random.normal(0, 0.3))))
    draw = random.random()
    if draw < 0.12:
        chip = cv2.GaussianBlur(chip, (0, 0), random.uniform(1, 2.2) / step)
    elif draw < 0.38:
        chip = cv2.GaussianBlur(chip, (0, 0), random.uniform(0.4, 1.3) / min(step, 1.3))
    elif draw < 0.65:
        chip = painting.sharpen(chip, random.uniform(0.5, 3), random.uniform(0.8, 1.6))
    if random.random() < 0.2:
        chip = (
            chip * np.float32(random.uniform(0.3, 0.8))
            + 0.015 * painting.noise(random, 3)[..., None]
        )
    if random.random() < 0.5:
        grain = painting.noise(random, int(random.integers(32, SIZE + 1)))
        chip = chip + np.float32(random.uniform(0, 0.15) * chip.std()) * grain[..., None]
    if random.random() < 0.05:  # the border of an image
        chip[:, : random.integers(SIZE // 4)] = painting.mean_colour(chip) * random.integers(2)
    return chip.astype(np.float32, copy=False)
