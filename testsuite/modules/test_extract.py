import numpy as np
import pytest
import shapely

from chdet.datasets.town import sample_town
from chdet.matching.pairs import iou
from support import Project, numbers

MODULE = "i.chdet.extract"


@pytest.fixture(scope="module")
def town():
    return sample_town(size=320)


def share_found(project, outlines, name="found"):
    return (iou(outlines[:, None], project.read_shapes(name)) > 0.5).any(axis=1).mean()


@pytest.mark.parametrize("method", ["auto", "rectangles", "shadow"])
def test_each_method_outlines_the_town(project, town, method):
    project.run(
        MODULE, input=project.write_image("pre", town.before), output="found", method=method
    )
    assert share_found(project, town.outlines) > 0.75
    table, shapes = project.read_table("found"), project.read_shapes("found")
    assert np.sort(numbers(table["area_m2"])) == pytest.approx(
        np.sort(shapely.area(shapes)), abs=0.06
    )


def test_columns_in_feet_with_a_rule_file(tmp_path):
    project, image = Project(tmp_path, "EPSG:2227"), np.full((3, 160, 160), 500)
    image[:, 30:130, 70:90] = np.array([2000, 1800, 1700])[:, None, None]
    bands = project.write_image("pre", image, res=0.5 / 0.3048, west=6e6, north=2e6)
    (tmp_path / "rules.json").write_text('{"long_side": [30, 60]}')
    options = {"method": "rectangles", "flags": "p", "rule_file": tmp_path / "rules.json"}
    project.run(MODULE, input=bands, output="found", **options)
    row = {name: float(value) for name, (value,) in project.read_table("found").items()}
    assert (row["length_m"], row["width_m"], row["score"]) == pytest.approx((50, 10, 1), abs=1)
    assert (row["red"], row["green"], row["blue"]) == pytest.approx((2000, 1800, 1700), rel=0.03)
    assert min(row["azimuth"], 180 - row["azimuth"]) < 1


def test_reflectance_at_another_resolution_with_a_gap_and_a_collar(project, town):
    image = (town.before / 400 + 0.02).repeat(2, axis=1).repeat(2, axis=2)
    image[:, :, :130], image[:, :, -130:] = np.nan, 0
    project.run(MODULE, input=project.write_image("pre", image, res=0.25), output="found")
    west, south, east, north = town.grid.bounds
    shown = shapely.box(west + 32, south, east - 32, north)
    assert shapely.within(project.read_shapes("found"), shown.buffer(1)).all()
    assert share_found(project, town.outlines[shapely.within(town.outlines, shown)]) > 0.75


def test_learning_from_examples_on_one_band(project, town):
    project.write_raster("pan", town.before.mean(axis=0))
    project.write_vector("drawn", town.outlines[::3])
    said = project.run(MODULE, input="pan", output="found", examples="drawn", steps=40).stderr
    assert "Learning from" in said
    assert share_found(project, town.outlines) > 0.75


def test_a_blank_image_gives_an_empty_map_and_bad_choices_are_refused(project, town):
    project.write_vector("elsewhere", [shapely.box(0, 0, 9, 9)])
    options = {"input": project.write_raster("flat", np.full((64, 64), 90)), "output": "found"}
    for given, cause in (
        ({"method": "learned"}, "needs examples="),
        ({"rules": "industrial"}, "is for method=rectangles"),
        ({"examples": "elsewhere"}, "lies on the image"),
        ({"method": "shadow"}, "shadow_azimuth="),
    ):
        assert cause in project.fails(MODULE, **options, **given)
    assert "Found no building" in project.run(MODULE, **options).stderr
    assert project.read_table("found")["score"] == []
