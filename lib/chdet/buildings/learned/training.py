"""Go on training the built-in network on the lessons of one image."""

import cv2
import numpy as np
from scipy.special import expit

from chdet.buildings import network
from chdet.buildings.learned.gradients import gradients
from chdet.buildings.learned.lessons import KNOWN, Lesson
from chdet.core.progress import NO_PROGRESS, Progress
from chdet.parallel.tiling import run_tiles

STEPS = 800
_CROP, _CROPS = 80, 3  # in each half of a step, which two threads can share
_ZOOM = (0.1, 0.28)  # mean and spread of its logarithm
_REPAINTED = 0.5
_RATE = 0.02  # of a layer's typical weight


def adapted(
    lessons: list[Lesson],
    steps: int = STEPS,
    seed: int = 0,
    workers: int = 1,
    progress: Progress = NO_PROGRESS,
) -> network.Weights:
    """Return the weights after so many steps of Adam, the same for any number of workers."""
    weights = {name: values.copy() for name, values in network.builtin_weights().items()}
    rates = {n: _RATE * (0.2 if n.endswith("bias") else float(w.std())) for n, w in weights.items()}
    means = {name: np.zeros_like(values) for name, values in weights.items()}
    squares = {name: np.zeros_like(values) for name, values in weights.items()}
    crops = _Crops(lessons)

    def slopes(key: tuple[int, int]) -> network.Weights:
        random = np.random.default_rng([seed, *key])
        drawn = zip(*(crops.draw(random) for _crop in range(_CROPS)), strict=True)
        colour, truth = map(np.concatenate, drawn)
        return gradients(colour, weights, lambda odds: _loss_slope(odds, truth))

    for step in range(1, steps + 1):
        first, second = run_tiles(slopes, [(step, 0), (step, 1)], min(workers, 2))
        pace = min(step / 20, 1 - (step - 1) / steps) * (1 - 0.99**step) ** 0.5 / (1 - 0.9**step)
        for name, values in weights.items():
            slope = first[name] + second[name]
            means[name] += 0.1 * (slope - means[name])
            squares[name] += 0.01 * (slope * slope - squares[name])
            values -= pace * rates[name] * means[name] / (np.sqrt(squares[name]) + 1e-4)
        progress(step, steps)
    return weights


def _loss_slope(odds: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The slope of the weighted cross-entropy."""
    return (expit(odds) - truth[..., :2]) * truth[..., 2:]


class _Crops:
    """Random crops, turned, mirrored and relit; nearly half lie on examples."""

    def __init__(self, lessons: list[Lesson]) -> None:
        self.lessons = lessons
        cells = [lesson.truth[4::8, 4::8].astype(float) for lesson in lessons]
        self.places = np.concatenate(
            [np.insert(np.argwhere(c[..., 0] >= 0) * 8 + 4, 0, i, 1) for i, c in enumerate(cells)]
        )
        roof, _core, weight = np.concatenate([c.reshape(-1, 3) for c in cells]).T
        known = weight >= KNOWN
        kinds = ((known & (roof > 0), 0.45), (known, 0.35), (weight > 0, 0.2))
        probabilities = sum(share * cells / max(cells.sum(), 1) for cells, share in kinds)
        self.cumulative = np.cumsum(probabilities)

    def draw(self, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        chosen = np.searchsorted(self.cumulative, random.random() * self.cumulative[-1])
        index, row, col = self.places[chosen].tolist()
        centre = np.array([col, row]) + random.uniform(-16, 16, 2)
        angle = random.uniform(0, 360)
        matrix = cv2.getRotationMatrix2D(centre.tolist(), angle, np.exp(random.normal(*_ZOOM)))
        matrix[:, 2] += _CROP / 2 - centre
        if random.random() < 0.5:
            matrix[0] = (0, 0, _CROP - 1) - matrix[0]
        lesson, size = self.lessons[index], (_CROP, _CROP)
        colour = cv2.warpAffine(lesson.colour, matrix, size, borderMode=cv2.BORDER_REFLECT)
        truth = cv2.warpAffine(lesson.truth, matrix, size)
        if random.random() < _REPAINTED:
            # Other roofs have other colours, and the hardest are as grey as a yard.
            grey = colour.mean(axis=2, keepdims=True)
            paint = (grey + random.random() * (colour - grey)) * random.uniform(0.45, 1.2)
            colour = colour + (paint - colour) * (truth[..., :1] / 255)
        gain = np.exp(random.normal(0, 0.12) + random.normal(0, 0.03, 3))
        lit = np.clip(colour * gain + random.normal(0, 6), 0, 255)
        return lit, truth.astype(np.float32) / 255
