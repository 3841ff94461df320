"""The work on one tile. It needs only what its job holds, so it can run on another machine."""

from dataclasses import dataclass, replace

import numpy as np

from chdet.core.grid import Window
from chdet.core.notes import Note
from chdet.damage.alignment import votes as align
from chdet.damage.features import appearance, contour, pair, published, texture
from chdet.damage.features.settings import Settings
from chdet.geometry.walls import Walls, box_of, fill
from chdet.imagery import blank
from chdet.imagery.radiometry import Levels
from chdet.imagery.source import Patch

Arrays = dict[str, np.ndarray]
Date = tuple[np.ndarray, np.ndarray, Walls, np.ndarray]
"""Normalised bands, their valid cells, the walls, and the buildings that can be seen."""


@dataclass(frozen=True)
class View:
    """Some buildings in one image. The walls are counted from the patch's corner."""

    patch: Patch
    levels: Levels
    walls: Walls
    image_extent: Window
    cloud: np.ndarray | None = None


@dataclass(frozen=True)
class AlignJob:
    view: View
    radius: int
    before: View | None = None


@dataclass(frozen=True)
class MeasureJob:
    after: View
    before: View | None
    free_walls: Walls | None
    stretch: published.Stretch | None
    settings: Settings


def vote(job: AlignJob) -> Arrays:
    patch = clear_patch(job.view)[0]
    bands = job.view.levels.normalised(patch)
    fits = [align.outline_fits(bands, patch.valid, job.view.walls, job.radius)]
    if job.before:
        earlier = job.before.levels.normalised(clear_patch(job.before)[0])
        fits.append(align.roof_fits(bands, job.view.walls, earlier, job.before.walls, job.radius))
    return {"votes": align.votes_of(*fits)}


def measure(job: MeasureJob) -> Arrays:
    """Return a note for each building and, where it has none, the features by group."""
    settings, walls = job.settings, job.after.walls
    patch, notes = _seen(job.after, settings)
    seen = np.flatnonzero(notes == Note.NONE)
    result = {"notes": notes}
    if job.stretch:
        image = published.grey_levels(patch, job.stretch, settings)
        if job.free_walls is not None:
            edges = published.edge_map(image, patch.valid, job.stretch, settings)
            result["walls"] = contour.wall_counts(edges, job.free_walls.ends, settings.window)
        if "texture" in settings.groups:
            result["texture"] = _texture(image, patch.valid, walls, seen, settings)
    if "appearance" not in settings.groups and "embedding" not in settings.groups:
        return result
    dates = [(job.after.levels.normalised(patch), patch.valid, walls, seen)]
    if job.before:
        earlier, earlier_notes = _seen(job.before, settings)
        both = seen[earlier_notes[seen] == Note.NONE]
        dates.append((job.before.levels.normalised(earlier), earlier.valid, job.before.walls, both))
    if "appearance" in settings.groups:
        result |= _appearance(dates)
    if "embedding" in settings.groups:
        result |= _embedding(dates, settings)
    return result


def clear_patch(view: View) -> tuple[Patch, dict[Note, np.ndarray]]:
    """Return the patch less what hides the ground, and the hidden cells by cause."""
    patch = view.patch
    found = {
        Note.CLOUD: view.cloud,
        Note.NO_DATA: blank.black_collar(patch, view.levels),
        Note.BLOWN_OUT: blank.blown_out(patch, view.levels, lambda: _roofs(view)),
    }
    hidden = {note: cells for note, cells in found.items() if cells is not None}
    for cells in hidden.values():
        patch = replace(patch, valid=patch.valid & ~cells)
    return patch, hidden


def without_collar(view: View) -> Patch:
    collar = blank.black_collar(view.patch, view.levels)
    return view.patch if collar is None else replace(view.patch, valid=view.patch.valid & ~collar)


def _footprint(walls: np.ndarray) -> tuple[tuple[slice, slice], np.ndarray]:
    top, left, bottom, right = box_of(walls)
    return np.s_[top:bottom, left:right], fill(walls, top, left, bottom - top, right - left)


def _roofs(view: View) -> np.ndarray:
    roofs = np.zeros(view.patch.window.shape, bool)
    for building in range(len(view.walls)):
        box, mask = _footprint(view.walls[building])
        roofs[box] |= mask
    return roofs


def _seen(view: View, settings: Settings) -> tuple[Patch, np.ndarray]:
    """Return the clear patch, and why each building cannot be measured, if it cannot."""
    patch, hidden = clear_patch(view)
    notes = np.full(len(view.walls), Note.NONE, np.int8)
    if patch.valid.all():
        return patch, notes
    outside = np.ones(patch.window.shape, bool)
    outside[view.image_extent.clipped(patch.window).within(patch.window)] = False
    missing = ~view.patch.valid & ~outside | hidden.get(Note.NO_DATA, False)
    causes = {Note.OUTSIDE: outside, **hidden, Note.NO_DATA: missing}
    for building in range(len(notes)):
        box, mask = _footprint(view.walls[building])
        if np.count_nonzero(patch.valid[box] & mask) < settings.min_visible * mask.sum():
            notes[building] = max(causes, key=lambda note: causes[note][box][mask].sum())
    return patch, notes


def _texture(
    image: np.ndarray, valid: np.ndarray, walls: Walls, seen: np.ndarray, settings: Settings
) -> np.ndarray:
    if settings.levels < 256:
        image = (image.astype(np.uint16) * settings.levels >> 8).astype(np.uint8)
    values, counts = np.full((len(walls), 3, 4), np.nan), texture.new_counts()
    for building in seen:
        box, mask = _footprint(walls[building])
        cells = np.ascontiguousarray(image[box])
        values[building] = texture.cooccurrence(cells, mask & valid[box], settings.distance, counts)
    return texture.with_summaries(values).astype(np.float32)


def _appearance(dates: list[Date]) -> Arrays:
    bands, valid, walls, seen = dates[0]
    widths = {"appearance": len(appearance.NAMES)}
    if len(dates) > 1:
        widths |= {"appearance_before": len(appearance.NAMES), "pair": len(pair.NAMES)}
    result = {name: np.full((len(walls), n), np.nan, np.float32) for name, n in widths.items()}
    for building in seen:
        after = appearance.chip_of(bands, valid, walls[building])
        result["appearance"][building] = appearance.appearance(after)
        for earlier_bands, earlier_valid, earlier_walls, both in dates[1:]:
            if building in both:
                before = appearance.chip_of(earlier_bands, earlier_valid, earlier_walls[building])
                result["appearance_before"][building] = appearance.appearance(before)
                result["pair"][building] = pair.likeness(before, after)
    return result


def _embedding(dates: list[Date], settings: Settings) -> Arrays:
    from chdet.damage.features import embedding

    described = [
        embedding.describe(b, walls, rows, settings.network) for b, _v, walls, rows in dates
    ]
    if settings.keep_tokens:
        return dict(zip(("tokens", "tokens_before"), described, strict=False))
    projection = embedding.projection(settings.network)
    # Each row carries the name, since a cluster's workers load their own weights.
    name = np.tile(np.frombuffer(projection.name.encode(), np.uint8), (len(described[0]), 1))
    return {"projection": name, **projection(described[0], (*described, None)[1])}
