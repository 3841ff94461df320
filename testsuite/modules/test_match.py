import numpy as np
import pytest
import shapely

from chdet.datasets.town import sample_town
from support import Project, numbers

MODULE = "v.chdet.match"
MAPS = {"before": "old", "after": "later", "output": "changes"}


def test_maps_in_degrees_keep_their_rows_and_columns(tmp_path):
    def boxes(*bounds):  # metres, at 60 degrees north
        shapes = np.array([shapely.box(*each) for each in bounds])
        return shapely.transform(shapes, lambda xy: xy / (55_800, 111_412) + (10, 60))

    project = Project(tmp_path, "EPSG:4326")
    old = boxes((0, 0, 10, 20), (30, 0, 40, 20), (60, 0, 70, 20))
    project.write_vector("old", old, owner=["a'", "é", "c"], change=[7, 8, 9])
    later = boxes((68, 18, 90, 40), (30, 0, 43, 20), (0, 0, 10, 20))
    project.write_vector("later", later, owner=["x", "y", "z"])
    assert "before_image=" in project.run(MODULE, **MAPS).stderr
    table = project.read_table("changes")
    assert table["change"] == ["unchanged", "size", "disappeared", "new"]
    assert (table["after_cat"], table["size_chg"]) == (["3", "2", "", "1"], ["0", "1", "", ""])
    assert (table["owner"], table["change_1"]) == (["a'", "é", "c", "x"], ["7", "8", "9", ""])
    assert numbers(table["b_area"])[:3] == pytest.approx(200, abs=0.5)


def test_the_images_tell_a_missed_outline_from_a_lost_building(project):
    town = sample_town(size=384)
    standing = np.flatnonzero(~town.destroyed)
    missed, unmapped, hidden, paint_rings = standing[:4], standing[4], standing[5], standing[6]
    after, pixels = town.after.astype("f4"), town.grid.to_pixels(town.outlines)
    rows, cols = np.indices(after.shape[1:]) + 0.5
    after[:, shapely.contains_xy(pixels[hidden].buffer(3), cols, rows)] = np.nan
    after[:, shapely.contains_xy(pixels[paint_rings], cols, rows)] = np.array([[30], [60], [220]])
    earlier = np.delete(np.arange(len(pixels)), unmapped)
    project.write_vector("old", town.outlines[earlier])
    project.write_vector("later", town.outlines[np.setdiff1d(standing, [*missed, hidden])])
    images = {
        "before_image": project.write_image("pre", town.before),
        "after_image": project.write_image("post", after),
    }
    project.run(MODULE, **MAPS, **images)
    table = project.read_table("changes")
    change = np.empty(len(pixels), object)
    change[[*earlier, unmapped]] = table["change"]
    assert (change[town.destroyed] == "disappeared").mean() > 0.7
    assert change[standing[:7]].tolist() == ["unchanged"] * 5 + ["unknown", "colour"]
    assert set(change[standing[7:]]) == {"unchanged"}
    assert table["remark"][-1] == "only in the after map"

    project.run(MODULE, **MAPS, **images, flags="p", overwrite=True)
    assert project.read_table("changes")["change"].count("disappeared") == town.destroyed.sum() + 5


def test_an_empty_map_is_a_finding_but_points_and_another_place_are_refused(project):
    project.write_vector("old", [shapely.box(0, 0, 10, 10)])
    for shape, cause in (
        (shapely.Point(5, 5), "no area"),
        (shapely.box(9e5, 0, 9e5 + 9, 9), "far apart"),
    ):
        project.write_vector("later", [shape])
        assert cause in project.fails(MODULE, **MAPS)
    project.run("v.edit", map="later", tool="create", overwrite=True)
    project.run(MODULE, **MAPS)
    assert project.read_table("changes")["change"] == ["disappeared"]


def test_outlines_that_overlap_give_one_area_for_each_row(project):
    project.write_vector("old", [shapely.box(0, 0, 22, 10), shapely.box(40, 0, 50, 10)])
    later = [(0, 0, 13, 10), (13, 0, 22, 10), (40, 0, 48, 10), (48, 0, 60, 10)]
    project.write_vector("later", [shapely.box(*bounds) for bounds in later])
    project.run(MODULE, **MAPS)
    table = project.read_table("changes")
    assert (table["parts"], table["remark"]) == (["2", "", ""], ["split", "", ""])
    assert table["change"] == ["size", "structure", "new"]
    areas = np.sort(shapely.area(project.read_shapes("changes")))
    assert areas == pytest.approx([100, 100, 220], abs=1)
