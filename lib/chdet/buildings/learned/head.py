"""Fit a small classifier on the roof network's features, which stay as they are."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from sklearn.neural_network import MLPClassifier

from chdet.buildings import network
from chdet.buildings.learned.patches import KNOWN, TrainingPatch
from chdet.core.progress import NO_PROGRESS, Progress
from chdet.parallel.tiling import run_tiles

_VIEWS, _SIDE, _CELLS = 480, 128, 320  # crops, their pixels across, and the cells taken of each
_ZOOM = 0.15  # the spread of its logarithm
_REPAINTED = 0.4
_UNITS, _BATCH, _STEPS_AT_ONCE = 48, 512, 50
_LIFT = 0.55  # of the log odds, since the guessed truth of the patches is doubtful on purpose


@dataclass(frozen=True)
class Head:
    """One hidden layer, whose weights are split by the network's outputs."""

    hidden: Sequence[np.ndarray]
    hidden_bias: np.ndarray
    output: np.ndarray
    output_bias: np.ndarray

    def log_odds(self, colour: np.ndarray) -> np.ndarray:
        """Take the place of `network.log_odds`."""
        levels = network.features(colour)
        total = levels[-1] @ self.hidden[-1] + self.hidden_bias
        for level, weights in zip(levels[-2::-1], self.hidden[-2::-1], strict=True):
            total = _resized(total, level)
            total += level @ weights
        return np.maximum(total, 0, out=total) @ self.output + self.output_bias


def fit_head(
    patches: Sequence[TrainingPatch],
    steps: int,
    seed: int = 0,
    workers: int = 1,
    progress: Progress = NO_PROGRESS,
) -> Head:
    """Return the head after so many steps of Adam, the same for any number of workers."""
    crops, views = _Crops(patches), min(_VIEWS, steps)
    seeds = (np.random.default_rng([seed, view]) for view in range(views))
    samples = []
    for sample in run_tiles(crops.sample_cells, seeds, workers):
        samples.append(sample)
        progress(len(samples), 1.1 * views)
    table = np.concatenate(samples)
    features, truth = table[:, :-2], table[:, -2:]
    mean, spread = features.mean(axis=0), features.std(axis=0)
    spread += 0.1 * spread.mean()
    random = np.random.default_rng(seed)
    model = MLPClassifier(
        (_UNITS,), alpha=0.05, batch_size=_BATCH, learning_rate_init=0.002, random_state=seed
    )
    for done in range(0, steps, _STEPS_AT_ONCE):
        rows = random.integers(len(table), size=_BATCH * min(_STEPS_AT_ONCE, steps - done))
        # A guessed truth is a probability, and the classifier takes only yes or no.
        drawn = truth[rows] > random.random((len(rows), 1))
        model.partial_fit((features[rows] - mean) / spread, drawn, classes=[0, 1])
    progress(1, 1)
    hidden = model.coefs_[0] / spread[:, None]
    depths = [level.shape[2] for level in network.features(np.zeros((16, 16, 3)))]
    return Head(
        np.split(hidden, np.cumsum(depths[:-1])),
        model.intercepts_[0] - mean @ hidden,
        model.coefs_[1],
        model.intercepts_[1] + _LIFT,
    )


def _resized(bands: np.ndarray, like: np.ndarray) -> np.ndarray:
    return bands if len(bands) == len(like) else cv2.resize(bands, like.shape[1::-1])


class _Crops:
    """Random crops, turned, mirrored and relit; nearly half lie on examples."""

    def __init__(self, patches: Sequence[TrainingPatch]) -> None:
        self.patches = patches
        cells = [patch.truth[4::8, 4::8].astype(float) for patch in patches]
        self.places = np.concatenate(
            [np.insert(np.argwhere(c[..., 0] >= 0) * 8 + 4, 0, i, 1) for i, c in enumerate(cells)]
        )
        roof, _core, weight = np.concatenate([c.reshape(-1, 3) for c in cells]).T
        known = weight >= KNOWN
        kinds = ((known & (roof > 0), 0.45), (known, 0.35), (weight > 0, 0.2))
        probabilities = sum(share * cells / max(cells.sum(), 1) for cells, share in kinds)
        self.cumulative = np.cumsum(probabilities)

    def sample_cells(self, random: np.random.Generator) -> np.ndarray:
        """Return rows of features, then roof and core, for cells of one crop drawn by weight."""
        colour, truth = self._draw(random)
        levels = network.features(colour)
        truth = cv2.resize(truth, levels[0].shape[1::-1], interpolation=cv2.INTER_AREA)
        weights = truth[..., 2].ravel().astype(float)
        cells = random.choice(len(weights), _CELLS, p=weights / weights.sum())
        bands = [*(_resized(level, truth) for level in levels), truth[..., :2]]
        return np.hstack([band.reshape(len(weights), -1)[cells] for band in bands])

    def _draw(self, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        chosen = np.searchsorted(self.cumulative, random.random() * self.cumulative[-1])
        index, row, col = self.places[chosen].tolist()
        centre = np.array([col, row]) + random.uniform(-16, 16, 2)
        angle = random.uniform(0, 360)
        matrix = cv2.getRotationMatrix2D(centre.tolist(), angle, np.exp(random.normal(0, _ZOOM)))
        matrix[:, 2] += _SIDE / 2 - centre
        if random.random() < 0.5:
            matrix[0] = (0, 0, _SIDE - 1) - matrix[0]
        patch, size = self.patches[index], (_SIDE, _SIDE)
        colour = cv2.warpAffine(patch.colour, matrix, size, borderMode=cv2.BORDER_REFLECT)
        truth = cv2.warpAffine(patch.truth, matrix, size).astype(np.float32) / 255
        if random.random() < _REPAINTED:
            # Other roofs have other colours, and the hardest are as grey as a yard.
            grey = colour.mean(axis=2, keepdims=True)
            paint = (grey + random.random() * (colour - grey)) * random.uniform(0.45, 1.2)
            colour = colour + (paint - colour) * truth[..., :1]
        gain = np.exp(random.normal(0, 0.12) + random.normal(0, 0.03, 3))
        return np.clip(colour * gain + random.normal(0, 6), 0, 255), truth
