"""Coverage and width of the audit's interval, in simulated audits that answer from the truth.

Each scene is cut to its buildings with a truth and a prediction. The model never saw the event.
Plain random sampling gets Wilson's interval with the finite population correction.
Usage: audit.py [SCENE...] [--review-after]
"""

import sys

import numpy as np

from chdet.damage.validation import audit
from chdet.damage.validation.review import review_order
from damage_data import footprints
from scoring import answers_from, predicted, training_rows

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


def review_after(scene, audits=100):
    """Audit first, and then review what a model that has learnt from the audit asks for."""
    truth, rng, results = footprints(scene).labels(), np.random.default_rng(0), []
    first = predicted(scene).probability + 0 * truth
    for _audit in range(audits):
        rows, drawn = audit.draw(first, SIZE, rng)
        said = answers_from(scene, rows, "audit")
        second, centres = predicted(scene, said).probability + 0 * first, footprints(scene).centres
        ranks = review_order(second, 0.5, centres, said.given, np.zeros(len(truth), bool))
        reviewed = np.argsort(ranks)[:SIZE]
        last = predicted(scene, answers_from(scene, reviewed, "review")).probability + 0 * first
        answers, weights = np.full((2, len(truth)), np.nan)
        answers[rows], answers[reviewed], weights[rows] = truth[rows], truth[reviewed], drawn
        results.append(audit.estimate(last, answers, weights))
    total = truth[~np.isnan(first)].sum()
    covered = np.mean([result.low <= total <= result.high for result in results])
    mean = np.mean([result.destroyed for result in results])
    print(f"{scene}: truth {total:.0f}, estimate {mean:.0f}, covered {covered:.0%}")


def cases(scene):
    """Yield a name, the probabilities, and the rows that were labelled before the audit."""
    yield "no labels", predicted(scene).probability, []
    if "train1" in footprints(scene).columns:
        rows = training_rows(scene, "train1")
        yield "100 labels", predicted(scene, answers_from(scene, rows)).probability, rows


def main(scenes):
    print("scene      model       truth mapped estimate  covered  width   plain: covered  width")
    for scene in scenes:
        for name, probability, labelled in cases(scene):
            truth = footprints(scene).labels()
            kept, known = ~np.isnan(truth + probability), np.isin(range(len(truth)), labelled)
            *intervals, middles = simulate(truth[kept], probability[kept], known[kept])
            total, mapped = truth[kept].sum(), np.where(known, truth, probability > 0.5)[kept].sum()
            line = f"{scene:10} {name:10} {total:6.0f} {mapped:6.0f} {middles.mean():8.0f}"
            for (low, high), gap in zip((pairs.T for pairs in intervals), (9, 17), strict=True):
                covered = np.mean((low <= total) & (total <= high))
                line += f"{covered:{gap}.1%} {np.mean(high - low):6.0f}"
            print(line, flush=True)


if __name__ == "__main__":
    named = [word for word in sys.argv[1:] if word[0] != "-"] or ["santa-rosa", "palu", "michael"]
    if "--review-after" in sys.argv:
        for name in named:
            review_after(name)
    else:
        main(named)
