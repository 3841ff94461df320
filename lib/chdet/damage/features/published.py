"""The grey levels and edges that the published features are measured on."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from chdet.damage.features.contour import UNSEEN
from chdet.damage.features.settings import FeatureSettings
from chdet.imagery.edges import gradients, oriented_edges
from chdet.imagery.fourier import filter_plain, smallest_positive
from chdet.imagery.holes import fill_nulls
from chdet.imagery.radiometry import Levels, grey
from chdet.imagery.source import Patch

SAMPLE_MARGIN = 16  # pixels of each sample that only feed the filter
DARKEST = 1 / 512  # of the bright level: floats come arbitrarily close to zero


@dataclass(frozen=True)
class Stretch:
    """Found once per scene, so that every tile is treated alike."""

    zero: float
    floor: float
    low: float
    high: float
    edge_threshold: float


def scene_stretch(samples: Sequence[Patch], levels: Levels, settings: FeatureSettings) -> Stretch:
    """Return the stretch and the edge threshold from samples around the footprints."""
    positive = min(smallest_positive(grey(p.cells)[p.valid] - levels.zero) for p in samples)
    floor = max(positive, DARKEST * (levels.bright - levels.zero))
    inner = np.s_[SAMPLE_MARGIN:-SAMPLE_MARGIN, SAMPLE_MARGIN:-SAMPLE_MARGIN]
    evened = [_evened(patch, levels.zero, floor, settings) for patch in samples]
    values = np.concatenate(
        [e[inner][p.valid[inner]] for e, p in zip(evened, samples, strict=True)]
    )
    low, high = np.percentile(values, [settings.stretch, 100 - settings.stretch]).tolist()
    if high <= low:
        low, high = float(values.min()), float(values.max()) + 1e-6
    threshold = settings.edge_threshold
    if threshold is None:
        strengths = [
            cv2.magnitude(*gradients(_stretched(e, low, high), settings.sigma))[inner][
                p.valid[inner]
            ]
            for e, p in zip(evened, samples, strict=True)
        ]
        threshold = max(
            float(np.percentile(np.concatenate(strengths), settings.edge_percentile)), 1
        )
    return Stretch(levels.zero, floor, low, high, threshold)


def grey_levels(patch: Patch, stretch: Stretch, settings: FeatureSettings) -> np.ndarray:
    """Return the filtered image as uint8."""
    evened = _evened(patch, stretch.zero, stretch.floor, settings)
    return _stretched(evened, stretch.low, stretch.high)


def edge_map(
    image: np.ndarray, valid: np.ndarray, stretch: Stretch, settings: FeatureSettings
) -> np.ndarray:
    high = stretch.edge_threshold
    edges = oriented_edges(image, settings.low_ratio * high, high, settings.sigma)
    if not valid.all():
        edges[~valid] = UNSEEN
    return edges


def _evened(patch: Patch, zero: float, floor: float, settings: FeatureSettings) -> np.ndarray:
    image = grey(patch.cells)
    if settings.lighting:
        image -= np.float32(zero)
        np.log(np.maximum(image, np.float32(floor), out=image), out=image)
    if not patch.valid.all():
        image = fill_nulls(image, ~patch.valid)
    return np.exp(filter_plain(image, settings.lighting)) if settings.lighting else image


def _stretched(image: np.ndarray, low: float, high: float) -> np.ndarray:
    gain = 255 / (high - low)
    return cv2.convertScaleAbs(np.maximum(image, np.float32(low)), None, gain, -low * gain)
