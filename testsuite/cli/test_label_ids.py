"""A label reaches its own building, or the run is refused."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
import shapely

from chdet.core.crs import reproject
from support import write_geojson
from towns import column, gdal, read_geopackage, run, sample, truth

COUNT = len(truth())
ROWS = np.arange(1, COUNT - 1, 3)


def write_labels(header, ids, rest=""):
    lines = [f"{key},{label}{rest}" for key, label in zip(ids, truth()[ROWS], strict=True)]
    Path("a.csv").write_text("\n".join([header, *lines]))


def assess(source, options="", **more):
    line = f"assess post.tif {source} -o damage.gpkg --features texture --max-shift 0"
    return run(f"{line} --labels a.csv {options}", **more)


def assert_they_landed():
    assert np.flatnonzero(column("decided_by") == "person").tolist() == ROWS.tolist()
    assert (column("answer") == truth())[ROWS].all()


def geojson_with_ids(ids):
    write_geojson("b.geojson", sample().outlines, "EPSG:32633")
    collection = json.loads(Path("b.geojson").read_text())
    for feature, key in zip(collection["features"], ids, strict=True):
        feature["id"] = key
    Path("b.geojson").write_text(json.dumps(collection))


@pytest.mark.parametrize(
    ("header", "first", "rest"),
    [
        ("FID,label", 0, ""),
        ("OBJECTID,label", 0, ""),
        ("id,label", 1, ""),
        ("id,label,id_column", 1, ",(key)"),
        ("id,label,id_column", 1, ",fid"),
    ],
)
def test_a_shapefile(folder, header, first, rest):
    gdal("ogr2ogr b.shp footprints.gpkg")
    write_labels(header, ROWS + first, rest)
    assess("b.shp")
    assert_they_landed()
    run("classify damage.gpkg --forget --labels a.csv -o damage.gpkg")
    assert_they_landed()


def test_ids_from_zero_for_a_source_that_has_none_are_refused(folder):
    gdal("ogr2ogr b.shp footprints.gpkg")
    write_labels("id,label", ROWS - 1)
    assert "--id-column row" in assess("b.shp", fails=True)


@pytest.mark.parametrize(
    "ids", [np.arange(COUNT), np.arange(COUNT, 0, -1)], ids=["zero", "reversed"]
)
@pytest.mark.parametrize("source", ["b.geojson", "b.gpkg"])
def test_stored_ids_that_fit_both_ways(folder, ids, source):
    geojson_with_ids(ids.tolist())
    if source == "b.gpkg":
        gdal("ogr2ogr -preserve_fid b.gpkg b.geojson")
    write_labels("id,label", ids[ROWS])
    if source == "b.gpkg" and ids.min() > 0:
        assess(source)
        result = read_geopackage("damage.gpkg")
        assert result["fid"][result["decided_by"] == "person"].tolist() == sorted(ids[ROWS])
        return
    assert "--id-column" in assess(source, fails=True)
    assess(source, "--id-column FID")
    assert_they_landed()
    assert column("source_id").tolist() == ids.tolist()
    write_labels("id,label", ROWS + 1)
    run("classify damage.gpkg --forget --labels a.csv --id-column row -o damage.gpkg")
    assert_they_landed()
    write_labels("id,label,id_column", ROWS + 1, ",(key)")
    assess(source)
    assert_they_landed()


@pytest.mark.parametrize(
    "ids", [[7000 + 3 * n for n in range(COUNT)], [f"way/{n}" for n in range(COUNT)]]
)
def test_ids_that_fit_one_way_are_taken_and_come_out_unchanged(folder, ids):
    geojson_with_ids(ids)
    write_labels("id,label", np.array(ids)[ROWS])
    assess("b.geojson")
    assert_they_landed()
    run("assess post.tif b.geojson -o out.geojson --features texture --max-shift 0")
    features = json.loads(Path("out.geojson").read_text())["features"]
    assert [f.get("id") or f["properties"]["id"] for f in features] == ids


def test_leaving_footprints_out_does_not_renumber_the_others(folder):
    far = shapely.transform(sample().outlines, lambda xy: xy + 9000)
    write_geojson("b.geojson", [*far, *sample().outlines], "EPSG:32633")
    write_labels("id,label", ROWS + COUNT + 1)
    assess("b.geojson", "--within-image")
    assert_they_landed()
    run("classify damage.gpkg --forget --labels a.csv -o damage.gpkg")
    assert_they_landed()


@pytest.mark.parametrize(
    ("header", "crs", "delimiter"),
    [
        ("id,longitude,latitude,label", "EPSG:4326", ","),
        ("No;_gps_longitude;_gps_latitude;Label", "EPSG:4326", ";"),
        ("id,X,Y,label", "EPSG:32633", ","),
    ],
)
def test_field_observations_are_matched_by_place(folder, header, crs, delimiter):
    points = reproject(shapely.point_on_surface(sample().outlines[ROWS]), "EPSG:32633", crs)
    rows = zip(shapely.get_coordinates(points), truth()[ROWS], strict=True)
    lines = [
        delimiter.join(map(str, (n, x, y, label))) for n, ((x, y), label) in enumerate(rows, 1)
    ]
    text = "\n".join([header, *lines])
    Path("a.csv").write_text(text.replace(".", ",") if delimiter == ";" else text)
    assess("footprints.gpkg")
    assert_they_landed()


UNOSAT = ["Severely damaged", "Damage", "Possible Damage from adjacent impact, debris"]


@pytest.mark.parametrize(
    ("name", "destroyed", "standing"),
    [
        ("Main_Damage_Site_Class", "Destroyed (Demolition Zone)", UNOSAT),
        ("Main_Damag", 1, [2, 3, 4, 6]),
        ("damage_gra", "Destroyed", ["Damaged", "Possibly damaged", "No visible damage"]),
    ],
)
def test_agency_products_as_published(folder, name, destroyed, standing):
    grades = [
        destroyed if gone else standing[n % len(standing)]
        for n, gone in enumerate(sample().destroyed)
    ]
    points = shapely.point_on_surface(sample().outlines)
    write_geojson("all.geojson", points, "EPSG:32633", **{name: grades})
    write_geojson(
        "some.geojson", points[ROWS], "EPSG:32633", **{name: np.array(grades, object)[ROWS]}
    )
    os.mkdir("product")
    gdal("ogr2ogr -t_srs EPSG:4326 product/AOI01_GRA_builtUpP_v1.shp some.geojson")
    gdal("ogr2ogr product/AOI01_GRA_areaOfInterestA_v1.shp footprints.gpkg")
    os.system("python3 -m zipfile -c product.zip product")
    line = "assess post.tif footprints.gpkg -o damage.gpkg --labels product.zip --truth all.geojson"
    printed = json.loads(run(f"{line} --format json --quiet"))
    assert_they_landed()
    assert printed["accuracy"]["buildings"] == COUNT - len(ROWS)
    assert column("true_state").tolist() == truth().tolist()
