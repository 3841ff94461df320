"""Turn example footprints into patches of the image with known roofs and known ground.

People outline a few buildings and leave their neighbours out, so ground that is not outlined
is not always free of roofs. The built-in network says where to doubt it.
"""

from typing import NamedTuple

import cv2
import numpy as np
import shapely

from chdet.buildings.regions import RegionDetector, label_roofs
from chdet.core.errors import InputError
from chdet.core.grid import Window
from chdet.geometry.walls import Walls, rasterise
from chdet.imagery.colour_image import ColourReader
from chdet.parallel.tiling import plan_tiles, run_tiles

CORE, HALO = 128, 32
RIM = 1.5  # pixels between a roof's outline and its core
_MOST_NEAR, _MOST_FAR = 120, 16
_NEAR = 64  # pixels from an example, within which its author saw the ground
_LEAST_SEEN = 20  # pixels of an example
_COMPLETE = 0.6  # share of the clear roofs near examples that are examples
KNOWN, _GUESSED = 80, 25  # weights of a pixel
_DOUBT = 2  # divides the odds


class TrainingPatch(NamedTuple):
    """Bytes (rows, cols, 3): the colours; and the roofs, their cores and each pixel's weight."""

    colour: np.ndarray
    truth: np.ndarray


class _View(NamedTuple):
    colour: np.ndarray
    valid: np.ndarray
    roof: np.ndarray
    core: np.ndarray
    near: np.ndarray
    found: np.ndarray
    """The built-in network's roofs, by number."""
    probabilities: np.ndarray


def cut_patches(
    source: ColourReader, examples: np.ndarray, area: shapely.Geometry | None, workers: int = 1
) -> list[TrainingPatch]:
    """Return the patches for polygons in pixels. Within `area`, every building is an example."""
    tree = shapely.STRtree(examples)
    tiles = plan_tiles(source.extent, CORE, HALO)
    order = np.random.default_rng(0).permutation(len(tiles))
    boxes = np.array([tiles[index].core.box for index in order])
    with_examples = np.isin(np.arange(len(boxes)), tree.query(boxes, "intersects")[0])
    beside = np.isin(np.arange(len(boxes)), tree.query(shapely.buffer(boxes, _NEAR / 2))[0])
    if area is not None:
        beside = shapely.intersects(boxes, area)
    near = np.r_[order[with_examples], order[beside & ~with_examples]][:_MOST_NEAR]
    far = order[~(with_examples | beside)][:_MOST_FAR]

    def view(index: int) -> _View:
        window = tiles[index].padded
        return _view(source, window, examples[tree.query(window.grown(_NEAR).box)], area)

    views = [v for v in run_tiles(view, [*near, *far], workers) if v.valid.any()]
    if sum(np.count_nonzero(v.roof & v.valid) for v in views) < _LEAST_SEEN:
        raise InputError(
            "The image shows nothing at the examples: it is NULL, masked or blank there, or "
            "they are only a few pixels large. Outline roofs that it shows."
        )
    complete = area is not None or _outlined_share(views) > _COMPLETE
    return [_make_patch(v, complete) for v in views]


def _view(
    source: ColourReader, window: Window, examples: np.ndarray, area: shapely.Geometry | None
) -> _View:
    image = source.read(window)
    probabilities = RegionDetector().probabilities(image)
    roof = rasterise(Walls.of(examples), window)
    core = rasterise(Walls.of(shapely.buffer(examples, -RIM, join_style="mitre")), window)
    surroundings = shapely.buffer(examples, _NEAR, 2) if area is None else np.array([area])
    near = rasterise(Walls.of(surroundings), window)
    colour, found = image.colour.round().astype(np.uint8), label_roofs(probabilities)
    small = found.astype(np.uint16), (255 * probabilities).astype(np.uint8)
    return _View(colour, image.valid, roof, core, near | roof, *small)


def _strangers(view: _View) -> np.ndarray:
    """Return the cells of the built-in network's roofs that are not examples."""
    sizes = np.bincount(view.found.ravel())
    outlined = np.bincount(view.found[view.roof], minlength=len(sizes)) > 0.25 * sizes
    return (view.found > 0) & ~outlined[view.found]


def _outlined_share(views: list[_View]) -> float:
    found = others = 0
    for view in views:
        clear = view.near & (view.probabilities[..., 1] > 200)
        found, others = found + clear.sum(), others + (clear & _strangers(view)).sum()
    return 1 - others / found if found else 1.0


def _make_patch(view: _View, complete: bool) -> TrainingPatch:
    def grown(cells: np.ndarray, by: int) -> np.ndarray:
        return cv2.dilate(cells.view(np.uint8), np.ones((2 * by + 1,) * 2, np.uint8)).view(bool)

    known = view.near if complete else grown(view.roof, 5) & ~grown(_strangers(view), 2) | view.roof
    gaps = cv2.morphologyEx(view.core.view(np.uint8), cv2.MORPH_BLACKHAT, np.ones((9, 9), "u1"))
    # Elsewhere the network keeps a more doubtful form of its own view, or it would come to
    # see roofs everywhere.
    probabilities = view.probabilities / 255
    doubted = probabilities / (probabilities + _DOUBT * (1 - probabilities))
    weight = np.where(known, KNOWN * (1 + 2 * gaps), _GUESSED) * view.valid
    marks = 255 * np.where(known[..., None], np.dstack([view.roof, view.core]), doubted)
    return TrainingPatch(view.colour, np.dstack([marks, weight]).astype(np.uint8))
