"""Run the main job on the user's files, or on a synthetic town, and draw the result."""

import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyogrio.raw
import shapely
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from chdet.core.crs import reproject
from chdet.core.errors import ChdetError
from chdet.core.files import check_distinct
from chdet.core.states import STATE_COLOURS
from chdet.datasets.town import sample_town, write_files
from chdet.grass.session import find_grass, open_project
from chdet.imagery.source import Source
from chdet.io.images import open_image
from chdet.io.outputs import check_result

WIDTH = 1600  # pixels
PROJECT = "demo_project"


def main(folder: Path, image: str, footprints: str, before: str) -> None:
    if bool(image) != bool(footprints):
        sys.exit("Give both: make demo IMAGE=post.tif FOOTPRINTS=buildings.gpkg")
    folder.mkdir(parents=True, exist_ok=True)
    title = Path(image).name
    if not image:
        print("Generating a synthetic town. It shows the workflow, and says nothing of accuracy.")
        write_files(sample_town(), folder)
        image, footprints = str(folder / "post.tif"), str(folder / "footprints.gpkg")
        title, before = "Synthetic town", str(folder / "pre.tif")
    damage, picture, report = (folder / n for n in ("damage.gpkg", "damage.png", "report.html"))
    source, inputs = open_image(image, announce=False), [image, footprints, before]
    check_distinct({"output": damage}, inputs)
    check_result(damage, is_input=False)
    shutil.rmtree(folder / PROJECT, ignore_errors=True)  # an earlier demo's
    if not find_grass():
        print("There is no GRASS here, so the chdet command does the same job alone.")
    if find_grass() and all(Path(name).is_file() for name in inputs if name):
        with_modules(image, footprints, before, damage, report, title)
    else:
        with_command(image, footprints, before, damage, report, title)
    draw(source, damage, picture, title)
    print(f"Map: {damage}\nPicture: {picture}\nOpen the report in a browser: {report}")


def with_modules(
    image: str, footprints: str, before: str, damage: Path, report: Path, title: str
) -> None:
    project = damage.with_name(PROJECT)
    with open_project(project, crs=image) as gs:

        def run(module: str, **options: object) -> None:
            print("Running:", shlex.join(gs.make_command(module, **options)), flush=True)
            if gs.run_command(module, overwrite=True, errors="status", **options):
                sys.exit("The command reads more kinds of files than GRASS. Try: chdet assess")

        print(f"In GRASS {gs.version()['version']}, in the project {project}", flush=True)
        run("r.in.gdal", input=image, output="post", quiet=True)
        run("g.region", raster=gs.list_strings("raster", pattern="post*")[0])
        run("v.import", input=footprints, output="buildings", quiet=True)
        if before:
            run("r.import", input=before, output="pre", quiet=True)
        earlier = "pre" if before else None
        run("i.chdet.assess", input="post", before=earlier, footprints="buildings", output="damage")
        files = {"output": str(report), "geopackage": str(damage), "flags": "f"}
        run("v.chdet.report", input="damage", image="post", before=earlier, title=title, **files)


def with_command(
    image: str, footprints: str, before: str, damage: Path, report: Path, title: str
) -> None:
    words = ["assess", image, footprints, "-o", str(damage), "--report", str(report)]
    words += ["--title", title, *(["--before", before] if before else [])]
    print("Running: chdet", shlex.join(words), flush=True)
    if subprocess.run([sys.executable, "-m", "chdet.cli", *words], check=False).returncode:
        sys.exit(1)


def draw(image: Source, damage: Path, picture: Path, title: str) -> None:
    small = image.thinned(max(1, max(image.grid.shape) // WIDTH))
    cells = small.read(small.extent).as_floats().transpose(1, 2, 0)
    low, high = np.nanpercentile(cells, (0.5, 99.5))
    cells = np.nan_to_num(np.clip((cells - low) / ((high - low) or 1), 0, 1))
    meta, _ids, wkb, (states,) = pyogrio.raw.read(damage, layer=0, columns=["state"])
    shapes = reproject(shapely.from_wkb(wkb, on_invalid="ignore"), meta["crs"] or "", image.crs)
    figure = Figure(figsize=(10, 10), layout="constrained")
    axes = figure.subplots()
    west, south, east, north = small.grid.bounds
    aspect = image.metres[1] / image.metres[0]
    axes.imshow(cells, cmap="gray", extent=(west, east, south, north), aspect=aspect)
    legend = []
    for state, rgb in STATE_COLOURS.items():
        colour = tuple(value / 255 for value in rgb)
        rings = shapely.get_rings(shapely.get_parts(shapes[states == state]))
        lines = [shapely.get_coordinates(ring) for ring in rings]
        axes.add_collection(LineCollection(lines, colors=[colour], linewidths=1.3), autolim=False)
        legend.append(Line2D([], [], color=colour, label=f"{state}: {(states == state).sum():,}"))
    axes.legend(handles=legend, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False)
    axes.set(title=title, xticks=[], yticks=[])
    figure.savefig(picture, dpi=130, bbox_inches="tight")


if __name__ == "__main__":
    try:
        main(Path(sys.argv[1]), *sys.argv[2:5])
    except ChdetError as error:
        sys.exit(f"ERROR: {error}")
