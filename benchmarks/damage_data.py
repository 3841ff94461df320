"""The real damage scenes, and weights that have seen nothing of a scene's event."""

import functools
import os
from pathlib import Path

import numpy as np

import chdet
from chdet.cli import main as command
from chdet.core.weights import CARD, network_fingerprint
from chdet.io.vectors import read_vectors
from chdet.parallel.fingerprint import build_id
from support import DATA

CACHE = Path.home() / ".cache/chdet"
FEATURES = Path(os.environ.get("CHDET_FEATURES") or CACHE / "features" / build_id())
TURKEY = ("islahiye", "adiyaman-a", "adiyaman-b")
LEFT_OUT = {
    "turkey": (*TURKEY, "santa-rosa"),
    "palu": ("palu", "harvey", "mixed"),
    "michael": ("michael", "mexico", "nepal"),
}
SCENES = tuple(scene for group in LEFT_OUT.values() for scene in group)
LICENSED = tuple(sorted(scene for scene in SCENES if not scene.startswith("adiyaman")))


def folder(scene):
    return DATA / ("earthquake" if scene in TURKEY else "damage") / scene


def train(scenes, output, *flags):
    """Run `chdet train`. Islahiye is packed chips, with 5 m of true surroundings each."""
    context = ["--context", "islahiye:5"] if "islahiye" in scenes else []
    words = [*map(folder, scenes), "-o", output, "--cache", CACHE / "examples", *context, *flags]
    command(["train", *words])


def weights_without(scene):
    """Return weights that were fitted without the scene's group. Delete them to fit anew."""
    name = next(name for name, group in LEFT_OUT.items() if scene in group)
    output = CACHE / "left-out" / name
    if not (output / CARD).exists():
        train([s for s in LICENSED if s not in LEFT_OUT[name]], output)
    return output


@functools.cache
def footprints(scene):
    return read_vectors(folder(scene) / "footprints.gpkg")


def targets(scene, column="truth"):
    """Return 1 for destroyed, 0 for standing and NaN for neither."""
    values = footprints(scene).table.texts(column)
    return np.select([values == "destroyed", values == "standing"], [1.0, 0.0], np.nan)


@functools.cache
def measured(scene, before=False, weights=None):
    """Return a scene's result, which is kept on disk for each version of the measuring code."""
    weights = weights or weights_without(scene)
    path = FEATURES / f"{scene}-{'pair' if before else 'after'}-{network_fingerprint(weights)}.gpkg"
    if not path.exists():
        post, pre, buildings = (
            folder(scene) / n for n in ("post.tif", "pre.tif", "footprints.gpkg")
        )
        FEATURES.mkdir(parents=True, exist_ok=True)
        chdet.assess(post, buildings, before=pre if before else None, weights=weights).to_file(path)
    return chdet.read_result(path)
