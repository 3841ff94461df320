"""The built-in model: small networks that serve every combination of features."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from chdet.core.batches import in_batches
from chdet.core.errors import InputError
from chdet.core.weights import CARD, SHIPPED, network_fingerprint, read_card
from chdet.damage.models import fusion, records
from chdet.damage.models.classic import sigmoid
from chdet.damage.models.fusion import Control, Fusion
from chdet.damage.models.neighbourhood import SPATIAL_LIMITS, Neighbourhood, logit
from chdet.damage.models.records import stored_as

FILE, EMBEDDING_FILE = "builtin.json", "embedding.json"
RESOLUTION = 0.5
CLIP = 4.0  # standard deviations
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

    def logits(self, values: np.ndarray, loose: np.ndarray | None = None) -> np.ndarray:
        """`loose` marks the rows whose footprint is no outline, so that its walls say nothing."""
        inputs = np.clip((values - self.mean) / self.spread, -CLIP, CLIP)
        if loose is not None:
            walls = np.array([bool(fusion.WALL_COLUMN.fullmatch(name)) for name in self.columns])
            inputs[loose[:, None] & walls] = 0
        inputs = np.column_stack([inputs, np.ones(len(inputs))])
        return inputs @ self.linear + np.maximum(inputs @ self.hidden, 0) @ self.output


@stored_as("Builtin", "networks projection fusion")
@dataclass(frozen=True)
class Builtin:
    networks: tuple[Network, ...]
    projection: str
    """The name of the projection whose embedding columns it knows."""
    fusion: Fusion | None = None
    """How the damage network joins in. A model file of version 1 has none."""

    @property
    def columns(self) -> set[str]:
        handmade = {name for network in self.networks for name in network.columns}
        return handmade | set(fusion.COLUMNS if self.fusion else ())

    @property
    def weak(self) -> bool:
        """Whether it has only contour and texture to go on."""
        return not self.fusion and all(network.family == "published" for network in self.networks)

    def usable_with(self, columns: Mapping[str, np.ndarray]) -> Builtin:
        """Return the model less the networks that these columns cannot feed."""
        usable = (n for n in self.networks if all(name in columns for name in n.columns))
        return replace(
            self, networks=tuple(usable), fusion=self.fusion if "cnn" in columns else None
        )

    def own_logits(
        self, features: Mapping[str, np.ndarray], caution: float = CAUTION
    ) -> np.ndarray:
        """Return log odds at even odds, from the best networks that each building can feed.

        Appearance and embedding are fooled by different things, so each has its own network,
        and `caution` is the weight of the one that sees less damage.
        """
        looks, neural = (self._best(family, features) for family in ("appearance", "embedding"))
        both = caution * np.minimum(looks, neural) + (1 - caution) * np.maximum(looks, neural)
        for fallback in (looks, neural):
            both = np.where(np.isnan(both), fallback, both)
        if self.fusion and "cnn" in features:
            return self.fusion.logits(features, both)
        return np.where(np.isnan(both), self._best("published", features), both)

    def _best(self, family: str, features: Mapping[str, np.ndarray]) -> np.ndarray:
        logits = np.full(len(next(iter(features.values()))), np.nan)
        networks = (n for n in self.usable_with(features).networks if n.family == family)
        outlined = features.get("outlined") if self.fusion else None
        for network in sorted(networks, key=lambda n: -n.quality):
            for rows in in_batches(np.flatnonzero(np.isnan(logits))):
                values = np.column_stack([features[name][rows] for name in network.columns])
                loose = None if outlined is None else outlined[rows] == 0
                logits[rows] = network.logits(values, loose) - logit(network.prevalence)
        return logits

    def probability(
        self, features: Mapping[str, np.ndarray], centres: np.ndarray, smoothing: float = 1.0
    ) -> np.ndarray:
        """Return each building's probability of destroyed, or NaN. Centres are in metres."""
        own = self.own_logits(features)
        known = ~np.isnan(own)
        if known.any():
            usable, control = self.usable_with(features), self.control(features, own)
            around, shift = Neighbourhood(centres[known]), control.shift if control else 0
            own[known] = usable.in_scene(own[known], around, smoothing, shift)
        return sigmoid(own)

    def control(self, features: Mapping[str, np.ndarray], own: np.ndarray) -> Control | None:
        """Judge the before image at the odds of the after image, whose `own_logits` are given."""
        if not (self.fusion and {"cnn", "cnn_before"} <= features.keys()) or np.isnan(own).all():
            return None
        before = self.own_logits(fusion.before_features(features))
        return self.fusion.control(before + self.fusion.scene_shift(own[~np.isnan(own)]))

    def in_scene(
        self, own: np.ndarray, around: Neighbourhood, smoothing: float, shift: float = 0
    ) -> np.ndarray:
        """Move log odds partway to the scene's own prevalence, and toward the neighbours."""
        if self.fusion and len(own):
            logits = own + self.fusion.scene_shift(own) + shift
        else:
            # Weak evidence never outweighs a low prevalence, and would call a ruined town intact.
            logits = own if self.weak else self._toward_prevalence(own)
        spatial_prior = np.clip(SPATIAL * around.spatial_prior(sigmoid(logits)), *SPATIAL_LIMITS)
        logits = logits + smoothing * spatial_prior
        return self.fusion.calibrate(logits) if self.fusion else logits

    def _toward_prevalence(self, own: np.ndarray) -> np.ndarray:
        usual = float(np.mean([network.prevalence for network in self.networks]))
        logits, shift = own + logit(usual), 0.0
        for _round in range(12):
            count = sigmoid(logits + shift).sum() + STEADY_PREVALENCE * usual
            prevalence = count / (len(own) + STEADY_PREVALENCE)
            shift = max(PREVALENCE_TRUST * float(logit(prevalence) - logit(usual)), LEAST_SHIFT)
        return logits + shift


def load(weights: Path = SHIPPED) -> Builtin:
    """Return the model of a folder of weights."""
    read_card(weights)
    return _load(weights, network_fingerprint(weights), (weights / CARD).stat().st_mtime_ns)


@functools.lru_cache(maxsize=4)
def _load(weights: Path, cnn: str, modified: int) -> Builtin:
    def read(name: str) -> Builtin:
        try:
            return records.loads((weights / name).read_text(encoding="utf-8"), Builtin)
        except (OSError, ValueError, TypeError):
            raise InputError(
                f"Cannot read {weights / name}. Copy the whole folder again."
            ) from None

    handmade = read(FILE)
    neural = read(EMBEDDING_FILE) if (weights / EMBEDDING_FILE).exists() else Builtin((), "")
    return Builtin(handmade.networks + neural.networks, neural.projection, Fusion(cnn))
