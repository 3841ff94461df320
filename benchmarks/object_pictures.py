"""Draw the pictures of the manuals of i.chdet.extract, i.chdet.tanks and v.chdet.match."""

import tempfile

import matplotlib.pyplot as plt
import numpy as np
import shapely

from chdet.datasets.town import sample_town
from support import NORTH, ROOT, WEST, Project
from tank_farm import photograph, tank_farm

YELLOW, RED, BLUE = "#f0e442", "#ff6a00", "#56b4e9"


def draw(module: str, panels: list[tuple[np.ndarray, dict[str, np.ndarray]]]) -> None:
    """Each panel is an image of 0.5 m, and its outlines by colour."""
    figure, axes = plt.subplots(1, len(panels), figsize=(3.05 * len(panels), 3))
    for axis, (image, outlines) in zip(axes, panels, strict=True):
        east, south = WEST + image.shape[1] / 2, NORTH - image.shape[0] / 2
        axis.imshow(image, "gray", vmin=0, vmax=255, extent=(WEST, east, south, NORTH))
        for colour, shapes in outlines.items():
            for shape in shapes:
                axis.plot(*shapely.get_coordinates(shape).T, color=colour, linewidth=1)
        axis.set(xlim=(WEST, east), ylim=(south, NORTH))
        axis.set_axis_off()
    figure.subplots_adjust(0, 0, 1, 1, 0.02)
    figure.savefig(ROOT / module / f"{module.replace('.', '_')}.jpg", dpi=100)


def main(project: Project) -> None:
    def picked(name: str, where: str, shapes: str = "") -> np.ndarray:
        cats = project.run("v.db.select", flags="c", map=name, columns="cat", where=where)
        cats = ",".join(cats.stdout.split())
        project.run("v.extract", input=shapes or name, output="part", cats=cats, overwrite=True)
        return project.read_shapes("part")

    town, images = sample_town(size=300), {}
    for date, cells in (("before", town.before), ("after", town.after)):
        images[f"{date}_image"] = project.write_image(date, cells)
        project.run("i.chdet.extract", input=images[f"{date}_image"], output=date)
    before, after = town.before.transpose(1, 2, 0), town.after.transpose(1, 2, 0)
    found = {YELLOW: project.read_shapes("before")}
    draw("i.chdet.extract", [(before, {}), (before, found)])
    project.run("v.chdet.match", before="before", after="after", output="changes", **images)
    tests = {RED: "change = 'disappeared'", BLUE: "change <> 'disappeared'"}
    fates = {colour: picked("changes", where) for colour, where in tests.items()}
    draw("v.chdet.match", [(before, found), (after, fates)])

    farm = tank_farm(0)
    greys = photograph(farm, 28, 120), photograph(farm, 15, 250, after=True)
    views = {"before_zenith": 28, "before_azimuth": 120, "after_zenith": 15, "after_azimuth": 250}
    maps = {"output": "tanks", "before_outlines": "earlier", "after_outlines": "later"}
    dates = {
        date: project.write_raster(date, g)
        for date, g in zip(("before", "after"), greys, strict=True)
    }
    project.run("i.chdet.tanks", **dates, **views, **maps)
    flagged = {
        c: picked("tanks", f"damaged = {flag}", "later") for flag, c in enumerate((BLUE, RED))
    }
    draw(
        "i.chdet.tanks", [(greys[0], {YELLOW: project.read_shapes("earlier")}), (greys[1], flagged)]
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Project(scratch))
