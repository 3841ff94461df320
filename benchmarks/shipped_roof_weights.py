"""Refit the shipped roof networks and evidence.json, on scenes with a stated licence.

Usage: shipped_roof_weights.py [evidence] [network] [small]
An interrupted run resumes. santa-rosa, mexico, Brazil, Kampala and Adiyaman take no part.
"""

import sys
from pathlib import Path

from chdet.buildings import network, scoring
from chdet.core.progress import Progress
from chdet.core.weights import SHIPPED
from chdet.training.fit_evidence import fit_evidence
from chdet.training.fit_roofs import fit_roofs
from chdet.training.roof_crops import CropSampler
from chdet.training.roof_scenes import read_roofs
from chdet.training.scenes import find_scenes
from chdet.training.settings import TrainSettings
from object_data import DATA, require_data

SCENES = [f"damage/{name}" for name in ("michael", "mixed", "harvey", "palu", "nepal")]
SCENES += ["earthquake/islahiye"]
CACHE = Path.home() / ".cache" / "chdet"

if __name__ == "__main__":
    require_data()
    parts, settings = (
        sys.argv[1:] or ["evidence", "network", "small"],
        TrainSettings(context=("islahiye:5",)),
    )
    scenes = [read_roofs(s) for s in find_scenes([DATA / name for name in SCENES], settings)]
    progress = Progress(lambda done, title: print(f"{done:.0%}", end="\r", flush=True))
    CACHE.mkdir(parents=True, exist_ok=True)
    if "evidence" in parts:
        fit_evidence(scenes, scoring.WEIGHTS_FILE)
    for part, name, encoder, crops in (
        ("network", network.FILE, settings.encoder, 100_000),
        ("small", network.SMALL_FILE, None, 300_000),
    ):
        if part in parts:
            state = CACHE / f"{name}.state"
            fit_roofs(CropSampler(scenes), encoder, crops, state, SHIPPED / name, progress)
            state.unlink()
