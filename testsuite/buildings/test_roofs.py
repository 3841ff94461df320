import numpy as np
import pytest
import shapely
from shapely import affinity

from chdet.buildings import network
from chdet.buildings.extraction import extract_buildings
from chdet.buildings.learned.gradients import gradients
from chdet.buildings.learned.lessons import lessons_of
from chdet.buildings.learned.training import adapted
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


def test_squaring_restores_a_ragged_ell():
    ell = affinity.rotate(shapely.box(0, 0, 40, 14).union(shapely.box(0, 0, 14, 30)), 25)
    random = np.random.default_rng(0)
    points = shapely.get_coordinates(ell.segmentize(2))[:-1]
    result = square_outline(shapely.Polygon(points + random.normal(0, 0.3, points.shape)))
    assert len(result.exterior.coords) == 7
    assert iou(result, ell) > 0.93


def test_gradients_agree_with_finite_differences():
    random = np.random.default_rng(0)
    colour, slope = random.uniform(0, 255, (32, 32, 3)), random.normal(size=(32, 32, 2))
    weights = network.builtin_weights()
    found = gradients(colour, weights, lambda odds: slope.astype("f4"))
    assert found.keys() == weights.keys()
    for name, gradient in found.items():
        step = 1e-3 * gradient / np.linalg.norm(gradient)
        up, down = (
            network.log_odds(colour, weights | {name: weights[name] + s}) for s in (step, -step)
        )
        assert ((up - down) * slope).sum() / 2 == pytest.approx(
            (gradient * step).sum(), rel=0.05
        ), name


def test_stored_weights_are_those_that_were_given(tmp_path):
    network.store_weights(network.builtin_weights(), tmp_path / "again.npz")
    with np.load(tmp_path / "again.npz") as again, np.load(network.WEIGHTS_FILE) as first:
        assert all(np.allclose(again[name], first[name]) for name in first.files)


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

    lessons = lessons_of(source, huts[:8], shapely.box(0, 0, 92, 192))
    assert found(RegionDetector()) < 4
    assert found(RegionDetector(adapted(lessons, 40), 0.6)) == 8
    one, two = (adapted(lessons, 2, workers=workers) for workers in (1, 2))
    assert all(np.array_equal(one[name], two[name]) for name in one)
