import json

import numpy as np
import pytest
import shapely

from chdet.damage.validation.accuracy import auc
from chdet.datasets.town import sample_town
from support import NORTH, WEST, numbers


@pytest.fixture(scope="module")
def town():
    return sample_town(size=384)


def test_buildings_jump_and_return_and_a_cloudy_one_is_unknown(project, town):
    cloud = np.zeros((384, 384), int)
    cloud[:130, :130] = 1
    project.write_raster("cloud", cloud)
    project.write_raster("rebuilt_2021", town.before[1] / 255)
    project.write_raster("ruined_2020", np.roll(town.after[1], (5, -7), (0, 1)))
    project.write_raster("pre", town.before[1])
    scores = np.where(town.destroyed, 10, 1).astype(object)
    scores[::3] = None
    project.write_vector("houses", town.outlines, score=scores, course=["mine"] * len(scores))
    options = {"before": "pre", "objects": "houses", "output": "ecdi", "format": "json"}
    options |= {"after": "rebuilt_2021,ruined_2020", "clouds": "none,cloud", "plot": "plot.svg"}
    found = json.loads(project.run("i.chdet.index", score_column="score", **options).stdout)
    assert found["dates"] == ["2020", "2021"]
    assert found["cv_r2"] > 0.7
    table = {name: np.array(values) for name, values in project.read_table("ecdi").items()}
    assert auc(town.destroyed[::3], numbers(table["ecdi_1"])[::3]) > 0.95
    clear = table["unseen_2"] == ""
    expected = np.where(town.destroyed, "returned", "steady")
    assert np.array_equal(table["course"][clear], expected[clear])
    assert set(table["returned"][clear & town.destroyed]) == {"2021"}
    hidden = table["unseen_2"] == "cloud"
    assert set(table["course"][hidden & ~town.destroyed]) == {"unknown"}
    assert set(table["ecdi"][hidden]) == {""}
    assert set(table["course_1"]) == {"mine"}
    assert "Jumped" in (project.folder / "plot.svg").read_text()


def test_debris_on_one_road_segment_of_a_sharpened_image(project, town):
    before = town.before.astype("f4")
    before[:, 194:206] = 90
    after = before.copy()
    after[:, 190:210, 140:240] = np.random.default_rng(0).uniform(40, 220, (20, 100))
    after = np.roll(after, (6, 4), (1, 2)) / 1000
    bands = project.write_image("post", after.reshape(3, 96, 4, 96, 4).mean(axis=(2, 4)), res=2)
    project.write_raster("pan", after.mean(axis=0))
    project.write_raster("pre", before.mean(axis=0))
    road = shapely.LineString([(WEST + 20, NORTH - 100), (WEST + 170, NORTH - 100)])
    project.write_vector("roads", [road], street=["Rue d'Été"])
    options = {"before": "pre", "after": bands, "objects": "roads", "output": "ecdi"}
    done = project.run("i.chdet.index", after_pan="pan", **options)
    assert "uncalibrated" in done.stderr
    table = project.read_table("ecdi")
    assert table["course"] == ["steady", "jumped", "steady"]
    assert (table["from_m"], table["calibrated"]) == (["0", "50", "100"], ["0"] * 3)
    assert table["street"] == ["Rue d'Été"] * 3
    areas = project.run("v.out.ascii", input="ecdi", format="wkt", type="area").stdout.splitlines()
    assert shapely.area(shapely.from_wkt(areas)) == pytest.approx([300] * 3)
    assert not [name for name in project.maps() if "tmp" in name]


def test_a_score_out_of_range_is_named(project, town):
    project.write_raster("pre", town.before[1])
    project.write_vector("houses", town.outlines[:2], score=[3, 0])
    options = {"before": "pre", "after": "pre", "objects": "houses", "output": "ecdi"}
    message = project.fails("i.chdet.index", score_column="score", **options)
    assert "Category 2 has the score 0" in message
