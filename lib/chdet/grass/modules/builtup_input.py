"""What t.chdet.builtup reads: class maps, or images that it classifies from training areas."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import shapely

from chdet.core import messages
from chdet.core.errors import InputError
from chdet.core.grid import Grid, Window
from chdet.grass import rasters, vectors
from chdet.grass.modules import Options
from chdet.grass.modules.options import listed
from chdet.grass.series import Scene, repeated_date
from chdet.grass.series_bands import Layers, cloud_maps
from chdet.grass.stack import open_stack
from chdet.series.classify import MIN_CELLS, BuiltUpClassifier
from chdet.series.filters import UNSEEN

TRAINING_CELLS = 10_000  # of each class
POOR_FIT = 0.85

Observer = Callable[[np.ndarray], np.ndarray]
"""Turns (dates, bands, cells) into (cells, dates) of 0, 1 and UNSEEN."""


def layers_of(options: Options, scenes: Sequence[Scene]) -> Layers:
    most = max(scenes, key=lambda scene: len(scene.names))
    if len(most.names) > 1 and not options["training"]:
        raise InputError(f"{repeated_date(most)} If these are an image's bands, add training=.")
    for date, names in scenes:
        if len(names) < len(most.names):
            raise InputError(
                f"The image of {date} has {len(names)} band(s) and that of {most.date} has "
                f"{len(most.names)}. Add the missing bands, or remove the repeated date."
            )
    clouds = cloud_maps(options["clouds"], scenes, listed(options, "dates"))
    return Layers([scene.names for scene in scenes], clouds)


def class_observer(options: Options, scenes: Sequence[Scene]) -> Observer:
    infos = [rasters.raster_info(scene.names[0]) for scene in scenes]
    built, unseen = _numbers(options, "builtup"), _numbers(options, "nodata")
    for info in infos if not built else ():
        if any(end not in (0, 1, *unseen) for end in (info.low, info.high) if math.isfinite(end)):
            raise InputError(
                f"<{info.name}> holds values from {info.low:g} to {info.high:g}. Say which mean "
                "built up with builtup=, or give training= to classify images."
            )

    def observe(images: np.ndarray) -> np.ndarray:
        values = images[:, 0]
        result = np.isin(values, built or [1]).view(np.uint8)
        result[np.isnan(values) | np.isin(values, unseen)] = UNSEEN
        return np.ascontiguousarray(result.T)

    return observe


def _numbers(options: Options, key: str) -> list[float]:
    try:
        return [float(value) for value in listed(options, key)]
    except ValueError:
        raise InputError(f"{key}={options[key]} must list class numbers of the maps.") from None


def trained_observer(
    options: Options, scenes: Sequence[Scene], layers: Layers, grid: Grid
) -> Observer:
    """Each date gets its own classifier, so the dates need no common radiometry."""
    rows, cols, built = _training_cells(options, grid)
    box = Window(int(rows.min()), int(cols.min()), int(rows.max()) + 1, int(cols.max()) + 1)
    rows, cols = rows - box.top, cols - box.left
    values = np.empty((len(layers.names), len(rows)), np.float32)
    show = messages.progress("Reading the training areas")
    with open_stack(layers.names, grid.part(box), int(options["nprocs"])) as stack:
        for strip, _padded in stack.strips():
            if (inside := (rows >= strip.top) & (rows < strip.bottom)).any():
                values[:, inside] = stack.read(strip)[:, rows[inside] - strip.top, cols[inside]]
            show(strip.bottom, stack.grid.rows)
    classifiers, poor = [], []
    for scene, bands in zip(scenes, layers.clear(values), strict=True):
        seen = np.isfinite(bands).all(axis=0)
        if min(np.sum(seen & built), np.sum(seen & ~built)) < MIN_CELLS:
            raise InputError(
                f"At {scene.date} only {np.sum(seen & built)} built-up and {np.sum(seen & ~built)} "
                f"other training cells are visible; each class needs {MIN_CELLS}. Add areas."
            )
        classifiers.append(BuiltUpClassifier(bands[:, seen], built[seen]))
        right = classifiers[-1](bands) == built
        fit = (right[seen & built].mean() + right[seen & ~built].mean()) / 2
        if fit < POOR_FIT:
            poor.append(f"{scene.date} ({fit:.0%})")
    if poor:
        messages.warn(
            f"The classifier gets few of its own training cells right at {', '.join(poor)}. "
            "Training areas must keep their class at every date."
        )
    return lambda images: np.column_stack([c(i) for c, i in zip(classifiers, images, strict=True)])


def _training_cells(options: Options, grid: Grid) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the rows and columns of cells in the training areas, and which are built up."""
    name, column = options["training"], options["training_column"]
    shapes, table = vectors.read_features(vectors.open_vector(name, options["layer"]))
    classes = np.array([text.strip().lower() for text in table.texts(column)])
    wanted = [value.lower() for value in listed(options, "builtup")] or ["1"]
    labelled = (classes != "") & ~shapely.is_missing(shapes)
    known = ", ".join(np.unique(classes[labelled])[:20]) or "none"
    if not set(wanted) < set(classes[labelled]):
        raise InputError(
            f"<{name}> needs areas of the built-up class ({', '.join(wanted)}) and of another. "
            f"Its classes in <{column}> are: {known}. Set builtup=, or add areas."
        )
    region = shapely.box(0, 0, grid.cols, grid.rows)
    shapes = shapely.intersection(shapely.make_valid(grid.to_pixels(shapes)), region)
    cells = []
    for label in (False, True):
        areas = shapes[labelled & (np.isin(classes, wanted) == label) & (shapely.area(shapes) > 0)]
        step = math.ceil(math.sqrt(shapely.area(areas).sum() / TRAINING_CELLS))
        for area in areas:
            top, left, bottom, right = Window.around(shapely.bounds(area))
            y, x = np.mgrid[top:bottom:step, left:right:step]
            inside = shapely.contains_xy(area, x + 0.5, y + 0.5)
            cells.append([y[inside], x[inside], np.full(inside.sum(), label)])
    if not sum(len(part[0]) for part in cells):
        raise InputError(f"No area of <{name}> covers a cell in the region. Check its position.")
    rows, cols, built = np.concatenate(cells, axis=1)
    return rows, cols, built == 1
