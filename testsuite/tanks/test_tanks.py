import cv2
import numpy as np
import pytest

from chdet.imagery.colour_image import ColourReader
from chdet.tanks import change, finder, hough, published
from chdet.tanks.finder import Search, find_tanks, tanks_in
from chdet.tanks.model import Tank, ViewAngle, cylinder, disc
from chdet.tanks.published import published_tanks
from tank_farm import photograph, tank_farm

DISCS = [
    disc(40, 40, 5),
    disc(110, 40, 10),
    disc(220, 60, 25),
    disc(60, 200, 35),
    disc(200, 210, 50),
]


def drawn(discs, size, ground=0, tone=255):
    image = np.where(hough.covered(discs, (size, size)), tone, ground).astype("f4")
    return ColourReader.of_array(cv2.GaussianBlur(image, (0, 0), 1), 1.0)


@pytest.mark.parametrize("method", [tanks_in, published_tanks])
def test_five_discs_give_five_circles(method):
    found = sorted(find_tanks(drawn(DISCS, 300), Search(), method), key=lambda tank: tank.radius)
    assert [(t.top, t.radius) for t in found] == [
        pytest.approx((d.top, d.radius), abs=2) for d in DISCS
    ]


def test_dark_tanks_are_found_and_squares_are_not():
    assert len(find_tanks(drawn(DISCS[1:], 300, 200, 40), Search())) == 4
    image = np.full((200, 200), 60.0)
    for left, side in ((10, 12), (40, 20), (80, 36), (130, 60)):
        image[50 : 50 + side, left : left + side] = 220
    assert find_tanks(ColourReader.of_array(image, 1.0), Search()) == []


@pytest.mark.parametrize("method", [tanks_in, published_tanks])
def test_a_circle_across_the_border_is_discarded(method):
    (kept,) = find_tanks(drawn([disc(10, 50, 15), disc(50, 50, 15)], 100), Search(), method)
    assert kept.top == pytest.approx(50 + 50j, abs=1)


def test_a_tank_on_a_seam_is_found_once(monkeypatch):
    monkeypatch.setattr(finder, "TILE", 64)
    discs = [disc(64, 64, 12), disc(128, 30, 20)]
    found = find_tanks(drawn(discs, 192), Search(), workers=2)
    assert [tank.top for tank in found] == pytest.approx([128 + 30j, 64 + 64j], abs=0.6)


def test_boost():
    assert hough.boost(np.array([90, 5]), np.array([90, 158]), False) == pytest.approx([1, 0.88])
    assert hough.boost(np.array(240), np.array(87), True) == pytest.approx(0.88)


def test_a_row_of_equal_circles_costs_nothing_and_gives_eight_pairs():
    circles = [disc(50, 2 * n, 10) for n in range(17)]
    pairs, costs = published.pair_costs(circles, np.full(17, 200.0), ViewAngle(20, 0))
    assert (len(pairs), costs.max()) == (136, 0)
    assert (pairs[:, 0] < pairs[:, 1]).all()  # the top lies away from the sensor in the north
    assert len(set(pairs[published.matching(pairs, costs, 8)].ravel())) == 16


def test_matching_is_exact_where_greed_fails():
    pairs, costs = np.array([(0, 1), (1, 2), (2, 3), (0, 3)]), np.array([2.0, 1, 2, 9])
    assert sorted(published.matching(pairs, costs, 2)) == [0, 2]
    assert published.matching(pairs, costs, 1).tolist() == [1]


def test_silhouette_area():
    tank = Tank(50 + 50j, 68 + 74j, 20)
    assert tank.silhouette.area == pytest.approx(2456.6, rel=0.005)
    assert len(tank.cells((120, 120))[0]) == pytest.approx(2456.6, rel=0.02)


def test_reprojection():
    tank = Tank(0j, 0j, 10, 20 / 0.25)
    assert [abs(tank.seen_from(ViewAngle(z, 77)).top) for z in (10.4, 0)] == pytest.approx(
        [14.68, 0], abs=0.01
    )
    later = cylinder(0j, 39.02j, 48, ViewAngle(10.4, 0)).seen_from(ViewAngle(1.1, 0))
    assert abs(later.top) == pytest.approx(4.08, abs=0.01)
    moved = Tank(109.62 + 99.81j, 0j, 48, 4.26).seen_from(ViewAngle(45, 154.61))
    assert moved.top == pytest.approx(107.79 + 95.96j, abs=0.01)


@pytest.mark.parametrize("as_published", [False, True])
def test_an_intact_cylinder_seen_twice_has_not_changed(as_published):
    views, tank = (ViewAngle(25, 120), ViewAngle(8, 300)), Tank(60 + 60j, 0j, 20, 50)
    comparison = change.Comparison(*views, published=as_published)
    looks = []
    for later, view in enumerate(views):
        image = np.where(hough.covered([tank.seen_from(view)], (120, 120)), 220.0, 90)
        source = ColourReader.of_array(image, 1.0)
        looks.append(
            comparison.look(source, tank.seen_from(views[0]), bool(later), True).statistics
        )
    assert change.relative_change(*looks)[:2].tolist() == [0, 0]
    assert change.relative_change(np.array(213.28), np.array(81.84)) == pytest.approx(
        -61.6, abs=0.05
    )


def test_flags():
    def row(mean, texture):
        return [mean, *[0] * 6, texture]

    before = np.array([row(200, 5)] * 5 + [row(200, 0)])
    after = np.array(
        [row(140, 10), row(139, 5), row(261, 5), row(200, 11), row(np.nan, 5), row(200, 1)]
    )
    np.testing.assert_equal(change.flag_damaged(before, after, 30, 2), [0, 1, 1, 1, np.nan, 0])
    assert change.flag_damaged(before, after, 30, 2, grain=1.5)[3] == 0


@pytest.mark.parametrize(("seed", "plain"), [(100, False), (101, False), (102, True)])
def test_every_leaning_tank_is_found_once(seed, plain):
    farm, view = tank_farm(seed), ViewAngle(25, 97 * seed % 360)
    source = ColourReader.of_array(photograph(farm, *view, plain=plain), 0.5)
    found = find_tanks(source, Search(4, 50, view, 80, pixel=0.5))
    tops = farm.bases + farm.heights * view.lean
    assert len(found) == len(tops)
    assert abs(np.array([tank.top for tank in found])[:, None] - tops).min(axis=0).max() < 1.5
    if plain:
        assert sorted(tank.height for tank in found) == pytest.approx(sorted(farm.heights), rel=0.1)


def test_the_published_pairing_finds_plain_cylinders():
    farm, view = tank_farm(0, across=2), ViewAngle(30, 120)
    farm = farm._replace(tones=np.full(4, 220), heights=np.full(4, 36))
    source = ColourReader.of_array(photograph(farm, *view, plain=True), 0.5)
    found = find_tanks(source, Search(4, 50, view), published_tanks)
    assert [tank.height for tank in found] == pytest.approx([36] * 4, rel=0.1)


def test_a_lost_tank_does_not_borrow_its_neighbours_roof():
    tanks, comparison = (
        [disc(40, 40, 10), disc(40, 62, 10)],
        change.Comparison(after=ViewAngle(30, 0)),
    )
    later = drawn([disc(40, 70, 10)], 120)
    placed = [comparison.look(later, tank, True, True).tank for tank in tanks]
    assert change.on_one_roof(tanks, placed).tolist() == [True, True]
    assert not change.on_one_roof(tanks, tanks).any()
