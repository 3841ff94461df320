"""Extract the buildings of real scenes, and score the outlines.

Usage: extraction.py [tiles] [others] [learned] [adiyaman] [speed]
whole_chain.py scores santa-rosa.
"""

import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import rasterio
import shapely

from chdet.core.grid import Grid
from chdet.core.layer import Layer
from chdet.core.progress import NO_PROGRESS
from chdet.core.table import Table
from chdet.imagery.source import ArraySource
from chdet.io.images import open_image
from chdet.matching.pairs import iou
from chdet.parallel.resources import Resources
from chdet.workflows.extract import extract
from chdet.workflows.extract_settings import ExtractSettings
from object_data import DATA, read_outlines, require_data, summary, tally
from support import Project
from timing import timed

GAP = 64
OTHERS = [{"method": m, "published": p} for p in (False, True) for m in ("rectangles", "shadow")]
LARGE = 400  # square metres of a box


class Sheet:
    """A data set's tiles side by side, in the order of their file names."""

    def __init__(self, name: str, labels: str) -> None:
        folder = DATA / "extract" / name
        self.frames, self.truth, tiles, left = [], [], [], 0
        for path in sorted(folder.glob("images/*")):
            with rasterio.open(path) as raster:
                tiles.append(raster.read((1, 2, 3)))
                size = raster.res[0]
                own = Grid(raster.bounds.left - left * size, raster.bounds.top, size, size, 0, 0)
                truth = own.to_pixels(read_outlines(folder / labels, raster.crs))
            self.frames.append(shapely.box(left, 0, left + raster.width, raster.height))
            truth = shapely.intersection(truth, self.frames[-1])
            self.truth.append(truth[shapely.area(truth) > 0])
            left += raster.width + GAP
        cells = np.full((3, max(tile.shape[1] for tile in tiles), left), np.nan, "f4")
        for tile, frame in zip(tiles, self.frames, strict=True):
            start, _top, end, bottom = map(int, frame.bounds)
            cells[:, :bottom, start:end] = tile
        self.image = ArraySource.of(cells, Grid(0, 0, size, size, *cells.shape[1:]))

    def draw(self, shapes: np.ndarray) -> Layer:
        drawn = self.image.grid.to_map(np.array(shapes))
        return Layer("drawn", Table.numbered(len(drawn), {}), drawn)

    def report(self, title: str, parts: dict[str, range], *drawn: Layer, **options: object) -> None:
        settings = ExtractSettings(pixel_size=self.image.grid.xres, **options)
        started = time.process_time()
        layer = extract(self.image, settings, Resources(nprocs=1), NO_PROGRESS, *drawn)
        seconds, found = time.process_time() - started, self.image.grid.to_pixels(layer.shapes)
        counts = [
            tally(found[shapely.within(shapely.centroid(found), frame)], truth, frame)
            for frame, truth in zip(self.frames, self.truth, strict=True)
        ]
        for part, tiles in parts.items():
            scores = summary(sum((counts[i] for i in tiles), Counter()))
            print(f"{title}, {part}: {scores}; {seconds:.0f} s of CPU", flush=True)


def tiles(**options: object) -> None:
    title = options.get("method", "builtin") + (" -p" if options.get("published") else "")
    halves = {"tuning half": range(0, 12, 2), "reporting half": range(1, 12, 2)}
    Sheet("brazil_ortho", "buildings.geojson").report(f"Brazil, {title}", halves, **options)
    Sheet("oam_kampala", "labels.geojson").report(f"Kampala, {title}", {"all": range(2)}, **options)


def others() -> None:
    for options in OTHERS:
        tiles(**options)


def learned() -> None:
    sheet, taught = Sheet("brazil_ortho", "buildings.geojson"), (0, 4, 8)
    parts = {"other nine": [i for i in range(12) if i not in taught]}
    examples = np.concatenate([sheet.truth[i] for i in taught])
    every, area = sheet.draw(examples), sheet.draw([sheet.frames[i] for i in taught])
    few = sheet.draw(np.random.default_rng(0).permutation(examples)[:12])
    sheet.report(f"Brazil, {len(examples)} examples", parts, every)
    sheet.report("Brazil, with example_area", parts, every, area)
    sheet.report("Brazil, 12 scattered examples", parts, few)


def adiyaman() -> None:
    """Its truth is a detector's upright boxes, so each outline stands for the box around it."""
    for name in ("adiyaman-a", "adiyaman-b"):
        folder = DATA / "earthquake" / name
        found = extract(open_image(folder / "pre.tif"), ExtractSettings(), Resources())
        print(name, score_boxes(found.shapes, read_outlines(folder / "footprints.gpkg", found.crs)))


def score_boxes(found: np.ndarray, boxes: np.ndarray) -> str:
    mine, theirs = shapely.STRtree(boxes).query(found, "intersects")
    paired = np.unique(theirs[iou(shapely.envelope(found[mine]), boxes[theirs]) > 0.5])
    common = shapely.area(shapely.intersection(found[mine], boxes[theirs]))
    pieces = np.bincount(theirs[common > 0.8 * shapely.area(found[mine])], minlength=len(boxes))
    large = np.flatnonzero(shapely.area(boxes) > LARGE)
    return (
        f"{len(found):,} outlines for {len(boxes):,} boxes, "
        f"F1 {2 * len(paired) / (len(found) + len(boxes)):.3f}; of {len(large):,} large ones, "
        f"{np.isin(large, paired).mean():.1%} paired and {(pieces[large] > 1).mean():.1%} in pieces"
    )


def speed() -> None:
    """Time the module on 9.4 megapixels of santa-rosa."""
    with tempfile.TemporaryDirectory() as folder:
        project = Project(Path(folder))
        project.run("r.in.gdal", flags="ok", input=DATA / "damage/santa-rosa/pre.tif", output="pre")
        project.run("g.region", raster="pre.1")
        project.run("g.region", s="n-1536", e="w+1536")
        costs = {}
        for method in ("builtin", "rectangles", "shadow"):
            options = {"input": "pre", "output": method, "method": method, "overwrite": True}
            words = project.command("i.chdet.extract", nprocs=2, **options)
            costs[method] = timed(method, words, project.env, 2).cpu_seconds
    print({method: round(seconds / costs["builtin"], 2) for method, seconds in costs.items()})


if __name__ == "__main__":
    require_data()
    parts = {part.__name__: part for part in (tiles, others, learned, adiyaman, speed)}
    for name in sys.argv[1:] or parts:
        parts[name]()
