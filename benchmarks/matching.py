"""Score matching on extracted outlines: LEVIR-CD's changes, and tiles of xBD.

LEVIR-CD is by Chen and Shi (2020), for academic use only.
Usage: matching.py [levir] [tolerances] [events]
"""

import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np
import rasterio.features
import shapely

from chdet.core.grid import Grid
from chdet.core.layer import Layer
from chdet.core.messages import ChdetWarning
from chdet.core.states import DESTROYED, STANDING
from chdet.imagery.source import ArraySource, Source
from chdet.matching.changes import DISAPPEARED, NEW, UNCHANGED, UNKNOWN
from chdet.parallel.resources import Resources
from chdet.workflows.extract import extract
from chdet.workflows.extract_settings import ExtractSettings
from chdet.workflows.match import match_outlines
from chdet.workflows.match_images import ImagePair
from chdet.workflows.match_settings import MatchSettings
from object_data import DATA, PIXEL, require_data
from town_tiles import town_tiles

# The number of tiles. The tolerances come from the first towns alone.
TUNING_TOWNS = {"palu": 4, "michael": 6, "harvey": 4}
REPORTING_TOWNS = {"santa-rosa": 6, "mexico": 3, "mixed": 6}
COVER = 0.4  # of an earlier outline, by true buildings of one state
COLUMNS = ("change", "d_judged", "d_length", "d_angle", "d_colour")
RESOURCES = Resources(nprocs=1)
WAYS = ("as published", "without the images", "with the images")


def extract_dates(images: list[Source]) -> list[Layer]:
    return [extract(image, ExtractSettings(), RESOURCES) for image in images]


def match(images: list[Source], maps: list[Layer], way: str, **options: Any) -> Layer:
    pair = ImagePair(*images) if way == WAYS[2] else ImagePair()
    settings = MatchSettings(published=way == WAYS[0], **options)
    return match_outlines(*maps, pair, settings, RESOURCES)


def levir_tally(result: Layer, grid: Grid, truth: np.ndarray) -> Counter:
    """Count pixels, and outlines that share over half of their union with a changed patch."""
    shapes = grid.to_pixels(result.shapes[np.isin(result.table["change"], (DISAPPEARED, NEW))])
    numbered = [(shape, number) for number, shape in enumerate(shapes, 1) if shape]
    ours = rasterio.features.rasterize(numbered, truth.shape) if numbered else np.zeros_like(truth)
    count, theirs = cv2.connectedComponents(truth)
    shared = np.zeros((len(shapes) + 1, count))
    np.add.at(shared, (ours, theirs), 1)
    union = shared.sum(axis=0) + shared.sum(axis=1, keepdims=True) - shared
    return Counter(
        pixel_hits=shared[1:, 1:].sum(),
        pixels=np.count_nonzero(ours) + np.count_nonzero(truth),
        hits=(shared > union / 2)[1:, 1:].sum(),
        objects=len(shapes) + count - 1,
    )


def levir() -> None:
    folder = DATA / "change" / "levir_cd"
    names = sorted(path.name for path in folder.glob("label/*.png"))
    for half, part in (("tuning", names[::2]), ("reporting", names[1::2])):
        totals = {way: Counter() for way in WAYS}
        for name in part:
            dates = [cv2.imread(str(folder / d / name)).transpose(2, 0, 1)[::-1] for d in "AB"]
            grid = Grid(0, 0, PIXEL, PIXEL, *dates[0].shape[1:])
            images = [ArraySource.of(cells, grid) for cells in dates]
            truth = cv2.imread(str(folder / "label" / name), cv2.IMREAD_GRAYSCALE)
            maps = extract_dates(images)
            if not any(layer.table for layer in maps):
                continue
            for way in WAYS:
                totals[way] += levir_tally(match(images, maps, way), grid, truth)
        for way, n in totals.items():
            scores = 2 * n["pixel_hits"] / n["pixels"], 2 * n["hits"] / n["objects"]
            print(
                f"LEVIR, {half} half, {way}: F1 {scores[0]:.3f} by pixel, {scores[1]:.3f} by object"
            )


def matched_tiles(towns: dict[str, int], runs: dict[str, dict]) -> Iterator[tuple[str, str, dict]]:
    """Yield each town and run, with the result's columns for standing and destroyed buildings."""
    for town, count in towns.items():
        tables: dict[str, dict[str, list]] = {run: {STANDING: [], DESTROYED: []} for run in runs}
        for tile in town_tiles(town, count):
            maps = extract_dates(tile.images)
            outlines, tree = maps[0].shapes, shapely.STRtree(tile.buildings)
            ours, theirs = tree.query(outlines, "intersects")
            shared = shapely.area(shapely.intersection(outlines[ours], tile.buildings[theirs]))
            for run, options in runs.items():
                table = match(tile.images, maps, **options).table
                for state, found in tables[run].items():
                    cover = np.bincount(ours, shared * (tile.truth[theirs] == state), len(outlines))
                    found.append(table.take(np.flatnonzero(cover > COVER * shapely.area(outlines))))
        for run, by_state in tables.items():
            yield (
                town,
                run,
                {
                    state: {name: np.concatenate([t[name] for t in found]) for name in COLUMNS}
                    for state, found in by_state.items()
                },
            )


def tolerances() -> None:
    """Each tolerance is a percentile of the differences between two extractions of a building."""
    runs = matched_tiles(TUNING_TOWNS, {"": {"way": WAYS[2]}})
    standing = [columns[STANDING] for _town, _run, columns in runs]
    for name in COLUMNS[1:]:
        values = abs(np.concatenate([columns[name] for columns in standing]))
        print(name, {p: round(float(np.nanpercentile(values, p)), 1) for p in (50, 90, 95, 98)})


def events() -> None:
    runs = {
        "outlines=drawn": {"way": WAYS[2], "outlines": "drawn"},
        "default": {"way": WAYS[2]},
        "default, without the images": {"way": WAYS[1]},
    }
    for town, run, columns in matched_tiles(REPORTING_TOWNS, runs):
        for state in (STANDING, DESTROYED):
            if len(change := columns[state]["change"]):
                changed = ~np.isin(change, (UNCHANGED, UNKNOWN))
                print(
                    f"{town}, {run}, {len(change):,} {state}: {changed.mean():.1%} changed, "
                    f"{np.mean(change == DISAPPEARED):.1%} disappeared, "
                    f"{np.mean(change == UNKNOWN):.1%} unknown",
                    flush=True,
                )


if __name__ == "__main__":
    require_data()
    warnings.simplefilter("ignore", ChdetWarning)
    parts = {part.__name__: part for part in (levir, tolerances, events)}
    for wanted in sys.argv[1:] or parts:
        parts[wanted]()
