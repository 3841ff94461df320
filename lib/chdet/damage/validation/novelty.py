"""How far a scene lies from all that the built-in model was fitted on."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from chdet.damage.models.builtin import Builtin

FEWEST, MOST = 20, 20_000  # buildings
# Standard deviations of the training data, in the root mean square. Real scenes reach 0.5 and 0.7.
FAR_FOR_NETWORK, FAR_FOR_APPEARANCE = 1.0, 1.3
CLIP = 6


def unfamiliar_share(model: Builtin, features: Mapping[str, np.ndarray]) -> float | None:
    """Return the share of the buildings that lie far out, in the direction of the scene's mean.

    Single buildings are odd in every scene. Noise, blur or another kind of sensor moves them all
    the same way.
    """
    shares = []
    for scores in _standard_scores(model, features):
        scores = scores[np.isfinite(scores).all(1)].clip(-CLIP, CLIP)
        if len(scores) >= FEWEST:
            mean = scores.mean(0)
            along = scores @ mean / (np.linalg.norm(mean) * np.sqrt(len(mean)) + 1e-12)
            shares.append(round(float(np.mean(along > 1)), 3))
    return max(shares, default=None)


def _standard_scores(model: Builtin, features: Mapping[str, np.ndarray]) -> Iterator[np.ndarray]:
    def matrix(names: list[str]) -> np.ndarray:
        return np.column_stack([features[n][:: len(features[n]) // MOST + 1] for n in names])

    # The network's columns have a mean of 0 and a spread of 1 over its training chips.
    if model.fusion and (names := [name for name in features if re.fullmatch(r"cnn_\d+", name)]):
        yield matrix(names) / FAR_FOR_NETWORK
    single = [n for n in model.networks if all(name.startswith("a_") for name in n.columns)]
    for network in sorted(single, key=lambda n: -n.quality)[:1]:
        yield (matrix(list(network.columns)) - network.mean) / network.spread / FAR_FOR_APPEARANCE
