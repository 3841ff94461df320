"""The modules beside the damage map, on the real data that once misled."""

import numpy as np
import pytest
import rasterio

from chdet.core.grid import Grid
from chdet.core.messages import record_warnings
from chdet.imagery.source import ArraySource
from chdet.parallel.resources import Resources
from chdet.series.dates import Date
from chdet.series.rates import WATER
from chdet.series.stack import DatedImage
from chdet.workflows.builtup import BuiltUpSettings, clean_series
from chdet.workflows.cluster import ClusterSettings, cluster_series
from chdet.workflows.coregister import CoregisterSettings, coregister
from chdet.workflows.tanks import measure_tanks
from chdet.workflows.tanks_settings import TankSettings

pytestmark = pytest.mark.filterwarnings("ignore::chdet.core.messages.ChdetWarning")
ONE_THREAD = Resources(nprocs=1)


def crop(path, pixel, top=0, left=0, side=1024):
    with rasterio.open(path) as file:
        cells = file.read(window=((top, top + side), (left, left + side)))
    return ArraySource.of(cells, Grid(0, 0, pixel, pixel, *cells.shape[1:]))


def test_cleaning_kathmandu_adds_no_loss_at_the_earthquake(data):
    years, folder = (2008, 2010, *range(2013, 2019), 2020, 2022), data / "series/kathmandu_lulc"
    series = [
        DatedImage(Date.of(year), crop(folder / f"LULC_{year}.tif", 28.43, 400, 550, 500))
        for year in years
    ]
    settings = BuiltUpSettings(builtup=4, nodata=0, event="2015-04-25")
    totals = clean_series(series, settings, ONE_THREAD, lambda strip, cleaned: None)
    for row in totals.by_date(years)[4:6]:
        assert 0 < row["lost_km2"] <= row["observed_lost_km2"] + 1e-9


def test_the_river_at_pucallpa_has_moved_and_the_lake_has_not(data):
    folder, strips = data / "series/pucallpa_landsat", []
    series = [DatedImage(Date.of(y), crop(folder / f"{y}.tif", 90)) for y in (1990, 2005, 2020)]
    classes = cluster_series(
        series,
        ["swir1", "nir", "red", "green"],
        ClusterSettings(period="2005,2020"),
        ONE_THREAD,
        lambda model: lambda strip, cells: strips.append(cells.flags.reshape(strip.shape)),
    )
    water = np.vstack(strips) == WATER
    assert water[120:260, 280:380].mean() > 0.1
    assert water[30:110, 60:110].mean() < 0.02
    assert classes.as_text().splitlines()[1].split()[1] in ("water", "construction")


def test_one_shift_is_a_poor_fit_in_mexico(data):
    post, pre = (crop(data / f"damage/mexico/{date}.tif", 0.5, 1024) for date in ("post", "pre"))
    with record_warnings() as said:
        assert coregister(post, pre, CoregisterSettings(), ONE_THREAD).quality == "poor"
    assert "method=local" in said[0]


def test_pools_and_trees_are_no_tanks(data):
    """Two paved traffic circles in the first tile are clean discs, and still pass for tanks."""
    for left, traffic_circles in ((0, {(370, -459), (122, -472)}), (1024, set())):
        image = crop(data / "damage/santa-rosa/pre.tif", 0.5, 1024, left)
        table = measure_tanks(image, None, TankSettings(), ONE_THREAD).bases.table
        found = zip(table["base_x"].round(), table["base_y"].round(), strict=True)
        assert set(found) <= traffic_circles
