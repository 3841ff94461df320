"""A small damage map with known states, and ways to read what v.chdet.report writes."""

import base64
import contextlib
import csv
import functools
import json
import re
import shutil
import subprocess
import urllib.error
import urllib.request

import cv2
import numpy as np
import pytest
import shapely

from support import NORTH, WEST

ACROSS, LOT, SIDE = 6, 40, 12  # a square of houses; metres
COUNT = ACROSS**2
CORNERS = np.mgrid[:ACROSS, :ACROSS].reshape(2, -1).T[:, ::-1] * LOT + 14
DESTROYED = np.arange(COUNT) % 3 == 0
STATES = ["destroyed" if fallen else "standing" for fallen in DESTROYED[:-1]] + ["unknown"]
TRUTH = np.where(DESTROYED, "destroyed", "standing")


def houses(west=WEST, north=NORTH, unit=(1, 1)):
    """`unit` is the map units in a metre, east and north."""
    (left, top), (right, bottom) = ((corner * unit).T for corner in (CORNERS, CORNERS + SIDE))
    return shapely.box(west + left, north - bottom, west + right, north - top)


def photograph(res=0.5, fallen=DESTROYED):
    """Return three bands: noisy grey ground, red roofs, and blue where a house has fallen."""
    side = round(ACROSS * LOT / res)
    noise = np.random.default_rng(0).integers(0, 20, (3, side, side))
    bands = np.full_like(noise, 90)
    for (left, top), gone in zip(np.rint(CORNERS / res).astype(int), fallen, strict=True):
        roof = bands[:, top : top + round(SIDE / res), left : left + round(SIDE / res)]
        roof[:] = np.reshape((30, 30, 220) if gone else (220, 30, 30), (3, 1, 1))
    return bands + noise


def write_damage_map(project, shapes=None, options=None, **columns):
    """Write the map `damage`, with STATES. The lower a category, the less sure is the model."""
    margin = np.where(DESTROYED, -1.0, 1.0) * (1 + np.arange(COUNT) / 4)
    columns |= {"dpc": [*margin[:-1].tolist(), None], "idm_max": np.linspace(0.1, 0.9, COUNT)}
    project.write_vector("houses", houses() if shapes is None else shapes, **columns)
    classify(project, "houses", "damage", **options or {})


def classify(project, source, output, **options):
    rule = {"method": "rule", "columns": "dpc,idm_max", "rule": "1,0,0"}
    return project.run("v.chdet.classify", input=source, output=output, **rule, **options)


def report(project, source="damage", **options):
    """Write report.html, and return what the module prints as JSON."""
    options = {"output": "report.html", "format": "json", "overwrite": True} | options
    return json.loads(project.run("v.chdet.report", input=source, **options).stdout)


@functools.cache
def assessed(town_files):
    """Return a result of the synthetic town."""
    import chdet

    files = town_files / "post.tif", town_files / "footprints.gpkg"
    return chdet.assess(*files, features="appearance", max_shift=0)


@contextlib.contextmanager
def open_page(offline=False, own="http://127.0.0.1:"):
    """Yield a page in Chromium, and fail if it errs or asks for anything from elsewhere."""
    chromium = shutil.which("chromium") or pytest.skip("needs Chromium: make test installs it")
    faults = []

    def check(asked):
        if asked.url.startswith("http") and (offline or not asked.url.startswith(own)):
            faults.append(asked.url)

    def hear(message):
        # A live review's tests stop the server, and let it refuse.
        if message.type == "error" and (offline or not re.search("ERR_|409", message.text)):
            faults.append(message.text)

    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        page = browser.new_page(offline=offline, viewport={"width": 1280, "height": 800})
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", hear)
        page.on("request", check)
        yield page
        browser.close()
    assert not faults, faults


@contextlib.contextmanager
def reviewing(words, **options):
    """Yield the process of a live review and its address."""
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            address = process.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:")
            yield process, address
        finally:
            process.terminate()


def ask(address, path="", content=None, **headers):
    """Return a review's status and answer. With content, post it as the page does."""
    if content is not None:
        origin = "/".join(address.split("/")[:3])
        headers = {"Origin": origin, "Content-Type": "application/json"} | headers
        content = json.dumps(content).encode()
    request = urllib.request.Request(
        address + path, content, {k: v for k, v in headers.items() if v}
    )
    try:
        response = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request)
    except urllib.error.HTTPError as refusal:
        response = refusal
    with response:
        is_json = response.headers["Content-Type"] == "application/json"
        return response.status, json.load(response) if is_json else response.read()


def sheet_text(path):
    """Return the words of a PDF sheet, after checking that all lie on its one page."""
    import pypdfium2

    with contextlib.closing(pypdfium2.PdfDocument(path)) as document:
        (page,) = document
        text = page.get_textpage()
        boxes = np.array([text.get_rect(index) for index in range(text.count_rects())])
        assert (boxes[:, :2] > 0).all() and (boxes[:, 2:] < page.get_size()).all()
        return " ".join(text.get_text_range().split())


def page_data(path):
    text = path.read_text(encoding="utf-8")
    return json.loads(re.search(r'type="application/json">(.*?)</script>', text)[1])


def page_centres(data, date="after"):
    """Return where the page draws each building, in its own metres."""
    buildings = data["buildings"]
    points = np.cumsum(np.reshape(buildings["steps"], (-1, 2)), 0) / 10
    ends = np.cumsum(buildings["lengths"])[np.cumsum(buildings["rings"]) - 1]
    middles = [(part.min(0) + part.max(0)) / 2 for part in np.split(points, ends[:-1])]
    return middles + np.reshape(buildings["shifts"][date], (-1, 2)) / 10


def colour_at(picture, east, south):
    """Return the red, green and blue of one of the page's pictures at a place."""
    left, top, width, height, jpeg = picture
    pixels = cv2.imdecode(np.frombuffer(base64.b64decode(jpeg), "u1"), cv2.IMREAD_COLOR)
    row, col = (south - top) / height * pixels.shape[0], (east - left) / width * pixels.shape[1]
    return pixels[int(row), int(col), ::-1].astype(int)


def read_csv(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        header, *rows = csv.reader(file)
    return {name: [row[index] for row in rows] for index, name in enumerate(header)}
