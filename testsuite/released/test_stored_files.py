"""What people stored with the released commit opens, whole."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from chdet.datasets.town import sample_town, write_files
from golden import GOLDEN
from reporting import page_data
from towns import column, read_geopackage, run


@pytest.fixture
def old(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_files(sample_town(seed=3, size=448), tmp_path)
    shutil.copy(GOLDEN / "damage.gpkg", tmp_path)
    return read_geopackage("damage.gpkg")


def test_a_result_is_classified_and_reported_again(old):
    run("classify damage.gpkg -o new.gpkg")
    new = read_geopackage("new.gpkg")
    for name in old.keys() - {"state", "p_destroy", "p_model", "review"}:
        assert new[name].tolist() == old[name].tolist(), name
    assert np.mean(new["state"] == old["state"]) > 0.9
    run("report damage.gpkg --image post.tif -o r.html")
    assert len(page_data(Path("r.html"))["earlier"]) == np.sum(old["decided_by"] == "person")


def test_an_update_uses_the_groups_that_the_result_recorded(old):
    run("assess post.tif damage.gpkg --update --date 2030-01-02 -o new.gpkg")
    new, hidden = read_geopackage("new.gpkg"), old["note"] == "cloud"
    assert list(new) == list(old) and hidden.any()
    assert ((new["img_date"] == "2030-01-02") == hidden).all()
    assert new["a_coh"][~hidden].tolist() == old["a_coh"][~hidden].tolist()


def test_a_saved_model_uses_the_groups_that_it_recorded(old):
    line = "assess post.tif footprints.gpkg --before pre.tif -o new.gpkg"
    run(f"{line} --model {GOLDEN / 'model_auto.json'}")
    assert "cnn" not in read_geopackage("new.gpkg")
    assert np.mean(column("state", "new.gpkg") == old["truth"]) > 0.9


def test_a_rerun_with_the_pages_labels_keeps_a_copy_of_the_unsealed_result(old):
    line = f"assess post.tif footprints.gpkg -o damage.gpkg --labels {GOLDEN / 'report_labels.csv'}"
    assert "Kept the earlier result" in run(f"{line} --set window=5 --set thresh=0.5 --truth truth")
    assert column("answer").tolist() == old["answer"].tolist()
    (copy,) = Path().glob("damage.*.gpkg")
    assert copy.read_bytes() == (GOLDEN / "damage.gpkg").read_bytes()
