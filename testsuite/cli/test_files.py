"""chdet assess, on files as people save them."""

import json
import resource
import shutil
import signal
import subprocess
import sys

import numpy as np
import pyogrio.raw
import pytest
import shapely

from support import ROOT, write_geojson
from towns import chdet, gdal, read_geopackage, said, sample, truth


def agreement(path="damage.gpkg"):
    states = pyogrio.raw.read(path, layer=0, columns=["state"])[3][0]
    return np.mean(states[: len(truth())] == truth())


def test_odd_geometries_and_values_come_back_as_they_were(folder):
    one = sample().outlines[0]
    (west, south, east, north), count = one.bounds, len(truth())
    bow_tie = shapely.Polygon([(west, south), (east, north), (east, south), (west, north)])
    odd = [one, shapely.force_3d(one, 9), bow_tie, shapely.union(*sample().outlines[1:3])]
    odd += [None, shapely.Polygon(), one.centroid, one.boundary]
    columns = {
        "id": [7] * (count + 8),
        "fid": ["x"] * (count + 8),
        "State": ["'; DROP TABLE"] * (count + 8),
        "select": [None] + [2**60 + 1] * (count + 7),
        "नाम with space": ["Zoë\n=1+1"] * (count + 8),
    }
    write_geojson("mixed.geojson", [*sample().outlines, *odd], "EPSG:32633", **columns)
    message = said(chdet("post.tif", "mixed.geojson", "-o", "damage.gpkg"))
    assert "Kept it as <State_1>" in message and "1 footprints were not valid" in message
    result = read_geopackage("damage.gpkg")
    for name, values in columns.items():
        assert result[name.replace("State", "State_1")].tolist() == values
    assert result["note"][count:].tolist() == [None] * 4 + ["no outline"] * 2 + [None] * 2
    assert result["state"][count:].tolist()[4:] == ["unknown"] * 2 + [truth()[0]] * 2
    shapes = shapely.from_wkb(pyogrio.raw.read("damage.gpkg", layer="damage")[2][:-4])
    assert shapely.equals_exact(shapes, [*sample().outlines, *odd[:4]], 1e-6).all()
    assert agreement() > 0.95


@pytest.mark.parametrize(
    ("conversion", "name", "output"),
    [
        ("-t_srs EPSG:4326", "degrees.geojson", "damage.geojson"),
        ("-t_srs EPSG:3857 -nlt MULTIPOLYGON25D", "mercator.shp", "damage.shp"),
    ],
)
def test_other_formats_and_projections(folder, conversion, name, output):
    gdal(f"ogr2ogr {conversion} {name} footprints.gpkg")
    chdet("post.tif", name, "-o", output)
    assert agreement(output) > 0.95
    assert pyogrio.read_info(output)["crs"] == pyogrio.read_info(name)["crs"]


def test_geojson_in_utf16_and_metres_that_names_no_crs(folder):
    write_geojson("plain.json", sample().outlines)
    (folder / "plain.json").write_text((folder / "plain.json").read_text(), "utf-16")
    assert "no true CRS" in said(chdet("post.tif", "plain.json", "-o", "damage.gpkg"))
    assert agreement() > 0.95


def test_a_delivery_of_many_files_with_a_before_image_in_another_crs(folder):
    (folder / "delivery").mkdir()
    gdal("gdal_translate -srcwin 0 0 400 768 post.tif delivery/a.tif")
    gdal("gdal_translate -srcwin 380 0 388 768 post.tif delivery/b.tif")
    gdal("gdalwarp -t_srs EPSG:4326 -r cubic pre.tif old.tif")
    chdet("delivery", "footprints.gpkg", "-o", "parts.gpkg", "--before", "old.tif")
    chdet("post.tif", "footprints.gpkg", "-o", "whole.gpkg", "--before", "old.tif")
    parts, whole = read_geopackage("parts.gpkg"), read_geopackage("whole.gpkg")
    assert parts["p_destroy"].tolist() == whole["p_destroy"].tolist()
    assert np.median(parts["cor_grad"][~sample().destroyed].astype(float)) > 0.6


def test_bands_in_another_order_and_a_cloud_file(folder):
    gdal("gdal_translate -b 3 -b 2 -b 1 -b 1 -colorinterp blue,green,red,undefined post.tif a.vrt")
    write_geojson("smoke.geojson", [sample().outlines[0].buffer(2)], "EPSG:32633")
    done = chdet("a.vrt", "footprints.gpkg", "-o", "damage.gpkg", "--clouds", "smoke.geojson")
    assert "band 3 as red" in said(done)
    assert read_geopackage("damage.gpkg")["note"][0] == "cloud"
    assert agreement() > 0.95


def test_a_result_can_be_assessed_again_and_keeps_its_labels(folder):
    (folder / "a.csv").write_text(
        "bid;label\n" + "".join(f"{n + 1};{truth()[n]}\n" for n in range(0, len(truth()), 4))
    )
    write_geojson(
        "seen.geojson",
        [sample().outlines[1].representative_point()],
        "EPSG:32633",
        label=["destroyed"],
    )
    options = ["--truth-column", "truth", "--format", "json"]
    done = chdet("post.tif", "footprints.gpkg", "-o", "first.gpkg", "--labels", "a.csv", *options)
    assert json.loads(done.stdout)["accuracy"]["f1"] > 0.9
    chdet("post.tif", "first.gpkg", "-o", "second.gpkg", "--labels", "seen.geojson")
    first, second = read_geopackage("first.gpkg"), read_geopackage("second.gpkg")
    assert list(first) == list(second)
    assert np.flatnonzero(second["decided_by"] != first["decided_by"]).tolist() == [1]


def test_refusals_name_the_cause_and_change_nothing(folder):
    gdal("ogr2ogr two.gpkg footprints.gpkg -nln houses")
    gdal("ogr2ogr -update two.gpkg footprints.gpkg -nln sheds")
    (folder / "cut.geojson").write_text('{"type": "FeatureCollection", "features": [{"ty')
    earlier = {path: path.read_bytes() for path in folder.iterdir()}
    for words, cause in (
        ("post.tif two.gpkg -o new.gpkg", "from: houses, sheds"),
        ("post.tif cut.geojson -o new.gpkg", "Cannot read cut.geojson"),
        ("post.tif nothing.gpkg --before pre.tif -o new.gpkg", "no file nothing.gpkg"),
        ("post.tif footprints.gpkg -o new.gpkg --max-shift=-1", "--max-shift -1 must be"),
        ("two.gpkg footprints.gpkg -o new.gpkg", "as an image"),
        ("nothing.tif footprints.gpkg -o new.gpkg", "no file nothing.tif"),
        ("post.tif footprints.gpkg -o footprints.gpkg --overwrite", "is an input"),
        ("post.tif footprints.gpkg -o two.gpkg", "--overwrite"),
        ("post.tif footprints.gpkg -o new.gpkg --label-column nothing", "no column <nothing>"),
    ):
        assert cause in said(chdet(*words.split(), succeeds=False, preexec_fn=cap, timeout=60))
    assert {path: path.read_bytes() for path in folder.iterdir()} == earlier


def cap():
    resource.setrlimit(resource.RLIMIT_DATA, (2**31,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (20, 20))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_termination_leaves_the_earlier_result_and_no_litter(folder, tmp_path, monkeypatch, number):
    shutil.copy("footprints.gpkg", "damage.gpkg")
    (tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "scratch"))
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "lib"))
    words = [
        "-m",
        "chdet.cli",
        "assess",
        "post.tif",
        "footprints.gpkg",
        "-o",
        "damage.gpkg",
        "--overwrite",
        "--progress=bar",
    ]
    with subprocess.Popen([sys.executable, *words], stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "Reading" in line)
        process.send_signal(number)
        assert (
            process.stderr.read().strip().endswith("Interrupted. Earlier results are as they were.")
        )
    assert (folder / "damage.gpkg").read_bytes() == (folder / "footprints.gpkg").read_bytes()
    assert not [*(tmp_path / "scratch").glob("*chdet*"), *folder.glob(".chdet*")]
