"""Run i.chdet.extract on real scenes, and score its outlines.

Usage: extraction.py [brazil] [learned] [kampala] [speed] [scene]
"""

import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import rasterio
import shapely

from chdet.core.grid import Grid
from object_data import DATA, PIXEL, moved, read_outlines, require_data, summary, tally
from support import NORTH, WEST, Project

MODULE, GAP = "i.chdet.extract", 64
RUNS = {
    "builtin": {},
    "rectangles": {"method": "rectangles"},
    "shadow": {"method": "shadow"},
    "rectangles -p": {"method": "rectangles", "flags": "p"},
    "shadow -p": {"method": "shadow", "flags": "p"},
}


class Sheet:
    """A data set's tiles, in the order of their file names, side by side in a GRASS project."""

    def __init__(self, project: Project, folder: Path, labels: str) -> None:
        self.project, self.frames, self.truth, tiles, left = project, [], [], [], 0
        for path in sorted(folder.glob("images/*")):
            with rasterio.open(path) as raster:
                tiles.append(raster.read((1, 2, 3)).astype("f4"))
                own = Grid(raster.bounds.left, raster.bounds.top, *raster.res, *raster.shape)
                truth = own.to_pixels(read_outlines(folder / labels, raster.crs))
            self.frames.append(shapely.box(left, 0, left + own.cols, own.rows))
            truth = shapely.intersection(moved(truth, left), self.frames[-1])
            self.truth.append(truth[shapely.area(truth) > 0])
            left += own.cols + GAP
        cells = np.full((3, max(tile.shape[1] for tile in tiles), left), np.nan, "f4")
        for tile, frame in zip(tiles, self.frames, strict=True):
            start, _top, end, bottom = map(int, frame.bounds)
            cells[:, :bottom, start:end] = tile
        self.grid = Grid(WEST, NORTH, own.xres, own.xres, *cells.shape[1:])
        self.bands = project.write_image("sheet", cells, res=own.xres)

    def draw(self, name: str, shapes: np.ndarray) -> str:
        return self.project.write_vector(name, self.grid.to_map(np.array(shapes)))

    def report(self, title: str, parts: dict[str, list[int]], **options: object) -> None:
        self.project.run(MODULE, input=self.bands, output="found", overwrite=True, **options)
        found = self.grid.to_pixels(self.project.read_shapes("found"))
        counts = [
            tally(found[shapely.within(shapely.centroid(found), frame)], truth, frame)
            for frame, truth in zip(self.frames, self.truth, strict=True)
        ]
        for part, tiles in parts.items():
            print(
                f"{title}, {part}: {summary(sum((counts[i] for i in tiles), Counter()))}",
                flush=True,
            )


def brazil(project: Project) -> None:
    sheet = Sheet(project, DATA / "extract" / "brazil_ortho", "buildings.geojson")
    halves = {"tuning half": [*range(0, 12, 2)], "reporting half": [*range(1, 12, 2)]}
    for title, options in RUNS.items():
        sheet.report(f"Brazil, {title}", halves, **options)


def learned(project: Project) -> None:
    sheet = Sheet(project, DATA / "extract" / "brazil_ortho", "buildings.geojson")
    taught = (0, 4, 8)
    parts = {
        "other nine": [i for i in range(12) if i not in taught],
        "reporting half": [*range(1, 12, 2)],
    }
    examples = np.concatenate([sheet.truth[i] for i in taught])
    every = sheet.draw("every", examples)
    area = sheet.draw("tiles", [sheet.frames[i] for i in taught])
    few = sheet.draw("few", np.random.default_rng(0).permutation(examples)[:12])
    sheet.report(f"Brazil, {len(examples)} examples", parts, examples=every)
    sheet.report("Brazil, with example_area", parts, examples=every, example_area=area)
    sheet.report("Brazil, 12 scattered examples", parts, examples=few)


def kampala(project: Project) -> None:
    sheet = Sheet(project, DATA / "extract" / "oam_kampala", "labels.geojson")
    for title, options in RUNS.items():
        sheet.report(f"Kampala, {title}", {"both tiles": [0, 1]}, **options)


def scene(project: Project) -> None:
    speed(project, whole=True)


def speed(project: Project, whole: bool = False) -> None:
    """Time the methods on a corner of santa-rosa, or the default on all of it."""
    folder = DATA / "damage" / "santa-rosa"
    project.run("r.in.gdal", flags="ok", input=folder / "pre.tif", output="pre")
    with rasterio.open(folder / "pre.tif") as raster:
        grid = Grid(raster.bounds.left, raster.bounds.top, PIXEL, PIXEL, *raster.shape)
        truth = grid.to_pixels(read_outlines(folder / "footprints.gpkg", raster.crs))

    def run(title: str, rows: int, cols: int, options: dict) -> float:
        south, east = grid.north - rows * PIXEL, grid.west + cols * PIXEL
        project.run("g.region", n=grid.north, w=grid.west, s=south, e=east, res=PIXEL)
        words = project.command(
            MODULE, input="pre", output="found", nprocs=2, overwrite=True, **options
        )
        started = time.monotonic()
        process = subprocess.Popen(words, env=project.env, stderr=subprocess.DEVNULL)
        _pid, status, used = os.wait4(process.pid, 0)
        assert status == 0, words
        megapixels, frame = rows * cols / 1e6, shapely.box(0, 0, cols, rows)
        wall, cpu = (
            t / megapixels for t in (time.monotonic() - started, used.ru_utime + used.ru_stime)
        )
        found = grid.to_pixels(project.read_shapes("found"))
        counts = tally(found, truth[shapely.within(shapely.centroid(truth), frame)], frame)
        print(f"{title}, {megapixels:.1f} megapixels: {summary(counts)}")
        print(
            f"  s a megapixel: {cpu:.2f} CPU, {wall:.2f} wall; peak {used.ru_maxrss >> 10} MB",
            flush=True,
        )
        return cpu

    for options in RUNS.values():  # so that compiling is not timed
        project.run("g.region", raster="pre.1")
        project.run("g.region", s="n-300", e="w+300")
        project.run(MODULE, input="pre", output="found", overwrite=True, **options)
    if whole:
        run("builtin", *grid.shape, {})
        return
    times = {title: run(title, 3072, 3072, RUNS[title]) for title in list(RUNS)[:4]}
    print({title: round(seconds / times["builtin"], 2) for title, seconds in times.items()})


if __name__ == "__main__":
    require_data()
    parts = {part.__name__: part for part in (brazil, learned, kampala, speed, scene)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Project(scratch))
