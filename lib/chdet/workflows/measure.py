"""Measure the features of every footprint."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from chdet import __version__
from chdet.core import notes
from chdet.core.batches import batches
from chdet.core.crs import reproject
from chdet.core.errors import InputError
from chdet.core.grid import Grid
from chdet.core.layer import Layer
from chdet.core.messages import inform, record_warnings, warn, warn_renamed
from chdet.core.notes import Note
from chdet.core.progress import NO_PROGRESS, Progress
from chdet.core.table import Table
from chdet.core.weights import weights_folder
from chdet.damage.features.extraction import Measurements, extract_features
from chdet.geometry.footprints import Kind, as_footprints, with_boxes
from chdet.geometry.packed import PackedShapes
from chdet.imagery.resample import working_grid
from chdet.imagery.scene import open_scene
from chdet.imagery.source import Source
from chdet.parallel.resources import Resources
from chdet.workflows import update
from chdet.workflows.damage_settings import MeasureSettings
from chdet.workflows.images import check_overlap, cloud_mask, warn_of_resolution
from chdet.workflows.labelling import stored_labels

WIDEST_METRES = 2000
MOST_CELLS = 2500**2  # of a footprint's box, so that it fits the default memory


@dataclass(frozen=True)
class Images:
    """All in the CRS of `after`."""

    after: Source
    before: Source | None = None
    clouds: Source | None = None
    warnings: Sequence[str] = ()
    """What was doubtful in opening them and the footprints, to be kept with the result."""


@dataclass(frozen=True)
class Measured:
    table: Table
    measurements: Measurements
    grid: Grid


def measure(
    footprints: Layer,
    images: Images,
    settings: MeasureSettings,
    resources: Resources,
    progress: Progress = NO_PROGRESS,
) -> Measured:
    """Return the footprints' table with their features."""
    table, image = footprints.table, images.after
    if settings.update:
        settings = update.settings_for_update(table, settings)
    metres = image.metres
    grid = working_grid(image.grid, metres, settings.resolution)
    with record_warnings() as doubts, contextlib.ExitStack() as stack:
        warn_of_resolution(image.grid, metres)
        outlines, kinds, faults, centres = _outlines(footprints, image, grid, settings)
        earlier = _usable_before(images.before, settings)
        clouds = images.clouds and cloud_mask(images.clouds, settings.cloud_values)
        cache = resources.memory / 3
        after = stack.enter_context(open_scene(image, grid, clouds, cache))
        before = stack.enter_context(open_scene(earlier, grid, None, cache)) if earlier else None
        found = extract_features(after, before, outlines, settings, resources, progress, kinds)
        del outlines
        found.notes = np.where(faults == Note.NONE, found.notes, faults)
        _comment(found, settings, before is not None)

    seen = found.notes == Note.NONE
    features = _feature_columns(found, kinds)
    columns = _bookkeeping(found, grid.xres * metres[0], -grid.yres * metres[1])
    for name, text in (
        ("image", image.title or image.name),
        ("img_date", settings.date or image.date),
    ):
        columns[name] = np.where(seen, np.array(text or None, object), np.array(None))
    columns |= features
    facts: dict[str, Any] = {
        "version": __version__,
        "features": list(features),
        "image": image.title or image.name,
        "image_name": image.name,
        "extent": tuple(grid.bounds),
        "before": (images.before.title or images.before.name) if images.before else "",
        "before_name": images.before.name if images.before else "",
        "resolution": settings.resolution,
        "misfit": found.misfit,
        "projection": found.projection,
        "cnn": found.cnn,
        "weights": settings.weights and str(weights_folder(settings.weights)),
        "settings": settings.provenance(),
        "stretch": found.stretch and vars(found.stretch),
        "warnings": [*images.warnings, *doubts],
    }
    if settings.update:
        table, columns, facts, filled = update.fill_in(table, columns, facts)
        inform(f"The new image fills in {filled:,} unknown buildings.")
    elif table.ours("labels"):
        table = table.with_step("labels", stored_labels(table).as_columns())[0]
    columns |= {"loc_x": centres[:, 0].round(3), "loc_y": centres[:, 1].round(3)}
    table, renamed = table.without("classify").with_step("detect", columns, facts)
    warn_renamed(renamed)
    return Measured(table, found, grid)


def _outlines(
    footprints: Layer, image: Source, grid: Grid, settings: MeasureSettings
) -> tuple[PackedShapes, np.ndarray, np.ndarray, np.ndarray]:
    """Return areas in pixels, their kinds, why some are left out, and their centres in metres."""
    metres, count, repaired = image.metres, len(footprints.table), 0
    outlines, bounds = PackedShapes(count), np.empty((count, 4))
    kinds, faults = np.empty(count, np.int8), np.empty(count, np.int8)
    for rows in batches(count):
        shapes = reproject(footprints.shapes_of(rows), footprints.crs, image.crs)
        areas, kinds[rows], tangled, mended = as_footprints(shapes, metres)
        bounds[rows], repaired = shapely.bounds(areas), repaired + mended
        sizes = (bounds[rows, 2:] - bounds[rows, :2]) * metres
        vast = sizes.max(1) > WIDEST_METRES
        vast |= sizes.prod(1) > MOST_CELLS * settings.resolution**2
        faults[rows] = np.select([tangled, vast], [Note.TANGLED, Note.TOO_LARGE], Note.NONE)
        outlines[rows] = grid.to_pixels(np.where(vast, np.array(None), areas))
    check_overlap(footprints.name, bounds, image)
    if repaired:
        warn(f"{repaired:,} footprints were not valid polygons, and are measured as repaired.")
    kinds = with_boxes(kinds, outlines, (grid.xres * metres[0], grid.yres * metres[1]))
    points = np.count_nonzero(kinds == Kind.POINT)
    boxes = np.count_nonzero((kinds == Kind.BOX) & ~np.isnan(bounds[:, 0]))
    if points == len(kinds) and not {"cnn", "embedding"} & set(settings.groups):
        raise InputError("Points have no outline to measure. Add cnn to features=.")
    if (points or boxes) and "cnn" in settings.groups:
        counted = (
            f"{n:,} {kind}" for n, kind in ((boxes, "upright boxes"), (points, "points")) if n
        )
        warn(
            f"The footprints include {' and '.join(counted)}. For those, outline evidence was not "
            "used, so the map is less sure."
        )
    return outlines, kinds, faults, (bounds.reshape(-1, 2, 2) * metres).mean(1)


def _usable_before(before: Source | None, settings: MeasureSettings) -> Source | None:
    if before and not settings.compares_dates:
        warn("The before image is left unused: it needs features=appearance, cnn or embedding.")
    elif before and before.extent.empty:
        warn(f"{before.name} lies outside the region, so it is left unused.")
    else:
        return before
    return None


def _feature_columns(found: Measurements, kinds: np.ndarray) -> dict[str, np.ndarray]:
    """Take the columns out of `found` one by one, so that no second copy of all is made."""
    if "cnn" in found.columns:
        found.columns["outlined"] = np.where(
            found.notes == Note.NONE, kinds == Kind.OUTLINE, np.nan
        )
    # Adding zero turns -0.0 into 0.0.
    return {name: found.columns.pop(name).astype(float).round(6) + 0.0 for name in [*found.columns]}


def _bookkeeping(found: Measurements, east: float, north: float) -> dict[str, np.ndarray]:
    """Return the columns that say how each building was measured, or why it was not."""
    seen, columns = found.notes == Note.NONE, {"note": notes.as_texts(found.notes)}
    for prefix, shifts in (("shift_", found.shifts), ("shift_b", found.before_shifts)):
        if shifts is not None:
            metres = np.where(seen[:, None], shifts * (east, north), np.nan).round(2) + 0.0
            columns |= {f"{prefix}x": metres[:, 0], f"{prefix}y": metres[:, 1]}
    return columns


def _comment(found: Measurements, settings: MeasureSettings, with_before: bool) -> None:
    seen = found.notes == Note.NONE
    if not seen.all():
        counts = zip(*np.unique(found.notes[~seen], return_counts=True), strict=True)
        reasons = ", ".join(f"{notes.TEXTS[note]}: {count:,}" for note, count in counts)
        warn(f"{(~seen).sum():,} of {len(seen):,} buildings are unknown ({reasons}).")
    if np.count_nonzero(found.notes == Note.CLOUD) > 20 * seen.sum():
        warn("clouds= covers nearly all. If its value means clear, give cloud_values= for cloud.")
    if not seen.any():
        warn("Nothing could be measured. Check the image, and anything that masks it.")
        return
    if found.misfit:
        warn(
            "The footprints fit the image no better than by chance. Unless nearly all buildings "
            "are destroyed or lean, they lie more than max_shift= off, and the result is wrong. "
            "Raise max_shift=, or move the image."
        )
    if with_before and found.before_shifts is None:
        fault = "shows other ground than the image" if found.before_misfit else "shows nothing"
        warn(f"The before image {fault} at the footprints, so it is left unused. Check its place.")
    shifts = found.shifts[seen] * settings.resolution
    if shifts.any():
        lengths = np.hypot(*shifts.T)
        inform(
            f"Footprints lie {np.median(lengths):.1f} m off the image (median), "
            f"and at most {lengths.max():.1f} m."
        )
        at_limit = np.abs(shifts).max(1) > settings.max_shift - 1.5 * settings.resolution
        if at_limit.mean() > 0.1:
            warn(
                f"{at_limit.mean():.0%} of the shifts reach max_shift={settings.max_shift:g}, so "
                "the footprints may lie farther off. Raise it and run again."
            )
