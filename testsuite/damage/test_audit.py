import numpy as np
import pytest
from scipy.stats import betabinom

from chdet.damage.validation import audit


def town(share, skill, seed=0, buildings=3000):
    """Return the truth, and the probabilities of a model that is far too sure of itself."""
    rng = np.random.default_rng(seed)
    truth = (rng.random(buildings) < share).astype(float)
    return truth, 1 / (1 + np.exp(-2 * rng.normal(skill * (truth - 0.6))))


def audited(truth, probability, rng, rounds=(100,), models=None):
    answers, weights = np.full((2, len(truth)), np.nan)
    for size, model in zip(rounds, models or [probability] * len(rounds), strict=True):
        rows, weights_drawn = audit.draw(np.where(np.isnan(answers), model, np.nan), size, rng)
        answers[rows], weights[rows] = truth[rows], weights_drawn
    return audit.estimate(probability, answers, weights)


def coverage(truth, results):
    return np.mean([result.low <= truth.sum() <= result.high for result in results])


@pytest.mark.parametrize("found", [0, 10, 100])
def test_one_stratum_gives_the_beta_binomial_limits(found):
    limits = audit.interval(np.array([found / 100]), np.array([100]), np.array([5000]))
    low = betabinom.ppf(0.025, 5000, found + 0.5, 100 - found + 0.7)
    assert limits == (low, betabinom.ppf(0.975, 5000, found + 0.7, 100 - found + 0.5))


def test_ruins_that_the_model_is_sure_are_standing_are_allowed_for():
    rng = np.random.default_rng(7)
    truth = (np.arange(3000) < 900).astype(float)
    probability = 0.02 + 0.96 * truth + rng.normal(0, 0.003, 3000)
    truth[900::30] = 1
    assert coverage(truth, [audited(truth, probability, rng) for _audit in range(200)]) >= 0.92


@pytest.mark.parametrize(("share", "skill"), [(0.4, 3), (0.03, 2), (0.3, 0), (0.3, -2), (0, 2)])
def test_the_interval_covers_the_truth_whether_the_model_is_good_useless_or_wrong(share, skill):
    truth, probability = town(share, skill)
    rng = np.random.default_rng(1)
    results = [audited(truth, probability, rng) for _audit in range(200)]
    assert coverage(truth, results) >= 0.92
    assert np.mean([r.destroyed for r in results]) == pytest.approx(truth.sum(), rel=0.04, abs=12)


def test_an_audit_that_finds_no_error_confirms_the_mapped_count():
    rng = np.random.default_rng(8)
    truth = (np.arange(1000) < 310).astype(float)
    probability = 0.9 * truth + rng.uniform(0, 0.1, 1000)
    assert {audited(truth, probability, rng).destroyed for _audit in range(20)} == {310}


def test_a_good_model_narrows_the_interval():
    rng = np.random.default_rng(2)
    good, useless = (audited(*town(0.4, skill), rng) for skill in (4, 0))
    assert good.high - good.low < 0.65 * (useless.high - useless.low)


def test_rounds_drawn_by_different_models_add_up():
    truth, earlier = town(0.2, 1)
    later = np.clip(0.1 + 0.6 * truth + np.random.default_rng(3).normal(0, 0.25, 3000), 0, 1)
    rng = np.random.default_rng(4)
    results = [audited(truth, later, rng, (60, 40), (earlier, later)) for _audit in range(200)]
    assert coverage(truth, results) >= 0.92
    assert {result.answers for result in results} == {100}


def test_a_person_may_stop_early():
    probability = town(0.3, 2)[1]
    whole, part = (audit.draw(probability, n, np.random.default_rng(5)) for n in (100, 30))
    assert np.array_equal(whole[0][:30], part[0]) and np.array_equal(whole[1][:30], part[1])


def test_review_answers_count_as_themselves_and_unseen_buildings_not_at_all():
    probability = np.array([0.5] * 90 + [np.nan] * 10)
    answers, weights = np.full((2, 100), np.nan)
    answers[:20], weights[:20] = np.arange(20) < 5, 1
    answers[20:50] = 1
    result = audit.estimate(probability, answers, weights)
    assert (result.destroyed, result.buildings, result.answers) == (5 + 30 + 40 // 4, 90, 20)
    assert 35 < result.low < 45 < result.high < 75


def test_too_few_answers_give_no_estimate_and_a_census_gives_an_exact_one():
    truth, probability = town(0.3, 2, buildings=50)
    rng = np.random.default_rng(6)
    assert audited(truth, probability, rng, (9,)) is None
    assert audited(truth, probability, rng) == audit.Estimate(*[truth.sum()] * 3, 50, 50)
