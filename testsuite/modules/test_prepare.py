import numpy as np
import pytest
import shapely

from support import NORTH, WEST
from towns import moved

RUN = {"input": "houses", "output": "ready", "overwrite": True}


@pytest.fixture
def street(project):
    """A terrace of three, a house that touches its corner, and a shed far off."""
    boxes = [(0, 0, 10, 10), (10, 0, 20, 10), (20.02, 0, 30, 10), (30, 10, 40, 20), (90, 0, 93, 3)]
    shapes = moved(np.array([shapely.box(*box) for box in boxes]), WEST, NORTH)
    use = ["home", "home", "shop", "home", "shed"]
    project.write_vector("houses", shapes, ref=list("abcde"), use=use, road=["High St"] * 5)
    return project


def test_selection(street):
    street.write_vector("zone", [shapely.box(WEST + 12, NORTH - 5, WEST + 25, NORTH + 5)])
    street.run("g.region", w=WEST + 35, e=WEST + 100, s=NORTH, n=NORTH + 50)
    for options, kept in (
        ({"where": "use = 'home'"}, "abd"),
        ({"min_area": 10, "max_area": 99.9}, "c"),
        ({"within": "zone"}, "bc"),
        ({"flags": "r"}, "de"),
    ):
        street.run("v.chdet.prepare", **options, **RUN)
        assert "".join(street.read_table("ready")["ref"]) == kept
        assert len(street.read_shapes("ready")) == len(kept)
    assert "None of the 5" in street.fails("v.chdet.prepare", where="use = 'inn'", **RUN)
    assert "where=" in street.fails("v.chdet.prepare", where="nothing = 1", **RUN)


def test_merging_joins_walls_but_not_corners(street):
    street.run("v.chdet.prepare", flags="m", id_column="ref", **RUN)
    table = street.read_table("ready")
    assert (table["members"], table["n_members"]) == (["a,b,c", "d", "e"], ["3", "1", "1"])
    assert (table["use"], table["road"]) == (["", "home", "shed"], ["High St"] * 3)
    assert sorted(shapely.area(street.read_shapes("ready"))) == pytest.approx(
        [9, 100, 300], abs=0.01
    )


def test_merging_by_a_column(street):
    street.run("v.chdet.prepare", flags="m", merge_column="use", **RUN)
    assert street.read_table("ready")["members"] == ["1,2", "3", "4", "5"]


def test_a_bow_tie_and_a_point_keep_their_rows(project):
    bow_tie = shapely.Polygon([(0, 0), (10, 10), (10, 0), (0, 10)])
    shapes = moved(
        np.array([bow_tie, shapely.Point(50, 50), shapely.box(20, 0, 30, 9)]), WEST, NORTH
    )
    project.write_vector("houses", shapes, ref=list("abc"))
    assert "1 rows have no outline" in " ".join(
        project.run("v.chdet.prepare", **RUN).stderr.split()
    )
    assert project.read_table("ready")["ref"] == list("abc")
    assert shapely.is_valid(project.read_shapes("ready")).all()


def test_the_output_may_not_take_the_place_of_an_input(street):
    options = RUN | {"output": "houses", "where": "use = 'shed'"}
    assert "would replace an input" in street.fails("v.chdet.prepare", **options)
    assert street.read_table("houses")["ref"] == list("abcde")
