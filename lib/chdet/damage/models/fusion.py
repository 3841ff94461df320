"""Join the damage network with the other features, and check the result on the before image.

docs/method.md gives the reasons. The constants are stored in model files, so that a saved model
keeps its predictions.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chdet.damage.models.classic import sigmoid
from chdet.damage.models.neighbourhood import logit
from chdet.damage.models.records import stored_as

Features = Mapping[str, np.ndarray]
PREVALENCE = 0.35  # of destroyed among the chips that the network is trained on
COLUMNS = ("cnn", "cnn_before", "outlined")
WALL_COLUMN = re.compile(r"[ad]_(out_\w+|wall\w*|rim)")
STEADY = 20  # buildings: in a smaller scene, what is measured over the scene says little
FEWEST_CONTROLS = 50
USUAL_AREA, SIZE_LIMITS = 200, (-0.5, 1.3)  # square metres; the logarithm of the ratio to that


class Control(NamedTuple):
    """What the model calls destroyed in the before image, where nothing is."""

    buildings: int
    false_alarms: float
    shift: float
    """Of the log odds; never above 0."""
    corrected: float


@stored_as("Fusion", "cnn handmade size sure ravaged ordinary alarms most_control steepness")
@dataclass(frozen=True)
class Fusion:
    cnn: str
    """The fingerprint of the network."""
    handmade: float = 0.45
    """The weight of the other features."""
    size: float = 0.7
    """Log odds for an e-fold area. Most ruins in the training data are small."""
    sure: float = 2.0
    ravaged: float = 0.15
    """The log odds of a sure ruin, and the share of those from which the scene's odds are even."""
    ordinary: float = -3.4
    """The log odds of the median building of an easy scene."""
    alarms: float = 0.02
    """The share of false alarms past which the before image lowers the odds."""
    most_control: float = 2.0
    steepness: float = 2.0
    """Of the log odds of the buildings that seem to stand."""

    def logits(self, features: Features, others: np.ndarray) -> np.ndarray:
        """Return log odds at even odds. `others` are those of the other features, or NaN."""
        network = features["cnn"] - logit(PREVALENCE)
        gap = others - network
        if count := np.count_nonzero(~np.isnan(gap)):
            # Outlines that fit badly make a whole scene look ruined, but still order its buildings.
            gap -= max(np.nanmedian(gap), 0) * count / (count + STEADY)
        size = np.clip(features.get("a_size", np.nan) - np.log(USUAL_AREA), *SIZE_LIMITS)
        return network + self.handmade * np.nan_to_num(gap) + self.size * np.nan_to_num(size)

    def scene_shift(self, logits: np.ndarray) -> float:
        """Return what the scene says of the odds of each of its buildings.

        Unless many are sure ruins, the worse the ordinary building looks, the more of the doubtful
        ones are false alarms.
        """
        sure = sigmoid(2 * (logits - self.sure)).sum() + STEADY * PREVALENCE
        by_ruins = float(logit(sure / (len(logits) + STEADY)) - logit(self.ravaged))
        by_bulk = -float(np.clip(np.median(logits) - self.ordinary, 0, 2.4)) / 2
        return min(max(by_ruins, by_bulk), 0)

    def control(self, before: np.ndarray) -> Control | None:
        """`before` are the final log odds in the before image."""
        if len(before := before[~np.isnan(before)]) < FEWEST_CONTROLS:
            return None
        shift = 0.0 - float(np.clip(np.quantile(before, 1 - self.alarms), 0, self.most_control))
        shares = (round(float(np.mean(before + s > 0)), 4) for s in (0, shift))
        return Control(len(before), next(shares), round(shift, 3), next(shares))

    def calibrate(self, logits: np.ndarray) -> np.ndarray:
        return np.where(logits < 0, self.steepness * logits, logits)


def before_features(features: Features) -> dict[str, np.ndarray]:
    """Return the features that the before image alone would give."""
    before = {"cnn": features["cnn_before"]}
    for name, values in features.items():
        if name in ("outlined", "a_size", "a_slim", "a_wall_n"):
            before[name] = values
        elif name.startswith("a_") and (change := f"d_{name[2:]}") in features:
            before[name] = values - features[change]
    return before
