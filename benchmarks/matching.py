"""Score v.chdet.match on extracted outlines: LEVIR-CD's changes, and two disasters.

Usage: matching.py [levir] [mexico] [santa-rosa]
"""

import contextlib
import sys
import tempfile
from collections import Counter

import cv2
import numpy as np
import rasterio.features
import shapely

from chdet.buildings.extraction import extract_buildings
from chdet.buildings.regions import RegionDetector
from chdet.damage.features.extraction import Resources, Scene
from chdet.damage.models import builtin
from chdet.imagery.reader import ImageStore
from chdet.imagery.source import Source
from chdet.matching.changes import DISAPPEARED, NEW, UNKNOWN, Changes, Tolerances, compare
from chdet.workflows.match_check import Check
from damage_data import footprints, image
from fit_builtin import fitted
from object_data import DATA, PIXEL, require_data, source_of

MAX_SHIFT, CORNER = 10, 3072
WAYS = ("as published", "without the check", "with the check")


def extracted(cells: np.ndarray) -> np.ndarray:
    found = extract_buildings(source_of(cells.transpose(1, 2, 0)), RegionDetector())
    return np.array([building.outline for building in found], object)


def matched(images: list, maps: list, way: str, model: builtin.Builtin) -> Changes:
    metres = [shapely.transform(outlines, lambda xy: xy * PIXEL) for outlines in maps]
    result = compare(*metres, Tolerances(), MAX_SHIFT, way == WAYS[0])
    if way != WAYS[2]:
        return result
    with contextlib.ExitStack() as stack:
        sources = map(Source.from_array, images)
        stores = [
            ImageStore(s, s.grid, stack.enter_context(tempfile.TemporaryFile())) for s in sources
        ]
        for own, kind in enumerate((DISAPPEARED, NEW)):
            Check(model, Resources()).apply(
                result, kind, Scene(stores[1 - own], stores[own]), maps[own]
            )
    return result


def levir_tally(result: Changes, maps: list, truth: np.ndarray) -> Counter:
    """Count pixels, and outlines that share over half of their union with a changed patch."""
    gone, new = result.before[result.change == DISAPPEARED], result.after[result.change == NEW]
    shapes = [*maps[0][gone], *maps[1][new]]
    numbered = [(shape, number) for number, shape in enumerate(shapes, 1)]
    ours = rasterio.features.rasterize(numbered, truth.shape) if shapes else 0 * truth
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
            images = [cv2.imread(str(folder / d / name)).transpose(2, 0, 1)[::-1] for d in "AB"]
            truth = cv2.imread(str(folder / "label" / name), cv2.IMREAD_GRAYSCALE)
            maps = [extracted(cells) for cells in images]
            for way in WAYS:
                totals[way] += levir_tally(matched(images, maps, way, builtin.load()), maps, truth)
        for way, n in totals.items():
            scores = 2 * n["pixel_hits"] / n["pixels"], 2 * n["hits"] / n["objects"]
            print(
                f"LEVIR, {half} half, {way}: F1 {scores[0]:.3f} by pixel, {scores[1]:.3f} by object"
            )


def event(scene: str) -> None:
    """Match a corner of a damage scene, which is all of mexico, with a model that never saw it."""
    images = [image(scene, date)[:, :CORNER, :CORNER].copy() for date in ("pre", "post")]
    model, true = fitted(without=scene), footprints(scene)
    earlier, later = map(extracted, images)
    shown = shapely.within(shapely.centroid(true.outlines), shapely.box(0, 0, CORNER, CORNER))
    for way in WAYS:
        change = matched(images, [earlier, later], way, model).change[: len(earlier)]
        groups = {"extracted": change}
        change = matched(images, [true.outlines[shown], later], way, model).change[: shown.sum()]
        for label, name in enumerate(("true standing", "true destroyed")):
            groups[name] = change[true.labels()[shown] == label]
        for name, rows in groups.items():
            if len(rows):
                print(
                    f"{scene}, {way}, {len(rows):,} {name}: {np.mean(rows == DISAPPEARED):.1%} "
                    f"disappeared, {np.mean(rows == UNKNOWN):.1%} unknown",
                    flush=True,
                )


if __name__ == "__main__":
    require_data()
    for wanted in sys.argv[1:] or ("levir", "mexico", "santa-rosa"):
        levir() if wanted == "levir" else event(wanted)
