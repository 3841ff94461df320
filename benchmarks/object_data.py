"""The real scenes of the extraction, tank and matching benchmarks, and how outlines are scored."""

import os
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pyogrio.raw
import pyproj
import shapely

from chdet.imagery.colour_image import ColourReader
from chdet.imagery.source import ArraySource
from chdet.workflows.colours import open_colours

DATA = Path(os.environ.get("CHDET_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
PIXEL = 0.5


def require_data() -> None:
    if not (DATA / "extract").is_dir():
        print(f"Skipped: no data in {DATA}. Set CHDET_DATA.")
        sys.exit(0)


def read_outlines(path: Path, crs: object) -> np.ndarray:
    meta, _fids, wkb, _fields = pyogrio.raw.read(path, columns=[])
    project = pyproj.Transformer.from_crs(meta["crs"], crs, always_xy=True).transform
    outlines = shapely.transform(shapely.from_wkb(wkb), lambda xy: np.column_stack(project(*xy.T)))
    return shapely.make_valid(outlines)


def source_of(colour: np.ndarray, pixel: float = PIXEL) -> ColourReader:
    """Return (rows, cols, 3) cells as the modules would read them."""
    source = ArraySource.of(colour.transpose(2, 0, 1))
    with open_colours(source, source.grid, pixel) as colours:
        return colours  # an array has nothing to close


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
