"""Alignment, and the features' indifference to what should not matter."""

import functools

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from chdet.core.notes import Note
from chdet.damage.features.texture import DIRECTIONAL
from towns import measured, moved, sample

SIZE = 768


def outlines():
    return sample().grid.to_pixels(sample().outlines)


@functools.cache
def clean():
    return measured(sample().after, outlines(), sample().before)


def assert_same(columns, tolerance, rows=slice(None), dpc_tolerance=None):
    """The mean change of each feature is within this share of its spread over the town."""
    for name, values in clean()[1].items():
        if name not in DIRECTIONAL:
            change = np.nanmean(np.abs(columns[name] - values[rows])) / np.nanstd(values)
            assert change <= (dpc_tolerance if name == "dpc" and dpc_tolerance else tolerance), name
            assert np.array_equal(np.isnan(columns[name]), np.isnan(values[rows])), name


@pytest.mark.parametrize(("turns", "mirrored"), [(0, True), (1, False), (2, False), (3, True)])
def test_turning_or_mirroring_the_scene(turns, mirrored):
    images, shapes = [sample().after, sample().before], outlines()
    if mirrored:
        images = [image[:, :, ::-1] for image in images]
        shapes = shapely.transform(shapes, lambda xy: xy * (-1, 1) + (SIZE, 0))
    for _turn in range(turns):
        images = [np.rot90(image, axes=(1, 2)) for image in images]
        shapes = shapely.transform(shapes, lambda xy: xy[:, ::-1] * (1, -1) + (0, SIZE))
    assert_same(measured(images[0], shapes, images[1])[1], 0.05, dpc_tolerance=0.15)


@settings(max_examples=3)
@given(st.floats(-3, 2.4), st.floats(-3, 2.4))
def test_scaling_the_brightness(after, before):
    images = sample().after * np.float32(10**after), sample().before * np.float32(10**before)
    assert_same(measured(images[0], outlines(), images[1])[1], 0.01)


@settings(max_examples=3)
@given(st.integers(0, 1000))
def test_reordering_buildings_and_restarting_rings(seed):
    random = np.random.default_rng(seed)
    order = random.permutation(len(outlines()))
    rings = [
        np.array(shape.exterior.coords[:-1])[:: random.choice([1, -1])] for shape in outlines()
    ]
    shapes = np.array([shapely.Polygon(np.roll(r, random.integers(9), 0)) for r in rings])
    assert_same(measured(sample().after, shapes[order], sample().before)[1], 0.001, order)


def test_the_shift_is_found_and_jumps_at_a_seam():
    west = shapely.get_x(shapely.centroid(outlines())) < SIZE / 2
    shapes = np.where(west, moved(outlines(), 9, -7), moved(outlines(), -6, 4))
    found = (
        measured(sample().after, shapes)[0].shifts - measured(sample().after, outlines())[0].shifts
    )
    error = np.hypot(*(found + np.where(west[:, None], (9, -7), (-6, 4))).T)
    assert np.mean(error[~sample().destroyed] < 1.5) > 0.95
    # Among ruins, nothing shows where exactly the seam runs.
    clear_of_seam = np.abs(shapely.get_x(shapely.centroid(shapes)) - SIZE / 2) > 150
    assert np.mean(error[sample().destroyed & clear_of_seam] < 1.5) > 0.8


def test_the_before_image_is_aligned_on_its_own():
    before = np.roll(sample().before, (5, -8), (1, 2))
    result, columns = measured(sample().after, outlines(), before)
    extra = np.nanmedian(result.before_shifts - clean()[0].before_shifts, 0)
    assert extra == pytest.approx((-8, 5), abs=0.3)
    assert np.nanmedian(columns["cor_grad"][~sample().destroyed]) > 0.7
    assert np.nanmedian(columns["cor_grad"][sample().destroyed]) < 0.4


def test_no_alignment_moves_nothing():
    assert not measured(sample().after, moved(outlines(), 4, 4), max_shift=0)[0].shifts.any()


@pytest.mark.parametrize(
    ("fill", "note"), [(np.nan, Note.NO_DATA), (0, Note.NO_DATA), (255, Note.BLOWN_OUT)]
)
def test_what_cannot_be_seen_is_not_measured(fill, note):
    image = sample().after.astype("f4")
    image[:, :, :300] = fill
    result, columns = measured(image, outlines())
    left, _top, right, _bottom = shapely.bounds(outlines()).T
    assert set(result.notes[right < 290]) == {note}
    assert set(result.notes[left > 320]) == {Note.NONE}
    assert all(np.isnan(values[right < 290]).all() for values in columns.values())


def test_odd_outlines_keep_their_row():
    courtyard = shapely.box(100, 100, 160, 160).difference(shapely.box(120, 120, 140, 140))
    parts = shapely.union(shapely.box(300, 300, 320, 320), shapely.box(340, 300, 360, 320))
    sliver, speck = shapely.box(50, 400, 250, 400.3), shapely.box(9, 9, 11, 11)
    odd = [
        courtyard,
        parts,
        sliver,
        speck,
        None,
        shapely.box(-90, 5, -60, 30),
        shapely.box(-25, 50, 5, 80),
    ]
    result, columns = measured(sample().after, np.array([*odd, *outlines()]))
    assert result.notes[:7].tolist() == [
        0,
        0,
        0,
        Note.TOO_SMALL,
        Note.NO_OUTLINE,
        Note.OUTSIDE,
        Note.OUTSIDE,
    ]
    assert np.exp(columns["a_size"][:2]) == pytest.approx([800, 200], rel=0.02)
