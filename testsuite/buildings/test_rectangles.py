import cv2
import numpy as np
import pytest
import shapely
from shapely import affinity

from chdet.buildings.extraction import extract_buildings
from chdet.buildings.rectangles.detector import RectangleDetector
from chdet.buildings.rectangles.growth import long_side
from chdet.buildings.rectangles.lines import chain_segments, find_segments, parallel_pairs
from chdet.buildings.rectangles.published import PublishedRectangles
from chdet.buildings.rectangles.rules import RULE_SETS, read_rules
from chdet.core.errors import InputError
from chdet.geometry.outlines import size_of
from chdet.imagery.colour_image import ColourReader


def chain_lengths(degrees):
    row = np.array([degrees], np.float32)
    return chain_segments(np.ones(row.shape, bool), row)[:, 4].tolist()


def test_chains_split_at_a_turn_and_join_across_north():
    assert chain_lengths([0, 0, 10, 90, 90]) == [3, 2]
    assert chain_lengths([355, 5]) == [2]
    assert chain_lengths([0, 20, 40, 60, 80]) == [3, 2]


def test_a_vertical_chain_fits_at_90_degrees():
    ((_x, _y, tx, ty, length),) = chain_segments(np.ones((6, 1), bool), np.zeros((6, 1), "f4"))
    assert (tx, abs(ty), length) == pytest.approx((0, 1, 6))


@pytest.mark.parametrize(("first", "second", "count"), [(1, 179, 1), (30, 150, 0)])
def test_directions_are_compared_modulo_180(first, second, count):
    angles = np.radians([first, second])
    segments = np.column_stack([[50, 50], [20, 30], np.cos(angles), np.sin(angles), [38, 42]])
    strips = parallel_pairs(segments, 3.0, 36.0)
    assert strips[:, 4:] == pytest.approx(np.array([[40, 10]] * count).reshape(-1, 2), abs=0.01)


def test_a_segment_of_just_the_shortest_length_is_rejected():
    gradient = np.zeros((12, 9, 2), np.float32)
    gradient[:, 4, 0] = 50
    assert [len(find_segments(gradient, shortest)) for shortest in (11, 12)] == [1, 0]


@pytest.mark.parametrize(("grown", "side"), [(380, 38), (300, 0), (500, 0)])
def test_compactness(grown, side):
    assert long_side(grown, 40.0, 10.0, 0.75, 1.25) == side


@pytest.mark.parametrize(
    ("rules", "short", "long", "score"),
    [
        ("industrial", 10, 50, 1),
        ("industrial", 15, 45, 0.6667),
        ("industrial", 20, 60, 0.5957),
        ("residential", 4, 8, 1),
        ("industrial", 4, 8, -0.2544),
    ],
)
def test_closeness(rules, short, long, score):
    assert RULE_SETS[rules].closeness(short * long, short, long) == pytest.approx(score, abs=1e-4)


@pytest.mark.parametrize("kind", [RectangleDetector, PublishedRectangles])
@pytest.mark.parametrize("degrees", [0, 30])
def test_one_roof_gives_one_rectangle_and_flat_ground_none(kind, degrees):
    roof = affinity.rotate(shapely.box(50, 90, 150, 110), degrees)
    rows, cols = np.mgrid[:200:0.25, :200:0.25] + 0.125
    image = cv2.resize(
        50 + 150.0 * shapely.contains_xy(roof, cols, rows), (200, 200), None, 0, 0, 3
    )
    detector = kind(0.5, RULE_SETS["industrial"])
    (building,) = extract_buildings(ColourReader.of_array(image, 0.5), detector)
    size = size_of(building.outline)
    assert (size.long / 2, size.short / 2) == pytest.approx((50, 10), abs=2)
    assert abs((size.degrees - degrees + 90) % 180 - 90) < 2
    assert extract_buildings(ColourReader.of_array(0 * image + 50, 0.5), detector) == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_rule_file_overrules_the_general_set(tmp_path, encoding):
    (tmp_path / "r").write_text('{"version": 1, "area": [20, 300], "limit": 0.6}', encoding)
    assert read_rules(tmp_path / "r") == RULE_SETS["general"]._replace(area=(20, 300), limit=0.6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("area: 3", "not JSON"),
        ('{"version": 2}', "Upgrade"),
        ('{"version": "1"}', "without quotes"),
        ('{"size": [1, 2]}', "unknown key 'size'"),
        ('{"area": [30, 20]}', "least <= most"),
        ('{"limit": 1}', "under 1"),
    ],
)
def test_a_bad_rule_file_is_refused_with_the_cause(tmp_path, text, cause):
    (tmp_path / "r").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_rules(tmp_path / "r")


def test_a_long_hall_across_a_seam_is_whole():
    image = np.full((100, 600), 50.0)
    image[35:65, 190:410] = 200
    detector = RectangleDetector(0.5, threshold=0.01)
    (hall,) = extract_buildings(ColourReader.of_array(image, 0.5), detector, tile_size=288)
    assert hall.outline.bounds == pytest.approx((190, 35, 410, 65), abs=1)
