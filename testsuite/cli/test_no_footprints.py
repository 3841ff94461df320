"""A damage map from two images, whose outlines are extracted."""

import json
import shutil

import numpy as np
import pyogrio.raw
import pytest
import shapely

import chdet
from towns import column, gdal, run, sample

QUICK = "--before pre.tif --features appearance --max-shift 0"
pytestmark = pytest.mark.filterwarnings("ignore::chdet.ChdetWarning")


def outlines(path):
    return shapely.from_wkb(pyogrio.raw.read(path, layer=0)[2])


def write_area(path, area):
    crs = pyogrio.read_info("footprints.gpkg")["crs"]
    pyogrio.raw.write(path, shapely.to_wkb([area]), [], [], crs=crs, geometry_type="Polygon")


def test_the_map_says_that_it_is_machine_made_and_gives_the_roof_area(folder):
    said = run(f"assess post.tif {QUICK} -o damage.gpkg")
    areas, destroyed = shapely.area(outlines("damage.gpkg")), column("state") == "destroyed"
    area, town = round(areas[destroyed].sum()), sample()
    assert area == pytest.approx(shapely.area(town.outlines[town.destroyed]).sum(), rel=0.3)
    assert "Machine-made outlines:" in said and f"Destroyed roof area: {area:,} of" in said

    row = int(np.argmax(areas * destroyed))
    (folder / "labels.csv").write_text(f"id,label\n{row + 1},not a building\n")
    said = run(
        "classify damage.gpkg --labels labels.csv --method builtin -o again.gpkg --format json"
    )
    printed = json.JSONDecoder().raw_decode(said[said.index("{") :])[0]
    stored = chdet.read_result("again.gpkg").summary
    assert printed["machine_made"] and stored["machine_made"]
    assert printed["roof_area"] == stored["roof_area"]
    assert stored["roof_area"]["destroyed"] == pytest.approx(area - areas[row], abs=1)
    assert "machine-made" not in run(f"assess post.tif footprints.gpkg {QUICK} -o own.gpkg").lower()


def test_a_last_raster_or_folder_of_rasters_is_part_of_the_image(folder):
    grid = sample().grid
    (folder / "tiles").mkdir()
    for name, left in (("west.tif", 0), ("east.tif", grid.cols // 2)):
        gdal(f"gdal_translate -srcwin {left} 0 {grid.cols // 2} {grid.rows} post.tif {name}")
    shutil.copy("east.tif", "tiles")
    for last in ("east.tif", "tiles"):
        assert "machine-made" in run(f"assess west.tif {last} {QUICK} -o damage.gpkg")
        assert (column("state") == "unknown").mean() < 0.05


@pytest.mark.parametrize("name", ["missing.gpkg", "missing.tif", "cut.gpkg", "text.shp", "empty"])
def test_bad_footprints_are_an_error_and_never_a_switch_to_extraction(folder, name):
    (folder / "cut.gpkg").write_bytes((folder / "footprints.gpkg").read_bytes()[:3000])
    (folder / "text.shp").write_text("nothing")
    (folder / "empty").mkdir()
    said = run(f"assess post.tif {name} {QUICK} -o damage.gpkg", fails=True)
    assert name in said and "Found" not in said
    assert not (folder / "damage.gpkg").exists()


def test_an_area_of_interest_limits_the_outlines(folder):
    west, south, east, north = sample().grid.bounds
    area = shapely.box(east - 70, south, east, south + 70)
    write_area("aoi.gpkg", area)
    run(f"assess post.tif {QUICK} --aoi aoi.gpkg -o damage.gpkg")
    found = outlines("damage.gpkg")
    assert shapely.intersects(found, area).all() and "unknown" not in column("state")
    assert len(found) == pytest.approx(shapely.intersects(sample().outlines, area).sum(), abs=2)
    write_area("far.gpkg", shapely.box(west - 900, north, west - 800, north + 100))
    assert "--aoi" in run(f"assess post.tif {QUICK} --aoi far.gpkg -o far_map.gpkg", fails=True)


def test_a_doubt_about_the_extraction_stays_with_the_map(folder):
    run("extract pre.tif --resolution 1 -o found.gpkg")
    run(f"assess post.tif found.gpkg {QUICK} -o damage.gpkg")
    assert any("0.5 only" in text for text in chdet.read_result("damage.gpkg").warnings)


def test_footprints_that_follow_an_option_are_still_the_footprints(folder):
    assert "machine-made" not in run(f"assess post.tif -o damage.gpkg {QUICK} footprints.gpkg")
    assert len(column("truth")) == len(sample().outlines)
    assert "--nothing" in run("assess post.tif -o x.gpkg --nothing footprints.gpkg", fails=True)
