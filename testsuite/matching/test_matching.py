import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from chdet.geometry.outlines import Size
from chdet.matching import changes, colours, pairs
from chdet.matching.changes import Tolerances, compare_outlines


def boxes(*bounds):
    return np.array([shapely.box(*each) for each in bounds], object)


def town(seed, count=60):
    random = np.random.default_rng(seed)
    lots = np.column_stack(np.divmod(np.arange(count), 8)) * 25 + random.uniform(-3, 3, (count, 2))
    return shapely.box(*lots.T, *(lots + random.uniform(6, 14, (count, 2))).T)


def test_a_difference_equal_to_the_tolerance_is_no_change():
    assert [changes.size_change(400, area, 20) for area in (480, 481, 320, 319)] == [0, 1, 0, -1]
    for long, degrees, changed in (
        (40, 2, False),
        (41, 8, False),
        (41.1, 178, True),
        (40, 9, True),
    ):
        after = Size(400, long, 10, degrees)
        assert changes.structure_changed(Size(400, 40, 10, 178), after, Tolerances()) == changed


def test_a_square_may_turn_by_a_quarter_and_a_circle_freely():
    assert not changes.structure_changed(Size(98, 10, 9.8, 1), Size(98, 10, 9.8, 92), Tolerances())
    assert not changes.structure_changed(Size(78, 10, 10, 0), Size(78, 10, 10, 40), Tolerances())


@pytest.mark.parametrize("published", [False, True])
def test_each_kind_of_change(published):
    before = boxes((0, 0, 10, 20), (30, 0, 40, 20), (60, 0, 70, 20), (90, 0, 100, 20))
    after = boxes((120, 0, 130, 20), (55, 5, 75, 15), (30, 0, 43, 20), (0, 0, 10, 20))
    result = compare_outlines(before, after, Tolerances(), 10, published)
    assert result.change.tolist() == ["unchanged", "size", "structure", "disappeared", "new"]
    assert result.after.tolist() == [3, 2, 1, -1, 0]


def test_merged_neighbours_have_not_disappeared():
    apart, joined = boxes((0, 0, 10, 10), (10, 0, 22, 10)), boxes((0, 0, 22, 10))
    assert compare_outlines(apart, joined, Tolerances(), 10, False).note.tolist() == [
        "merged",
        None,
    ]
    assert compare_outlines(joined, apart, Tolerances(), 10, False).change.tolist() == [
        "size",
        "structure",
    ]


def test_an_extractor_may_merge_roofs_but_a_lost_wing_is_a_change():
    before = boxes((0, 0, 10, 10), (10, 0, 22, 10), (50, 0, 90, 10), (120, 0, 130, 10))
    after = boxes((0, 0, 22, 10), (50, 0, 58, 10), (120, 0, 133, 11))
    result = compare_outlines(before, after, changes.EXTRACTED, 0, False)
    assert result.change.tolist() == ["unchanged", "unchanged", "size", "unchanged"]
    result.add_ruins(np.array([0.9, 0.1, np.nan, 0.9]), 0.5)
    assert result.change.tolist() == ["disappeared", "unchanged", "size", "disappeared"]


def test_an_empty_map():
    assert (
        compare_outlines(town(0, 2), boxes(), Tolerances(), 10, False).change.tolist()
        == ["disappeared"] * 2
    )
    assert (
        compare_outlines(boxes(), town(0, 2), Tolerances(), 10, False).change.tolist()
        == ["new"] * 2
    )


@given(st.integers(0, 99), st.floats(-6.5, 6.5), st.floats(-6.5, 6.5))
def test_an_offset_and_the_order_change_no_pair(seed, east, north):
    before, order = town(seed), np.random.default_rng(seed).permutation(60)[:50]
    after = pairs.shift_outlines(before[order], np.tile((east, north), (50, 1)))
    result = compare_outlines(before, after, Tolerances(), 10, False)
    assert result.after[order].tolist() == list(range(50))
    assert sorted(result.change) == ["disappeared"] * 10 + ["unchanged"] * 50


def test_the_check_overrules_only_lone_outlines():
    result = compare_outlines(town(0, 4), town(0, 4)[:1], Tolerances(), 0, False)
    notes = np.array([None, None, None, "cloud"])
    result.add_check("disappeared", np.array([0.9, 0.9, 0.1, np.nan]), notes, 0.5)
    assert result.change.tolist() == ["unchanged", "disappeared", "unchanged", "unknown"]
    assert result.note.tolist() == [None, None, "only in the before map", "cloud"]


def test_lighting_is_no_change_of_colour_but_paint_is():
    before = np.random.default_rng(0).uniform(60, 200, (9, 3))
    after = before.copy()
    after[4, 2] += 40
    assert colours.column_differences(before, after * 8) == pytest.approx(40 * (np.arange(9) == 4))
