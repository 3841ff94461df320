"""What was released keeps its names and its values."""

import numpy as np
import pytest

import golden
from support import Project

# A number may be off by this part of its column's spread, and a lone one by this part of itself.
TOLERANCE = 0.01
# Another processor may round an edge pixel the other way.
OUTLIERS = 0.03
# These keep their released values for drawn outlines, and are wider for extracted ones.
DEFAULTS_BY_INPUT = {("v.chdet.match", f"{name}_change") for name in ("area", "angle", "colour")}
# An update or a saved model uses the groups that it recorded.
DEFAULTS_BY_INPUT |= {(f"i.chdet.{name}", "features") for name in ("assess", "detect")}


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return golden.fill(Project(tmp_path_factory.mktemp("golden")))


def as_numbers(values):
    try:
        return np.array([np.nan if v in ("", None) else float(v) for v in values])
    except (TypeError, ValueError):
        return None


def assert_holds(now, then, path=""):
    """Keys and columns may be added."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{path}/{key}"
            assert_holds(now[key], value, f"{path}/{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), path
        if (expected := as_numbers(then)) is None:
            for one, other in zip(now, then, strict=True):
                assert_holds(one, other, path)
        elif len(expected):
            reach = TOLERANCE * np.std(np.nan_to_num(expected)) + 1e-5
            close = np.isclose(as_numbers(now), expected, 0, reach, equal_nan=True)
            assert np.mean(~close) <= OUTLIERS, path
    else:
        assert now == (pytest.approx(then, TOLERANCE, 1e-4) if isinstance(then, float) else then)


@pytest.mark.parametrize(
    "job", [golden.features, golden.predictions, golden.imagery, golden.objects, golden.series]
)
def test_values(town, job):
    assert_holds(job(town), golden.stored(job))


def test_columns_and_json_keys(town):
    now = golden.keys(town)
    for name, then in golden.stored(golden.keys).items():
        assert set(then) - set(now[name]) == set(), name


def test_options_and_flags(town):
    now, then = golden.interface(town), golden.stored(golden.interface)
    assert set(then.pop("chdet assess")) <= set(now["chdet assess"])
    for module, old in then.items():
        new = now[module]
        assert new["first"] == old["first"] and set(old["flags"]) <= set(new["flags"]), module
        for key, option in new["options"].items():
            assert key in old["options"] or option["required"] == "no", (module, key)
        for key, was in old["options"].items():
            option = new["options"][key]
            if (module, key) in DEFAULTS_BY_INPUT:
                assert option["default"] == "", (module, key)
                was["default"] = ""
            assert set(was.pop("values")) <= set(option["values"]), (module, key)
            assert {name: option[name] for name in was} == was, (module, key)
