"""The work on one tile. It needs only what its job holds, so it can run on another machine."""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from chdet.core.grid import Window
from chdet.core.notes import Note
from chdet.core.weights import network_fingerprint, weights_folder
from chdet.damage.alignment import votes
from chdet.damage.features import appearance, cnn, contour, pair, published, texture
from chdet.damage.features.settings import FeatureSettings
from chdet.geometry.walls import Walls, box_of, fill, rasterise
from chdet.imagery.radiometry import Levels
from chdet.imagery.scene import Scene, View
from chdet.imagery.source import Patch

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class Part:
    """Some buildings in one image. The walls are counted from the window's corner."""

    pixels: Scene | View
    """Where to read the window, or else the window itself."""
    window: Window
    levels: Levels
    walls: Walls

    def read(self) -> View:
        return self.pixels.view(self.window) if isinstance(self.pixels, Scene) else self.pixels

    def clear(self, view: View) -> tuple[Patch, dict[Note, np.ndarray]]:
        whole = self.window.relative_to(self.window)
        return view.clear(self.levels, lambda: rasterise(self.walls, whole))


@dataclass(frozen=True)
class AlignJob:
    part: Part
    radius: int
    by_outline: np.ndarray
    """Which buildings have an outline that edges could follow."""
    before: Part | None = None


@dataclass(frozen=True)
class MeasureJob:
    after: Part
    before: Part | None
    free_walls: Walls | None
    stretch: published.Stretch | None
    settings: FeatureSettings
    networks: tuple[str, ...]
    """The fingerprints of the weights, so that a checkpoint notices other ones."""


class _Date(NamedTuple):
    bands: np.ndarray
    """Normalised."""
    valid: np.ndarray
    walls: Walls
    seen: np.ndarray


def vote(job: AlignJob) -> Arrays:
    part = job.part
    patch = part.clear(part.read())[0]
    bands, fits = part.levels.normalised(patch), []
    if job.by_outline.any() or not job.before:
        fits.append(votes.outline_fits(bands, patch.valid, part.walls, job.radius))
        fits[0][~job.by_outline] = 0
    if before := job.before:
        earlier = before.levels.normalised(before.clear(before.read())[0])
        fits.append(votes.roof_fits(bands, part.walls, earlier, before.walls, job.radius))
    return {"votes": votes.votes_of(*fits)}


def measure(job: MeasureJob) -> Arrays:
    """Return a note for each building and, where it has none, the features by group."""
    settings, walls = job.settings, job.after.walls
    patch, notes = _visible(job.after, settings)
    seen = np.flatnonzero(notes == Note.NONE)
    result = {"notes": notes}
    if job.stretch:
        image = published.grey_levels(patch, job.stretch, settings)
        if job.free_walls is not None:
            edges = published.edge_map(image, patch.valid, job.stretch, settings)
            counts = contour.wall_counts(edges, job.free_walls.ends, settings.window)
            counts[notes[job.free_walls.owners] != Note.NONE] = 0
            dpc = contour.dpc_from_counts(counts, job.free_walls, settings.window)
            result |= {"walls": counts.astype(np.int32), "contour": dpc[:, None]}
        if "texture" in settings.groups:
            result["texture"] = _texture(image, patch.valid, walls, seen, settings)
    if not settings.compares_dates:
        return result
    dates = [_Date(job.after.levels.normalised(patch), patch.valid, walls, seen)]
    if job.before:
        earlier, earlier_notes = _visible(job.before, settings)
        both = seen[earlier_notes[seen] == Note.NONE]
        bands = job.before.levels.normalised(earlier)
        dates.append(_Date(bands, earlier.valid, job.before.walls, both))
        result["likeness"] = _likeness(*dates)
    if "appearance" in settings.groups:
        result |= _appearance(*dates)
    if "cnn" in settings.groups:
        weights = weights_folder(settings.weights)
        judged = (cnn.judge(date.bands, date.walls, date.seen, weights) for date in dates)
        result |= dict(zip(("cnn", "cnn_before"), judged, strict=False))
    if "embedding" in settings.groups:
        result |= _embedding(dates, settings)
    return result


def network_fingerprints(settings: FeatureSettings) -> tuple[str, str]:
    """Return what names the damage network and the embedding's projection here, if used."""
    weights, names = weights_folder(settings.weights), ["", ""]
    if "cnn" in settings.groups:
        names[0] = network_fingerprint(weights)
    if "embedding" in settings.groups:
        from chdet.damage.features import embedding

        names[1] = embedding.projection(settings.network, weights).name
    return names[0], names[1]


def _footprint(walls: np.ndarray) -> tuple[tuple[slice, slice], np.ndarray]:
    top, left, bottom, right = box_of(walls)
    return np.s_[top:bottom, left:right], fill(walls, top, left, bottom - top, right - left)


def _visible(part: Part, settings: FeatureSettings) -> tuple[Patch, np.ndarray]:
    """Return the clear patch, and why each building cannot be measured, if it cannot."""
    view = part.read()
    patch, hidden = part.clear(view)
    notes = np.full(len(part.walls), Note.NONE, np.int8)
    if patch.valid.all():
        return patch, notes
    outside = view.outside()
    missing = ~view.patch.valid & ~outside | hidden.get(Note.NO_DATA, False)
    causes = {Note.OUTSIDE: outside, **hidden, Note.NO_DATA: missing}
    for building in range(len(notes)):
        box, mask = _footprint(part.walls[building])
        if np.count_nonzero(patch.valid[box] & mask) < settings.min_visible / 100 * mask.sum():
            notes[building] = max(causes, key=lambda note: causes[note][box][mask].sum())
    return patch, notes


def _texture(
    image: np.ndarray, valid: np.ndarray, walls: Walls, seen: np.ndarray, settings: FeatureSettings
) -> np.ndarray:
    if settings.levels < 256:
        image = (image.astype(np.uint16) * settings.levels >> 8).astype(np.uint8)
    values, counts = np.full((len(walls), 3, 4), np.nan), texture.new_counts()
    for building in seen:
        box, mask = _footprint(walls[building])
        cells = np.ascontiguousarray(image[box])
        values[building] = texture.cooccurrence(cells, mask & valid[box], settings.distance, counts)
    return texture.with_summaries(values).astype(np.float32)


def _appearance(after: _Date, before: _Date | None = None) -> Arrays:
    widths = {"appearance": len(appearance.NAMES)}
    if before:
        widths |= {"appearance_before": len(appearance.NAMES), "pair": len(pair.NAMES)}
    count = len(after.walls)
    result = {name: np.full((count, n), np.nan, np.float32) for name, n in widths.items()}
    for building in after.seen:
        now = appearance.chip_of(after.bands, after.valid, after.walls[building])
        result["appearance"][building] = appearance.appearance(now)
        if before and building in before.seen:
            then = appearance.chip_of(before.bands, before.valid, before.walls[building])
            result["appearance_before"][building] = appearance.appearance(then)
            result["pair"][building] = pair.likeness(then, now)
    return result


def _likeness(after: _Date, before: _Date) -> np.ndarray:
    """Return how the brightness around each building correlates between the dates."""
    result = np.full((len(after.walls), 1), np.nan, np.float32)
    for building in before.seen:
        box = Window(*box_of(before.walls[building])).grown(appearance.MARGIN)
        dx, dy = np.rint(after.walls[building][0, :2] - before.walls[building][0, :2]).astype(int)
        rows, cols = (np.arange(*ends, 2) for ends in (box[::2], box[1::2]))
        then = before.bands[:, rows[:, None], cols].sum(0)
        now = after.bands[:, rows[:, None] + dy, cols + dx].sum(0)
        result[building] = cv2.matchTemplate(now, then, cv2.TM_CCOEFF_NORMED)
    return result


def _embedding(dates: list[_Date], settings: FeatureSettings) -> Arrays:
    from chdet.damage.features import embedding

    tokens = [embedding.describe(d.bands, d.walls, d.seen, settings.network) for d in dates]
    projection = embedding.projection(settings.network, weights_folder(settings.weights))
    return projection(tokens[0], tokens[1] if len(tokens) > 1 else None)
