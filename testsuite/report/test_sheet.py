"""The sheet and the KMZ, and what they and the page must tell whoever they are forwarded to."""

import copy
import html
import re
import zipfile
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import cv2
import geopandas
import numpy as np
import pytest
import shapely

import chdet
from chdet.report import sheet
from chdet.report.frame import Frame
from reporting import assessed, page_data, sheet_text
from towns import run, sample, truth

pytestmark = pytest.mark.filterwarnings("ignore::chdet.ChdetWarning")


@pytest.fixture
def result(folder, town_files):
    result = copy.copy(assessed(town_files))
    result._table = replace(result._table, record=copy.deepcopy(result._table.record))
    return result


def page_text(path):
    body = re.sub(r"<(script|style).*?</\1>", "", Path(path).read_text("utf-8"), flags=re.S)
    return " ".join(html.unescape(re.sub("<.*?>", " ", body)).split())


def write_audit(result, labels):
    result.report("first.html")
    drawn = page_data(Path("first.html"))["audit"][:60]
    lines = (f"{row + 1},{labels[row]},audit,{weight}\n" for row, weight in drawn)
    Path("audit.csv").write_text("id,label,source,weight\n" + "".join(lines))


def test_page_and_sheet_carry_the_same_facts_and_every_warning(result):
    doubts = [f"Doubt {number} costs $5 or $6. " + "It goes on. " * 15 for number in range(14)]
    control = {"buildings": 140, "false_alarms": 0.18, "corrected": 0.02, "shift": -1.4}
    facts = {"licence": "CC BY-NC-SA 4.0", "control": control, "unfamiliar": 0.31}
    result._table.record["classify"] |= facts | {"warnings": doubts}
    write_audit(result, truth())
    west, south, east, north = sample().grid.bounds
    halves = shapely.box([west, (west + east) / 2], south, [(west + east) / 2, east], north)
    zones = geopandas.GeoDataFrame({"n": ["<b>Çarşı", "East"]}, geometry=halves, crs=32633)
    options = {"place": "Şehir", "credit": "Own drone", "date": "2023-02-09", "zone_column": "n"}
    figures = result.report("r.html", sheet="s.pdf", labels="audit.csv", zones=zones, **options)
    intervals = [
        "{low} to {high}".format(**row["estimate"]) for row in [figures, *figures["zones"]]
    ]
    for text in (page_text("r.html"), sheet_text("s.pdf")):
        for fact in (
            *("Building damage: Şehir", "36.1430° N, 15.0021° E", "as of 2023-02-09", "Own drone"),
            *("CC BY-NC-SA 4.0", "called 18.0% of 140 buildings", "leaves 2.0%", "31% of the"),
            *("<b>Çarşı", "Quote it", *intervals, *map(str.strip, doubts)),
        ):
            assert fact in text


def test_machine_made_outlines_are_no_count_of_buildings(result):
    result._table.record["extract"] = {}
    write_audit(result, truth())
    figures = result.report("r.html", sheet="s.pdf", labels="audit.csv")
    area = shapely.area(sample().outlines[sample().destroyed]).sum()
    assert figures["roof_area"]["destroyed"] == pytest.approx(area, rel=0.25)
    shown = f"≈ {round(figures['roof_area']['destroyed'], -2):,} m² of roof mapped as destroyed"
    for text in (page_text("r.html"), sheet_text("s.pdf")):
        assert "The outlines are machine-made." in text and shown in text
        assert "Quote it" not in text and "Audited" in text


def test_not_a_building_lowers_the_audits_count_where_cannot_tell_widens_it(result):
    estimates = {}
    for word in ("cannot tell", "Not a building"):
        write_audit(result, np.where(np.arange(len(result)) % 2, word, "destroyed"))
        later = chdet.classify(result, labels="audit.csv")
        figures = later.report()
        assert figures["estimate"] == result.report(labels="audit.csv")["estimate"]
        assert figures["reasons"] == {word.lower(): later.counts["unknown"]}
        estimates[word] = figures["estimate"]
    unsure, false = estimates.values()
    assert unsure["destroyed"] == len(result) and unsure["lowest"] < 0.6 * len(result)
    assert false["low"] < len(result) / 2 < false["high"] == false["highest"]
    assert false["buildings"] == len(result) - later.counts["unknown"]

    later.to_file("later.gpkg")
    row = int(np.flatnonzero(later._table["note"] == "not a building")[0])
    assert chdet.classify("later.gpkg")._table["note"][row] == "not a building"
    Path("again.csv").write_text(f"id,label\n{row + 1},standing\n")
    table = chdet.classify("later.gpkg", labels="again.csv")._table
    assert (table["state"][row], table["note"][row]) == ("standing", None)


def test_each_ruin_is_drawn_where_it_lies(result):
    result.report(sheet="s.png", paper="A4")
    pixels = cv2.imread("s.png")[..., ::-1]
    frame = Frame.around(shapely.bounds(sample().outlines), np.ones(len(result), bool), "")
    view = sheet.view_of(frame)
    places = shapely.get_coordinates(
        frame.grid.to_pixels(shapely.point_on_surface(sample().outlines))
    )
    millimetres = (places - view[:2]) / (view[2] - view[0]) * sheet.MAP_WIDTH
    millimetres += (sheet.MAP_LEFT, sheet.MAP_TOP)
    cols, rows = (millimetres * pixels.shape[1] / sheet.WIDTH).astype(int).T
    red, _green, blue = pixels[rows, cols].astype(int).T
    assert ((red - blue > 150) == (result._table["state"] == "destroyed")).all()


def test_the_commands_write_the_sheet_alone_and_replace_only_their_own(result):
    quick = "post.tif footprints.gpkg --features appearance --max-shift 0 -o damage.gpkg"
    run(f"assess {quick} --sheet s.pdf --kmz d.kmz")
    assert "near 36.1430° N" in sheet_text("s.pdf") and "500100" in sheet_text("s.pdf")
    assert "Wrote s.pdf, d.kmz." in run("report damage.gpkg --sheet s.pdf --kmz d.kmz")
    Path("mine.png").write_text("mine")
    assert "not known to be chdet's" in run("report damage.gpkg --sheet mine.png", fails=True)
    assert "ends in .pdf or .png" in run("report damage.gpkg --sheet s.jpg", fails=True)
    assert "Name a file" in run("report damage.gpkg", fails=True)


def test_kmz_has_each_building_once_and_text_stays_text(folder):
    frame = geopandas.read_file("footprints.gpkg")[:12].assign(owner="<b>&\x01é")
    yard = frame.geometry[0].difference(frame.geometry[0].centroid.buffer(1))
    frame.loc[:2, "geometry"] = [yard, frame.geometry[1].centroid, None]
    result = chdet.assess("post.tif", frame, features="appearance", max_shift=0)
    result.report(kmz="d.kmz", place="A & B")
    with zipfile.ZipFile("d.kmz") as archive:
        document = ElementTree.fromstring(archive.read("doc.kml"))[0]
    assert document.findtext("{*}name") == "Building damage: A & B"
    assert "Not checked" in document.findtext("{*}description")
    folders = {
        f.findtext("{*}name"): f.findall("{*}Placemark") for f in document.findall("{*}Folder")
    }
    assert {state: len(marks) for state, marks in folders.items()} == result.counts
    assert document.findtext(".//{*}Data[@name='owner']/{*}value") == "&lt;b&gt;&amp;\ufffdé"
    (mark,) = document.findall(".//{*}innerBoundaryIs/..")
    rings = [np.loadtxt(c.text.split(), delimiter=",") for c in mark.findall(".//{*}coordinates")]
    assert shapely.Polygon(rings[0], rings[1:]).equals_exact(frame.to_crs(4326).geometry[0], 2e-7)
