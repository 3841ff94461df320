"""Whatever the image, the report shows each building's own roof inside its outline."""

import json

import numpy as np
import pyproj
import pytest
import shapely

from chdet.datasets.town import sample_town
from reporting import (
    COUNT,
    DESTROYED,
    colour_at,
    houses,
    page_centres,
    page_data,
    photograph,
    read_csv,
    report,
    write_damage_map,
)
from support import NORTH, WEST, Project

ROOF_CORNERS = np.array([(-4, -4), (4, 4)])  # metres from the centre; the roof ends at 6


def assert_roofs_in_place(project, date="after", fallen=DESTROYED, rows=range(COUNT - 1)):
    data = page_data(project.folder / "report.html")
    layer, centres = data["pictures"][date], page_centres(data, date)
    assert centres[7] - centres[0] == pytest.approx((40, 40), abs=0.3)
    for row in rows:
        for picture in (layer["overview"][0], layer["chips"][str(row)]):
            for corner in centres[row] + ROOF_CORNERS:
                red, _green, blue = colour_at(picture, *corner)
                assert (blue - red if fallen[row] else red - blue) > 120
            assert np.ptp(colour_at(picture, *centres[row] + 9)) < 50


@pytest.mark.parametrize(
    ("res", "values"),
    [
        (0.5, lambda bands: bands * 8 + 300),
        (1.0, lambda bands: bands / 255 - 0.2),
        (0.125, lambda bands: np.concatenate([bands, bands[:1]])),
    ],
    ids=["11 bits", "negative floats at 1 m", "four bands from a drone"],
)
def test_any_type_and_resolution_whatever_the_region(project, res, values):
    write_damage_map(project)
    image = project.write_image("post", values(photograph(res)), res=res)
    project.run("g.region", n=100, s=0, w=0, e=100, res=10)
    report(project, image=image)
    assert_roofs_in_place(project)


@pytest.mark.parametrize(
    ("crs", "step"), [("EPSG:4326", 1e-5), ("EPSG:3857", 1.0), ("EPSG:2263", 1.0)]
)
def test_degrees_web_mercator_and_feet_become_metres(tmp_path, crs, step):
    project = Project(tmp_path, crs)
    move = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform
    west, north = move(-74, 40.7)
    ends = (move(west + dx, north + dy, direction="INVERSE") for dx, dy in np.eye(2) * step)
    unit = [step / pyproj.Geod(ellps="WGS84").inv(-74, 40.7, *end)[2] for end in ends]
    write_damage_map(project, houses(west, north, unit))
    where = {"res": (unit[0] / 2, unit[1] / 2), "west": west, "north": north}
    report(project, image=project.write_image("post", photograph(), **where))
    assert_roofs_in_place(project)


def test_a_coarser_before_image_that_covers_part_and_a_group_with_alpha(project):
    write_damage_map(project)
    intact = np.zeros(COUNT, bool)
    before = project.write_image("pre", photograph(1.0, intact)[:, :80], res=1.0)
    bands = np.concatenate([photograph(), np.full((1, 480, 480), 255)])
    bands[:, 400:] = 0
    project.run("i.group", group="post", input=project.write_image("band", bands))
    done = project.run(
        "v.chdet.report", input="damage", output="report.html", image="post", before=before
    )
    assert "as blue, <band.4> as alpha" in " ".join(done.stderr.split())
    assert_roofs_in_place(project, rows=range(30))
    assert_roofs_in_place(project, "before", intact, range(12))
    data = page_data(project.folder / "report.html")
    hidden = colour_at(data["pictures"]["after"]["overview"][0], *page_centres(data)[32])
    assert hidden == pytest.approx([64] * 3, abs=3)


def test_a_stray_footprint_and_one_with_no_outline_are_counted_and_spoil_nothing(project):
    shapes = houses()
    shapes[-1] = shapely.box(0, 0, 10, 10)
    shapes[-2] = shapely.LineString([(WEST, NORTH), (WEST + 5, NORTH)])
    write_damage_map(project, shapes)
    files = {"geopackage": "d.gpkg", "geojson": "d.geojson", "csv": "d.csv"}
    printed = report(project, image=project.write_image("post", photograph()), **files)
    assert printed["counts"] == {"destroyed": 12, "standing": 23, "unknown": 1}
    data = page_data(project.folder / "report.html")
    assert data["size"] == [272, 272] and data["pictures"]["after"]["overviewMetres"] == 0.5
    assert COUNT - 2 not in [*data["review"], *(row for row, _weight in data["audit"])]
    assert read_csv(project.folder / "d.csv")["longitude"][-2] == "15"


def test_a_panchromatic_image_with_a_white_collar_keeps_its_contrast(project):
    write_damage_map(project)
    band = photograph()[0] * 4
    band[:60] = 65535
    report(project, image=project.write_raster("pan", band))
    data = page_data(project.folder / "report.html")
    (overview,) = data["pictures"]["after"]["overview"]
    ruin, roof = (colour_at(overview, *page_centres(data)[row])[0] for row in (18, 19))
    assert ruin < 50 and roof > 200


def test_assess_writes_the_report_and_keeps_its_json_whole(project):
    project.write_vector("houses", houses())
    options = {"footprints": "houses", "method": "rule", "features": "contour,texture"}
    options |= {"input": project.write_image("post", photograph()), "report": "report.html"}
    done = project.run("i.chdet.assess", output="damage", format="json", max_shift=0, **options)
    assert sum(json.loads(done.stdout)["counts"].values()) == COUNT
    assert_roofs_in_place(project)


def test_outlines_follow_the_shift_and_an_update_shows_the_image_that_decided(project):
    town = sample_town(size=320)
    off = shapely.transform(town.outlines, lambda xy: xy + np.array([4, -3]))
    project.write_vector("houses", off)
    clouded = town.after.astype(float)
    clouded[:, :, :160] = np.nan
    project.run("i.group", group="first", input=project.write_image("a", clouded))
    project.run("i.group", group="later", input=project.write_image("b", town.after))
    common = {"features": "contour,texture", "overwrite": True}
    project.run("i.chdet.detect", input="first", footprints="houses", output="one", **common)
    project.run(
        "i.chdet.detect", flags="u", input="later", footprints="one", output="two", **common
    )
    project.run("v.chdet.classify", input="two", output="damage", method="rule")
    report(project, csv="d.csv")
    data = page_data(project.folder / "report.html")
    corner = np.array(
        [shapely.total_bounds(off)[0] - 30 - WEST, NORTH - shapely.total_bounds(off)[3] - 30]
    )
    true = shapely.bounds(town.grid.to_pixels(town.outlines)).reshape(-1, 2, 2).mean(1) / 2 - corner
    assert np.median(np.hypot(*(page_centres(data) - true).T)) < 1
    layer, row = data["pictures"]["after"], int(true[:, 0].argmin())
    assert colour_at(layer["overview"][0], *true[row]) == pytest.approx([64] * 3, abs=3)
    assert np.abs(colour_at(layer["chips"][str(row)], *true[row]) - 64).max() > 10
    header = (project.folder / "d.csv").read_text("utf-8-sig").partition("\n")[0].split(",")
    assert "image" in header and "dpc" not in header
