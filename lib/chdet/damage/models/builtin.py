"""The built-in model: small networks that serve every combination of features."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from chdet.core.weights import SHIPPED
from chdet.damage.models import records
from chdet.damage.models.classic import sigmoid
from chdet.damage.models.neighbourhood import SPATIAL_LIMITS, Neighbourhood, logit
from chdet.damage.models.records import stored_as

FILE, EMBEDDING_FILE = "builtin.json", "embedding.json"
RESOLUTION = 0.5
CLIP = 4.0  # standard deviations
FAMILIES = ("appearance", "embedding", "published")
CAUTION = 0.7
SPATIAL = 0.3
PREVALENCE_TRUST = 0.45  # a full correction for the scene's prevalence feeds on its own errors
LEAST_SHIFT = -1.5  # log odds
STEADY_PREVALENCE = 20  # buildings: in a smaller scene the prevalence says little


@stored_as("Network", "family columns mean spread linear hidden output share quality")
@dataclass(frozen=True)
class Network:
    """A linear model with one layer of ReLUs beside it."""

    family: str
    columns: tuple[str, ...]
    mean: np.ndarray
    spread: np.ndarray
    linear: np.ndarray
    hidden: np.ndarray
    """(columns + 1, units); like `linear`, it ends with the bias."""
    output: np.ndarray
    prevalence: float
    """Of destroyed, in what it was fitted on."""
    quality: float
    """The higher one is used, where several of a family could be."""

    def logits(self, values: np.ndarray) -> np.ndarray:
        inputs = np.clip((values - self.mean) / self.spread, -CLIP, CLIP)
        inputs = np.column_stack([inputs, np.ones(len(inputs))])
        return inputs @ self.linear + np.maximum(inputs @ self.hidden, 0) @ self.output


@stored_as("Builtin", "networks projection fusion")
@dataclass(frozen=True)
class Builtin:
    networks: tuple[Network, ...]
    projection: str
    """The name of the projection whose embedding columns it knows."""
    fusion: None = None

    @property
    def columns(self) -> set[str]:
        return {name for network in self.networks for name in network.columns}

    @property
    def weak(self) -> bool:
        """Whether it has only contour and texture to go on."""
        return all(network.family == "published" for network in self.networks)

    def usable_with(self, columns: Mapping[str, np.ndarray]) -> Builtin:
        """Return the model less the networks that these columns cannot feed."""
        usable = (n for n in self.networks if all(name in columns for name in n.columns))
        return replace(self, networks=tuple(usable))

    def own_logits(
        self, features: Mapping[str, np.ndarray], caution: float = CAUTION
    ) -> np.ndarray:
        """Return log odds at even odds, from the best networks that each building can feed.

        Appearance and embedding are fooled by different things, so each has its own network,
        and `caution` is the weight of the one that sees less damage.
        """
        looks, neural, published = (self._best(kind, features) for kind in FAMILIES)
        both = caution * np.minimum(looks, neural) + (1 - caution) * np.maximum(looks, neural)
        for fallback in (looks, neural, published):
            both = np.where(np.isnan(both), fallback, both)
        return both

    def _best(self, family: str, features: Mapping[str, np.ndarray]) -> np.ndarray:
        logits = np.full(len(next(iter(features.values()))), np.nan)
        networks = (n for n in self.usable_with(features).networks if n.family == family)
        for network in sorted(networks, key=lambda n: -n.quality):
            rows = np.flatnonzero(np.isnan(logits))
            values = np.column_stack([features[name][rows] for name in network.columns])
            logits[rows] = network.logits(values) - logit(network.prevalence)
        return logits

    def probability(
        self, features: Mapping[str, np.ndarray], centres: np.ndarray, smoothing: float = 1.0
    ) -> np.ndarray:
        """Return each building's probability of destroyed, or NaN. Centres are in metres."""
        own = self.own_logits(features)
        known = ~np.isnan(own)
        if known.any():
            usable = self.usable_with(features)
            own[known] = usable.in_scene(own[known], Neighbourhood(centres[known]), smoothing)
        return sigmoid(own)

    def in_scene(self, own: np.ndarray, around: Neighbourhood, smoothing: float) -> np.ndarray:
        """Move log odds part of the way to the scene's own prevalence, and toward the neighbours."""
        # Weak evidence never outweighs a low prevalence, and would call a ruined town intact.
        logits = own if self.weak else self._toward_prevalence(own)
        spatial_prior = np.clip(SPATIAL * around.spatial_prior(sigmoid(logits)), *SPATIAL_LIMITS)
        return logits + smoothing * spatial_prior

    def _toward_prevalence(self, own: np.ndarray) -> np.ndarray:
        usual = float(np.mean([network.prevalence for network in self.networks]))
        logits, shift = own + logit(usual), 0.0
        for _round in range(12):
            count = sigmoid(logits + shift).sum() + STEADY_PREVALENCE * usual
            prevalence = count / (len(own) + STEADY_PREVALENCE)
            shift = max(PREVALENCE_TRUST * float(logit(prevalence) - logit(usual)), LEAST_SHIFT)
        return logits + shift


@functools.cache
def load(weights: Path = SHIPPED) -> Builtin:
    return records.loads((weights / FILE).read_text(encoding="utf-8"), Builtin)
