"""Run the main job on the user's files, or on a synthetic town, and draw the result."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyogrio.raw
import pyproj
import shapely
from matplotlib import image as pictures
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from chdet.core.states import STATE_COLOURS
from chdet.datasets.town import sample_town, write_files
from chdet.io.images import open_images

WIDTH = 1600  # pixels


def main(folder: Path, image: str, footprints: str, before: str) -> None:
    if bool(image) != bool(footprints):
        sys.exit("Give both: make demo IMAGE=post.tif FOOTPRINTS=buildings.gpkg")
    folder.mkdir(parents=True, exist_ok=True)
    title, extra = Path(image).name, []
    if not image:
        print("Generating a synthetic town. It shows the workflow, and says nothing of accuracy.")
        write_files(sample_town(), folder)
        image, footprints = str(folder / "post.tif"), str(folder / "footprints.gpkg")
        title, before = "Synthetic town", str(folder / "pre.tif")
    if before:
        extra += ["--before", before]
    damage, picture, report = (folder / n for n in ("damage.gpkg", "damage.png", "report.html"))
    command = ["chdet", "assess", image, footprints, "-o", str(damage), "--report", str(report)]
    print("Running:", *command, *extra, flush=True)
    if subprocess.run([*command, *extra], check=False).returncode:
        sys.exit(1)
    draw(image, damage, picture, title)
    print(f"Map: {damage}\nPicture: {picture}\nOpen the report in a browser: {report}")


def draw(image: str, damage: Path, picture: Path, title: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        source = open_images([image], Path(scratch, "image"), [], "", lambda text: None)
        small = Path(scratch, "small.png")
        options = [
            "-q",
            "-ot",
            "Byte",
            "-scale",
            "-outsize",
            str(WIDTH),
            "0",
            "-co",
            "WORLDFILE=YES",
        ]
        subprocess.run(["gdal_translate", *options, source.path, small], check=True)
        cells = pictures.imread(small)
        xres, _, _, yres, west, north = map(float, small.with_suffix(".wld").read_text().split())
    meta, _ids, wkb, (states,) = pyogrio.raw.read(damage, layer=damage.stem, columns=["state"])
    shapes = shapely.from_wkb(wkb, on_invalid="ignore")
    if meta["crs"] and source.crs:
        transform = pyproj.Transformer.from_crs(meta["crs"], source.crs, always_xy=True).transform
        shapes = shapely.transform(shapes, lambda xy: np.column_stack(transform(*xy.T)))
    shapes = shapely.transform(shapes, lambda xy: (xy - (west, north)) / (xres, yres))
    figure = Figure(figsize=(10, 10), layout="constrained")
    axes = figure.subplots()
    axes.imshow(cells, cmap="gray")
    legend = []
    for state, rgb in STATE_COLOURS.items():
        colour = tuple(value / 255 for value in rgb)
        rings = shapely.get_rings(shapely.get_parts(shapes[states == state]))
        lines = [shapely.get_coordinates(ring) for ring in rings]
        axes.add_collection(LineCollection(lines, colors=[colour], linewidths=1.3), autolim=False)
        legend.append(Line2D([], [], color=colour, label=f"{state}: {(states == state).sum():,}"))
    axes.legend(handles=legend, loc="lower left", framealpha=0.95)
    axes.set(title=title, xticks=[], yticks=[])
    figure.savefig(picture, dpi=130, bbox_inches="tight")


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:5])
