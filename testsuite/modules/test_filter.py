import numpy as np
import pytest

from chdet.imagery.fourier import FourierFilter, filter_homomorphic, filter_plain


def noise(shape):
    return np.random.default_rng(0).uniform(20, 200, shape).astype("f4")


@pytest.mark.parametrize("shape", ["gaussian", "butterworth", "ideal"])
def test_tiles_give_the_whole_image_result_whatever_the_threads(project, shape):
    image = noise((1101, 1203))
    project.write_raster("image", image)
    for nprocs in (1, 2):
        project.run(
            "r.chdet.filter", input="image", output=f"n{nprocs}", shape=shape, nprocs=nprocs
        )
    result = project.read_raster("n1")
    assert np.array_equal(result, project.read_raster("n2"))
    np.testing.assert_allclose(result, filter_homomorphic(image, FourierFilter(shape)), rtol=2e-3)


def test_nulls_and_the_mask_stay_null_and_make_no_edge(project):
    image = np.tile(np.where(np.arange(400) < 200, 40, 200).astype("f4"), (100, 1))
    image[30:60, 30:60] = np.nan
    project.write_raster("image", image)
    project.run("r.mapcalc", expression="keep = if(col() > 380, null(), 1)")
    project.run("r.mask", raster="keep")
    project.run("r.chdet.filter", input="image", output="even")
    project.run("r.mask", flags="r")
    result = project.read_raster("even")
    image[:, 380:] = np.nan
    assert np.array_equal(np.isnan(result), np.isnan(image))
    assert np.nanmax(abs(np.delete(result, slice(150, 250), axis=1) - 1)) < 0.01


def test_plain_lowpass_in_a_part_of_the_image(project):
    image = noise((60, 70))
    project.write_raster("image", image)
    project.run("g.region", n="n-5", w="w+10")
    options = {"method": "plain", "response": "lowpass", "cutoff": 0.1}
    project.run("r.chdet.filter", input="image", output="smooth", **options)
    expected = filter_plain(image[10:, 20:], FourierFilter(highpass=False, cutoff=0.1))
    np.testing.assert_allclose(project.read_raster("smooth"), expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("region", "remedy"),
    [
        ({"res": 2}, "g.region align=image"),
        ({"w": "w+0.2", "e": "e+0.2"}, "g.region align=image"),
        ({"w": 0, "e": 100}, "g.region raster=image"),
    ],
)
def test_a_wrong_region_is_refused_with_the_remedy(project, region, remedy):
    project.write_raster("image", noise((40, 40)))
    project.run("g.region", **region)
    assert remedy in project.fails("r.chdet.filter", input="image", output="even")


def test_the_ideal_filter_refuses_what_does_not_fit(project):
    project.write_raster("image", noise((400, 400)))
    options = {"input": "image", "output": "even"}
    assert "memory=5" in project.fails("r.chdet.filter", shape="ideal", memory=1, **options)
    assert "cycles per pixel" in project.fails("r.chdet.filter", cutoff=8, **options)


def test_a_group_gives_a_group_whose_colours_span_the_values_despite_a_glint(project):
    bands = np.stack([noise((60, 70))] * 3 + [np.full((60, 70), 255)]).astype(int)
    bands[:3, 30, 30], bands[3, :5] = 60_000, 0
    project.run("i.group", group="post", input=project.write_image("post", bands))
    project.run("r.chdet.filter", input="post", output="even")
    members = project.run("i.group", flags="g", group="even").stdout.split()
    assert members == [f"even.{band}@PERMANENT" for band in (1, 2, 3)]
    assert np.isnan(project.read_raster("even.2")).sum() == 5 * 70
    project.run("r.mapcalc", expression="shown = r#even.2")
    assert 90 < np.nanmedian(project.read_raster("shown")) < 165
    again = {"input": "post", "output": "post", "overwrite": True}
    assert "would replace an input" in project.fails("r.chdet.filter", **again)
