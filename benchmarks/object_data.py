"""The real scenes of the extraction, tank and matching benchmarks, and how outlines are scored."""

import os
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
import pyogrio.raw
import pyproj
import rasterio
import rasterio.windows
import shapely

from chdet.core.grid import Grid
from chdet.imagery.colour_image import ColourReader
from chdet.imagery.source import ArraySource
from chdet.workflows.colours import open_colours

DATA = Path(os.environ.get("CHDET_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
PIXEL = 0.5


class Sample(NamedTuple):
    name: str
    source: ColourReader
    truth: np.ndarray  # polygons in pixels


def require_data() -> None:
    if not (DATA / "extract").is_dir():
        print(f"Skipped: no data in {DATA}. Set CHDET_DATA.")
        sys.exit(0)


def read_outlines(path: Path, crs: object) -> np.ndarray:
    meta, _fids, wkb, _fields = pyogrio.raw.read(path, columns=[])
    project = pyproj.Transformer.from_crs(meta["crs"], crs, always_xy=True).transform
    outlines = shapely.transform(shapely.from_wkb(wkb), lambda xy: np.column_stack(project(*xy.T)))
    return shapely.make_valid(outlines)


def stretched(image: np.ndarray, valid: np.ndarray) -> np.ndarray:
    low, high = np.percentile(image[valid], (0.5, 99.5))
    return np.clip((image.astype(np.float32) - low) * (255 / (high - low)), 0, 255).astype("f4")


def source_of(colour: np.ndarray, pixel: float = PIXEL) -> ColourReader:
    """Return (rows, cols, 3) cells as the modules would read them."""
    source = ArraySource.of(colour.transpose(2, 0, 1))
    with open_colours(source, source.grid, pixel) as colours:
        return colours  # an array has nothing to close


def load(
    image: Path, outlines: Path, window: rasterio.windows.Window | None = None, pixel: float = PIXEL
) -> Sample:
    """Read an image, or a window of it, at the working resolution."""
    with rasterio.open(image) as raster:
        window = window or rasterio.windows.Window(0, 0, raster.width, raster.height)
        colour = raster.read((1, 2, 3), window=window).transpose(1, 2, 0)
        west, _south, _east, north = raster.window_bounds(window)
        scale, truth = raster.res[0] / pixel, read_outlines(outlines, raster.crs)
    colour = cv2.resize(colour, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    valid = cv2.blur(colour.max(axis=2), (5, 5)) > 3
    rows, cols = valid.shape
    truth = Grid(west, north, pixel, pixel, rows, cols).to_pixels(truth)
    truth = shapely.intersection(truth, shapely.box(0, 0, cols, rows))
    source = ColourReader.of_array(stretched(colour, valid), pixel, valid)
    return Sample(image.stem, source, truth[shapely.area(truth) > 0])


def brazil(pixel: float = PIXEL) -> list[Sample]:
    """Return the tiles by name. The first, third, ... are for tuning, the others for reporting."""
    folder = DATA / "extract" / "brazil_ortho"
    return [
        load(path, folder / "buildings.geojson", None, pixel)
        for path in sorted(folder.glob("images/*"))
    ]


def satellite(name: str, count: int, size: int = 512) -> Iterator[Sample]:
    """Yield windows of a damage scene's before image, drawn among those with a building."""
    folder = DATA / "damage" / name
    with rasterio.open(folder / "pre.tif") as raster:
        centres = shapely.centroid(read_outlines(folder / "footprints.gpkg", raster.crs))
        cols, rows = ~raster.transform * shapely.get_coordinates(centres).T
    corners = np.unique(np.column_stack([cols, rows]).astype(int) // size * size, axis=0)
    for col, row in np.random.default_rng(0).permutation(corners)[:count]:
        window = rasterio.windows.Window(col, row, size, size)
        yield load(folder / "pre.tif", folder / "footprints.gpkg", window)._replace(name=name)


def tally(found: list[shapely.Polygon], truth: np.ndarray, frame: shapely.Polygon) -> Counter:
    """Count hits as Levitt (2009) does, and pairs with an intersection over union above 0.5.

    By count, any overlap is a hit, and outlines at the border are neither misses nor false.
    Areas and pairs take in every outline.
    """
    ours = shapely.intersection(np.array(found, object), frame)
    mine, theirs = shapely.STRtree(truth).query(ours, "intersects")
    common = shapely.area(shapely.intersection(ours[mine], truth[theirs]))
    union = shapely.area(ours[mine]) + shapely.area(truth[theirs]) - common
    hit = np.isin(np.arange(len(truth)), theirs[common > 0])
    false = ~np.isin(np.arange(len(ours)), mine[common > 0])
    inner = shapely.within(truth, frame.buffer(-5))
    roofs, built = shapely.union_all(ours), shapely.union_all(truth)
    both = roofs.intersection(built).area
    counts = {
        "tp": (hit & inner).sum(),
        "fn": (~hit & inner).sum(),
        "fp": (false & shapely.within(ours, frame.buffer(-8))).sum(),
        "area_tp": both,
        "area_fn": built.area - both,
        "area_fp": roofs.area - both,
        "pairs": len(set(mine[common > union / 2])),
        "outlines": len(ours) + len(truth),
    }
    return Counter(counts)


def summary(counts: Counter) -> str:
    parts = []
    for label, prefix in (("count", ""), ("area", "area_")):
        tp, fn, fp = (counts[prefix + key] for key in ("tp", "fn", "fp"))
        parts.append(f"{label} detection {tp / (tp + fn):.3f} quality {tp / (tp + fn + fp):.3f}")
    return f"{', '.join(parts)}, F1 {2 * counts['pairs'] / counts['outlines']:.3f}"


def moved(outlines: np.ndarray, right: float, down: float = 0) -> np.ndarray:
    return shapely.transform(outlines, lambda xy: np.add(xy, (right, down)))
