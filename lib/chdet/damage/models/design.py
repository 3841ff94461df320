"""What the labels can put weight on: a building, its neighbours, the prior and the place.

Each block is scaled by how large we expect its weights to be, so one prior serves them all.
"""

from __future__ import annotations

import contextlib
import contextvars
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from chdet.core.batches import batches
from chdet.damage.models.builtin import CLIP, Builtin
from chdet.damage.models.classic import sigmoid
from chdet.damage.models.neighbourhood import Neighbourhood
from chdet.damage.models.records import stored_as

OWN, AROUND = 0.2, 0.05  # log odds for one standard deviation of one feature
BESIDE_NETWORK = 0.7  # its odds are a better start, from which the labels should stray less
FEW_FEATURES = 60  # among fewer, each one must carry more
PRIOR, SPATIAL, PLACE, CONSTANT = 0.2, 0.3, 1.8, 2.0
NODE_SPACING = 80.0  # metres
_STEPS = np.array([(x, y) for x in range(-1, 3) for y in range(-1, 3)])
_kept: contextvars.ContextVar[dict[str, Any]] = contextvars.ContextVar("kept")


@contextlib.contextmanager
def reuse_design(kept: dict[str, Any]) -> Iterator[None]:
    """Keep the design in `kept`, for fits of one map that differ in nothing but their labels."""
    token = _kept.set(kept)
    try:
        yield
    finally:
        _kept.reset(token)


@dataclass(frozen=True)
class DesignMatrix:
    """One row for each building that can be classified."""

    rows: np.ndarray
    dense: np.ndarray
    """Own features, the neighbours', the prior, the spatial prior, and a constant."""
    prior: np.ndarray
    """The built-in model's log odds at even odds, or zeros."""
    spatial_prior: np.ndarray
    centres: np.ndarray
    around: Neighbourhood

    def places(self, nodes: np.ndarray) -> Any:
        """Return the sparse (rows, nodes) weights of a smooth field over the map."""
        from scipy import sparse

        wanted = nodes @ (1, 1j) if len(nodes) else np.array([np.nan + 0j])

        def part(rows: slice) -> Any:
            keys, weights = _nodes_around(self.centres[rows])
            column = np.searchsorted(wanted, keys).clip(max=len(wanted) - 1)
            row, step = np.nonzero(wanted[column] == keys)
            cells = PLACE * weights[row, step], (row, column[row, step])
            return sparse.csr_matrix(cells, (len(keys), len(nodes)))

        return sparse.vstack([part(rows) for rows in batches(len(self.centres))], "csr")

    def nodes_near(self, rows: np.ndarray) -> np.ndarray:
        keys = np.unique(_nodes_around(self.centres[rows])[0])
        return np.column_stack([keys.real, keys.imag])[np.isfinite(keys)]


@stored_as("Recipe", "columns mean spread builtin smoothing")
@dataclass(frozen=True)
class Preprocessor:
    """How to make the design of any map."""

    columns: tuple[str, ...]
    mean: np.ndarray
    spread: np.ndarray
    builtin: Builtin | None
    smoothing: float

    @classmethod
    def of(
        cls, features: Mapping[str, np.ndarray], builtin: Builtin | None, smoothing: float
    ) -> Preprocessor:
        if earlier := _kept.get({}).get("preprocessor"):
            return earlier
        known = (values[np.isfinite(values)] for values in features.values())
        mean, spread = np.transpose([(v.mean(), v.std()) if len(v) else (0.0, 0.0) for v in known])
        return cls(tuple(features), mean, np.where(spread > 1e-9, spread, 1), builtin, smoothing)

    @property
    def has_network(self) -> bool:
        return bool(self.builtin and self.builtin.fusion)

    def transform(self, features: Mapping[str, np.ndarray], centres: np.ndarray) -> DesignMatrix:
        """A missing value counts as the mean, as where a before image does not reach."""
        kept = _kept.get({})
        if kept.get("preprocessor") is not self:
            kept.update(matrix=self._transform(features, centres), preprocessor=self)
        return kept["matrix"]

    def _transform(self, features: Mapping[str, np.ndarray], centres: np.ndarray) -> DesignMatrix:
        features = {name: features[name] for name in self.columns}
        if self.builtin:
            prior = self.builtin.own_logits(features, 0.5)
        else:
            prior = np.where(np.all([np.isnan(v) for v in features.values()], axis=0), np.nan, 0)
        rows, count = np.flatnonzero(~np.isnan(prior)), len(features)
        prior, around = prior[rows], Neighbourhood(centres[rows])
        scale = np.sqrt(max(FEW_FEATURES / count, 1))
        scale *= BESIDE_NETWORK if self.has_network else 1
        dense, spatial_prior = np.empty((len(rows), 2 * count + 3), order="F"), prior
        if len(rows):
            spatial_prior = self.smoothing * around.spatial_prior(sigmoid(prior - 0.7))
            for column, values in enumerate(features.values()):
                standard = (values[rows] - self.mean[column]) / self.spread[column]
                own = scale * np.nan_to_num(np.clip(standard, -CLIP, CLIP))
                dense[:, column] = OWN * own
                # A mean over neighbours varies about half as much as one building does.
                dense[:, count + column] = 2 * AROUND * self.smoothing * around.mean(own)
        dense[:, -3], dense[:, -2], dense[:, -1] = PRIOR * prior, SPATIAL * spatial_prior, CONSTANT
        places = centres[rows] if self.smoothing else np.full((len(rows), 2), np.nan)
        return DesignMatrix(rows, dense, prior, spatial_prior, places, around)


def _nodes_around(centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the 16 nodes around each centre, as complex numbers, and their weights."""
    cells = centres[:, None] / NODE_SPACING
    nodes = np.floor(cells) + _STEPS
    weights = np.exp(-((nodes - cells) ** 2).sum(2))
    return nodes @ (1, 1j), weights / np.linalg.norm(weights, axis=1, keepdims=True)
