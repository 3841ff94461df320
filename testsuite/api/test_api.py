import json
import logging
import os
import shutil
import signal
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import geopandas
import numpy as np
import pytest
import rasterio

import chdet
from chdet.core import batches
from support import ROOT
from towns import column, gdal, run, sample, truth


def test_every_kind_of_input_gives_the_answer_of_the_command(folder):
    run("assess post.tif footprints.gpkg --before pre.tif -o damage.gpkg")
    frame = geopandas.read_file("footprints.gpkg")
    with rasterio.open("post.tif") as post, rasterio.open("pre.tif") as pre:
        place = {"transform": post.transform, "crs": post.crs}
        results = [
            chdet.assess(folder / "post.tif", "footprints.gpkg", before="pre.tif"),
            chdet.assess(post, frame, before=pre),
            chdet.assess(post.read(), frame, before=pre.read(), **place),
            chdet.assess(
                (post.read(masked=True), *place.values()), frame, before="pre.tif", nprocs=1
            ),
        ]
    for result in results:
        table = result.to_geopandas()
        assert table["p_destroy"].tolist() == column("p_destroy").tolist()
        assert table[frame.columns].reset_index(drop=True).equals(frame)
        assert result.counts == {"unknown": 0, **table["state"].value_counts()}
    assert results[2].report("r.html")["counts"] == results[2].counts


def test_it_works_many_times_from_threads_and_leaves_the_process_alone(folder, capsys):
    gdal("gdalwarp -t_srs EPSG:3857 -r lanczos post.tif mercator.tif")

    def state():
        return dict(os.environ), signal.getsignal(signal.SIGTERM), logging.getLogger().handlers[:]

    def job(image):
        steps = []
        result = chdet.assess(image, "footprints.gpkg", progress=lambda done, _: steps.append(done))
        assert steps == sorted(steps) and steps[-1] > 0.9
        return result.to_geopandas()["p_destroy"].tolist()

    images = ["post.tif", "mercator.tif"]
    alone = list(map(job, images))
    earlier = state()
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(job, images * 2)) == alone * 2
    assert state() == earlier and capsys.readouterr() == ("", "")


def test_it_speaks_through_logging_warnings_and_its_own_error(folder, caplog):
    with caplog.at_level(logging.INFO, "chdet"), pytest.warns(chdet.ChdetWarning, match="k-means"):
        result = chdet.assess("post.tif", "footprints.gpkg", method="kmeans")
    assert "band 1 as red" in caplog.text
    assert any("k-means" in text for text in result.warnings)
    for options, cause in (
        ({"max_shfit": 3}, "Did you mean max_shift="),
        ({"window": 2.5}, "whole number"),
        ({"features": ["colour"]}, "Choose from: contour"),
        ({"before": np.zeros((3, 9, 9))}, "transform="),
        ({"labels": 7}, "GeoDataFrame"),
    ):
        with pytest.raises(chdet.ChdetError, match=cause):
            chdet.assess("post.tif", "footprints.gpkg", **options)
    for output in ("footprints.gpkg", "post.tif"):
        with pytest.raises(chdet.ChdetError):
            result.to_file(output)


def test_relearning_equals_assessing_with_the_labels(folder):
    frame = geopandas.read_file("footprints.gpkg")
    seen = frame[::3].rename(columns={"truth": "label"}).to_crs(4326)
    first = chdet.assess("post.tif", "footprints.gpkg")
    first.to_file("damage.gpkg")
    whole = chdet.assess("post.tif", "footprints.gpkg", labels=seen)
    whole.save_model("model.json")
    for start in (first, "damage.gpkg"):
        assert chdet.classify(start, labels=seen).to_geopandas().equals(whole.to_geopandas())
    assert first.to_geopandas()["answer"].isna().all()
    applied = chdet.classify(first, model="model.json").to_geopandas()
    assert applied["p_model"].equals(whole.to_geopandas()["p_model"])


def test_the_size_of_the_batches_changes_nothing(folder, monkeypatch):
    frame = geopandas.read_file("footprints.gpkg")
    frame["said"] = np.where(frame.index % 3 == 0, truth(), None)
    annexes = frame[:20].set_geometry(frame[:20].buffer(4).difference(frame[:20].geometry))
    frame = geopandas.pd.concat([frame, annexes.assign(said=None)], ignore_index=True)
    frame.loc[5, "geometry"] = None

    def table():
        return chdet.assess("post.tif", frame, label_column="said").to_geopandas()

    whole = table()
    monkeypatch.setattr(batches, "BATCH", 7)
    assert table().equals(whole) and whole["p_destroy"].nunique() > 20


def test_two_images_and_nothing_else(folder):
    said = run("assess post.tif --before pre.tif -o damage.gpkg --report r.html")
    assert "machine-made" in said and "machine-made" in (folder / "r.html").read_text()
    assert abs((column("state") == "destroyed").sum() / sample().destroyed.sum() - 1) < 0.3
    run("extract pre.tif -o found.gpkg")
    assert "machine-made" in run("assess post.tif found.gpkg --before pre.tif -o again.gpkg")
    assert column("state", "again.gpkg").tolist() == column("state").tolist()
    with warnings.catch_warnings(action="ignore"):
        result = chdet.assess("post.tif", chdet.extract("pre.tif"), before="pre.tif")
    assert result.to_geopandas()["state"].tolist() == column("state").tolist()
    assert "--before" in run("assess post.tif -o none.gpkg", fails=True)


def test_importing_loads_nothing_heavy():
    check = (
        "import sys, chdet.cli; sys.exit(' '.join({'numba', 'cv2', 'scipy'} & {*sys.modules}) or 0)"
    )
    subprocess.run([sys.executable, "-c", check], env={"PYTHONPATH": ROOT / "lib"}, check=True)


def test_the_route_that_uses_no_shipped_weight(folder):
    shutil.copytree(ROOT / "lib/chdet", "lib/chdet", ignore=shutil.ignore_patterns("weights"))
    (folder / "a.csv").write_text(
        "id,label\n" + "".join(f"{n + 1},{t}\n" for n, t in enumerate(truth()) if n % 3)
    )
    line = "assess post.tif footprints.gpkg -o damage.gpkg --report r.html --labels a.csv"
    line += " --format json --features contour,texture --method knn --k 5"
    env = os.environ | {"PYTHONPATH": "lib", "NUMBA_DISABLE_JIT": "0"}
    done = subprocess.run(
        [sys.executable, "-m", "chdet.cli", *line.split()], env=env, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    assert (
        "licence" not in json.loads(done.stdout) and "BY-NC" not in (folder / "r.html").read_text()
    )
    assert (column("state") == truth()).mean() > 0.9
