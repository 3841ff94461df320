"""Damage comes in streets and districts, so a building's neighbours say something about it."""

import numpy as np

from chdet.core.batches import in_batches

NEIGHBOURS = 12
RANGE = 40.0  # metres
SPATIAL_LIMITS = (-1.0, 2.0)  # log odds; a lone house that is clearly destroyed stays so


class Neighbourhood:
    """The buildings around each building. Centres are in metres, or NaN where not known."""

    def __init__(self, centres: np.ndarray) -> None:
        from scipy.spatial import cKDTree

        self.nearest = np.zeros((len(centres), NEIGHBOURS), np.int32)
        self.weights = np.zeros(self.nearest.shape)
        placed = np.flatnonzero(np.isfinite(centres).all(1))
        count = min(NEIGHBOURS, len(placed) - 1)
        if count > 0:
            ranks, tree = list(range(2, count + 2)), cKDTree(centres[placed])
            for rows in in_batches(placed):
                distances, nearest = tree.query(centres[rows], ranks)
                self.nearest[rows, :count] = placed[nearest]
                self.weights[rows, :count] = np.exp(-((distances / RANGE) ** 2) / 2)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Return the neighbours' mean, in which the whole scene counts as one more neighbour."""
        from scipy.sparse import csr_matrix

        starts = np.arange(len(values) + 1, dtype=np.int32) * NEIGHBOURS
        links = self.weights.ravel(), self.nearest.ravel(), starts
        total = csr_matrix(links, (len(values), len(values))) @ values + values.mean()
        return total / (self.weights.sum(1) + 1)

    def spatial_prior(self, probability: np.ndarray) -> np.ndarray:
        """Return by how much, in log odds, the neighbours are worse off than the scene."""
        return logit(self.mean(probability)) - logit(probability.mean())


def logit(probability: np.ndarray | float) -> np.ndarray:
    clipped = np.clip(probability, 0.003, 0.997)
    return np.log(clipped / (1 - clipped))
