import numpy as np
import pytest
from sklearn.svm import SVC

from chdet.core.errors import InputError
from chdet.damage.models import classic
from chdet.damage.models.classic import KMeans, Neighbours, Rule, Scale, SupportVectors
from chdet.damage.validation import accuracy


@pytest.mark.parametrize("metric", classic.ORDER_OF_METRIC)
def test_kmeans_from_its_deterministic_start(metric):
    points = np.array([[0.0], [1], [2], [10], [12]])
    assert classic.two_means(points, metric).ravel().tolist() == [11, 1]
    assert (KMeans.fit(points, metric).probability(points) > 0.5).tolist() == [1, 1, 1, 0, 0]


def test_kmeans_distances_differ():
    centres, scale = np.array([[0.0, 0], [4, 1]]), Scale(np.zeros(2), np.ones(2))
    point = np.array([[1.0, 2]])
    found = [KMeans(scale, centres, m).probability(point)[0] for m in ("manhattan", "chebyshev")]
    assert found == pytest.approx([4 / 7, 3 / 5])


def test_kmeans_names_its_clusters_by_the_damage_given():
    points = np.array([[0.0], [1], [10], [12]])
    model = KMeans.fit(points, "euclidean", np.array([0, np.nan, 1, np.nan]))
    assert (model.probability(points) > 0.5).tolist() == [0, 0, 1, 1]


def test_knn_weighs_votes_by_distance():
    scale, points = Scale(np.zeros(1), np.ones(1)), np.array([[0.1], [0.4], [-0.5]])
    model = Neighbours(scale, points, np.array([1.0, 0, 0]), 25)
    assert model.probability(np.array([[0.0], [0.4]])) == pytest.approx([0.690, 0], abs=5e-4)


def test_the_linear_rule():
    rule, values = Rule(np.array([80, 0.3]), -24), np.array([[0.2, 50], [0.1, 40], [0.15, 40]])
    assert rule.score(values).tolist() == [7, -4, 0]
    assert (rule.probability(values) > 0.5).tolist() == [False, True, False]


@pytest.mark.parametrize(("kernel", "least"), [("rbf", 0.9), ("polynomial", 0.9), ("linear", 0.4)])
def test_svm_predicts_as_scikit_learn_does(kernel, least):
    values = np.random.default_rng(0).uniform(-1, 1, (400, 2))
    ring = np.hypot(*values.T) < 0.75
    model = SupportVectors.fit(values[:80], ring[:80], kernel, 2, 0)
    options = {"C": model.cost, "gamma": model.gamma, "coef0": 1, "class_weight": "balanced"}
    theirs = SVC(kernel=kernel.removesuffix("nomial"), **options)
    theirs.fit(model.scale(values[:80]), ring[:80])
    called = model.probability(values) > 0.5
    assert (called == theirs.predict(model.scale(values))).all()
    assert (called == ring).mean() > least


def test_svm_needs_two_of_each_class():
    with pytest.raises(InputError, match="two labels of each"):
        SupportVectors.fit(np.arange(3.0)[:, None], np.array([True, False, False]), "rbf", 5, 0)


def test_auc_and_ranking():
    destroyed, values = np.array([0, 0, 0, 1, 1], bool), np.array([0.9, 0.8, 0.4, 0.5, 0.3])
    ranked = accuracy.rank_features(destroyed, {"flat": 0 * values, "good": values})
    assert ranked == [("good", pytest.approx(5 / 6)), ("flat", 0.5)]


def test_measures_of_the_kamaishi_counts():
    found = accuracy.Confusion(154, 9, 73, 390).measures()
    names = ("overall_accuracy", "kappa", "producers_destroyed", "users_destroyed", "roc_distance")
    expected = [0.8690, 0.6983, 0.9448, 0.6784, 0.1671]
    assert [found[name] for name in names] == pytest.approx(expected, abs=5e-5)
