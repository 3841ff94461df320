"""The damage network in the built-in model: the control, loose footprints, and strange scenes."""

import subprocess
import sys

import numpy as np
import pytest
import rasterio

import chdet
from chdet.core.weights import SHIPPED
from chdet.damage.models import builtin
from chdet.damage.models.fusion import Fusion, before_features
from support import ROOT
from towns import run, sample

CENTRES = np.full((1000, 2), np.nan)


def network_alone(**features):
    return builtin.load().usable_with(features).probability(features, CENTRES)


def test_the_control_lowers_the_odds_until_the_before_image_has_few_alarms():
    before = np.linspace(-9, 1, 1001)
    control = Fusion("").control(before)
    assert control == (1001, pytest.approx(0.1, abs=1e-3), -0.8, pytest.approx(0.02, abs=2e-3))
    assert Fusion("").control(before - 5).shift == 0  # a clean before image never raises them
    assert Fusion("").control(before + 9).shift == -2  # nor can ruins in it hide all others
    assert Fusion("").control(before[:10]) is None


def test_false_alarms_in_the_before_image_reach_the_map():
    after = np.linspace(-8, 3, 1000)
    clean, hard = (network_alone(cnn=after, cnn_before=after + lift) for lift in (-6, 0))
    assert np.array_equal(clean, network_alone(cnn=after))
    assert (clean > 0.5).mean() > 0.2 and (hard > 0.5).mean() < (clean > 0.5).mean() - 0.1


def test_the_before_features_are_the_after_features_less_their_change():
    features = {"a_lum": 5, "d_lum": 2, "a_size": 4, "a_red": 1, "cnn": 3, "cnn_before": -3}
    assert before_features(features) == {"a_lum": 3, "a_size": 4, "cnn": -3}


def test_other_features_may_order_a_scene_but_not_condemn_it():
    features = {"cnn": np.full(1000, -4.0)}
    others = np.linspace(2, 4, 1000)
    logits = Fusion("").logits(features, others)
    assert (np.diff(logits) > 0).all() and logits.max() < -2.5


def test_walls_say_nothing_of_a_box(town_files):
    frame = chdet.assess(town_files / "post.tif", town_files / "footprints.gpkg").to_geopandas()
    model = builtin.load()
    features = {name: frame[name].to_numpy(float) for name in model.columns if name in frame}
    worse = {"a_wall": features["a_wall"] - 1, "a_out_z": features["a_out_z"] * 0}
    for outlined in (0, 1):
        features["outlined"] = np.full(len(frame), outlined)
        same = np.allclose(model.own_logits(features), model.own_logits(features | worse))
        assert same == (not outlined)


def test_a_strange_scene_is_said_to_be_one(folder):
    assert "unlike anything" not in run("assess post.tif footprints.gpkg -o damage.gpkg")
    with rasterio.open("post.tif", "r+") as file:
        speckle = np.random.default_rng(0).gamma(2, 0.5, file.shape)
        file.write((sample().after * speckle).clip(1, 254).astype("u1"))
    said = run("assess post.tif footprints.gpkg -o damage.gpkg --report r.html --format json")
    assert said.count("unlike anything the model knows") == 2  # the terminal, and the JSON
    assert "unlike anything the model knows" in (folder / "r.html").read_text()
    (folder / "few.csv").write_text("id,label,source\n1,destroyed,review\n2,standing,review\n")
    assert "until you have audited it" in run("classify damage.gpkg --labels few.csv -o again.gpkg")


def test_the_control_and_the_terms_are_reported(folder):
    result = chdet.assess("post.tif", "footprints.gpkg", before="pre.tif")
    assert result.summary["control"]["buildings"] == len(result)
    assert result.summary["control"]["false_alarms"] < 0.05
    result.report("r.html")
    page = (folder / "r.html").read_text()
    assert "In the before image" in page and "CC BY-NC-SA 4.0" in page


def test_the_published_route_loads_no_shipped_weight(folder, monkeypatch):
    script = f"""
import sys
def refuse(event, arguments):
    assert not (event == "open" and {str(SHIPPED)!r} in str(arguments[0])), arguments[0]
sys.addaudithook(refuse)
import chdet
options = dict(word.split("=") for word in sys.argv[1].split())
print(chdet.assess("post.tif", "footprints.gpkg", label_column="truth", **options).summary)
"""
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "lib"))
    published, default = (
        subprocess.run([sys.executable, "-c", script, options], capture_output=True, text=True)
        for options in ("features=contour,texture method=svm", "")
    )
    assert not published.returncode and "licence" not in published.stdout, published.stderr
    assert "AssertionError" in default.stderr
