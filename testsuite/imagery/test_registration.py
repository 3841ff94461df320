import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from chdet.core.grid import Grid, Window
from chdet.imagery.reader import Reader
from chdet.imagery.registration.keypoints import feature_shift, filter_matches
from chdet.imagery.registration.phase import phase_shift
from chdet.imagery.registration.registrar import OUTLIER, MismatchError, Registrar
from chdet.imagery.registration.warp import ShiftField, read_bands, warp_window
from chdet.imagery.source import ArraySource


def ground(size, seed=0):
    noise = np.random.default_rng(seed).normal(size=(size, size))
    return 100 + sum(s * 20 * ndimage.gaussian_filter(noise, s, mode="wrap") for s in (1, 4))


def reader(image):
    padded = np.pad(image.astype("f4"), 600, constant_values=np.nan)
    return lambda window: padded[window.within(Window(-600, -600, 0, 0))]


def register(reference, target, method):
    extent = Window(0, 0, *reference.shape)
    return Registrar(reader(reference), reader(target), extent, method).register()


def test_the_published_roll():
    image = np.random.default_rng(0).random((64, 64))
    found = phase_shift(image, np.roll(image, (3, -5), (0, 1)))
    assert found[:2] == pytest.approx((3, -5), abs=0.01)


@given(st.floats(-9, 9), st.floats(-9, 9), st.sampled_from([phase_shift, feature_shift]))
def test_fractions_of_a_pixel_under_another_gain(down, right, matcher):
    image = ground(128)
    moved = np.fft.ifft2(ndimage.fourier_shift(np.fft.fft2(image), (down, right))).real
    assert matcher(image, 0.01 * moved - 3)[:2] == pytest.approx((down, right), abs=0.1)


def test_each_filter_drops_its_own_false_match():
    vectors = np.array([[10, 0.0]] * 4 + [[10, 0], [0, 10], [14, 0]])
    hamming = np.array([20] * 4 + [101, 20, 20])
    assert filter_matches(vectors, hamming).tolist() == [True] * 4 + [False] * 3


def test_a_shift_larger_than_the_windows_can_see():
    image = ground(800)
    assert register(image[150:, :650], image[:650, 150:], "phase").shift == pytest.approx(
        (150, -150), abs=0.05
    )


def test_a_smooth_warp_is_found_and_a_displaced_patch_rejected():
    image, (ys, xs) = ground(448), np.indices((448, 448))
    field = np.array([6 * np.sin(xs / 110), 5 * np.cos(ys / 130)])
    reference = ndimage.map_coordinates(image, np.add([ys, xs], field), mode="grid-wrap")
    image[200:250, 200:250] = image[210:260, 190:240].copy()
    found = register(reference, image, "local")
    error = found.field.over(Window(0, 0, 448, 448)) - field
    assert np.sqrt(np.mean(np.sum(error**2, axis=0))) < 0.5
    assert OUTLIER in found.status[5:8, 5:8]


@pytest.mark.parametrize("method", ["phase", "features", "local"])
def test_unrelated_images_are_refused(method):
    with pytest.raises(MismatchError, match="do not match"):
        register(ground(300, 1), ground(300, 2), method)


@pytest.mark.parametrize("method", ["bilinear", "bicubic"])
def test_resampling_keeps_a_ramp(method):
    ramp = np.add.outer(3.0 * np.arange(20), np.arange(20))
    cells = warp_window(reader(ramp), ShiftField.constant(0.25, -1.5), Window(5, 5, 15, 15), method)
    np.testing.assert_allclose(cells, ramp[5:15, 5:15] + 0.75 - 1.5, atol=1e-4)


def test_a_field_keeps_its_place_and_length_on_a_finer_grid():
    field = ShiftField(np.array([4.0]), np.array([6.0]), np.array([[[1.0, -2.0]]]))
    fine = field.on_grid(Grid(0, 100, 2, 2, 50, 50), Grid(10, 96, 0.5, 0.5, 9, 9))
    assert (fine.ys[0], fine.xs[0], *fine.shifts.ravel()) == (8, 4, 4, -8)


def test_a_collar_is_no_data_but_a_black_cell_is():
    image = np.full((30, 30), 9.0)
    image[:, :3] = image[15, 15] = 0
    cells = read_bands(Reader(ArraySource.of(image[None])), Window(0, 0, 30, 30))[0]
    assert np.isnan(cells).sum() == np.isnan(cells[:, :3]).sum() == 90
