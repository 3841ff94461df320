"""A scene's hand-made features and embedding, also as poorer sensors would have seen it."""

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from chdet.core.files import staged_file
from chdet.core.grid import Window
from chdet.core.notes import Note
from chdet.damage.features.extraction import extract_features
from chdet.damage.features.settings import FeatureSettings
from chdet.geometry.walls import Walls
from chdet.imagery.radiometry import scene_levels
from chdet.imagery.reader import Reader
from chdet.imagery.scene import Scene, evenly_spread
from chdet.imagery.source import Patch, Source
from chdet.parallel.resources import Resources
from chdet.training.examples import Aligned

# By name: whether it is panchromatic, and whether the after image has pixels of 1 m.
VARIANTS = {"colour": (False, False), "pan": (True, False)}
VARIANTS |= {"coarse": (False, True), "coarse pan": (True, True)}
Columns = dict[str, np.ndarray]


@dataclass(frozen=True, kw_only=True)
class _Degraded(Source):
    original: Reader
    coarse: bool

    def read(self, window: Window) -> Patch:
        top, left = (window.top - 8) // 2 * 2, (window.left - 8) // 2 * 2
        rows, cols = ((side + 20) // 2 * 2 for side in window.shape)
        patch = self.original.read(Window(top, left, top + rows, left + cols))
        cells = patch.cells.astype(np.float32)
        cells = cells.mean(0, keepdims=True) if self.bands == 1 else cells
        for band in cells if self.coarse else ():
            halved = cv2.resize(band, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
            band[:] = cv2.resize(halved, None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC)
        cells[:, ~patch.valid] = np.nan
        return Patch.of_floats(patch.window, cells, self.dtype).cut(window)


def degrade(scene: Scene, pan: bool, coarse: bool) -> Scene:
    image = scene.image
    source = _Degraded(
        name=image.source.name,
        grid=image.grid,
        extent=image.extent,
        bands=1 if pan else image.source.bands,
        dtype=image.source.dtype,
        original=image,
        coarse=coarse,
    )
    return Scene(Reader(source, cache_mb=200)) if pan or coarse else scene


def write_features(scene: Aligned, path: Path, resources: Resources) -> None:
    """Write each variant's columns: first every building, and then the bare ground."""
    stored = {"empty_rows": scene.empty_rows}
    for name, (pan, coarse) in VARIANTS.items():
        groups = ("contour", "texture", "appearance") if name == "colour" else ("appearance",)
        after = degrade(scene.after, pan, coarse)
        before = scene.before and degrade(scene.before, pan, False)
        parts = [scene.found.columns] if name == "colour" else []
        for empty in (False, True)[len(parts) :]:
            rows = scene.empty_rows if empty else slice(None)
            arguments = scene.outlines[rows], FeatureSettings(features=groups), resources
            kinds, shifts = scene.kinds[rows], scene.shifts(empty)
            found = extract_features(after, before, *arguments, kinds=kinds, known_shifts=shifts)
            parts.append(found.columns)
        counts = len(scene.outlines), len(scene.empty_rows)
        for column in parts[0]:
            values = [p.get(column, np.full(n, np.nan)) for p, n in zip(parts, counts, strict=True)]
            stored[f"{name}/{column}"] = np.concatenate(values).astype(np.float32)
    with staged_file(path) as staged:
        np.savez(staged, **stored)  # type: ignore[arg-type]


def write_tokens(scene: Aligned, path: Path, network: str) -> None:
    """Write DINOv2's description of the same rows, at each date, in colour and panchromatic."""
    stored = {}
    for name in ("colour", "pan"):
        for date, image in enumerate(filter(None, (scene.after, scene.before))):
            degraded = degrade(image, *VARIANTS[name])
            parts = [
                _tokens(degraded, scene, rows, scene.shifts(empty)[date], network)
                for empty, rows in (
                    (False, np.arange(len(scene.outlines))),
                    (True, scene.empty_rows),
                )
            ]
            stored[f"{name}/{date}"] = np.concatenate(parts).astype(np.float16)
    with staged_file(path) as staged:
        np.savez(staged, **stored)


def _tokens(
    image: Scene, scene: Aligned, rows: np.ndarray, shifts: np.ndarray, network: str
) -> np.ndarray:
    from chdet.damage.features import embedding
    from chdet.damage.features.outlines import TILE
    from chdet.parallel.tiling import group_by_tile

    tokens = np.full((len(rows), embedding.width(network)), np.nan, np.float32)
    if not len(seen := np.flatnonzero(scene.found.notes[rows] == Note.NONE)):
        return tokens
    walls = Walls.of(scene.outlines[rows[seen]]).moved(shifts[seen])
    starts = walls.ends[walls.starts[:-1], :2]
    samples = image.samples(np.rint(starts[evenly_spread(len(starts))]).astype(int))
    levels = scene_levels([view.patch for view in samples])
    for members in group_by_tile(starts, TILE) if levels else ():
        assert levels
        own = walls.take(members)
        window = Window.around(np.reshape(own.ends, (-1, 2))[:, [0, 1, 0, 1]]).grown(32)
        bands = levels.normalised(image.view(window).clear(levels)[0])
        everyone = np.arange(len(members))
        tokens[seen[members]] = embedding.describe(bands, own.within(window), everyone, network)
    return tokens
