"""Real scenes. The shipped weights have seen palu, so only agreement is checked there."""

import json
import shlex
import subprocess

import numpy as np
import pytest
import rasterio

from support import Project, numbers
from towns import chdet, read_geopackage, run

SAME = 0.98


@pytest.fixture(scope="module")
def palu(data):
    return data / "damage" / "palu"


@pytest.fixture(scope="module")
def clean(palu, tmp_path_factory):
    output = tmp_path_factory.mktemp("palu") / "damage.gpkg"
    chdet(palu / "post.tif", palu / "footprints.gpkg", "-o", output)
    return read_geopackage(output)


def assessed(image, footprints, tmp_path, *options):
    run(
        shlex.join(
            map(str, ["assess", image, footprints, "-o", tmp_path / "damage.gpkg", *options])
        )
    )
    return read_geopackage(tmp_path / "damage.gpkg")


def test_every_building_comes_back_once_with_its_own_columns(palu, tmp_path):
    given = read_geopackage(palu / "footprints.gpkg")
    result = assessed(
        palu / "post.tif", palu / "footprints.gpkg", tmp_path, "--label-column", "train1"
    )
    assert len(result["state"]) == 2040
    assert all(result[name].tolist() == values.tolist() for name, values in given.items())
    labelled = np.not_equal(given["train1"], None)
    assert (result["state"] == given["train1"])[labelled].all()


def test_the_module_and_the_command_give_the_same_table(palu, tmp_path):
    project = Project(tmp_path, palu / "post.tif")
    for date in ("post", "pre"):
        # Each build of GDAL decodes JPEG in its own way, so both get the same decoded pixels.
        subprocess.run(
            ["gdal_translate", "-q", palu / f"{date}.tif", tmp_path / f"{date}.tif"], check=True
        )
        project.run("r.in.gdal", input=tmp_path / f"{date}.tif", output=date)
    project.run("g.region", raster="post.red")
    project.run("v.in.ogr", input=palu / "footprints.gpkg", output="buildings", min_area=0)
    maps = {"input": "post", "before": "pre", "footprints": "buildings", "output": "damage"}
    project.run("i.chdet.assess", label_column="train1", **maps)
    module, options = project.read_table("damage"), ["--label-column", "train1"]
    command = assessed(
        tmp_path / "post.tif",
        palu / "footprints.gpkg",
        tmp_path,
        "--before",
        tmp_path / "pre.tif",
        *options,
    )
    assert list(module)[1:] == list(command)[2:]
    for name in ("state", "note", "decided_by", "answer", "image"):
        assert module[name] == [text or "" for text in command[name]], name
    # GRASS's topology adds vertices where footprints cross.
    for name in [*list(module)[list(module).index("dpc") :], "p_destroy", "shift_x", "shift_by"]:
        ours, theirs = numbers(module[name]), command[name].astype(float)
        assert np.isclose(ours, theirs, 0, 0.01 * np.nanstd(ours), equal_nan=True).mean() > 0.99, (
            name
        )


# The labels take half of the ruins out of the scored buildings, which lowers F1.
@pytest.mark.parametrize(("options", "least_f1"), [("", 0.33), ("--label-column train1", 0.25)])
def test_accuracy_on_a_city_that_the_shipped_weights_never_saw(data, tmp_path, options, least_f1):
    scene = data / "earthquake" / "adiyaman-a"
    files = scene / "post.tif", scene / "footprints.gpkg", "--before", scene / "pre.tif"
    scoring = ["--truth-column", "truth", "--format", "json", *options.split()]
    printed = json.loads(chdet(*files, "-o", tmp_path / "damage.gpkg", *scoring).stdout)
    truth = read_geopackage(scene / "footprints.gpkg")["truth"]
    assert printed["accuracy"]["buildings"] == np.not_equal(truth, None).sum() - 100 * bool(options)
    assert printed["accuracy"]["f1"] > least_f1
    assert printed["accuracy"]["producers_standing"] > 0.92
    assert options or printed["control"]["buildings"] > 2000


CONVERSIONS = {
    "11 bits": "gdal_translate -ot UInt16 -scale 0 255 0 2047",
    "reflectance": "gdal_translate -ot Float32 -scale 0 255 -0.05 0.6",
    "five bands": "gdal_translate -b 1 -b 2 -b 3 -b 2 -b 1",
    "fine, oblong pixels": "gdal_translate -tr 0.25 0.4 -r lanczos",
    "degrees": "gdalwarp -t_srs EPSG:4326 -r lanczos -tr 5.558e-6 4.508e-6",
    "coarser degrees": "gdalwarp -t_srs EPSG:4326 -r lanczos",
    "mercator with alpha": "gdalwarp -t_srs EPSG:3857 -r lanczos -dstalpha",
    "feet": "gdalwarp -t_srs '+proj=utm +zone=33 +datum=WGS84 +units=us-ft' -r lanczos",
}


@pytest.mark.parametrize("kind", CONVERSIONS)
def test_the_same_image_in_another_form(palu, clean, tmp_path, kind):
    command = f"{CONVERSIONS[kind]} -q '{palu}/post.tif' variant.tif"
    subprocess.run(command, shell=True, check=True, cwd=tmp_path)
    result = assessed(tmp_path / "variant.tif", palu / "footprints.gpkg", tmp_path)
    # Square degrees lose detail from north to south, and are then resampled a second time.
    assert np.mean(result["state"] == clean["state"]) >= (0.97 if "coarser" in kind else SAME)


def test_footprints_six_metres_off(palu, clean, tmp_path):
    with rasterio.open(palu / "post.tif") as file:
        west, south, east, north = np.add(file.bounds, (4.8, -3.6, 4.8, -3.6))
    corners = map(str, (west, north, east, south))
    subprocess.run(
        ["gdal_translate", "-q", "-a_ullr", *corners, palu / "post.tif", tmp_path / "off.tif"],
        check=True,
    )
    result = assessed(tmp_path / "off.tif", palu / "footprints.gpkg", tmp_path)
    extra = [
        np.nanmedian(result[c].astype(float) - clean[c].astype(float))
        for c in ("shift_x", "shift_y")
    ]
    assert extra == pytest.approx([4.8, -3.6], abs=0.2)
    assert np.mean(result["state"] == clean["state"]) >= SAME


def test_collars_and_cloud_are_never_called_destroyed(palu, clean, tmp_path):
    with rasterio.open(palu / "post.tif") as file:
        cells, crs, transform = file.read(), file.crs, file.transform
    row, col = np.mgrid[: cells.shape[1], : cells.shape[2]]
    depth = np.maximum.reduce(
        [300 - col + row // 9, row - 3700 - col // 9, 260 - np.hypot(row - 1500, col - 1300)]
    )
    cells[:, col - row // 9 < 300], cells[:, row - col // 9 > 3700] = 0, 255
    # A cloud with a soft edge and some grain.
    veil = np.clip((300 - np.hypot(row - 1500, col - 1300)) / 40, 0, 1)
    cloud = np.random.default_rng(0).normal(240, 1.5, veil.shape)
    cells = (cells * (1 - veil) + cloud * veil).astype("u1")
    size = {"count": 3, "height": cells.shape[1], "width": cells.shape[2], "dtype": "uint8"}
    with rasterio.open(
        tmp_path / "hidden.tif",
        "w",
        crs=crs,
        transform=transform,
        compress="jpeg",
        jpeg_quality=98,
        **size,
    ) as file:
        file.write(cells)
    result = assessed(tmp_path / "hidden.tif", palu / "footprints.gpkg", tmp_path)
    where = rasterio.transform.rowcol(
        transform, clean["loc_x"].astype(float), clean["loc_y"].astype(float)
    )
    depth = depth[np.clip(where[0], 0, len(depth) - 1), np.clip(where[1], 0, depth.shape[1] - 1)]
    assert (depth > 20).sum() > 100
    assert set(result["state"][depth > 20]) == {"unknown"}
    assert np.mean((result["state"] == clean["state"])[depth < -80]) >= SAME
    at_the_edge = (depth > -80) & (clean["state"] == "standing")
    assert np.mean(result["state"][at_the_edge] == "destroyed") < 0.03
