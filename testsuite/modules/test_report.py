"""v.chdet.report: its counts, its deliverables and what it refuses."""

import json
import re
import resource
import sqlite3
import subprocess
from xml.etree import ElementTree

import cv2
import numpy as np
import pyogrio.raw
import pytest
import shapely

from reporting import (
    COUNT,
    STATES,
    TRUTH,
    classify,
    houses,
    page_data,
    read_csv,
    report,
    write_damage_map,
)
from support import NORTH, WEST, Project
from towns import build_town, column, run

FILES = {"geopackage": "d.gpkg", "geojson": "d.geojson", "csv": "d.csv"}
TEXTS = ["</script><script>alert(1)</script>", "=1+1", "'; DROP TABLE x", 'Señor "山田"\nII', "-3"]


def read_layer(path):
    meta, _ids, shapes, fields = pyogrio.raw.read(path, layer="damage")
    return shapely.from_wkb(shapes), {
        name: values.tolist() for name, values in zip(meta["fields"], fields, strict=True)
    }


def test_deliverables_hold_each_building_once_with_the_users_values(project):
    shapes = houses()
    shapes[1] = shapes[0].buffer(3, join_style="mitre")
    shapes[2] = shapes[2].difference(shapes[2].centroid.buffer(2, cap_style="square"))
    shapes[3] = shapely.multipolygons([shapes[3], shapely.transform(shapes[3], lambda xy: xy + 14)])
    names = TEXTS + [None] * (COUNT - len(TEXTS))
    write_damage_map(project, shapes, owner=names, fid=["x"] * COUNT, Damage_Gra=["mine"] * COUNT)
    done = project.run(
        "v.chdet.report", input="damage", output="r.html", scheme="copernicus", **FILES
    )
    assert done.stdout == "Mapped: 12 destroyed, 23 standing, 1 unknown\n"
    assert "<Damage_Gra> has a name that chdet uses. Kept it as <Damage_G_1>" in " ".join(
        done.stderr.split()
    )

    written, columns = read_layer(project.folder / "d.gpkg")
    assert shapely.equals(written, shapes).all()
    assert (columns["owner"], columns["state"], columns["fid"]) == (names, STATES, ["x"] * COUNT)
    classes = {"destroyed": "Destroyed", "standing": None, "unknown": "Not Analysed"}
    assert columns["damage_gra"] == [classes[state] for state in STATES]
    assert set(columns["Damage_G_1"]) == {"mine"}

    features = json.loads((project.folder / "d.geojson").read_text("utf-8"))["features"]
    assert [feature["properties"]["owner"] for feature in features] == names
    rows = read_csv(project.folder / "d.csv")
    assert rows["owner"][:6] == [TEXTS[0], "'=1+1", *TEXTS[2:], ""]
    place = float(rows["longitude"][0]), float(rows["latitude"][0])
    assert place == pytest.approx((15.000222, 36.144538), abs=2e-6)
    assert shapely.from_geojson(json.dumps(features[0])).contains(shapely.Point(place))

    with sqlite3.connect(project.folder / "d.gpkg") as package:
        query = "SELECT f_table_name, f_geometry_column, useAsDefault, styleQML FROM layer_styles"
        ((*target, style),) = package.execute(query)
    assert target == ["damage", "geom", 1]
    renderer = ElementTree.fromstring(style).find("renderer-v2[@attr='state']")
    symbol = renderer.find("categories/category[@value='destroyed']").get("symbol")
    colour = renderer.find(f"symbols/symbol[@name='{symbol}']//Option[@name='color']")
    assert colour.get("value").startswith("213,94,0")


def test_the_damage_map_is_drawn_in_its_colours(project):
    write_damage_map(project)
    project.run("g.region", vector="damage")
    project.env |= {"GRASS_RENDER_IMMEDIATE": "png", "GRASS_RENDER_FILE": "map.png"}
    project.run("d.vect", map="damage")
    pixels = cv2.imread(str(project.folder / "map.png"))[..., ::-1]
    colours = (213, 94, 0), (0, 114, 178), (153, 153, 153)
    areas = np.array([(pixels == colour).all(2).sum() for colour in colours])
    assert areas / areas.sum() * COUNT == pytest.approx([12, 23, 1], abs=0.5)


def test_zones_add_up_and_labels_override_predictions(project):
    write_damage_map(project)
    areas = shapely.box(WEST, [NORTH - 40, NORTH - 200], WEST + 240, [NORTH, NORTH - 40])
    project.write_vector("districts", areas, title=["<b>North", "South"])
    labels = "Field trip\n\nID;Label\n1;intact\n2;Collapsed \n3;cannot tell\n36;1\n"
    (project.folder / "field.csv").write_text(labels, encoding="utf-16")
    options = {"zones": "districts", "zone_column": "TITLE", "csv": "d.csv", "scheme": "unosat"}
    printed = report(project, labels="field.csv", **options)
    assert printed["counts"] == {"destroyed": 13, "standing": 22, "unknown": 1}
    assert [list(row.values()) for row in printed["zones"]] == [
        ["South", 8, 16, 0],
        ["<b>North", 2, 3, 1],
        [None, 3, 3, 0],
    ]
    assert printed["estimate"] is None and printed["reasons"] == {"cannot tell": 1}
    rows = read_csv(project.folder / "d.csv")
    assert rows["state"][:4] == ["standing", "destroyed", "unknown", "destroyed"]
    assert rows["decided_by"][:4] == ["person", "person", "person", "model"]
    assert rows["Main_Damag"][:4] == ["", "Destroyed", "", "Destroyed"]
    assert rows["zone"][::15] == ["<b>North", "South", ""]
    html = (project.folder / "report.html").read_text("utf-8")
    assert "&lt;b&gt;North" in html and "<b>North" not in html
    assert "Not audited" in html and "no independent test" in html
    assert project.read_table("damage")["state"] == STATES


def test_the_evidence_leaves_out_the_labels_and_counts_unknown_as_not_found(project):
    truth = TRUTH.copy()
    truth[[1, 2, 35]], truth[3] = "destroyed", "standing"
    train = [None] * 30 + ["destroyed", "standing"] + [None] * 4
    options = {"truth_column": "truth", "label_column": "train"}
    write_damage_map(project, options=options, truth=truth, train=train)
    report(project)
    html = (project.folder / "report.html").read_text("utf-8")
    matrix = re.search('id="matrix".*?</table>', html, re.S)[0]
    assert re.findall(r">(\d+)</td>", matrix) == ["10", "2", "1", "1", "20", "0"]
    assert re.search(r"F1 of destroyed</dt><dd>(.*?)<", html)[1] == f"{20 / 24:.2f}"
    assert re.search('id="ranking".*?<td .*?>(.*?)<', html, re.S)[1] == "share of the outline found"
    assert re.findall(r'<figure id="(\w+)"', html) == ["roc", "scatter", "histograms"]


def test_an_audit_corrects_the_count_and_says_what_unreadable_answers_could_do(project):
    write_damage_map(project)
    report(project, audit_size=24)
    drawn = page_data(project.folder / "report.html")["audit"]
    # The model has missed most ruins: every building is destroyed.
    labels = ["cannot tell"] * 4 + ["destroyed"] * 20
    lines = [f"{r + 1},{label},audit,{w}\n" for (r, w), label in zip(drawn, labels, strict=True)]
    (project.folder / "audit.csv").write_text("id,label,source,weight\n" + "".join(lines))
    estimate = report(project, labels="audit.csv")["estimate"]
    assert (estimate["destroyed"], estimate["high"], estimate["buildings"]) == (35, 35, 35)
    assert (estimate["answers"], estimate["cannot_tell"]) == (20, 4)
    assert 20 < estimate["lowest"] < estimate["low"] < 35
    classify(project, "damage", "damage2", labels="audit.csv")
    assert report(project, "damage2")["estimate"] == estimate
    again = page_data(project.folder / "report.html")["audit"]
    assert {row for row, _w in again} == set(range(35)) - {row for row, _w in drawn}


def test_a_map_in_layer_2_of_another_mapset_with_a_dbf_table_and_its_own_key(project):
    project.run("db.connect", driver="dbf", database="$GISDBASE/$LOCATION_NAME/$MAPSET/dbf/")
    write_damage_map(project, number=np.arange(1, COUNT + 1))
    project.run("v.category", input="houses", output="moved", option="chlayer", layer="1,2")
    project.run("v.db.connect", flags="d", map="moved", layer=1)
    project.run("v.db.connect", map="moved", table="moved", layer=2, key="number")
    classify(project, "moved", "second", layer=2)
    project.use_mapset("other")
    report(project, "second@PERMANENT", layer=2, csv="d.csv")
    rows = read_csv(project.folder / "d.csv")
    assert (rows["state"], rows["number"][-1]) == (STATES, "36")


def test_a_project_with_no_crs_gets_all_but_geojson(tmp_path):
    project = Project(tmp_path, "XY")
    write_damage_map(project, houses(0, 0))
    assert "needs a CRS" in project.fails("v.chdet.report", input="damage", output="r", **FILES)
    report(project, geopackage="d.gpkg", csv="d.csv")
    assert read_layer(tmp_path / "d.gpkg")[1]["state"] == STATES
    assert read_csv(tmp_path / "d.csv")["x"][:2] == ["20", "60"]


def test_bad_input_is_named_and_nothing_is_written(project):
    write_damage_map(project, twice=[1, *range(1, COUNT)])
    project.write_vector("far", [shapely.box(0, 0, 9, 9)])
    project.write_raster("elsewhere", np.ones((9, 9), int), west=0)
    project.write_raster("post", np.ones((9, 9), int))
    (project.folder / "l.csv").write_text("id,label\n1,D5\n")
    before = set(project.folder.iterdir())
    for options, expected in (
        ({"input": "houses"}, "not a damage map"),
        ({"id_column": "twice"}, "2 buildings have the id <1>"),
        ({"truth_column": "nope"}, "no column <nope>"),
        ({"zones": "far"}, "No building lies in an area of <far>"),
        ({"image": "elsewhere"}, "No building lies on elsewhere"),
        ({"image": "nope"}, "no raster map or imagery group <nope>"),
        ({"labels": "l.csv"}, "does not know: <d5>"),
        ({"labels": "l.csv", "csv": "l.csv", "overwrite": True}, "an input or another output"),
        ({"csv": "nowhere/d.csv"}, "does not exist"),
        ({"max_size": 0.1}, "max_size=2 or more"),
        ({"memory": 5, "image": "post"}, "more than memory=5"),
    ):
        options = {"input": "damage", "output": "r.html"} | options
        assert expected in project.fails("v.chdet.report", **options)
    assert set(project.folder.iterdir()) == before


@pytest.mark.parametrize("room", [30_000, 4000])
def test_a_full_disk_leaves_the_earlier_files_as_they_were(project, room):
    write_damage_map(project)
    files = FILES if room > 10_000 else {"geojson": "d.geojson", "csv": "d.csv"}
    for name in ("r.html", *files.values()):
        (project.folder / name).write_text("earlier")
    before = set(project.folder.iterdir())
    done = subprocess.run(
        project.command("v.chdet.report", overwrite=True, input="damage", output="r.html", **files),
        env=project.env,
        cwd=project.folder,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert done.returncode and "disk" in done.stderr and "Traceback" not in done.stderr
    assert set(project.folder.iterdir()) == before
    assert {(project.folder / n).read_text() for n in ("r.html", *files.values())} == {"earlier"}


def test_a_geopackage_with_the_features_can_be_relearnt_by_category(project, monkeypatch):
    build_town(project).run("v.extract", input="buildings", output="some", cats="20-120")
    project.run("i.chdet.assess", input="post", footprints="some", output="damage")
    report(project, geopackage="d.gpkg", flags="f")
    monkeypatch.chdir(project.folder)
    (project.folder / "said.csv").write_text("id,label,source\n25,destroyed,review\n")
    run("classify d.gpkg --labels said.csv -o d.gpkg")
    assert column("bid", "d.gpkg")[column("decided_by", "d.gpkg") == "person"].tolist() == [525]
