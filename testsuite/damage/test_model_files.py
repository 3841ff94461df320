import contextlib
import functools
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chdet.core.errors import InputError, LimitError
from chdet.damage.labels.labels import Labels
from chdet.damage.models import builtin, model_file
from chdet.damage.models.model import Method, fit
from chdet.damage.models.model_file import SavedModel

METHODS = ("auto", "builtin", "kmeans", "knn", "svm", "rule")
STORED = Path(__file__).parents[1] / "released/stored"
STEPS = np.linspace(0, 1, 12)
FEATURES = {"idm_max": 0.3 * STEPS, "dpc": 100 * STEPS**2}
CENTRES = np.column_stack([300 * STEPS, 0 * STEPS])


@functools.cache
def saved(method):
    answers = Labels.none(12)
    answers.states[:] = ["destroyed"] * 5 + ["standing"] * 7
    answers.grades[:] = ["destroyed"] * 5 + ["major"] * 3 + ["none"] * 4
    model = fit(Method(method, kernel="linear"), FEATURES, CENTRES, answers, builtin.load())
    return SavedModel(model, 0.5, 0.5, "{}", "", "post")


@pytest.mark.parametrize("method", METHODS)
def test_a_saved_model_predicts_the_same(tmp_path, method):
    model_file.write(tmp_path / "model", saved(method))
    again, once = (
        s.model.predict(FEATURES, CENTRES)
        for s in (model_file.read(tmp_path / "model"), saved(method))
    )
    np.testing.assert_array_equal(again.probability, once.probability)
    np.testing.assert_array_equal(again.grades, once.grades)
    assert once.probability[0] > 0.5 > once.probability[-1]


@pytest.mark.parametrize("method", METHODS)
def test_files_of_format_1_still_predict_what_they_did(method):
    model = model_file.read(STORED / f"model_1_{method}.json").model
    expected = json.loads((STORED / "model_1_probabilities.json").read_text())[method]
    assert model.predict(FEATURES, CENTRES).probability == pytest.approx(expected, abs=1e-6)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("the model file ran code",)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (pickle.dumps(Trap()), "not a chdet model"),
        (b'{"type": "FeatureCollection"}', "not a chdet model"),
        (b"[" * 100_000, "not a chdet model"),
        (b'{"format":"chdet model","version":1,"cont', "is damaged"),
        (b'{"format":"chdet model","version":1}', "is damaged"),
        (b'{"format":"chdet model","version":3}', "newer chdet"),
    ],
    ids=["pickle", "other json", "deep", "cut", "empty", "newer"],
)
def test_foreign_files_are_refused_by_name(tmp_path, content, cause):
    (tmp_path / "theirs.json").write_bytes(content)
    with pytest.raises(InputError, match=f"theirs.json .*{cause}"):
        model_file.read(tmp_path / "theirs.json")


def test_a_huge_file_is_refused_unread(tmp_path):
    with open(tmp_path / "huge", "wb") as file:
        file.truncate(2**33)
    with pytest.raises(LimitError, match="8,192 MB"):
        model_file.read(tmp_path / "huge")


JUNK = st.sampled_from(
    [None, -1, 0, 1e308, 10**400, "x", [], [[]], {}, [1, 2, 3], [[1], [2, 3]], True]
)


@settings(max_examples=400)
@given(st.sampled_from(METHODS), st.lists(st.integers(0, 99), min_size=1, max_size=7), JUNK)
def test_any_damage_is_read_or_refused_cleanly(tmp_path_factory, method, route, junk):
    document = json.loads((STORED / f"model_1_{method}.json").read_text())
    parent, key = document, "content"
    for step in route:
        if isinstance(parent[key], dict | list) and parent[key]:
            parent = parent[key]
            key = list(parent if isinstance(parent, dict) else range(len(parent)))[
                step % len(parent)
            ]
    parent[key] = junk
    path = tmp_path_factory.getbasetemp() / "model"
    path.write_text(json.dumps(document))
    with contextlib.suppress(InputError), np.errstate(all="ignore"):
        model = model_file.read(path).model
        probability = model.predict(dict.fromkeys(model.columns, STEPS), CENTRES).probability
        assert probability.shape == STEPS.shape
        assert not (np.abs(probability - 0.5) > 0.5).any()
