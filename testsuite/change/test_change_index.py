import numpy as np
import pytest
import shapely
from scipy import ndimage

from chdet.change import index
from chdet.change import measures as change
from chdet.change.objects import AlignedScene, Pieces, compare_objects
from chdet.change.roads import cut_roads
from chdet.core.errors import InputError
from chdet.core.notes import Note
from chdet.imagery.reader import Reader
from chdet.imagery.scene import Scene
from chdet.imagery.source import ArraySource


def ground(seed=0, size=420):
    noise = np.random.default_rng(seed).normal(size=(size, size))
    return (120 + 80 * ndimage.gaussian_filter(noise, 1.5)).astype("f4")[None]


def compared(before, after, *outlines):
    pieces = Pieces.of(np.array(outlines))
    unmoved = np.zeros((len(pieces.owners), 2), int)
    scenes = [Scene(Reader(ArraySource.of(image))) for image in (before, after)]
    return compare_objects(pieces, *(AlignedScene(scene, unmoved) for scene in scenes), 0.5, 70, 9)


def test_the_published_ncdi():
    found = change.ncdi(np.array([150.0, 50, 0, 10]), np.array([50.0, 150, 0, 20]))
    np.testing.assert_allclose(found, [0.7071, -0.7071, 0, -0.5773], atol=1e-4)


def test_texture_is_blind_to_a_gain():
    image, everywhere = ground(size=40)[0] / 50, np.ones((40, 40), bool)
    assert change.published_measures(image, image, everywhere, everywhere) == [0, 0, 0]
    texture, _edges, gradient = change.published_measures(image, 2 * image, everywhere, everywhere)
    assert (texture, gradient) == pytest.approx((0, 0.5773), abs=1e-3)


def test_other_lighting_and_a_small_offset_are_no_change():
    image = ground()
    after = np.roll(8 * image + 300, (1, -2), (1, 2))
    values, _notes = compared(image, after, shapely.box(50, 50, 90, 80))
    assert index.uncalibrated(values, change.NAMES) == 1
    assert values[0, change.NAMES.index("struct")] < 0.01


def test_a_large_object_changes_by_the_share_that_changed():
    image, after = ground(), ground()
    after[:, :, 210:] = ground(1)[:, :, 210:]
    values, _notes = compared(image, after, shapely.box(20, 20, 400, 400))
    assert values[0, change.NAMES.index("struct")] == pytest.approx(0.5, abs=0.05)


def test_hidden_objects_have_a_note_and_no_measures():
    image, after = ground(), ground()
    after[:, :100, :100], after[:, 200:300, :100] = np.nan, 0
    corners = (30, 30), (30, 230), (410, 100), (85, 50), (200, 200)
    boxes = (shapely.box(x, y, x + 70 - 40 * (x < 50), y + 30) for x, y in corners)
    values, notes = compared(image, after, *boxes)
    assert notes.tolist() == [Note.NO_DATA, Note.NO_DATA, Note.OUTSIDE, Note.NONE, Note.NONE]
    assert np.isnan(values[:3]).all()
    assert (index.uncalibrated(values[3:], change.NAMES) == 1).all()


def test_a_collar_of_negative_reflectance_is_no_data():
    image, after = ground(), ground() / 255 - 0.1
    after[:, :100], after[:, 100] = -0.1, -0.14
    boxes = shapely.box(30, 30, 60, 60), shapely.box(30, 115, 60, 145)
    assert compared(image, after, *boxes)[1].tolist() == [Note.NO_DATA, Note.NONE]


def test_the_published_regression():
    measures = np.random.default_rng(0).random((5, 3))
    model = index.calibrate(measures, 1 + measures @ (2, 3, 4))
    assert (model.intercept, *model.weights, model.r2) == pytest.approx((1, 2, 3, 4, 1))


def test_the_error_is_that_of_unseen_scores():
    rng = np.random.default_rng(0)
    assert index.calibrate(rng.random((40, 20)), rng.uniform(1, 10, 40)).r2 < 0
    with pytest.raises(InputError, match="1 different"):
        index.calibrate(rng.random((14, 3)), np.ones(14))


def test_min_max_spans_all_dates():
    measures = np.array([[[0.0, 2], [1, 4]], [[0.5, 3], [np.nan, np.nan]]])
    np.testing.assert_allclose(index.min_max(measures), [[1, 10], [5.5, np.nan]])


@pytest.mark.parametrize(
    ("course", "expected"),
    [
        ([2, 3, 2], (-1, -1)),
        ([2, 8, 7], (1, -1)),
        ([8, np.nan, 2], (0, 2)),
        ([5.2, 4.8, np.nan], (0, -1)),
        ([8, 2, 9], (2, -1)),
    ],
)
def test_jumps_and_returns(course, expected):
    jumps, returns = index.jumps_and_returns(np.array([course], float), 4)
    assert (jumps[0], returns[0]) == expected


def test_roads_are_cut_in_metres_on_the_ground():
    lines = np.array([shapely.LineString([(0, 0), (75, 0)]), None])
    cut = cut_roads(lines, 50, 3, metres=(2, 0.5))
    assert cut.lines.tolist() == [0, 0, 0, 1]
    assert cut.starts[:3].tolist() == [0, 50, 100]
    assert cut.areas[1].bounds == (25, -6, 50, 6)
    assert cut.areas[3] is None
