"""The time, memory and size of a large report, and how its page responds in Chromium.

The scene repeats the sample town and its result, with contour and texture as features. Usage:
report_size.py [BUILDINGS]
"""

import math
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import shapely
from playwright.sync_api import sync_playwright

import chdet
from chdet.datasets.town import sample_town, write_files
from chdet.io.vectors import read_vectors
from scale import CHDET, repeat_scene
from timing import ratio, timed

NEXT_FRAME = "new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"


def repeat_result(source, result, folder, buildings):
    """Return an image and a result's file that repeat a scene, to at least so many buildings."""
    copies, first = math.ceil(buildings / len(result)), result._table
    across = math.ceil(math.sqrt(copies))
    image, footprints = repeat_scene(source, folder, across, math.ceil(copies / across))
    features = read_vectors(footprints)
    table, centres = features.table, shapely.bounds(features.shapes).reshape(-1, 2, 2).mean(1)
    for step in ("detect", "labels", "classify"):
        columns = {name: np.resize(first[name], len(table)) for name in first.ours(step)}
        if step == "detect":
            columns |= {"loc_x": centres[:, 0], "loc_y": centres[:, 1]}
        table = table.with_step(step, columns, first.record[step])[0]
    chdet.Result(features, table).to_file(folder / "damage.gpkg")
    return image, folder / "damage.gpkg"


def seconds_until_shown(page, action, *arguments):
    started = time.perf_counter()
    action(*arguments)
    page.evaluate(NEXT_FRAME)
    return time.perf_counter() - started


def try_page(path):
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_default_timeout(0)
        print(f"    open:   {seconds_until_shown(page, page.goto, path.as_uri()):.2f} s")
        zooms = [seconds_until_shown(page, page.press, "#map", "+") for _step in range(7)]
        print(f"    zoom:   {np.median(zooms):.2f} s (median), at most {max(zooms):.2f} s")
        page.click("nav >> text=Review")
        keys = [seconds_until_shown(page, page.keyboard.press, "d") for _step in range(20)]
        print(f"    answer: {np.median(keys):.2f} s (median), at most {max(keys):.2f} s")
        assert page.inner_text("#position").startswith("20 of")


def main(folder, buildings=1_000_000):
    write_files(sample_town(), folder)
    files = folder / "post.tif", folder / "footprints.gpkg"
    town = chdet.assess(*files, features="contour,texture", max_shift=0)
    image, result = repeat_result(folder, town, folder, buildings)
    page, sheet = folder / "report.html", folder / "sheet.png"
    command = [*CHDET, "report", result, "--image", image, "-o", page, "--sheet", sheet]
    cost = timed(f"chdet report with a sheet, {buildings:,} buildings or more", command, repeats=1)
    ratio("GB at the peak", cost.megabytes / 1024, "under 2")
    ratio("MB of the page", page.stat().st_size / 1e6, "at most 25")
    try_page(page)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), *map(int, sys.argv[1:2]))
