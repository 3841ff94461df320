import json

import numpy as np
import pytest
from scipy import ndimage

from support import NORTH, WEST, numbers


def ground(size=256, seed=0):
    noise = np.random.default_rng(seed).normal(size=(size, size))
    return (1000 + 900 * ndimage.gaussian_filter(noise, 1.5, mode="wrap")).astype(int)


def test_the_published_shift_moves_every_band_of_a_group(project):
    image = ground(64)
    rolled = np.roll(image, (3, -5), (0, 1))
    bands = project.write_image("late", [rolled, 2 * rolled], res=30)
    project.run("i.group", group="late", input=bands)
    project.write_raster("early", image, res=30)
    options = {"input": "late", "reference": "early", "output": "fit"}
    found = json.loads(project.run("i.chdet.coregister", format="json", **options).stdout)
    assert (found["shift_x"], found["shift_y"]) == pytest.approx((150, 90), abs=0.5)
    assert project.run("i.group", flags="g", group="fit").stdout.split() == [
        "fit.1@PERMANENT",
        "fit.2@PERMANENT",
    ]
    moved = project.key_values("g.region", flags="g", raster="fit.2")
    corner = float(moved["w"]) - WEST, float(moved["n"]) - NORTH
    assert corner == pytest.approx((150, 90), abs=0.5)
    assert np.array_equal(project.read_raster("fit.2"), 2 * rolled)


def test_a_warp_from_a_grid_that_is_offset_by_a_fraction(project):
    image, (ys, xs) = ground(), np.indices((256, 256))
    bent = ndimage.map_coordinates(image, [ys + 3 * np.sin(xs / 80), xs], mode="grid-wrap")
    bent[:, :20] = 0
    project.write_raster("late", bent, west=WEST + 1.2, north=NORTH - 0.1)
    project.write_raster("early", image)
    options = {"input": "late", "reference": "early", "output": "fit", "points": "ties"}
    found = project.key_values("i.chdet.coregister", method="local", plot="fit.svg", **options)
    assert found["quality"] == "good"
    assert "after alignment" in (project.folder / "fit.svg").read_text()
    result = project.read_raster("fit")
    assert np.std((result - image)[20:-20, 40:-20]) < 0.1 * image.std()
    assert (result[20:-20, :18] == 0).all()
    ties = project.read_table("ties")
    kept = np.array(ties["status"]) == "kept"
    assert kept.mean() > 0.8
    np.testing.assert_allclose(numbers(ties["shift_x"])[kept], -1.2, atol=0.15)


def test_a_coarser_image_is_resampled_onto_the_reference(project):
    image = ndimage.gaussian_filter(ground(), 2).astype("f4")
    coarse = image.reshape(128, 2, 128, 2).mean(axis=(1, 3))
    project.write_raster("late", coarse, res=1, west=WEST - 2.3, north=NORTH + 1.4)
    project.write_raster("early", image)
    options = {"input": "late", "reference": "early", "output": "fit", "apply": "resample"}
    found = project.key_values("i.chdet.coregister", **options)
    assert numbers([found["shift_x"], found["shift_y"]]) == pytest.approx([2.3, -1.4], abs=0.05)
    assert np.std((project.read_raster("fit") - image)[9:-9, 9:-9]) < 0.1 * image.std()


def test_images_that_do_not_match_are_refused(project):
    project.write_raster("late", ground(seed=1))
    project.write_raster("early", ground())
    options = {"input": "late", "reference": "early", "output": "fit", "points": "ties"}
    assert "do not match" in project.fails("i.chdet.coregister", **options)
