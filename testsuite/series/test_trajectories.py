import numpy as np
import pytest

from chdet.core.errors import InputError
from chdet.imagery.band_roles import band_roles
from chdet.imagery.spectral import BANDS, NEEDS, choose_indices, spectral_index
from chdet.series import rates
from chdet.series.normalise import fit_normalisation
from chdet.series.trajectories import Clustering, Trajectories

PUBLISHED = {
    "ndvi": 0.5, "ctvi": 1, "ttvi": 1, "ndbi": -0.2, "ui": -0.3333, "ibi": -0.1284,
    "ebbi": -0.1581, "ndbai": -0.5, "bi": -0.0769, "lswi": 0.2, "nbr": 0.3333, "ndsi": -0.4286,
    "ndwi1": 0.2, "ndwi2": -0.5789, "ndwi3": -0.3043,
}  # fmt: skip
YEARS = np.array([2000.0, 2001, 2002])


def test_the_published_index_values():
    bands = dict(zip(BANDS, np.array([[10.0], [16], [20], [60], [40], [30], [120]]), strict=True))
    found = {name: spectral_index(name, bands)[0] for name in NEEDS}
    assert found == pytest.approx(PUBLISHED, abs=1e-4)
    water = {"nir": np.array([1.0, 0]), "red": np.array([7.0, 0])}
    np.testing.assert_allclose(spectral_index("ctvi", water), [-0.5, np.nan])
    np.testing.assert_allclose(spectral_index("ttvi", water), [0.5, np.nan])


def test_the_bands_decide_the_indices():
    assert choose_indices(["red", "nir"]) == ["ndvi", "ctvi", "ttvi"]
    with pytest.raises(InputError, match="needs the band swir1"):
        choose_indices(["red", "nir"], ["ndbi"])


@pytest.mark.parametrize(
    ("sensor", "red", "nir"),
    [("landsat5", 3, 4), ("landsat7", 3, 4), ("landsat8", 4, 5), ("sentinel2", 4, 8)],
)
def test_sensor_presets(sensor, red, nir):
    found = band_roles([f"scene_B{n}" for n in range(1, 13)], [""] * 12, sensor=sensor)
    assert (found["red"], found["nir"]) == (f"scene_B{red}", f"scene_B{nir}")


def fitted(ndvi, cloudy=None):
    """Return the model and its cells for groups of 100 cells with these NDVI curves."""
    ndvi = np.repeat(np.array(ndvi, "f4").T, 100, axis=1)
    bands = np.stack([1 - ndvi, 1 + ndvi], axis=1)
    if cloudy is not None:
        bands[cloudy, :, ::3] = np.nan
    settings = Clustering(["red", "nir"], ["ndvi"], YEARS, (0, 2), 3, normalise=False)
    model = Trajectories(bands, settings)
    return model, model.assign(bands)


@pytest.mark.parametrize("cloudy", [None, 1])
def test_the_published_groups_even_with_a_cloudy_date(cloudy):
    model, cells = fitted([(0.7, 0.7, 0.7), (0.1, 0.1, 0.1), (0.7, 0.4, 0.1)], cloudy)
    classes = cells.classes[::100]
    assert sorted(classes) == [1, 2, 3]
    assert np.array_equal(cells.classes, classes.repeat(100))
    found = rates.rates(model.curves("ndvi"), YEARS, 0, 2)[classes - 1]
    np.testing.assert_allclose(found, [0, 0, -0.3], atol=1e-5)
    assert np.array_equal(cells.flags, np.repeat([0, 0, rates.CONSTRUCTION], 100))


def test_a_season_that_moves_every_class_flags_none():
    assert not fitted([(0.7, 0.6, 0.5), (0.3, 0.2, 0.1), (0.5, 0.4, 0.29)])[1].flags.any()


def test_growth_is_flagged_even_if_it_holds_most_classes():
    vegetation, sizes = np.array([0, -0.3, -0.3, -0.3]), np.array([90, 3, 3, 4])
    flags = rates.flag_classes(vegetation, None, np.zeros(4, bool), sizes)
    assert flags.tolist() == [rates.ORDINARY] + [rates.CONSTRUCTION] * 3


def test_a_lake_does_not_change_with_its_noise():
    bands = np.random.default_rng(0).normal(0, 0.002, (3, 2, 400)).astype("f4")
    bands += np.array([[0.1], [0.4]], "f4")
    bands[:, :, :50] = np.array([[0.02, 0.001], [0.02, 0.005], [0.02, 0.018]])[..., None]
    settings = Clustering(["red", "nir"], ["ndvi"], YEARS, (0, 2), 4, normalise=False)
    cells = Trajectories(bands, settings).assign(bands)
    assert not cells.flags.any()
    assert cells.change.max() < 0.2


@pytest.mark.parametrize(("period", "moved"), [((0, 2), [1, 2, 3]), ((1, 2), [2, 3])])
def test_water_that_came_or_went_in_the_period_is_flagged_even_within_one_class(period, moved):
    wet = np.zeros((3, 10), bool)
    wet[:, :4] = np.array([(1, 1, 1), (1, 0, 0), (0, 0, 1), (1, 1, 0)]).T
    bands = np.where(wet.repeat(40, axis=1)[:, None], [[0.03], [0.01]], [[0.1], [0.4]]).astype("f4")
    settings = Clustering(["red", "nir"], ["ndvi"], YEARS, period, 4, normalise=False)
    flags = Trajectories(bands, settings).assign(bands).flags
    assert np.array_equal(flags, rates.WATER * np.isin(np.arange(10), moved).repeat(40))


def test_normalisation_finds_the_gain_despite_real_change():
    first = np.random.default_rng(0).uniform(20, 200, (3, 1000))
    second = 1.5 * first + 12
    second[:, :200] = 250
    gains, offsets = fit_normalisation(np.array([first, second]))
    np.testing.assert_allclose((second * gains[1] + offsets[1])[:, 200:], first[:, 200:], atol=0.01)
