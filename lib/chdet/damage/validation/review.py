"""The order in which buildings are worth a person's look."""

import numpy as np

from chdet.damage.models.neighbourhood import logit

SPREAD_OUT = 300  # the head of the queue, within which places take turns
LEAN = 1.0  # log odds below the threshold, where the missed ruins lie
NEAR = 60.0  # metres
CROWDING = 0.5  # log odds that a neighbour ahead in the queue costs


def review_order(
    probability: np.ndarray,
    threshold: float,
    centres: np.ndarray,
    answered: np.ndarray,
    critical: np.ndarray,
) -> np.ndarray:
    """Return ranks from 1, or NaN for a building that is answered or cannot be classified.

    Critical buildings come first, then those near the threshold. Neighbours look alike and
    teach the same, so they are kept apart.
    """
    rows = np.flatnonzero(~np.isnan(probability) & ~answered)
    margin = np.abs(logit(probability[rows]) - logit(threshold) + LEAN)
    # The logit is clipped, so the probability itself orders the sure buildings.
    margin += np.abs(probability[rows] - threshold) / 100 - 1000 * critical[rows]
    order = np.argsort(margin, kind="stable")
    pool, cost = order[: 5 * SPREAD_OUT], margin[order[: 5 * SPREAD_OUT]]
    places, head = centres[rows[pool]], []
    for _rank in range(min(SPREAD_OUT, len(pool))):
        head.append(int(cost.argmin()))
        squares = ((places - places[head[-1]]) ** 2).sum(1)
        cost += CROWDING * np.nan_to_num(np.exp(-squares / (2 * NEAR**2)))
        cost[head[-1]] = np.inf
    ranks = np.full(len(probability), np.nan)
    ranks[rows[np.concatenate([pool[head], np.delete(order, head)])]] = np.arange(1, len(rows) + 1)
    return ranks
