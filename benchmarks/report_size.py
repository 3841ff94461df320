"""The size of a report of 100,000 buildings, and how its page responds in Chromium.

The scene repeats the sample town, with both dates, ids of 36 characters and labels. Usage:
report_size.py [BUILDINGS]
"""

import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

import numpy as np
import shapely
from playwright.sync_api import sync_playwright

from chdet.core.table import Table
from chdet.datasets.town import sample_town

TOWN_METRES = 384
NEXT_FRAME = "new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"


def towns_across(town, buildings):
    return int(np.ceil(np.sqrt(buildings / len(town.outlines))))


def write_map(buildings):
    """Write the damage map. This runs in the GRASS session."""
    from chdet.grass import vectors

    town, rng = sample_town(), np.random.default_rng(0)
    across = towns_across(town, buildings)
    moves = np.mgrid[:across, :across].reshape(2, -1).T[:, ::-1] * (TOWN_METRES, -TOWN_METRES)
    shapes = np.concatenate([shapely.transform(town.outlines, move.__add__) for move in moves])
    destroyed = np.resize(town.destroyed, buildings)
    probability = 1 / (1 + np.exp(-rng.normal(np.where(destroyed, 2, -3), 1.5)))
    own = {
        "uid": [str(uuid.UUID(bytes=rng.bytes(16))) for _row in range(buildings)],
        "truth": np.where(destroyed, "destroyed", "standing"),
    }
    measured = {f"shift_{axis}": rng.normal(0, 0.3, buildings) for axis in ("x", "y", "bx", "by")}
    measured |= {name: rng.normal(~destroyed) for name in ("dpc", "idm_max")}
    predicted = {
        "state": np.where(probability > 0.5, "destroyed", "standing"),
        "p_model": probability,
        "review": np.argsort(np.argsort(np.abs(probability - 0.5))) + 1,
    }
    table = Table.numbered(buildings, own)
    table = table.with_step("detect", measured, {"features": ["dpc", "idm_max"]})[0]
    table = table.with_step("classify", predicted, {"truth_column": "truth"})[0]
    vectors.write_features("damage", shapes[:buildings], table)


def link_images(project, buildings):
    """Link each date as a VRT that repeats one file, which takes no disk."""
    from chdet.datasets.town import write_files

    town = sample_town()
    write_files(town, project.folder)
    across, side = towns_across(town, buildings), town.grid.rows
    box = f'xSize="{side}" ySize="{side}"'
    for date in ("post", "pre"):
        lines = [
            f'<VRTDataset rasterXSize="{across * side}" rasterYSize="{across * side}">',
            f"<GeoTransform>{town.grid.west},0.5,0,{town.grid.north},0,-0.5</GeoTransform>",
        ]
        for band in (1, 2, 3):
            lines.append(f'<VRTRasterBand dataType="Byte" band="{band}">')
            lines += [
                f"<SimpleSource><SourceFilename>{project.folder / date}.tif</SourceFilename>"
                f'<SourceBand>{band}</SourceBand><SrcRect xOff="0" yOff="0" {box}/>'
                f'<DstRect xOff="{col * side}" yOff="{row * side}" {box}/></SimpleSource>'
                for row, col in np.ndindex(across, across)
            ]
            lines.append("</VRTRasterBand>")
        (project.folder / f"{date}.vrt").write_text("\n".join([*lines, "</VRTDataset>"]))
        project.run("r.external", flags="or", input=f"{date}.vrt", output=date)


def seconds(action):
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def try_page(path):
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path="/usr/bin/chromium").new_page()

        def shown(action):
            return seconds(lambda: (action(), page.evaluate(NEXT_FRAME)))

        print(f"open:   {shown(lambda: page.goto(path.as_uri())):.2f} s")
        zooms = [shown(lambda: page.press("#map", "+")) for _step in range(7)]
        print(f"zoom:   {np.median(zooms):.2f} s (median), at most {max(zooms):.2f} s")
        page.click("nav >> text=Review")
        keys = [shown(lambda: page.keyboard.press("d")) for _step in range(20)]
        print(f"answer: {np.median(keys):.2f} s (median), at most {max(keys):.2f} s")
        assert page.inner_text("#position").startswith("20 of")


def main(buildings=100_000):
    from support import Project  # the GRASS session that writes the map lacks it

    with tempfile.TemporaryDirectory() as folder:
        project = Project(folder)
        link_images(project, buildings)
        command = [sys.executable, Path(__file__).resolve(), str(buildings), "map"]
        subprocess.run(command, env=project.env, check=True)
        path = Path(folder, "report.html")
        options = {"image": "post", "before": "pre", "id_column": "uid", "nprocs": 1}
        took = seconds(
            lambda: project.run("v.chdet.report", input="damage", output=path, **options)
        )
        print(f"{buildings:,} buildings: {path.stat().st_size / 1e6:.1f} MB, made in {took:.0f} s")
        try_page(path)


if __name__ == "__main__":
    (write_map if "map" in sys.argv else main)(*map(int, sys.argv[1:2]))
