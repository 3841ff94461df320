import numpy as np
import pytest
import shapely

from support import NORTH, WEST, numbers
from tank_farm import photograph, tank_farm

MODULE = "i.chdet.tanks"
VIEWS = {"before_zenith": 24, "before_azimuth": 130, "after_zenith": 12, "after_azimuth": 290}
FARM = tank_farm(200)
CENTRES = shapely.points(WEST + FARM.bases.real / 2, NORTH - FARM.bases.imag / 2)


def write_pair(project, change=lambda image: image):
    project.write_raster("pre", photograph(FARM, 24, 130))
    project.write_raster("post", change(photograph(FARM, 12, 290, 190, True, 0.7).astype("f4")))
    return {"before": "pre", "after": "post", "output": "tanks"}


def test_burnt_tanks_are_flagged_whatever_the_light_and_the_offset(project):
    options = write_pair(project, lambda image: 8 * np.roll(image, 4, axis=1))
    project.run(MODULE, **options, **VIEWS, after_outlines="later")
    table = project.read_table("tanks")
    found = shapely.points(numbers(table["base_x"]), numbers(table["base_y"]))
    true = shapely.distance(found[:, None], CENTRES).argmin(axis=1)
    assert sorted(true) == list(range(9))
    assert table["damaged"] == [str(int(burnt)) for burnt in FARM.burnt[true]]
    assert numbers(table["radius_m"]) == pytest.approx(FARM.radii[true] / 2, abs=0.4)
    assert np.nanmedian(abs(numbers(table["height_m"]) - FARM.heights[true] / 2)) < 1
    assert len(project.read_shapes("later")) == 9
    raw = project.run(MODULE, **options, **VIEWS, flags="r", overwrite=True).stderr
    assert "times as bright" in " ".join(raw.split())
    assert project.read_table("tanks")["damaged"] == ["1"] * 9


def test_known_tanks_keep_their_columns_and_a_hidden_one_is_not_judged(project):
    options = write_pair(project)
    project.write_vector("known", CENTRES, r=FARM.radii / 2, h=FARM.heights / 2, note=["é'"] * 9)
    project.write_vector("smoke", [CENTRES[0].buffer(25)])
    known = {"tanks": "known", "radius_column": "r", "height_column": "h", "clouds": "smoke"}
    project.run(MODULE, **options, **VIEWS, **known)
    table = project.read_table("tanks")
    assert table["damaged"] == ["", *(str(int(burnt)) for burnt in FARM.burnt[1:])]
    assert table["note"] == ["not seen after"] + [""] * 8
    assert table["note_1"] == ["é'"] * 9


def test_one_image_without_angles_and_refusals(project):
    options = {"before": project.write_raster("pre", photograph(FARM)), "output": "tanks"}
    for given, cause in (
        ({"before_zenith": 20}, "together"),
        ({"before_zenith": 75, "before_azimuth": 0}, "elevation"),
        ({"after": "pre", "before_zenith": 0}, "both dates"),
        ({"memory": 1}, "Set memory="),
    ):
        assert cause in project.fails(MODULE, **options, **given)
    project.run(MODULE, **options)
    table = project.read_table("tanks")
    assert np.sort(numbers(table["radius_m"])) == pytest.approx(np.sort(FARM.radii) / 2, abs=0.3)
    assert "damaged" not in table
    project.run(MODULE, **options, after="pre", min_radius=30, overwrite=True)
    assert project.read_table("tanks")["damaged"] == []
