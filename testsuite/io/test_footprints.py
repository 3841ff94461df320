"""Footprints as portals hand them out."""

import gzip
import json
import os
import shutil
import warnings
import zipfile
from pathlib import Path

import geopandas
import numpy as np
import osmium
import pyarrow as pa
import pyarrow.parquet
import pyogrio
import pytest
import shapely

import chdet
from chdet.core.crs import reproject
from support import write_geojson
from towns import column, gdal, read_geopackage, run, sample, truth

DEGREES = reproject(sample().outlines, "EPSG:32633", "EPSG:4326")


def zipped():
    os.mkdir("data")
    gdal("ogr2ogr data/b.shp footprints.gpkg")
    shutil.make_archive("b", "zip", base_dir="data")
    with zipfile.ZipFile("b.zip", "a") as archive:
        archive.writestr("__MACOSX/data/._b.shp", "")
    return "b.zip"


def open_buildings(header=True):
    lines = ["latitude,longitude,area_in_meters,confidence,geometry,full_plus_code"] * header
    lines += [
        f'{s.centroid.y},{s.centroid.x},99.5,0.8,"{s.wkt}",8F8Q0000+{n}'
        for n, s in enumerate(DEGREES)
    ]
    Path("13b_buildings.csv.gz").write_bytes(gzip.compress("\n".join(lines).encode()))
    return "13b_buildings.csv.gz"


def open_buildings_with_no_header():
    return open_buildings(header=False)


def microsoft():
    properties = {"height": -1.0, "confidence": -1.0}
    features = [
        {"type": "Feature", "properties": properties, "geometry": s.__geo_interface__}
        for s in DEGREES
    ]
    text = "".join(json.dumps(feature) + "\n" for feature in features)
    Path("part-00001.c000.csv.gz").write_bytes(gzip.compress(text.encode()))
    return "part-00001.c000.csv.gz"


def geoparquet():
    geopandas.read_file("footprints.gpkg").to_crs(3857).to_parquet("b.parquet")
    return "b.parquet"


def overture(path="part-0.parquet", shapes=DEGREES):
    """With the columns and types of Overture's schema for buildings."""
    source = {"property": "", "dataset": "OpenStreetMap", "record_id": "w1@1", "confidence": None}
    names = pa.struct([("primary", pa.string()), ("common", pa.map_(pa.string(), pa.string()))])
    sides = ("xmin", "ymin", "xmax", "ymax")
    grown = shapely.bounds(shapes) + 1e-5 * np.array([-1, -1, 1, 1])
    boxes = [dict(zip(sides, box, strict=True)) for box in grown]
    columns = {
        "id": [f"08b{n:029x}" for n in range(len(shapes))],
        "geometry": shapely.to_wkb(shapes).tolist(),
        "bbox": pa.array(boxes, pa.struct([(side, pa.float32()) for side in sides])),
        "version": pa.array([1] * len(shapes), pa.int32()),
        "sources": pa.array([[source | {"confidence": 0.9}]] * len(shapes)),
        "names": pa.array(
            [{"primary": "Okul", "common": [("en", "School")]}] + [None] * (len(shapes) - 1), names
        ),
        "height": pa.nulls(len(shapes), pa.float64()),
    }
    geo = {
        "version": "1.1.0",
        "primary_column": "geometry",
        "columns": {"geometry": {"encoding": "WKB"}},
    }
    pyarrow.parquet.write_table(pa.table(columns, metadata={"geo": json.dumps(geo)}), path)
    return path


def osm():
    rings = [shape.exterior.coords[:-1] for shape in DEGREES]
    with osmium.SimpleWriter("town.osm.pbf") as writer:
        for number, ring in enumerate(rings):
            for corner, place in enumerate(ring, 100 * number + 1):
                writer.add_node(osmium.osm.mutable.Node(id=corner, location=place))
        for number, ring in enumerate([*rings, rings[0]]):
            nodes = [100 * (number % len(rings)) + 1 + n % len(ring) for n in range(len(ring) + 1)]
            tags = {"building": "yes"} if number < len(rings) else {"landuse": "grass"}
            writer.add_way(osmium.osm.mutable.Way(id=number + 1, nodes=nodes, tags=tags))
    return "town.osm.pbf"


def geodatabase():
    gdal("ogr2ogr -f OpenFileGDB b.gdb footprints.gpkg")
    return "b.gdb"


def closed_lines():
    gdal("ogr2ogr lines.gpkg footprints.gpkg -nlt MULTILINESTRING")
    return "lines.gpkg"


def curves():
    gdal("ogr2ogr curves.gpkg footprints.gpkg -nlt MULTISURFACE")
    return "curves.gpkg"


def assess(footprints, options="", **more):
    return run(f"assess post.tif {footprints} -o damage.gpkg {options}", **more)


@pytest.mark.parametrize(
    "make",
    [
        *(zipped, open_buildings, open_buildings_with_no_header, microsoft, geoparquet, overture),
        *(osm, geodatabase, closed_lines, curves),
    ],
)
def test_the_same_with_no_conversion(folder, clean_states, make):
    assert "WARNING" not in assess(make())
    assert (column("state") == clean_states).mean() >= 0.98


@pytest.mark.parametrize("kind", ["points", "boxes"])
def test_points_and_boxes_are_judged_without_outline_evidence(folder, kind):
    shapes = (shapely.centroid if kind == "points" else shapely.envelope)(sample().outlines)
    write_geojson("b.geojson", reproject(shapes, "EPSG:32633", "EPSG:4326"))
    assert "outline evidence was not used" in assess(
        "b.geojson", "--before pre.tif --report r.html"
    )
    assert "outline evidence was not used" in Path("r.html").read_text()
    assert set(column("outlined")) == {0} and (column("state") == truth()).mean() > 0.9


@pytest.mark.parametrize("name", ["b.shp", "b.geojson", "b.csv"])
def test_a_legacy_encoding(folder, name):
    frame = geopandas.GeoDataFrame(
        {"año": ["Peñón São João"] * len(DEGREES)}, geometry=DEGREES, crs=4326
    )
    if name == "b.shp":
        frame.to_file(name, encoding="cp1252")
        os.remove("b.cpg")
    else:
        Path(name).write_text(
            frame.to_csv() if name == "b.csv" else frame.to_json(ensure_ascii=False), "cp1252"
        )
    assert "--encoding" in assess(name, "--features texture")
    assert set(column("año")) == {"Peñón São João"}


def test_a_shapefile_in_utf8_that_does_not_say_so(folder):
    geopandas.GeoDataFrame({"ad": ["Adıyaman"] * len(DEGREES)}, geometry=DEGREES, crs=4326).to_file(
        "b.shp"
    )
    os.remove("b.cpg")
    assess("b.shp", "--features texture")
    assert set(column("ad")) == {"Adıyaman"}


def test_types_come_out_as_they_went_in(folder):
    count = len(DEGREES)
    columns = {"when": ["2023-02-06T04:17:00+03:00", None] * count, "day": ["2023-02-06"] * count}
    columns |= {"flag": [True, None] * count, "list": [["a", "b"]] * count, "Day": ["x"] * count}
    write_geojson(
        "b.geojson", DEGREES, **{name: values[:count] for name, values in columns.items()}
    )
    run("assess post.tif b.geojson -o out.geojson --features texture")
    features = json.loads(Path("out.geojson").read_text())["features"]
    for name, values in columns.items():
        assert [f["properties"][name.replace("Day", "Day_1")] for f in features] == values[:count]


def test_absurd_footprints_are_unknown_and_spoil_nothing(folder, clean_states):
    west, south = sample().grid.bounds[:2]
    walk = np.random.default_rng(0).normal(0, 0.5, (20000, 2)).cumsum(0)
    walk += west + 190, south + 190
    odd = [
        shapely.Polygon(walk),
        shapely.Polygon(walk).boundary,
        sample().outlines[0].segmentize(0.0002),
    ]
    odd += [
        shapely.box(west, south, west + 3000, south + 50),
        shapely.box(west, south, west + 1900, south + 1900),
    ]
    write_geojson("b.geojson", [*sample().outlines, *odd], "EPSG:32633")
    assess("b.geojson", "--report r.html")
    assert column("note")[-5:].tolist() == ["tangled outline"] * 3 + ["too large"] * 2
    assert column("state")[:-5].tolist() == clean_states.tolist()


def test_an_area_of_interest(folder):
    west, south, _east, north = sample().grid.bounds
    area = shapely.box(west, south, west + 150, north)
    write_geojson("aoi.geojson", reproject(np.array([area]), "EPSG:32633", "EPSG:4326"))
    assess("footprints.gpkg", "--aoi aoi.geojson")
    inside = np.flatnonzero(shapely.intersects(sample().outlines, area))
    assert read_geopackage("damage.gpkg")["fid"].tolist() == (inside + 1).tolist()
    write_geojson("aoi.geojson", [shapely.box(0, 0, 1, 1)])
    assert "--aoi" in assess("footprints.gpkg", "--aoi aoi.geojson", fails=True)


def test_footprints_from_a_copy_of_overture(folder, clean_states):
    far = shapely.transform(DEGREES, lambda xy: xy + 0.1)
    for release, shapes in (("2024-09-18.0", DEGREES[:5]), ("2024-10-23.0", [*DEGREES, *far])):
        (place := Path("copy", release, "theme=buildings/type=building")).mkdir(parents=True)
        overture(place / "part-00000.zstd.parquet", np.array(shapes))
    assert "ODbL" in run("footprints post.tif -o b.gpkg --source copy")
    assert (column("name", "b.gpkg")[0], set(column("datasets", "b.gpkg"))) == (
        "Okul",
        {"OpenStreetMap"},
    )
    assess("b.gpkg", "--report r.html")
    assert (column("state") == clean_states).mean() >= 0.98
    assert "Overture Maps Foundation; ODbL 1.0 (release 2024-10-23.0)" in Path("r.html").read_text()
    run("footprints post.tif -o b.gpkg --source copy/2024-09-18.0")
    assert pyogrio.read_info("b.gpkg")["features"] == 5
    assert "--source" in run("footprints post.tif -o b.gpkg --source nowhere", fails=True)


@pytest.mark.parametrize(
    ("name", "part"),
    [("b.shp", "b.dbf"), ("b.shp", "b.shp"), ("b.tab", "b.map"), ("b.gml", "b.gml")],
)
def test_a_file_that_is_cut_short_is_not_taken_for_whole(folder, name, part):
    gdal(f"ogr2ogr {name} footprints.gpkg")
    os.truncate(part, os.path.getsize(part) * 4 // 5)
    assert f"{name} is cut short" in assess(name, "--features texture --report r.html")
    assert f"{name} is cut short" in Path("r.html").read_text()


@pytest.mark.parametrize("layout", ["collection", "zipped", "lines", "separated"])
def test_skipped_geojson_features_are_counted(folder, layout):
    def read(features):
        text = json.dumps({"type": "FeatureCollection", "features": features})
        if layout == "lines":
            text = "\n\n".join(map(json.dumps, features))
        elif layout == "separated":
            text = "".join(f"\x1e{json.dumps(each, indent=1)}\n" for each in features)
        Path("b.json").write_text(text)
        with zipfile.ZipFile("b.zip", "w") as archive:
            archive.write("b.json")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            count = len(chdet.read_result("b.zip" if layout == "zipped" else "b.json"))
        return count, [str(warning.message)[:28] for warning in caught]

    properties = {"geometry": "square", "coordinates": "by GPS"}
    features = [
        {"type": "Feature", "properties": properties, "geometry": shape.__geo_interface__}
        for shape in DEGREES[:4]
    ]
    assert read(features) == (4, [])
    features[1]["type"] = "Featur"
    assert read(features) == (3, ["Left out 1 of the 4 features"])


def test_geojson_lines_that_end_within_a_feature_are_refused(folder):
    Path("b.geojsonl").write_bytes(gzip.decompress(Path(microsoft()).read_bytes())[:-30])
    assert "last feature is cut short" in assess("b.geojsonl", fails=True)


def test_a_line_of_spaces_in_a_csv(folder):
    Path("b.csv").write_text("lat,lon\n36.1,15.1\n  \n36.2,15.2\n")
    assert len(chdet.read_result("b.csv")) == 2
