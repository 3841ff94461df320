import numpy as np
import pytest
import shapely

from support import numbers
from towns import moved, said, sample, states, truth, where

RUN = {"input": "post", "footprints": "buildings", "output": "damage"}


def west_of(metres):
    left, _bottom, right, _top = (shapely.bounds(sample().outlines) - sample().grid.west).T
    return right < metres - 12, left > metres + 12


def test_one_row_per_building_with_evidence_maps(town):
    town.run("i.chdet.detect", edges="edges", walls="walls", **RUN)
    table, given = town.read_table("damage"), town.read_table("buildings")
    assert {name: table[name] for name in given} == given
    assert max(map(len, table)) <= 10
    dpc, destroyed = numbers(table["dpc"]), sample().destroyed
    assert np.median(dpc[destroyed]) + 25 < np.median(dpc[~destroyed])
    edges = town.read_raster("edges")
    assert set(edges[~np.isnan(edges)]) == {0, 45, 90, 135}
    walls = {name: np.nan_to_num(numbers(v)) for name, v in town.read_table("walls").items()}
    owner = walls["building"].astype(int) - 1
    summed = np.bincount(owner, walls["dpc"] * walls["windows"]) / np.bincount(
        owner, walls["windows"]
    )
    np.testing.assert_allclose(summed, dpc, atol=1e-3)


def test_threads_and_memory_change_nothing(town):
    bands = town.write_image("wide", np.tile(sample().after, (1, 2, 2)), **where())
    copies = [moved(sample().outlines, x, -y) for x in (0, 384) for y in (0, 384)]
    town.write_vector("buildings", np.concatenate(copies))
    for name, nprocs, memory in (("small", 1, 90), ("large", 3, 2000)):
        options = RUN | {"input": bands, "output": name}
        town.run("i.chdet.detect", nprocs=nprocs, memory=memory, **options)
    assert town.read_table("small") == town.read_table("large")
    assert "Set memory=" in town.fails("i.chdet.detect", memory=5, **RUN | {"input": bands})


def test_an_already_filtered_raster_gives_the_same_features(town):
    town.run("r.mapcalc", expression='grey = ("post.1" + "post.2" + "post.3") / 3.0')
    town.run("r.chdet.filter", input="grey", output="even")
    options = RUN | {"features": "contour,texture"}
    town.run("i.chdet.detect", flags="f", **options | {"input": "even"})
    ours, usual = town.read_table("damage"), town.read_table("features")
    for column in ("dpc", "idm_max"):
        assert np.corrcoef(numbers(ours[column]), numbers(usual[column]))[0, 1] > 0.97
    assert "a_coh" not in ours


def test_the_shift_is_stored_in_metres_and_the_geometry_left_alone(town):
    town.write_vector("buildings", moved(sample().outlines, 4, -3))
    assert "m off the image" in said(town.run("i.chdet.detect", **RUN))
    now, usual = town.read_table("damage"), town.read_table("features")
    extra = [np.nanmedian(numbers(now[c]) - numbers(usual[c])) for c in ("shift_x", "shift_y")]
    assert extra == pytest.approx([-4, 3], abs=0.2)
    assert town.read_shapes("damage").tolist() == town.read_shapes("buildings").tolist()


@pytest.mark.parametrize("cover", ["mask", "raster", "vector", "alpha"])
def test_covered_buildings_are_unknown_and_a_later_image_fills_them_in(town, cover):
    town.run("r.mapcalc", expression="cloud = col() <= 300")
    town.run("r.mapcalc", expression="clear = if(cloud, 0, 255)")
    options = {"clouds": "cloud"} if cover == "raster" else {}
    if cover == "mask":
        town.run("r.mask", raster="clear", maskcats=255)
    elif cover == "vector":
        west, south, _east, north = sample().grid.bounds
        options = {
            "clouds": town.write_vector(
                "smoke", [shapely.box(west - 9, south - 9, west + 150, north + 9)]
            )
        }
    elif cover == "alpha":
        options = {"input": "post.1,post.2,post.3,clear"}
    (hidden, clear), first = west_of(150), RUN | options
    (town.folder / "a.csv").write_text(
        "id,label,source\n" + f"{clear.argmax() + 1},destroyed,review\n"
    )
    town.run("i.chdet.assess", date="2026-03-01", labels="a.csv", **first)
    assert set(states(town)[hidden]) == {"unknown"}
    assert set(states(town, column="note")[hidden]) == {
        "cloud" if "clouds" in options else "no data"
    }
    assert set(states(town, column="p_destroy")[hidden]) == {""}
    assert (states(town) == truth())[clear].mean() > 0.9
    if cover == "raster":
        town.run(
            "i.chdet.assess",
            flags="u",
            date="2026-03-05",
            **RUN | {"footprints": "damage", "output": "later"},
        )
        assert (states(town, "later") == truth())[hidden].mean() > 0.9
        dates = states(town, "later", "img_date")
        assert (set(dates[hidden]), set(dates[clear])) == ({"2026-03-05"}, {"2026-03-01"})
        assert states(town, "later", "decided_by")[clear.argmax()] == "person"


def test_where_the_before_image_ends_the_single_image_decides(town):
    coarse = sample().before[:, :, 384:].reshape(3, 384, 2, 192, 2).mean((2, 4)) * 5 + 90
    before = town.write_image(
        "old", coarse, res=1, west=sample().grid.west + 194, north=sample().grid.north
    )
    town.run("g.region", raster="post.1")
    town.run("i.chdet.assess", before=before, **RUN)
    beyond, within = west_of(194)
    correlation = numbers(town.read_table("damage")["cor_grad"])
    assert np.isnan(correlation[beyond]).all()
    assert np.isfinite(correlation[within]).mean() > 0.95
    assert (states(town) == truth()).mean() > 0.95


def test_overlapping_and_duplicate_footprints_are_measured_whole(town):
    shapes = [*sample().outlines, sample().outlines[0], moved(sample().outlines[1], 3, 2)]
    town.write_vector("buildings", shapes)
    town.run("i.chdet.detect", **RUN)
    areas = np.exp(numbers(town.read_table("damage")["a_size"]))
    np.testing.assert_allclose(areas, shapely.area(shapes), rtol=0.03)


def test_one_band_and_many_bands_say_what_they_took(town):
    assert "<post.2> as panchromatic" in said(
        town.run("i.chdet.assess", **RUN | {"input": "post.2"})
    )
    assert (states(town) == truth()).mean() > 0.9
    options = RUN | {"input": "post.1,post.2,post.3,pre.1,pre.2", "output": "five"}
    assert "<post.3> as blue" in said(town.run("i.chdet.detect", **options))
    assert town.read_table("five")["a_coh"] == town.read_table("features")["a_coh"]


def test_what_lies_beyond_the_search_is_noticed(town):
    usual = said(town.run("i.chdet.assess", before="pre", **RUN))
    assert "by chance" not in usual and "unused" not in usual
    astray = town.write_image("astray", np.rot90(sample().before, axes=(1, 2)), **where())
    options = RUN | {"overwrite": True}
    assert "left unused" in said(town.run("i.chdet.assess", before=astray, **options))
    assert "cor_grad" not in town.read_table("damage")
    done = town.run("i.chdet.assess", report="report.html", **options | {"input": astray})
    assert "no better than by chance" in said(done)
    assert "no better than by chance" in (town.folder / "report.html").read_text()


def test_a_scene_wholly_under_cloud_is_wholly_unknown_until_it_clears(town):
    town.run("r.mapcalc", expression="cloud = 1")
    done = town.run("i.chdet.assess", clouds="cloud", report="report.html", **RUN)
    assert "Nothing could be measured" in said(done)
    assert (set(states(town)), set(states(town, column="note"))) == ({"unknown"}, {"cloud"})
    town.run("i.chdet.assess", flags="u", overwrite=True, **RUN | {"footprints": "damage"})
    assert (states(town) == truth()).mean() > 0.95


def test_coarse_pixels_get_a_warning(town):
    town.write_raster("coarse", sample().after[0, ::4, ::4], res=2, **where())
    assert "out of its range" in said(town.run("i.chdet.detect", **RUN | {"input": "coarse"}))


def test_points_closed_lines_and_an_absurd_footprint(town):
    west, south = sample().grid.bounds[:2]
    shapes = [*sample().outlines, shapely.box(west - 9, south - 60, west + 3000, south - 9)]
    shapes[::3] = shapely.centroid(shapes[::3])
    shapes[1::3] = shapely.boundary(shapes[1::3])
    shapes[-1] = shapely.box(west - 9, south - 60, west + 3000, south - 9)
    town.write_vector("buildings", shapes)
    done = town.run("i.chdet.assess", report="report.html", **RUN)
    assert "outline evidence was not used" in said(done)
    assert (states(town)[:-1] == truth()).mean() > 0.9
    assert states(town, column="outlined")[:3].tolist() == ["0", "1", "1"]
    assert (states(town)[-1], states(town, column="note")[-1]) == ("unknown", "too large")


def test_a_no_data_value_in_one_band_and_cloud_classes(town):
    bands = sample().after.astype("f4")
    bands[0] = np.clip(bands[0] * 1.5, 0, 255)
    options = RUN | {"input": town.write_image("plain", bands.astype(int), **where())}
    town.run("i.chdet.assess", **options | {"output": "plain"})
    town.run("r.null", map="plain.1", setnull=255)
    town.run("r.mapcalc", expression="classes = if(col() <= 300, 2, 1)")
    assert "cloud_values=" in town.fails("i.chdet.assess", clouds="classes", **options)
    town.run("i.chdet.assess", clouds="classes", cloud_values="2,3", **options)
    hidden, clear = west_of(150)
    assert set(states(town, column="note")[hidden]) == {"cloud"}
    assert (states(town) == states(town, "plain"))[clear].mean() >= 0.98


def test_bad_input_ends_in_one_message(town):
    town.write_vector("far", moved(sample().outlines[:3], 9000, 0))
    town.write_vector("dots", shapely.centroid(sample().outlines[:3]))
    for options, cause in (
        ({"footprints": "far"}, "None of the 3 footprints in <far> lies on the image"),
        ({"footprints": "dots", "features": "contour"}, "Points have no outline"),
        ({"input": "nothing"}, "no raster map or imagery group <nothing>"),
        ({"label_column": "nothing"}, "no column <nothing>"),
        ({"window": 4}, "odd"),
    ):
        assert cause in town.fails("i.chdet.assess", **RUN | options)
    town.run("g.region", res=2)
    assert "g.region align=post.1" in town.fails("i.chdet.assess", **RUN)


def test_a_missing_package_is_named_with_its_command(town):
    (town.folder / "blocked").mkdir()
    (town.folder / "blocked/cv2.py").write_text("raise ModuleNotFoundError(name='cv2')")
    town.env["PYTHONPATH"] = f"{town.folder / 'blocked'}:{town.env['PYTHONPATH']}"
    assert "pip install 'opencv-python-headless'" in town.fails("i.chdet.detect", **RUN)


def test_the_embedding_gives_a_few_dozen_columns_that_the_builtin_model_knows(town):
    done = town.run("i.chdet.assess", features="embedding", before="pre", **RUN)
    assert "does not know" not in said(done)
    assert sum("emb_" in name for name in town.read_table("damage")) == 40
    assert (states(town) == truth()).mean() > 0.9


def test_with_no_footprints_the_buildings_come_from_the_before_image(town):
    maps = town.maps()
    done = town.run("i.chdet.assess", input="post", before="pre", output="damage")
    assert "machine-made, from the before image" in said(done)
    assert set(town.maps()) - set(maps) == {"vector/damage"}
    table = town.read_table("damage")
    points = shapely.points(numbers(table["loc_x"]), numbers(table["loc_y"]))
    found, building = shapely.STRtree(sample().outlines).query(points, "within")
    assert len(set(building)) > 0.5 * len(truth())
    assert (states(town)[found] == truth()[building]).mean() > 0.9
