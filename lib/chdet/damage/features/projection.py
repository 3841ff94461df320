"""Bring a network's thousand numbers per roof down to a few dozen columns."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

FILE = "projection.npz"
AFTER_COLUMNS, CHANGE_COLUMNS = 28, 9
LAYER_COUNT = 3


@dataclass(frozen=True)
class Projection:
    network: str
    """The fingerprint of the weights that it is for."""
    after: np.ndarray
    change: np.ndarray

    @property
    def name(self) -> str:
        """Columns can be compared only if this is the same."""
        content = self.network.encode() + self.after.tobytes() + self.change.tobytes()
        return hashlib.sha256(content).hexdigest()[:16]

    def __call__(self, tokens: np.ndarray, before: np.ndarray | None) -> dict[str, np.ndarray]:
        groups = {"embedding": tokens @ self.after.astype(np.float32)}
        if before is not None:
            change = tokens - before
            sizes = np.log((change**2).reshape(len(change), LAYER_COUNT, -1).mean(2) + 1e-3)
            groups["embedding_change"] = np.hstack([change @ self.change.astype(np.float32), sizes])
        return groups

    def save(self, path: Path) -> None:
        np.savez(path, network=self.network, after=self.after, change=self.change)


def projection_for(network: str, width: int, weights: Path) -> Projection:
    """Return the projection that was fitted for a network, or else a fixed random one."""
    if (weights / FILE).exists():
        with np.load(weights / FILE, allow_pickle=False) as file:
            if str(file["network"]) == network:
                return Projection(network, file["after"], file["change"])
    # The legacy generator's stream is frozen, so stored columns stay comparable.
    random = np.random.RandomState(0)
    shapes = (width, AFTER_COLUMNS), (width, CHANGE_COLUMNS)
    return Projection(network, *(random.normal(0, width**-0.5, s).astype("f2") for s in shapes))
