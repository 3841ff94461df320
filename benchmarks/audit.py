"""Coverage and width of the audit's interval, in simulated audits that answer from the truth.

Each scene is cut to its buildings with a truth and a prediction. The model never saw the event.
Plain random sampling gets Wilson's interval with the finite population correction.
Usage: audit.py [SCENE...]
"""

import sys

import numpy as np

from chdet.damage.validation import audit
from damage_data import footprints, targets
from scoring import classified, training_rows

AUDITS, SIZE = 500, 100
Z_95 = 1.959964


def wilson(found, sampled, population):
    effective = sampled * (population - 1) / (population - sampled)
    share, pull = found / sampled, Z_95**2 / effective
    half = np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    return (share + pull / 2 + np.array([-half, half])) / (1 + pull) * population


def simulate(truth, probability, known):
    """Return the (audits, low and high) of our audit and of a plain one, and our estimates."""
    rng, ours, plain, middles = np.random.default_rng(0), [], [], []
    for _audit in range(AUDITS):
        answers, weights = np.where(known, truth, np.nan), np.full(len(truth), np.nan)
        rows, drawn = audit.draw(np.where(known, np.nan, probability), SIZE, rng)
        answers[rows], weights[rows] = truth[rows], drawn
        result = audit.estimate(probability, answers, weights)
        ours.append((result.low, result.high))
        middles.append(result.destroyed)
        found = rng.choice(truth[~known], SIZE, replace=False).sum()
        plain.append(truth[known].sum() + wilson(found, SIZE, np.sum(~known)))
    return np.array(ours), np.array(plain), np.array(middles)


def cases(scene):
    """Yield a name, the probabilities, and the rows that were labelled before the audit."""
    yield "no labels", classified(scene).numbers("p_model"), []
    if "train1" in footprints(scene).table:
        rows = training_rows(scene, "train1")
        yield "100 labels", classified(scene, rows).numbers("p_model"), rows


def main(scenes):
    print("scene      model       truth mapped estimate  covered  width   plain: covered  width")
    for scene in scenes:
        for name, probability, labelled in cases(scene):
            truth = targets(scene)
            kept, known = ~np.isnan(truth + probability), np.isin(range(len(truth)), labelled)
            *intervals, middles = simulate(truth[kept], probability[kept], known[kept])
            total, mapped = truth[kept].sum(), np.where(known, truth, probability > 0.5)[kept].sum()
            line = f"{scene:10} {name:10} {total:6.0f} {mapped:6.0f} {middles.mean():8.0f}"
            for (low, high), gap in zip((pairs.T for pairs in intervals), (9, 17), strict=True):
                covered = np.mean((low <= total) & (total <= high))
                line += f"{covered:{gap}.1%} {np.mean(high - low):6.0f}"
            print(line, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or ["santa-rosa", "michael", "adiyaman-a"])
