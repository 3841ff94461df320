"""Score the change of buildings, open spaces and road segments from 1 to 10, date by date."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from chdet import __version__
from chdet.change import index as ecdi
from chdet.change import measures as change
from chdet.change.index import HIGHEST, LOWEST
from chdet.change.roads import cut_roads
from chdet.core.crs import reproject
from chdet.core.errors import InputError
from chdet.core.layer import Layer
from chdet.core.messages import inform, warn, warn_renamed
from chdet.core.progress import NO_PROGRESS, Progress
from chdet.core.table import Table
from chdet.geometry.repair import check_vertices, repair_polygons
from chdet.imagery.source import Source
from chdet.parallel.resources import Resources
from chdet.workflows.images import check_overlap, warn_of_resolution
from chdet.workflows.index_measures import LaterImage, measure_objects
from chdet.workflows.index_settings import IndexSettings

MAX_DATES = 99  # column names hold two digits
POOR_R2 = 0.3
FEW_SCORES = 20
COURSES = ("steady", "jumped", "returned", "unknown")


class ChangeIndex(NamedTuple):
    layer: Layer
    summary: dict[str, Any]
    values: np.ndarray
    """The index, as (objects, dates)."""
    jumps: np.ndarray
    returns: np.ndarray


def index_change(
    objects: Layer,
    before: Source,
    later: Sequence[LaterImage],
    settings: IndexSettings,
    resources: Resources,
    progress: Progress = NO_PROGRESS,
) -> ChangeIndex:
    """`objects` are areas, which keep their rows, or lines, which are cut into segments."""
    labels = [image.label for image in later]
    scored_date = _find_scored_date(settings.score_date, labels)
    warn_of_resolution(before.grid, before.metres)
    scores = _read_scores(objects.table, settings.score_column)
    shapes, inputs = reproject(objects.shapes, objects.crs, before.crs), np.arange(len(scores))
    if (shapely.get_dimensions(shapes) == 1).any():
        shapes, table, inputs = _cut_lines(shapes, objects.table, settings, before.metres)
        objects, kind = Layer(objects.name, table, shapes, before.crs), "road"
    else:
        kind = settings.type or objects.table.record.get("index", {}).get("type", "building")
        shapes, mended = repair_polygons(shapes)
        if mended:
            warn(f"{mended:,} areas were not valid, and were measured as repaired.")
        check_vertices(shapes, objects.table.cats)
    check_overlap(objects.name, shapely.bounds(shapes), before)
    alignment = settings.align or ("outlines" if kind == "building" else "shift")
    alignment = alignment if settings.max_shift else "none"
    measures, notes = measure_objects(
        shapes, before, later, alignment, settings.footprint_settings, resources, progress
    )
    _check_seen(notes, labels)

    names = change.PUBLISHED if settings.measures == "published" else change.NAMES
    measures, calibrated = measures[..., : len(names)], bool(settings.score_column)
    if calibrated:
        index, fit = _calibrate(measures, names, scores, inputs, scored_date)
    else:
        warn(
            "The index is uncalibrated: it ranks the objects, but its level and the jumps also "
            "follow lighting and viewing angle. Score some objects and give score_column=."
        )
        published, fit = names == change.PUBLISHED, {}
        index = ecdi.min_max(measures) if published else ecdi.uncalibrated(measures, names)
    index = index.round(3)
    jumps, returns = ecdi.jumps_and_returns(index, settings.jump)
    # An object that has not jumped is steady only if it was seen at the last date.
    cases = [returns >= 0, jumps >= 0, np.isfinite(index[:, -1])]
    course = np.select(cases, ["returned", "jumped", "steady"], "unknown")
    label_of = np.array([*labels, None], object)
    columns = {
        "ecdi": index[:, -1],
        "ecdi_max": np.fmax.reduce(index, axis=1),
        "calibrated": np.full(len(index), calibrated),
        "course": course,
        "jumped": label_of[jumps],
        "returned": label_of[returns],
    }
    for date in range(len(labels)):
        own = {"ecdi": index[:, date], "unseen": notes[:, date]}
        own |= dict(zip(names, measures[:, date].T.round(5), strict=True))
        columns |= {f"{name}_{date + 1}": values for name, values in own.items()}
    summary: dict[str, Any] = {"type": kind, "objects": len(index), "dates": labels}
    summary |= {name: int(np.sum(course == name)) for name in COURSES}
    summary |= {"calibrated": calibrated, **fit}
    provenance = summary | {"version": __version__, "resolution": settings.resolution}
    table, renamed = objects.table.with_step("index", columns, provenance)
    warn_renamed(renamed)
    return ChangeIndex(objects.with_table(table), summary, index, jumps, returns)


def _find_scored_date(given: str, labels: list[str]) -> int:
    if len(labels) > MAX_DATES:
        raise InputError(f"after= holds {len(labels)} dates; the limit is {MAX_DATES}.")
    numbers = {str(n + 1): n for n in range(len(labels))} | {d: n for n, d in enumerate(labels)}
    if given and given not in numbers:
        raise InputError(
            f"score_date={given} is not a later image. Choose from: {', '.join(labels)}"
        )
    return numbers.get(given, 0)


def _read_scores(table: Table, column: str) -> np.ndarray:
    if not column:
        return np.full(len(table), np.nan)
    scores = table.numbers(column)
    if len(wrong := np.flatnonzero((scores < LOWEST) | (scores > HIGHEST))):
        raise InputError(
            f"Category {table.cats[wrong[0]]} has the score {scores[wrong[0]]:g} in <{column}>. "
            f"Scores run from {LOWEST} to {HIGHEST}; leave the other objects NULL."
        )
    if np.isnan(scores).all():
        raise InputError(f"Column <{column}> is empty. Score some objects, or leave it out.")
    return scores


def _cut_lines(
    lines: np.ndarray, table: Table, settings: IndexSettings, metres: tuple[float, float]
) -> tuple[np.ndarray, Table, np.ndarray]:
    """Return the segments' areas, their table, and the row of the line that each comes from."""
    cut = cut_roads(lines, settings.length, settings.buffer, metres)
    table = table.take(cut.lines)
    place = {"line_cat": table.cats, "from_m": cut.starts.round(1)}
    table.columns[table.key] = np.arange(1, len(table) + 1)
    provenance = {"length": settings.length, "buffer": settings.buffer}
    table, renamed = table.with_step("segments", place, provenance)
    warn_renamed(renamed)
    return repair_polygons(cut.areas)[0], table, cut.lines


def _check_seen(notes: np.ndarray, labels: list[str]) -> None:
    def reasons(found: np.ndarray) -> str:
        counts = Counter(filter(None, found))
        return ", ".join(f"{reason}: {count:,}" for reason, count in counts.most_common())

    if notes.astype(bool).all():
        raise InputError(
            f"No object can be seen both before and after ({reasons(notes[:, 0])}). Check the "
            "images, the area, any mask and clouds=."
        )
    for label, found in zip(labels, notes.T, strict=True):
        if unseen := np.count_nonzero(found):
            warn(
                f"{unseen:,} of {len(found):,} objects have no index for the later image {label} "
                f"({reasons(found)})."
            )


def _calibrate(
    measures: np.ndarray, names: tuple[str, ...], scores: np.ndarray, inputs: np.ndarray, date: int
) -> tuple[np.ndarray, dict[str, Any]]:
    """Return the (objects, dates) index, and a summary of the fit.

    `inputs` gives each object's row in `scores`: a line's score is for the mean of its segments.
    """
    used = np.isfinite(scores[inputs] + measures[:, date].sum(axis=1))
    scored, unit = np.unique(inputs[used], return_inverse=True)
    means = np.zeros((len(scored), len(names)))
    np.add.at(means, unit, measures[used, date] / np.bincount(unit)[unit, None])
    model = ecdi.calibrate(means, scores[scored], shrink=names != change.PUBLISHED)
    inform(
        f"Calibrated on {len(means)} scores: cross-validated R2 {model.r2:.2f}, "
        f"RMSE {model.rmse:.2f}."
    )
    if model.r2 < POOR_R2 or len(means) < FEW_SCORES:
        warn("The calibration is weak. Check the scores and score_date=, and add more.")
    weights = {
        "intercept": model.intercept,
        **dict(zip(names, model.weights.tolist(), strict=True)),
    }
    summary = {
        "scores": len(means),
        "cv_r2": model.r2,
        "cv_rmse": model.rmse,
        "coefficients": weights,
    }
    return model(measures), summary
