"""Learning from few labels, on made-up features whose right answers are known."""

import numpy as np
import pytest

from chdet.core.errors import InputError
from chdet.damage.labels.labels import Labels
from chdet.damage.models import builtin
from chdet.damage.models.builtin import Builtin, Network
from chdet.damage.models.fusion import PREVALENCE, Fusion
from chdet.damage.models.logistic import fit_logistic
from chdet.damage.models.model import Method, fit
from chdet.damage.validation import accuracy
from chdet.damage.validation.review import review_order

COUNT = 4000


def prior():
    """It knows x, which is 2.5 higher when destroyed, and has never heard of y."""
    one, none = np.ones(1), np.zeros((2, 1))
    network = Network(
        "appearance", ("x",), 1.25 * one, 2 * one, np.array([5, -0.7]), none, 0 * one, 0.33, 0
    )
    return Builtin((network,), "")


def scene(share, seed=0):
    random = np.random.default_rng(seed)
    destroyed = random.random(COUNT) < share
    features = {name: random.normal(gap * destroyed) for name, gap in (("x", 2.5), ("y", 2))}
    return destroyed, features, random.uniform(0, 9000, (COUNT, 2))


def labelled(destroyed, each, source="column"):
    answers = Labels.none(COUNT)
    for state, members in (("destroyed", destroyed), ("standing", ~destroyed)):
        rows = np.flatnonzero(members)[:each]
        answers.states[rows], answers.sources[rows] = state, source
    return answers


def predict(features, centres, answers, model=None):
    return fit(Method(), features, centres, answers, model or prior()).predict(features, centres)


@pytest.mark.parametrize("share", [0.03, 0.4, 0.8])
def test_balanced_labels_still_give_true_probabilities(share):
    destroyed, features, centres = scene(share)
    probability = predict(features, centres, labelled(destroyed, 50)).probability
    assert probability.mean() == pytest.approx(destroyed.mean(), abs=0.02)
    assert accuracy.calibration_error(destroyed, probability) < 0.03


def test_each_step_of_labels_helps_on_average():
    errors = [
        [
            np.mean(
                (predict(features, centres, labelled(destroyed, n)).probability > 0.5) != destroyed
            )
            for n in (0, 5, 50)
        ]
        for destroyed, features, centres in (scene(0.3, seed) for seed in range(10))
    ]
    assert (np.diff(np.mean(errors, 0)) < 0).all()
    assert all(hundred < none for none, _ten, hundred in errors)


def test_a_fit_that_expects_slips_recovers_the_true_slope():
    random = np.random.default_rng(0)
    x = random.normal(0, 2, (20000, 1))
    said = (random.logistic(size=len(x)) < 2 * x[:, 0]) ^ (random.random(len(x)) < 0.05)
    plain, robust = (fit_logistic(x, 1.0 * said, np.zeros(len(x)), noise=n) for n in (0, 0.05))
    assert robust == pytest.approx(2, abs=0.1) and plain < 1.4


def test_labels_that_all_contradict_the_start_are_not_taken_for_slips():
    shift = fit_logistic(np.full((30, 1), 2.0), np.ones(30), np.full(30, -8.0), noise=0.05)
    assert 2 * shift - 8 > 1


def test_a_random_sample_with_few_ruins_keeps_them_on_the_map():
    """The network's log odds are the true ones, so the best map of each scene is known."""
    found, possible = 0, 0
    for seed in range(10):
        destroyed, features, centres = scene(0.04, seed)
        evidence = 2.5 * (features["x"] - 1.25)
        network = {"cnn": evidence + np.log(PREVALENCE / (1 - PREVALENCE))}
        answers = Labels.none(COUNT)
        answers.states[:100] = np.where(destroyed[:100], "destroyed", "standing")
        answers.sources[:100] = "audit"
        probability = predict(network, centres, answers, Builtin((), "", Fusion(""))).probability
        found += np.sum(destroyed & (probability > 0.5))
        possible += np.sum(destroyed & (evidence > np.log(0.96 / 0.04)))
    assert found / possible == pytest.approx(1, abs=0.1)


def test_one_class_is_refused_unless_the_review_queue_gave_it():
    destroyed, features, centres = scene(0)
    with pytest.raises(InputError, match="all of one class: 20 standing"):
        predict(features, centres, labelled(destroyed, 20))
    unaided = predict(features, centres, labelled(destroyed, 0)).probability
    doubts = review_order(unaided, 0.5, centres, destroyed, destroyed) <= 20
    answers = Labels.none(COUNT)
    answers.states[doubts], answers.sources[doubts] = "standing", "review"
    called = predict(features, centres, answers).probability > 0.5
    assert called.sum() < 0.2 * (unaided > 0.5).sum()


def test_a_lone_destroyed_house_survives_its_neighbours():
    centres = np.mgrid[:20, :20].reshape(2, -1).T * 15.0
    x = np.where(np.arange(400) == 210, 3.0, -0.5)
    assert np.flatnonzero(prior().probability({"x": x}, centres) > 0.5).tolist() == [210]


def test_a_doubtful_house_follows_its_neighbours():
    centres = np.mgrid[:20, :20].reshape(2, -1).T * 15.0
    x = np.where(np.arange(400) < 200, 3.0, -0.5)
    x[[50, 350]] = 1.45
    among_ruins, among_roofs = prior().probability({"x": x}, centres)[[50, 350]]
    assert among_ruins > 0.5 > among_roofs
    assert np.ptp(prior().probability({"x": x}, centres, smoothing=0)[[50, 350]]) == 0


def test_grades_are_learned():
    destroyed, features, centres = scene(0.2)
    features["z"] = np.random.default_rng(5).normal(size=COUNT)
    grades = np.where(destroyed, "destroyed", np.where(features["z"] > 0.5, "major", "none"))
    answers = labelled(destroyed, 150)
    answers.grades[answers.labelled] = grades[answers.labelled]
    assert (predict(features, centres, answers).grades == grades)[~destroyed].mean() > 0.9


def test_review_order():
    probability = np.array([0.36, 0.37, 0.42, 0.99, np.nan, 0.5, 0.01])
    centres = np.array([[0, 0], [5, 0], *([n * 900.0, 0] for n in range(2, 7))])
    ranks = review_order(probability, 0.5, centres, np.arange(7) == 5, np.arange(7) == 6)
    np.testing.assert_array_equal(ranks, [2, 4, 3, 5, np.nan, np.nan, 1])


@pytest.mark.parametrize("column", ["dpc", "idm_max", "a_coh", "cor_grad", "emb_1", "d_emb_1"])
def test_the_shipped_model_has_a_network_that_uses(column):
    assert any(column in network.columns for network in builtin.load().networks)
