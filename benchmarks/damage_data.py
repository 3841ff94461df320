"""The real damage scenes, measured straight from their files."""

import functools
import os
import tempfile
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
import pyogrio.raw
import rasterio
import shapely

from chdet.core.files import staged_file
from chdet.core.grid import Grid
from chdet.damage.features.columns import embedding_columns, feature_columns
from chdet.damage.features.extraction import Resources, Scene, survey
from chdet.damage.features.settings import Settings
from chdet.imagery.reader import ImageStore
from chdet.imagery.source import Source
from chdet.parallel.fingerprint import build_id
from chdet.parallel.tiling import run_tiles
from chdet.training.synthetic_positives import displacements
from support import DATA

SCENES = ("santa-rosa", "palu", "michael", "mexico", "harvey", "nepal", "mixed")
CACHE = Path(os.environ.get("CHDET_FEATURES") or Path.home() / ".cache/chdet/features" / build_id())
DECOYS = 500


@dataclass(frozen=True)
class Footprints:
    grid: Grid
    outlines: np.ndarray
    """In pixels."""
    columns: dict

    @property
    def events(self):
        return np.array([tile.rsplit("_", 1)[0] for tile in self.columns["tile"]])

    @property
    def centres(self):
        """In metres."""
        return shapely.get_coordinates(shapely.centroid(self.outlines)) * self.grid.xres

    def labels(self, column="truth"):
        """Return 1 for destroyed, 0 for standing and NaN for neither."""
        values = self.columns[column]
        return np.select([values == "destroyed", values == "standing"], [1.0, 0.0], np.nan)


@functools.cache
def footprints(scene):
    folder = DATA / "damage" / scene
    with rasterio.open(folder / "post.tif") as file:
        grid = Grid(file.bounds.left, file.bounds.top, *file.res, file.height, file.width)
    meta, _ids, shapes, fields = pyogrio.raw.read(folder / "footprints.gpkg")
    outlines = grid.to_pixels(shapely.make_valid(shapely.from_wkb(shapes), method="structure"))
    return Footprints(grid, outlines, dict(zip(meta["fields"], fields, strict=True)))


def image(scene, date="post"):
    """Return (3, rows, cols) cells, or None if the scene lacks that date."""
    path = DATA / "damage" / scene / f"{date}.tif"
    if not path.exists():
        return None
    with rasterio.open(path) as file:
        return file.read()


def surveyed(after, before, outlines, settings, known_shifts=(), nprocs=1, runner=run_tiles):
    with tempfile.TemporaryFile() as one, tempfile.TemporaryFile() as other:
        sources = [None if cells is None else Source.from_array(cells) for cells in (after, before)]
        stores = [
            s and ImageStore(s, s.grid, f) for s, f in zip(sources, (one, other), strict=True)
        ]
        return survey(
            Scene(*stores), outlines, settings, Resources(nprocs, runner=runner), known_shifts
        )


@functools.cache
def measured(
    scene, before=False, pan=False, embedding=False, decoys=False, moved=0.0, coarse=False
):
    """Return a scene's feature columns, kept on disk for each version of the measuring code.

    With `embedding` they are the network's tokens instead. `decoys` are standing buildings
    moved onto empty ground. `moved` puts the footprints that many metres off, and `coarse`
    gives the after image pixels of 1 m.
    """
    before = before and (DATA / "damage" / scene / "pre.tif").exists()
    flags = {"before": before, "pan": pan, "embedding": embedding, "decoys": decoys}
    flags["coarse"] = coarse
    name = "_".join([scene, *filter(flags.get, flags), *[f"{moved:g}m"] * bool(moved)])
    path = CACHE / f"{name}.npz"
    if not path.exists():
        columns = _measure(scene, moved=moved, **flags)
        CACHE.mkdir(parents=True, exist_ok=True)
        with staged_file(path) as staged:
            np.savez(staged, **columns)
    with np.load(path) as file:
        return dict(file)


def _measure(scene, before, pan, embedding, decoys, moved, coarse):
    images = [image(scene), image(scene, "pre") if before else None]
    for band in images[0] if coarse else ():
        halved = cv2.resize(band, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        band[:] = cv2.resize(halved, None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC)
    if pan:
        images = [c if c is None else c.mean(0, "f4")[None].round().astype("u1") for c in images]
    outlines = footprints(scene).outlines
    step = np.array([0.8, 0.6]) * moved / footprints(scene).grid.xres
    outlines, known = shapely.transform(outlines, lambda xy: xy + step), []
    if embedding or decoys:
        plain = measured(scene, before, pan)
        known = [np.nan_to_num(plain[name]) for name in ("shifts", "before_shifts")[: 1 + before]]
    if decoys:
        moves = displacements(outlines)
        free = np.isfinite(moves[:, 0]) & (footprints(scene).labels() == 0)
        rows = np.sort(np.random.default_rng(0).permutation(np.flatnonzero(free))[:DECOYS])
        outlines, known = outlines[rows], [s[rows] for s in (known[0] + moves, *known[1:])]
    settings = Settings(groups=("embedding",), keep_tokens=True) if embedding else Settings()
    result = surveyed(*images, outlines, settings, known, int(os.environ.get("CHDET_NPROCS", 0)))
    if embedding:
        return {name: values.astype("f2") for name, values in result.groups.items()}
    shifts = {"shifts": result.shifts, "before_shifts": result.before_shifts}
    return feature_columns(result, settings) | {n: v for n, v in shifts.items() if v is not None}


def features(
    scene, before=False, projection=None, pan=False, decoys=False, moved=0.0, coarse=False
):
    """Return the columns that i.chdet.detect would write; with a projection, the embedding too."""
    columns = measured(scene, before, pan, False, decoys, moved, coarse)
    columns = {name: v.astype(float) for name, v in columns.items() if "shifts" not in name}
    if projection:
        # The network is slow, so its one run is at the shifts found with the before image.
        tokens = measured(scene, True, pan, True, decoys)
        earlier = tokens.get("tokens_before") if before else None
        groups = projection(tokens["tokens"].astype("f4"), earlier)
        columns |= embedding_columns(groups)
    return columns
