"""Draw a random audit sample, and estimate from its answers how many buildings are destroyed.

The model only decides where to look and how to group the answers. The count comes from the
answers, so a poor model widens the interval and does not shift it.
"""

from dataclasses import dataclass

import numpy as np

FEWEST_ANSWERS = 10
ANSWERS_PER_STRATUM = 20
MOST_STRATA = 8
CAUTION = 0.2  # of an answer, against each limit of the interval
EVEN_SHARE = 0.5  # of the draws ignore the model, which may be sure and wrong


@dataclass(frozen=True)
class Estimate:
    """The number destroyed among `buildings`, and its 95% interval."""

    destroyed: int
    low: int
    high: int
    buildings: int
    answers: int


def draw_rates(probability: np.ndarray) -> np.ndarray:
    """Return each building's chance in one draw, as a multiple of the mean chance."""
    spread = np.sqrt(np.clip(probability * (1 - probability), 1e-6, None))
    return EVEN_SHARE + (1 - EVEN_SHARE) * spread / spread.mean()


def draw(
    probability: np.ndarray, size: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return rows in the order drawn, and their weights. NaN keeps a row out.

    Every leading part is a random sample too, so a person may stop at any point. Weights are
    relative, so that the answers of several rounds can be pooled.
    """
    pool = np.flatnonzero(~np.isnan(probability))
    if not len(pool):
        return pool, np.empty(0)
    rates = draw_rates(probability[pool])
    drawn = np.argsort(rng.exponential(size=len(pool)) / rates)[:size]
    return pool[drawn], 1 / rates[drawn]


def estimate(
    probability: np.ndarray, answers: np.ndarray, weights: np.ndarray, threshold: float = 0.5
) -> Estimate | None:
    """Return the number destroyed, or None if the audit is too small.

    `answers` is 1, 0 or NaN, from any source; `weights` is NaN outside the audit. Answered
    buildings count as answered. The others, if they have a probability, are cut into strata by
    it, and each stratum takes the weighted share of its audit answers.
    """
    answered, predicted = ~np.isnan(answers), ~np.isnan(probability)
    audited, remaining = answered & predicted & (weights > 0), predicted & ~answered
    known, count = int(np.nansum(answers)), int(audited.sum())
    buildings = int((answered | predicted).sum())
    if count and not remaining.any():
        return Estimate(known, known, known, buildings, count)
    if count < FEWEST_ANSWERS:
        return None

    cuts = _cuts(probability[audited], probability[audited | remaining], threshold)
    stratum, weight = np.searchsorted(cuts, probability[audited]), weights[audited]
    sizes = np.bincount(np.searchsorted(cuts, probability[remaining]), minlength=len(cuts) + 1)
    totals = np.bincount(stratum, weight)
    shares = np.bincount(stratum, weight * answers[audited]) / totals
    effective = totals**2 / np.bincount(stratum, weight**2)
    low, high = interval(shares, effective, sizes)
    middle = round(float(sizes @ shares))
    return Estimate(
        known + middle,
        known + min(low, middle),
        known + max(high, middle),
        buildings,
        count,
    )


def interval(shares: np.ndarray, samples: np.ndarray, sizes: np.ndarray) -> tuple[int, int]:
    """Return the 95% interval for the total in strata of `sizes` unsampled members.

    The strata share one Jeffreys prior. Each limit also allows for what the sample may have
    missed, in the strata where one answer stands for most buildings.
    """
    prior = 0.5 / len(sizes)
    destroyed, standing = shares * samples + prior, (1 - shares) * samples + prior

    def missed(room: np.ndarray) -> np.ndarray:
        stakes = (room * sizes / samples) ** 2 + 1e-12
        return CAUTION * stakes / stakes.sum()

    return (
        _quantile_of_total(0.025, sizes, destroyed, standing + missed(shares)),
        _quantile_of_total(0.975, sizes, destroyed + missed(1 - shares), standing),
    )


def _quantile_of_total(
    level: float, sizes: np.ndarray, hits: np.ndarray, misses: np.ndarray
) -> int:
    """Return a quantile of a sum of beta-binomial counts, by convolving their distributions."""
    length = 1 << int(sizes.sum()).bit_length()
    spectrum = np.ones(length // 2 + 1, complex)
    for size, a, b in zip(sizes, hits, misses, strict=True):
        k = np.arange(size)
        steps = np.log((size - k) * (k + a) / ((k + 1) * (size - k - 1 + b)))
        logs = np.append(0, np.cumsum(steps))
        probabilities = np.exp(logs - logs.max())
        spectrum *= np.fft.rfft(probabilities / probabilities.sum(), length)
    return int(np.searchsorted(np.fft.irfft(spectrum, length).cumsum(), level))


def _cuts(sampled: np.ndarray, everyone: np.ndarray, threshold: float) -> np.ndarray:
    """Return the probabilities between strata that expect equal shares of the draws."""
    strata = min(max(len(sampled) // ANSWERS_PER_STRATUM, 2), MOST_STRATA)
    ordered = np.sort(everyone)
    reached = np.cumsum(draw_rates(ordered)) / len(ordered)
    levels = np.arange(1, strata) / strata
    wanted = ordered[np.searchsorted(reached, levels)]
    # Where the model is right, a cut at its threshold leaves no stratum mixed.
    gaps = np.abs(levels - np.append(0, reached)[np.searchsorted(ordered, threshold, "right")])
    if gaps.min() < 0.6 / strata:
        wanted[gaps.argmin()] = threshold
    cuts, below = [], 0
    for cut in wanted:
        # A stratum with next to no answers joins its neighbour.
        count = int(np.count_nonzero(sampled <= cut))
        if min(count - below, len(sampled) - count) >= FEWEST_ANSWERS // 2:
            cuts.append(cut)
            below = count
    return np.array(cuts)
