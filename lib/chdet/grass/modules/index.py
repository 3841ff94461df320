"""i.chdet.index"""

import contextlib
from collections import Counter
from typing import Any

import numpy as np
import shapely

from chdet import __version__
from chdet.change import index as ecdi
from chdet.change import measures as change
from chdet.change.objects import JOB_BYTES, MIN_PIXELS, Picture, Pieces, compare
from chdet.core import messages
from chdet.core.errors import InputError
from chdet.core.grid import Grid
from chdet.core.notes import Note, as_texts
from chdet.core.progress import NO_PROGRESS, Progress
from chdet.damage.features.extraction import Resources
from chdet.damage.features.settings import Settings
from chdet.grass import images, vectors
from chdet.grass.modules import Flags, Options, detect_checks, series_output
from chdet.grass.modules.coregister_images import open_store
from chdet.grass.modules.index_images import Aligner, Later, later_images, opened
from chdet.grass.modules.index_objects import Objects, read_objects
from chdet.grass.modules.options import number
from chdet.imagery.reader import ImageStore
from chdet.parallel.tiling import workers_that_fit

MAX_DATES = 99  # column names hold two digits
POOR_R2 = 0.3
FEW_SCORES = 20
NOT_ALIGNED = "not aligned"
COURSES = ("steady", "jumped", "returned", "unknown")


def run(options: Options, flags: Flags) -> None:
    vectors.check_output(options["output"])
    series_output.check_files(options)
    jump = number(options, "jump", 0, ecdi.HIGHEST - ecdi.LOWEST)
    resolution = number(options, "resolution", 0.02, 10)
    settings = Settings((), resolution, number(options, "max_shift"))
    settings.check()
    later = later_images(options)
    labels = [image.label for image in later]
    scored_date = _scored_date(options["score_date"], labels)

    with opened(options["before"], options["before_pan"], check_region=True) as source:
        grid, metres = images.grid_at(source, resolution)
        detect_checks.warn_of_resolution(source.grid, metres)
        objects = read_objects(options, metres)
        names_in_messages = {"footprints": options["objects"], "input": options["before"]}
        detect_checks.check_overlap(options | names_in_messages, objects.shapes, source)
        with open_store(source, grid) as before:
            measures, notes = _measure(options, objects, before, later, grid, settings)
    _check_seen(notes, labels)

    names = change.PUBLISHED if options["measures"] == "published" else change.NAMES
    measures = measures[..., : len(names)]
    index, fit = _index(options, objects, measures, names, scored_date)
    index = index.round(3)
    jumps, returns = ecdi.jumps_and_returns(index, jump)
    # An object that has not jumped is steady only if it was seen at the last date.
    cases = [returns >= 0, jumps >= 0, np.isfinite(index[:, -1])]
    course = np.select(cases, ["returned", "jumped", "steady"], "unknown")
    calibrated, label_of = bool(options["score_column"]), np.array([*labels, None], object)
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
    result: dict[str, Any] = {"type": objects.kind, "objects": len(index), "dates": labels}
    result |= {name: int(np.sum(course == name)) for name in COURSES}
    result |= {"calibrated": calibrated, **fit}
    facts = result | {"version": __version__, "resolution": resolution}
    objects.write(options["output"], columns, facts, index[:, -1])
    if options["plot"]:
        from chdet.report.series_plots import courses_figure, save

        figure = courses_figure(labels, index, jumps, returns, objects.table.cats, calibrated)
        save(figure, options["plot"])
    if options["format"] == "json":
        series_output.print_json(result)
    else:
        series_output.print_values(result)


def _scored_date(given: str, labels: list[str]) -> int:
    if len(labels) > MAX_DATES:
        raise InputError(f"after= holds {len(labels)} dates; the limit is {MAX_DATES}.")
    numbers = {str(n + 1): n for n in range(len(labels))} | {d: n for n, d in enumerate(labels)}
    if given and given not in numbers:
        raise InputError(
            f"score_date={given} is not a later image. Choose from: {', '.join(labels)}"
        )
    return numbers.get(given, 0)


def _measure(
    options: Options,
    objects: Objects,
    before: ImageStore,
    later: list[Later],
    grid: Grid,
    settings: Settings,
) -> tuple[np.ndarray, np.ndarray]:
    """Return (objects, dates, measures), and the (objects, dates) reasons for none."""
    outlines, (top, left, bottom, right) = grid.to_pixels(objects.shapes), before.extent
    shown = shapely.area(shapely.intersection(outlines, shapely.box(left, top, right, bottom)))
    areas = shapely.area(outlines)
    unfit = [shapely.is_missing(outlines), areas < MIN_PIXELS, shown < areas / 2]
    first_notes = np.select(unfit, [Note.NO_OUTLINE, Note.TOO_SMALL, Note.OUTSIDE], Note.NONE)
    notes = np.repeat(as_texts(first_notes)[:, None], len(later), axis=1)
    measures = np.full((*notes.shape, len(change.NAMES)), np.nan)
    rows = np.flatnonzero(first_notes == Note.NONE)
    if not len(rows):
        return measures, notes

    nprocs, memory = int(options["nprocs"]), int(options["memory"])
    workers, pieces = workers_that_fit(nprocs, memory, JOB_BYTES), Pieces.of(outlines[rows])
    method = options["align"] or ("outlines" if objects.kind == "building" else "shift")
    method = method if settings.max_shift else "none"
    resources = Resources(nprocs, memory, stage=_alignment_progress)
    aligner = Aligner(method, outlines[rows], pieces, settings, resources, workers)
    first = Picture(before, aligner.before(before))
    for date, image in enumerate(later):
        messages.inform(f"Later image {image.label}:")
        with contextlib.ExitStack() as stack:
            source = stack.enter_context(opened(image.image, image.pan, check_region=False))
            after, clouds = stack.enter_context(open_store(source, grid)), None
            if image.clouds:
                clouds = stack.enter_context(
                    open_store(images.open_clouds(image.clouds, grid), grid)
                )
            shifts = aligner.after(before, after, clouds, image.label)
            if shifts is None:
                notes[rows, date] = NOT_ALIGNED
                continue
            second, show = Picture(after, shifts, clouds), messages.progress("Comparing objects")
            values, causes = compare(pieces, first, second, settings.resolution, workers, show)
            measures[rows, date], notes[rows, date] = values, as_texts(causes)
    return measures, notes


def _alignment_progress(title: str) -> Progress:
    return messages.progress(title) if title.startswith("Aligning") else NO_PROGRESS


def _check_seen(notes: np.ndarray, labels: list[str]) -> None:
    def reasons(found: np.ndarray) -> str:
        counts = Counter(filter(None, found))
        return ", ".join(f"{reason}: {count:,}" for reason, count in counts.most_common())

    if notes.astype(bool).all():
        raise InputError(
            f"No object can be seen both before and after ({reasons(notes[:, 0])}). Check the "
            "images, the region, the mask and clouds=."
        )
    for label, found in zip(labels, notes.T, strict=True):
        if unseen := np.count_nonzero(found):
            messages.warn(
                f"{unseen:,} of {len(found):,} objects have no index for the later image {label} "
                f"({reasons(found)})."
            )


def _index(
    options: Options, objects: Objects, measures: np.ndarray, names: tuple[str, ...], date: int
) -> tuple[np.ndarray, dict[str, Any]]:
    """Return the (objects, dates) index, and the facts of its calibration."""
    published = names == change.PUBLISHED
    if not options["score_column"]:
        messages.warn(
            "The index is uncalibrated: it ranks the objects, but its level and the jumps also "
            "follow lighting and viewing angle. Score some objects and give score_column=."
        )
        return ecdi.min_max(measures) if published else ecdi.uncalibrated(measures, names), {}
    # A line's score stands for the mean of its segments.
    used = np.isfinite(objects.scores + measures[:, date].sum(axis=1))
    _sources, first, unit = np.unique(objects.sources[used], return_index=True, return_inverse=True)
    means = np.zeros((len(first), len(names)))
    np.add.at(means, unit, measures[used, date] / np.bincount(unit)[unit, None])
    model = ecdi.calibrate(means, objects.scores[used][first], shrink=not published)
    messages.inform(
        f"Calibrated on {len(means)} scores: cross-validated R2 {model.r2:.2f}, "
        f"RMSE {model.rmse:.2f}."
    )
    if model.r2 < POOR_R2 or len(means) < FEW_SCORES:
        messages.warn("The calibration is weak. Check the scores and score_date=, and add more.")
    weights = {
        "intercept": model.intercept,
        **dict(zip(names, model.weights.tolist(), strict=True)),
    }
    facts = {
        "scores": len(means),
        "cv_r2": model.r2,
        "cv_rmse": model.rmse,
        "coefficients": weights,
    }
    return model(measures), facts
