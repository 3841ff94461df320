"""Checks 1 to 6 of the published method, with its own numbers."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from skimage.feature import graycomatrix, graycoprops

from chdet.damage.features import contour
from chdet.damage.features.outlines import TILE, TiledOutlines
from chdet.damage.features.texture import masked_texture
from chdet.geometry.walls import Walls, free_walls, straighten
from chdet.imagery.edges import oriented_edges
from chdet.imagery.fourier import FourierFilter, filter_homomorphic

PATCH = np.array([[0, 2, 1, 0], [3, 1, 0, 2], [1, 0, 2, 1], [3, 0, 2, 2]], np.uint8)
RECTANGLE = shapely.box(10.5, 10.5, 50.5, 30.5)


def walls_of(*shapes):
    return Walls.of(np.array(shapes))


def no_edges():
    return np.full((70, 70), -1, np.int8)


@pytest.mark.parametrize(
    ("part", "expected"),
    [
        ("0", (0.1146, 0.3833, 2.8333)),
        ("45", (0.1358, 0.7000, 1.6667)),
        ("90", (0.0903, 0.4500, 2.5000)),
        ("135", (0.1235, 0.4444, 2.4444)),
        ("mean", (0.1160, 0.4944, 2.3611)),
    ],
)
def test_texture_of_the_published_patch_ignores_masked_noise(part, expected):
    image = np.random.default_rng(0).integers(0, 256, (8, 8), np.uint8)
    image[2:6, 2:6] = PATCH
    found = masked_texture(image, np.pad(np.ones((4, 4), bool), 2))
    values = [found[f"{measure}_{part}"] for measure in ("asm", "idm", "inert")]
    assert values == pytest.approx(expected, abs=5e-5)


def test_texture_of_a_constant_patch():
    found = masked_texture(np.full((5, 5), 9, np.uint8), np.ones((5, 5), bool))
    assert (found["asm_min"], found["idm_min"], found["inert_max"]) == (1, 1, 0)


@given(st.integers(0, 2**32 - 1), st.sampled_from([4, 40, 256]))
def test_texture_agrees_with_scikit_image(seed, levels):
    random = np.random.default_rng(seed)
    image = random.integers(0, levels, random.integers(8, 20, 2), np.uint8)
    mask = random.random(image.shape) < 0.8
    # Its angles turn clockwise, and level 0 stands for what is masked.
    angles = np.radians([0, 135, 90, 45])
    marked = np.where(mask, image.astype("u2") + 1, 0)
    matrix = graycomatrix(marked, [1], angles, levels + 1, symmetric=True)[1:, 1:]
    found = masked_texture(image, mask)
    for ours, theirs in (("asm", "ASM"), ("inert", "contrast"), ("idm", "homogeneity")):
        values = [found[f"{ours}_{angle}"] for angle in (0, 45, 90, 135)]
        np.testing.assert_allclose(values, graycoprops(matrix, theirs)[0], rtol=1e-9)


def test_filter_ignores_overall_brightness():
    image = np.random.default_rng(0).uniform(10, 80, (33, 47)).astype("f4")
    np.testing.assert_allclose(filter_homomorphic(0 * image + 7, FourierFilter()), 1, atol=1e-5)
    once, thrice = (filter_homomorphic(image * k, FourierFilter()) for k in (1, 3))
    np.testing.assert_allclose(once, thrice, rtol=1e-4)


@pytest.mark.parametrize(("shape", "amplitude"), [("gaussian", 0.19673), ("butterworth", 0.25)])
def test_filter_damps_a_wave_at_its_cutoff(shape, amplitude):
    wave = np.tile(100 * np.exp(0.5 * np.cos(2 * np.pi * 8 * np.arange(64) / 64)), (64, 1))
    result = filter_homomorphic(wave, FourierFilter(shape, cutoff=8 / 64), mirror=False)
    assert np.log(result).max() == pytest.approx(amplitude, abs=1e-5)


def test_edges_are_thin_and_know_their_direction():
    row, col = np.mgrid[:40, :40]
    for bright, degrees in ((col >= 20, 90), (row >= 20, 0), (row + col >= 40, 45)):
        edges = oriented_edges((200 * bright).astype("u1"), 20, 40)[8:-8, 8:-8]
        assert set(edges[edges >= 0] * 45.0) == {degrees}
        assert degrees == 45 or np.count_nonzero(edges >= 0) == len(edges)


def test_number_of_windows():
    diagonal = shapely.LineString([(10, 10), (10 + 30 / 2**0.5, 10 + 30 / 2**0.5)])
    for shape, windows in ((RECTANGLE, 24), (diagonal, 4)):
        assert contour.wall_counts(no_edges(), walls_of(shape).ends, 5)[:, 1].sum() == windows
    tiny = walls_of(shapely.box(10, 10, 14, 14))
    assert np.isnan(contour.detected_part_of_contour(no_edges(), tiny)).all()


def test_dpc_of_known_counts():
    counts = np.array([[34 * 5, 34], [4 * 4, 4], [0, 3], [0, 0]])
    assert contour.dpc_from_counts(counts, walls_of(RECTANGLE), 5) == pytest.approx(90.73, abs=5e-3)
    edges = no_edges()
    assert contour.detected_part_of_contour(edges, walls_of(RECTANGLE)) == 0
    edges[10, 10:51] = 0
    assert contour.detected_part_of_contour(edges, walls_of(RECTANGLE)) == pytest.approx(100 / 3)


def test_a_window_moves_onto_the_edge():
    edges = no_edges()
    edges[np.arange(30), np.arange(30) + 2] = 3
    assert np.count_nonzero(edges[8:13, 8:13] == 3) == 3
    assert contour.recentred_count(edges, 10, 10, 3, 5) == 5


def test_a_shared_wall_is_left_out_of_dpc():
    edges = no_edges()
    edges[[10, 30], 10:51], edges[12:29, [10, 50]] = 0, 2
    halves = np.array([shapely.box(10.5, 10.5, 30.5, 30.5), shapely.box(30.5, 10.5, 50.5, 30.5)])
    assert contour.detected_part_of_contour(edges, Walls.of(halves)).max() < 76
    assert contour.detected_part_of_contour(edges, free_walls(halves)).min() > 95


def test_an_outline_of_thousands_of_tiny_sides_is_measured():
    row, col = np.mgrid[:70, :70] + 0.5
    edges = oriented_edges((200 * (np.hypot(row - 35, col - 35) < 22)).astype("u1"), 20, 40)
    circle = np.array([shapely.Point(35, 35).buffer(22, quad_segs=1000)])
    assert contour.detected_part_of_contour(edges, Walls.of(straighten(circle))) > 85


def test_a_wall_is_shared_across_the_seam_of_two_tiles():
    terrace = shapely.box(TILE + np.arange(-40, 40, 20), 0, TILE + np.arange(-20, 60, 20), 30)
    outlines = TiledOutlines(terrace, np.arange(4))
    assert [members.tolist() for members in outlines.tiles] == [[0, 1], [2, 3]]
    lengths = [
        np.bincount(walls.owners, np.hypot(*(walls.ends[:, 2:] - walls.ends[:, :2]).T))
        for walls in map(outlines.free_walls, outlines.tiles)
    ]
    assert np.concatenate(lengths) == pytest.approx([70, 40, 40, 70], abs=1)
