"""Where a series is built up: by its class maps, or by images classified from training areas."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import shapely

from chdet.core.crs import reproject
from chdet.core.errors import InputError
from chdet.core.grid import Grid, Window
from chdet.core.layer import Layer
from chdet.core.messages import warn
from chdet.core.progress import Progress
from chdet.geometry.repair import repair_polygons
from chdet.geometry.walls import Walls, fill
from chdet.series.classify import MIN_CELLS, BuiltUpClassifier
from chdet.series.filters import UNSEEN
from chdet.series.stack import DatedImage, Stack

TRAINING_CELLS = 10_000  # of each class
POOR_FIT = 0.85

Observer = Callable[[np.ndarray], np.ndarray]
"""Turns (dates, bands, cells) into (cells, dates) of 0, 1 and UNSEEN."""


def observe_classes(
    series: Sequence[DatedImage], builtup: Sequence[str], nodata: Sequence[int]
) -> Observer:
    try:
        built = [float(value) for value in builtup]
    except ValueError:
        raise InputError(f"builtup={','.join(builtup)} must list class numbers.") from None

    def observe(images: np.ndarray) -> np.ndarray:
        values = images[:, 0]
        result = np.isin(values, built or [1]).view(np.uint8)
        result[np.isnan(values) | np.isin(values, nodata)] = UNSEEN
        if not built and (strange := (result == 0) & (values != 0)).any():
            date, cell = np.argwhere(strange)[0]
            raise InputError(
                f"{series[date].image.name} holds values such as {values[date, cell]:g}. Say "
                "which mean built up with builtup=, or give training= to classify images."
            )
        return np.ascontiguousarray(result.T)

    return observe


def train_observer(
    stack: Stack, training: Layer, column: str, builtup: Sequence[str], progress: Progress
) -> Observer:
    """Each date gets its own classifier, so the dates need no common radiometry."""
    first = stack.series[0].image
    rows, cols, built = _training_cells(training, column, builtup, stack.grid, first.crs)
    values = np.empty((len(stack.series), first.bands, len(rows)), np.float32)
    for strip, _padded in stack.strips():
        if (inside := (rows >= strip.top) & (rows < strip.bottom)).any():
            values[..., inside] = stack.read(strip)[..., rows[inside] - strip.top, cols[inside]]
        progress(strip.bottom, stack.grid.rows)
    classifiers, poor = [], []
    for image, bands in zip(stack.series, values, strict=True):
        seen = np.isfinite(bands).all(axis=0)
        if min(np.sum(seen & built), np.sum(seen & ~built)) < MIN_CELLS:
            raise InputError(
                f"At {image.date} only {np.sum(seen & built)} built-up and {np.sum(seen & ~built)} "
                f"other training cells are visible; each class needs {MIN_CELLS}. Add areas."
            )
        classifiers.append(BuiltUpClassifier(bands[:, seen], built[seen]))
        right = classifiers[-1](bands) == built
        fit = (right[seen & built].mean() + right[seen & ~built].mean()) / 2
        if fit < POOR_FIT:
            poor.append(f"{image.date} ({fit:.0%})")
    if poor:
        warn(
            f"The classifier gets few of its own training cells right at {', '.join(poor)}. "
            "Training areas must keep their class at every date."
        )
    return lambda images: np.column_stack([c(i) for c, i in zip(classifiers, images, strict=True)])


def _training_cells(
    training: Layer, column: str, builtup: Sequence[str], grid: Grid, crs: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the rows and columns of cells in the training areas, and which are built up."""
    classes = np.array([text.strip().lower() for text in training.table.texts(column)])
    wanted = [value.lower() for value in builtup] or ["1"]
    shapes = grid.to_pixels(repair_polygons(reproject(training.shapes, training.crs, crs))[0])
    labelled = (classes != "") & ~shapely.is_missing(shapes)
    if not set(wanted) < set(classes[labelled]):
        known = ", ".join(np.unique(classes[labelled])[:20]) or "none"
        raise InputError(
            f"{training.name} needs areas of the built-up class ({', '.join(wanted)}) and of "
            f"another. Its classes in <{column}> are: {known}. Set builtup=, or add areas."
        )
    walls, sizes = Walls.of(shapes), shapely.area(shapely.intersection(shapes, grid.window.box))
    cells = [np.empty((3, 0), int)]
    for label in (False, True):
        members = np.flatnonzero(labelled & (np.isin(classes, wanted) == label) & (sizes > 0))
        step = math.ceil(math.sqrt(sizes[members].sum() / TRAINING_CELLS))
        for member in members:
            box = Window.around(shapes[member].bounds).clipped(grid.window)
            y, x = np.nonzero(fill(walls[member], box.top, box.left, *box.shape)[::step, ::step])
            cells.append(
                np.array([box.top + y * step, box.left + x * step, np.full(len(y), label)])
            )
    rows, cols, built = np.concatenate(cells, axis=1)
    if not len(rows):
        raise InputError(f"No area of {training.name} covers a cell. Check its position.")
    return rows, cols, built == 1
