import numpy as np
import pytest
import shapely
from shapely import affinity

from chdet.buildings.extraction import extract_buildings
from chdet.buildings.learned.head import fit_head
from chdet.buildings.learned.patches import cut_patches
from chdet.buildings.rectangles.detector import RectangleDetector
from chdet.buildings.regions import RegionDetector, roofs_of
from chdet.datasets.town import sample_town
from chdet.geometry.outlines import square_outline
from chdet.imagery.colour_image import ColourReader
from chdet.matching.pairs import iou


def outlines(source, detector, **options):
    return np.array([b.outline for b in extract_buildings(source, detector, **options)], object)


@pytest.fixture(scope="module")
def town():
    town = sample_town(size=384)
    return ColourReader.of_array(town.before.transpose(1, 2, 0), 0.5), town.grid.to_pixels(
        town.outlines
    )


@pytest.mark.parametrize("detector", [RegionDetector(), RectangleDetector(0.5)])
def test_seams_neither_cut_nor_double_a_building(town, detector):
    source, truth = town
    whole, tiled = outlines(source, detector), outlines(source, detector, tile_size=128, workers=2)
    assert (iou(truth[:, None], whole).max(axis=1) > 0.5).mean() > 0.75
    assert len(tiled) == len(whole)
    assert iou(whole[:, None], tiled).max(axis=1).min() > 0.9
    assert shapely.union_all(tiled).area == pytest.approx(shapely.area(tiled).sum())


def test_touching_roofs_are_split_between_their_cores():
    probabilities = np.zeros((40, 60, 2), np.float32)
    probabilities[10:30, 10:50, 0] = 0.9
    probabilities[12:28, 12:28, 1] = probabilities[12:28, 32:48, 1] = 0.9
    bounds = [roof.outline.bounds for roof in roofs_of(probabilities)]
    assert np.array(bounds) == pytest.approx(
        np.array([(10, 10, 30, 30), (30, 10, 50, 30)]), abs=0.5
    )


def test_a_faint_line_splits_no_roof_and_a_hole_in_a_boundary_joins_none():
    probabilities = np.zeros((40, 60, 2), np.float32)
    probabilities[10:30, 10:50] = 0.9
    probabilities[10:30, 29:31, 1] = 0.7
    assert len(roofs_of(probabilities)) == 1
    probabilities[10:26, 29:31, 1] = 0.1
    assert len(roofs_of(probabilities)) == 2


def test_squaring_restores_a_ragged_ell():
    ell = affinity.rotate(shapely.box(0, 0, 40, 14).union(shapely.box(0, 0, 14, 30)), 25)
    random = np.random.default_rng(0)
    points = shapely.get_coordinates(ell.segmentize(2))[:-1]
    result = square_outline(shapely.Polygon(points + random.normal(0, 0.3, points.shape)))
    assert len(result.exterior.coords) == 7
    assert iou(result, ell) > 0.93


def test_examples_teach_roofs_that_the_network_did_not_know():
    random = np.random.default_rng(0)
    image = random.normal((70, 110, 60), 6, (192, 192, 3))
    corners = [(x, y) for x in range(12, 180, 46) for y in range(12, 180, 46)]
    for x, y in corners:  # thatch, as rough as a tree
        image[y : y + 20, x : x + 20] = random.normal(0, 25, (20, 20, 1)) + np.array([60, 120, 90])
    source = ColourReader.of_array(image.clip(0, 255), 0.5)
    huts = np.array([shapely.box(x, y, x + 20, y + 20) for x, y in corners])

    def found(detector):
        return np.count_nonzero((iou(huts[8:, None], outlines(source, detector)) > 0.6).any(axis=1))

    patches = cut_patches(source, huts[:8], shapely.box(0, 0, 92, 192))
    assert found(RegionDetector()) < 4
    assert found(RegionDetector(fit_head(patches, 200).log_odds, 0.6)) == 8
    one, two = (fit_head(patches, 4, workers=workers) for workers in (1, 2))
    assert np.array_equal(one.output, two.output)
