"""From an image and footprints to a delivered damage map, with grass-session.

Usage: python3 tutorial_batch.py FOLDER [LABELS.csv ...]

FOLDER holds post.tif and footprints.gpkg, and may hold pre.tif and districts.gpkg. The first run
measures the buildings. Later runs only relearn from the labels, and write the files anew.
"""

import os
import sys
from pathlib import Path

from chdet import ChdetError
from chdet.grass.session import open_project  # grass-session, with its known faults mended


def measure(gs):
    gs.run_command("r.in.gdal", input="post.tif", output="post")
    gs.run_command("g.region", raster=gs.list_strings("raster", pattern="post*"))
    gs.run_command("v.import", input="footprints.gpkg", output="buildings")
    before = None
    if Path("pre.tif").exists():
        before = "pre"
        gs.run_command("r.import", input="pre.tif", output=before)
    gs.run_command(
        "i.chdet.detect", input="post", before=before, footprints="buildings", output="measured"
    )


def deliver(gs, labels):
    gs.run_command("v.chdet.classify", input="measured", output="damage", labels=labels or None)
    zones = {}
    if Path("districts.gpkg").exists():
        gs.run_command("v.import", input="districts.gpkg", output="districts")
        zones = {"zones": "districts", "zone_column": "district"}
    gs.run_command(
        "v.chdet.report",
        input="damage",
        output="report.html",
        geopackage="damage.gpkg",
        geojson="damage.geojson",
        csv="damage.csv",
        scheme="copernicus",
        **zones,
    )


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    label_files = [os.path.abspath(name) for name in sys.argv[2:]]
    os.chdir(sys.argv[1])
    os.environ["GRASS_OVERWRITE"] = "1"
    try:
        with open_project("grassdata", crs="post.tif") as gs:
            if not gs.find_file("measured", element="vector")["file"]:
                measure(gs)
            deliver(gs, label_files)
    except ChdetError as error:
        sys.exit(f"ERROR: {error}")
