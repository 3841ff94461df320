import json

import numpy as np
import pytest


def write_bands(project):
    """Write forest, town and a forest that is built over, with a cloud at the second date."""
    ndvi = np.array([(0.7, 0.7, 0.7), (0.1, 0.1, 0.1), (0.7, 0.4, 0.1)]).T.repeat(10, axis=1)
    ndvi = np.tile(ndvi[:, None], (1, 10, 1))
    ndvi[1, :3] = np.nan
    return [
        project.write_raster(f"y{year}_B{band}", 1 + sign * cells, res=30)
        for year, cells in enumerate(ndvi, 2000)
        for band, sign in ((4, -1), (5, 1))
    ]


def test_the_published_groups_with_a_cloudy_date(project):
    options = {"input": ",".join(write_bands(project)), "sensor": "landsat8", "output": "kinds"}
    options["plot"] = "curves.svg"
    done = project.run("t.chdet.cluster", flags="n", classes=3, format="json", **options)
    classes = json.loads(done.stdout)["classes"]
    assert [row["ndvi_rate"] for row in classes] == pytest.approx([-0.3, 0, 0], abs=1e-5)
    assert [row["flag"] for row in classes] == ["construction", "", ""]
    assert [row["area_km2"] for row in classes] == [0.09] * 3
    assert (project.read_raster("kinds_flag") == np.repeat([0, 0, 1], 10)).all()
    assert "Mean NDVI" in (project.folder / "curves.svg").read_text()


def test_a_missing_band_is_named(project):
    options = {"input": ",".join(write_bands(project)[:-1]), "sensor": "landsat8"}
    message = project.fails("t.chdet.cluster", output="kinds", **options)
    assert "nir band is missing at 2002" in message
