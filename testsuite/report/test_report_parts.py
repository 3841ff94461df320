import numpy as np
import pytest
import shapely

from chdet.core.layer import Layer
from chdet.core.table import Table
from chdet.imagery.source import Patch
from chdet.io import deliverables
from chdet.report import outlines, pictures, zones

NO_ROWS = np.empty(0, int)


def test_courtyards_parts_and_missing_outlines_are_packed_in_decimetres():
    yard = shapely.box(0, 0, 10, 10).difference(shapely.box(4, 4, 6, 6))
    pair = shapely.multipolygons([shapely.box(20, 0, 22, 2), shapely.box(30, 0, 32.5, 2)])
    packed = outlines.packed(np.array([yard, None, pair]), NO_ROWS, 1e6)
    assert (packed["rings"], packed["lengths"]) == ([2, 0, 2], [4, 4, 4, 4])
    rings = shapely.polygons(np.cumsum(np.reshape(packed["steps"], (-1, 2)), 0).reshape(4, 4, 2))
    assert shapely.area(rings).tolist() == [10000, 400, 400, 500]


def test_traced_outlines_lose_detail_to_fit_except_those_under_review():
    circles = shapely.buffer(shapely.points(np.arange(200) * 50, 0), 20, quad_segs=500)
    lengths = outlines.packed(circles, np.array([7]), 200 * 5 * 8)["lengths"]
    assert lengths.pop(7) >= 24
    assert set(lengths) == {4}


def test_pictures_of_pure_noise_still_fit():
    def read(cell, windows):
        for window in windows:
            cells = np.random.default_rng(0).integers(0, 2, (3, *window.shape)) * 255
            yield Patch(window, cells, np.ones(window.shape, bool))

    boxes = pictures.chip_boxes(np.array([[x, x, x + 10.0, x + 10] for x in range(0, 3000, 100)]))
    painter = pictures.Painter(read, np.zeros(2), 0.5, boxes)
    for most, made in (
        (50_000, painter.overview((3000, 3000), 50_000)),
        (400_000, painter.tiles(boxes, 400_000)),
        (60_000, painter.chips(boxes, 2000).values()),
    ):
        assert most / 4 < pictures.size_in_page(made) <= most


def test_each_building_counts_once_though_zones_overlap_or_share_a_name():
    buildings = np.array([*(shapely.box(x, 0, x + 2, 2) for x in (1, 8.5, 21, 41, 61)), None])
    areas = shapely.box([0, 5, 40, 90], -5, [10, 30, 50, 99], 5)
    states = np.array(["destroyed", "standing", "unknown", "destroyed", "standing", "unknown"])
    layer = Layer("houses", Table.numbered(6, {}), buildings)
    located = zones.Zones.locate(layer, areas, np.array(list("abac"), object))
    rows, names = located.count(states), located.of_buildings
    assert [list(row.values()) for row in rows] == [
        ["a", 2, 1, 0],
        ["b", 0, 0, 1],
        ["c", 0, 0, 0],
        [None, 0, 1, 1],
    ]
    assert names.tolist() == ["a", "a", "b", "a", None, None]


@pytest.mark.parametrize("text", ["=1+1", " =A1", "+A1", "-1+2", "@SUM(1)", "\t1", "-1.2.3"])
def test_a_formula_becomes_text(text):
    assert deliverables.as_inert_text(text) == f"'{text}"


@pytest.mark.parametrize("text", ["-1.5", "-2e-07", "a=b", "'; DROP TABLE", ""])
def test_numbers_and_plain_text_stay_as_they_are(text):
    assert deliverables.as_inert_text(text) == text
