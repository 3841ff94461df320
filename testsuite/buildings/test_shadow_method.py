import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from chdet.buildings.extraction import extract_buildings
from chdet.buildings.shadow import polygons
from chdet.buildings.shadow.detector import ShadowDetector
from chdet.buildings.shadow.fuzzy import Ranges, fuzzy_score
from chdet.buildings.shadow.grouping import merge_rings, subsets
from chdet.buildings.shadow.published import PublishedShadows
from chdet.buildings.shadow.scale_space import diffusion_levels, unevenness
from chdet.buildings.shadow.support import support_of
from chdet.buildings.sun import Shadows, estimate_shadows
from chdet.imagery.colour_image import ColourReader

SQUARE = np.array([(0, 0), (10, 0), (10, 10), (0, 10)], float)
ELL = np.array([(0, 0), (9, 0), (9, 3), (4, 3), (4, 7), (0, 7)], float)


def lone_pixel(height):
    image = np.full((1, 7, 7), 100.0)
    image[0, 3, 3] += height
    return image


def test_one_diffusion_step():
    change = next(diffusion_levels(lone_pixel(15), (1,)))[0] - lone_pixel(15)[0]
    assert change[3, 2:5] == pytest.approx([0.3449, -1.3795, 0.3449], abs=1e-4)
    assert change[2, 3] == change[4, 3] == change[3, 2]
    assert change.sum() == pytest.approx(0, abs=1e-4)


def test_unevenness_of_a_lone_pixel():
    assert unevenness(lone_pixel(8))[2:5, 2:5].tolist() == [[1, 1, 1], [1, 8, 1], [1, 1, 1]]


@given(st.floats(0, 6.3))
def test_right_angles_are_rectilinear_however_turned(angle):
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    for ring, measure in ((SQUARE * (3, 1), 1), (ELL, 1), (SQUARE[:3], 0.3176)):
        assert polygons.rectilinearity(ring @ turn)[0] == pytest.approx(measure, abs=1e-4)


def test_compactness_and_relevance():
    assert polygons.compactness(SQUARE) == pytest.approx(0.7854, abs=1e-4)
    assert polygons.compactness(SQUARE * (3, 1)) == pytest.approx(0.5890, abs=1e-4)
    assert polygons.relevance(SQUARE, 0, 1, 2, 40.0) == pytest.approx(np.pi / 16)
    assert polygons.relevance(np.array([(0.0, 0), (1, 0), (2, 0)]), 0, 1, 2, 40.0) == 0


@pytest.mark.parametrize(
    ("lit", "support"), [((0, 0), 2), ((10, 10), 0), ((2, 2), 1.6), ((0, 10), 0.5)]
)
def test_shadow_support(lit, support):
    values = (np.arange(10) >= np.repeat(lit, 5)[:, None]).astype(np.int32)
    assert support_of(values, np.repeat([0, 1], 5)) == pytest.approx(support)


def test_fuzzy_scores():
    area, support = np.array([2339, 2339, 286.0]), np.array([1.8, 0.3, 1.0])
    ranges = Ranges(36, 286, 419, 2339, 0.3, 1.8)
    scores = fuzzy_score(area, support, np.ones(3), np.full(3, 0.7), ranges)
    assert scores == pytest.approx([68.7, 48.8, 50], abs=0.4)


def test_subsets_need_a_verified_member():
    assert len(list(subsets(range(5), [True, True, True, False, False]))) == 25


def test_fragments_merge_and_unverified_leftovers_go():
    rings = [SQUARE + np.array([x, 0]) for x in (0, 11, 40, 60)]
    result = merge_rings(rings, [True, False, True, False], [[0, 1]])
    assert [shapely.Polygon(ring).area for ring in result] == [210, 100]


def roof_scene(shadow):
    image = np.full((120, 120), 120.0)
    for step in range(7):
        image[40 + step : 70 + step, 40 + step : 80 + step] = shadow
    image[40:70, 40:80] = 210
    return ColourReader.of_array(image, 0.5)


@pytest.mark.parametrize("kind", [ShadowDetector, PublishedShadows])
def test_a_roof_needs_its_shadow(kind):
    detector, roof = kind(0.5, Shadows(135, 4, 60), (30, 400)), shapely.box(40, 40, 80, 70)
    (building,) = extract_buildings(roof_scene(25), detector)
    assert building.outline.symmetric_difference(roof).area < 0.12 * roof.area
    assert extract_buildings(roof_scene(120), detector) == []


def test_shadows_are_estimated():
    shadows = estimate_shadows(roof_scene(25))
    assert shadows.azimuth == pytest.approx(135, abs=10)
    assert shadows.length == pytest.approx(4, abs=0.75)
    assert 25 < shadows.threshold < 120
    assert estimate_shadows(roof_scene(120)) is None
