"""Images as they are delivered."""

import contextlib
import http.server
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.warp
import shapely
from rasterio import Affine

from towns import column, gdal, run, sample

GRID = sample().grid
NORTH_UP = Affine(0.5, 0, GRID.west, 0, -0.5, GRID.north)


def write(name, cells, transform=NORTH_UP, descriptions=None, crs="EPSG:32633", **more):
    size = cells.shape[2], cells.shape[1], len(cells)
    options = {"photometric": "minisblack", **more}
    with rasterio.open(name, "w", "GTiff", *size, crs, transform, cells.dtype, **options) as file:
        file.write(cells)
        file.descriptions = descriptions or file.descriptions


def assess(image, options="", **more):
    return run(f"assess {image} footprints.gpkg -o damage.gpkg {options}", **more)


def assert_same(clean_states):
    assert (column("state") == clean_states).mean() >= 0.98


@pytest.mark.parametrize("turn", ["quarter", "south up"])
def test_a_turned_grid_gives_the_very_same_features(folder, turn):
    assess("post.tif")
    usual = column("a_grad1")
    if turn == "quarter":
        write("a.tif", np.rot90(sample().after, 1, (1, 2)), NORTH_UP * Affine(0, -1, 768, 1, 0, 0))
    else:
        write("a.tif", sample().after[:, ::-1], NORTH_UP * Affine(1, 0, 0, 0, -1, 768))
    assess("a.tif")
    np.testing.assert_allclose(column("a_grad1"), usual, atol=1e-3)


def test_any_rotation_is_not_blurred(folder, clean_states):
    assess("post.tif")
    usual = column("a_grad1")
    turned = NORTH_UP * Affine.translation(384, 384) * Affine.rotation(35) * Affine.scale(0.7)
    turned *= Affine.translation(-850, -850)
    cells = np.zeros((3, 1700, 1700), "u1")
    places = {"src_transform": NORTH_UP, "dst_transform": turned, "src_crs": "EPSG:32633"}
    rasterio.warp.reproject(
        sample().after, cells, dst_crs="EPSG:32633", resampling=4, XSCALE=1, YSCALE=1, **places
    )
    write("a.tif", cells, turned, nodata=0)
    assess("a.tif")
    assert_same(clean_states)
    assert abs(np.nanmedian(column("a_grad1") - usual)) < 0.05


def test_described_bands_and_a_choice_for_each_date(folder, clean_states):
    red, green, blue = sample().after
    write(
        "named.tif",
        np.stack([blue, green, red]),
        descriptions=["Blue", "Green", "Red"],
        photometric="rgb",
    )
    assert "band 3 as red, band 2 as green, band 1 as blue" in assess("named.tif")
    assert_same(clean_states)
    eight = np.stack([blue, blue, green, green, red, red, green, green]).astype("u2") * 7
    write("eight.tif", eight)
    assert "give them as --bands" in assess("eight.tif")
    assert_same(clean_states)
    said = assess("eight.tif", "--bands 5,3,2 --before pre.tif")
    assert "pre.tif, taking band 1 as red" in said and "WARNING" not in said
    assert "eight.tif, taking band 6 as red" in assess(
        "post.tif", "--before eight.tif --before-bands 6,4,2"
    )


@pytest.mark.parametrize("nodata", [0, 255])
def test_a_no_data_value_that_one_band_reaches(folder, nodata):
    cells = np.clip(
        sample().after * np.array([1.5, 1, 1])[:, None, None] - [[[0]], [[0]], [[80]]], 0, 255
    )
    write("plain.tif", cells.astype("u1"))
    write("declared.tif", cells.astype("u1"), nodata=nodata)
    assert (cells == nodata).any(0).mean() > 0.02
    assess("plain.tif")
    usual = column("p_destroy")
    assess("declared.tif")
    assert column("p_destroy").tolist() == usual.tolist()


def test_a_saturated_roof_is_no_hole_but_a_mask_is(folder):
    cells = sample().after.copy()
    boxes = np.rint(shapely.bounds(GRID.to_pixels(sample().outlines[[30, 60]]))).astype(int)
    for rim, (left, top, right, bottom) in zip((2, 0), boxes, strict=True):
        cells[:, top - rim : bottom + rim, left - rim : right + rim] = 240
        cells[:, top:bottom, left:right] = 255
    write("declared.tif", cells, nodata=255)
    assess("declared.tif")
    assert column("note")[[30, 60]].tolist() == [None, "no data"]


def test_a_folder_as_it_was_delivered(folder, clean_states):
    os.mkdir("tiles")
    gdal("gdal_translate -srcwin 0 0 400 768 post.tif tiles/west.tif")
    gdal("gdal_translate -srcwin 400 0 368 768 post.tif east.tif")
    gdal("gdalwarp -dstalpha east.tif tiles/east.tif")
    gdal("gdal_translate -outsize 10% 10% post.tif tiles/small.tif")
    gdal("gdal_translate -b 1 post.tif tiles/z_extra.tif")
    shutil.copy("pre.tif", "tiles/z_udm2.tif")
    Path("tiles/._west.tif").write_bytes(b"\0\5\x16\7")
    said = assess("tiles")
    assert all(name in said for name in ("small.tif", "z_extra.tif", "z_udm2.tif"))
    assert column("state").tolist() == clean_states.tolist()


def test_two_dates_never_hide_one_another(folder):
    for image in (".", "post.tif pre.tif"):
        assert "post.tif and pre.tif cover the same ground" in assess(image, fails=True)
    gdal("gdal_translate -srcwin 0 0 450 768 post.tif a.tif")
    gdal("gdal_translate -srcwin 300 0 468 768 pre.tif b.tif")
    assert "a.tif and b.tif overlap" in assess("a.tif b.tif")


def test_a_cut_download_and_a_missing_part(folder):
    for layout in ("-of COG -co BLOCKSIZE=256", "-co COMPRESS=JPEG", "-of JPEG"):
        gdal(f"gdal_translate {layout} post.tif scene.tif")
        os.truncate("scene.tif", os.path.getsize("scene.tif") * 7 // 10)
        assert re.search("scene.tif .* download or copy it again", assess("scene.tif", fails=True))
    gdal("gdalbuildvrt all.vrt pre.tif")
    os.remove("pre.tif")
    assert re.search("all.vrt needs .*pre.tif", assess("all.vrt", fails=True))


def test_an_image_with_no_crs(folder, clean_states):
    write("ortho.tif", sample().after, crs=None)
    assert "ortho.tif has no CRS" in assess("ortho.tif")
    gdal("ogr2ogr -t_srs EPSG:4326 b.geojson footprints.gpkg")
    line = "assess ortho.tif b.geojson -o damage.gpkg"
    assert re.search("ERROR: ortho.tif has no CRS.*--image-crs", run(line, fails=True))
    run(f"{line} --image-crs EPSG:32633")
    assert_same(clean_states)


def test_vendors_cloud_masks(folder, clean_states):
    east = shapely.bounds(sample().outlines)[:, ::2] - GRID.west
    hidden, clear = east[:, 1] < 120, east[:, 0] > 136
    cloud = np.tile(np.arange(192) < 64, (192, 1)).astype("u1")
    coarse, udm = NORTH_UP * Affine.scale(4), np.zeros((8, 192, 192), "u1")
    udm[0], udm[5], udm[6] = 1 - cloud, cloud, 90
    names = ["clear", "snow", "shadow", "haze_light", "haze_heavy", "cloud", "confidence", "udm1"]
    write("udm2.tif", udm, coarse, names)
    write("unnamed.tif", udm, coarse)
    write("clear.tif", udm[:1], coarse, ["clear"])
    write("classes.tif", cloud[None] + 1, coarse, nodata=0)
    assert "--cloud-band" in assess("post.tif", "--clouds unnamed.tif", fails=True)
    assert "--cloud-values" in assess("post.tif", "--clouds classes.tif", fails=True)
    for mask in (
        "udm2.tif",
        "clear.tif",
        "unnamed.tif --cloud-band 6",
        "classes.tif --cloud-values 2,3",
    ):
        assess("post.tif", f"--clouds {mask}")
        assert set(column("note")[hidden]) == {"cloud"} and set(column("note")[clear]) == {None}
    gdal("ogr2ogr none.gpkg footprints.gpkg -where 0=1")
    assess("post.tif", "--clouds none.gpkg")
    assert column("state").tolist() == clean_states.tolist()


class Ranges(http.server.BaseHTTPRequestHandler):
    """Serves one file by ranges, and cuts short the requests that `server.drops` picks."""

    def do_HEAD(self):
        self.send_response(200)
        self.send_header("Content-Length", len(self.server.content))
        self.send_header("Accept-Ranges", "bytes")
        self.end_headers()

    def do_GET(self):
        server = self.server
        first, last = map(int, re.findall(r"\d+", self.headers["Range"]))
        part = server.content[first : last + 1]
        self.send_response(206)
        self.send_header(
            "Content-Range", f"bytes {first}-{first + len(part) - 1}/{len(server.content)}"
        )
        self.send_header("Content-Length", len(part))
        self.end_headers()
        server.sent.append(len(part))
        self.wfile.write(
            part[: len(part) // 2] if first and server.drops(len(server.sent)) else part
        )

    def log_message(self, *details):
        pass


@contextlib.contextmanager
def serve(path, drops):
    # In a process of its own, since GDAL may hold the GIL while it waits.
    import multiprocessing

    with (
        multiprocessing.Manager() as manager,
        http.server.HTTPServer(("127.0.0.1", 0), Ranges) as server,
    ):
        server.content, server.sent, server.drops = Path(path).read_bytes(), manager.list(), drops
        process = multiprocessing.get_context("fork").Process(target=server.serve_forever)
        process.start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/scene.tif?token=secret", server.sent
        finally:
            process.kill()


def test_an_address_is_read_only_where_the_buildings_are(folder, clean_states, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    write("wide.tif", np.tile(sample().after, (1, 4, 6)))
    gdal("gdal_translate -of COG -co COMPRESS=NONE -co OVERVIEWS=NONE wide.tif cog.tif")
    with serve("cog.tif", lambda number: number == 3) as (address, sent):
        assess(address)
        assert len(sent) > 3 and sum(sent) < os.path.getsize("cog.tif") / 4
    assert_same(clean_states)
    assert b"secret" not in Path("damage.gpkg").read_bytes()
    with serve("cog.tif", lambda number: number > 2) as (address, _sent):
        assert "connection to scene.tif keeps failing" in assess(address, fails=True)
    assert_same(clean_states)
