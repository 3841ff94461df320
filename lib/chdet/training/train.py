"""Fit all the damage weights from labelled scenes, or fine-tune the network on some."""

import hashlib
import json
import shutil
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from chdet import __version__
from chdet.core.errors import InputError, require
from chdet.core.files import staged_file
from chdet.core.messages import inform
from chdet.core.progress import NO_PROGRESS, Progress
from chdet.core.weights import (
    CARD,
    CARD_FORMAT,
    CARD_VERSION,
    DAMAGE_NETWORK,
    read_card,
    weights_folder,
)
from chdet.damage.features import projection
from chdet.damage.features.settings import FeatureSettings
from chdet.damage.models import builtin, records
from chdet.damage.models.builtin import Builtin
from chdet.parallel.resources import Resources
from chdet.training import examples, fit_handmade, variants
from chdet.training.chips import ChipSampler, LabelledCrops
from chdet.training.scenes import XBD_LICENCE, TrainingScene
from chdet.training.settings import CHIPS, FINE_TUNING_CHIPS, TrainSettings

WORK = "unfinished"  # the folder, within the output, from which a run resumes
FEWEST_LABELS = 5  # of each class
MOST_TILES = 150  # of one of xBD's events, for the hand-made features
CHIPS_PER_BUILDING = 3  # with 8, the network did worse in a city that it had not seen


def train(
    scenes: Sequence[TrainingScene],
    output: Path,
    settings: TrainSettings,
    resources: Resources,
    progress: Progress = NO_PROGRESS,
) -> dict[str, Any]:
    """Write a folder that weights= takes, and return its card."""
    for package in ("torch", "onnx"):
        require(package)
    from chdet.training.fit_cnn import fit_cnn

    start = weights_folder(settings.weights) if settings.fine_tune else None
    labels = [scene.labels(settings)[1:] for scene in scenes]
    card = _card(scenes, labels, settings, read_card(start) if start else None)
    work = output / WORK
    cache = Path(settings.cache) if settings.cache else work
    for folder in (work, cache):
        folder.mkdir(parents=True, exist_ok=True)
    stages = progress.split(2, 10, 0.3)
    stems = [
        cache / f"{s.name.replace('.', '_')}-{s.fingerprint()}-{examples.VERSION}" for s in scenes
    ]
    used = [(scene, stem, *own) for scene, stem, own in zip(scenes, stems, labels, strict=True)]
    used = [each for each in used if not np.isnan(each[2]).all()]
    handmade = set() if start else _for_handmade([each[0] for each in used])
    show = stages[0].begin("Measuring the scenes")
    for done, (scene, stem, _targets, _events) in enumerate(used, 1):
        _prepare(scene, stem, settings, scene in handmade, resources)
        show(done, len(used))

    crops = [LabelledCrops(examples.Crops(stem), t, e, s.context) for s, stem, t, e in used]
    # Another choice of data or options must not resume this run.
    plan = repr(([stem.name for stem in stems], replace(settings, cache=""), card["chips"]))
    digest = hashlib.sha256(plan.encode() + b"".join(own[0].tobytes() for own in labels))
    state, network = work / f"{digest.hexdigest()[:12]}.state", work / DAMAGE_NETWORK
    sampler, show = ChipSampler(crops), stages[1].begin("Training the network")
    fit_cnn(sampler, settings, start, card["chips"], state, network, resources.threads, show)

    stages[2].begin("Fitting the hand-made features")
    if start:
        for name in (builtin.FILE, builtin.EMBEDDING_FILE, projection.FILE):
            if (start / name).exists():
                shutil.copy(start / name, work)
    else:
        measured = [_measured(s, stem, own[0]) for s, stem, *own in used if s in handmade]
        _fit_small_networks(measured, work, settings)
    for name in (DAMAGE_NETWORK, builtin.FILE, builtin.EMBEDDING_FILE, projection.FILE):
        if (work / name).exists():
            (work / name).replace(output / name)
    with staged_file(output / CARD) as staged:
        staged.write_text(json.dumps(card, indent=2) + "\n", "utf-8")
    shutil.rmtree(work)
    return card


def _card(
    scenes: Sequence[TrainingScene],
    labels: Sequence[tuple[np.ndarray, ...]],
    settings: TrainSettings,
    earlier: dict[str, Any] | None,
) -> dict[str, Any]:
    targets, events = map(np.concatenate, zip(*labels, strict=True))
    destroyed, standing = (Counter(events[targets == value].tolist()) for value in (1, 0))
    counts = destroyed.total(), standing.total()
    if min(counts) < FEWEST_LABELS:
        raise InputError(
            f"The scenes have {counts[0]:,} destroyed and {counts[1]:,} standing buildings, and "
            f"training needs {FEWEST_LABELS} of each. Check label_column=."
        )
    inform(f"Training on {counts[0]:,} destroyed and {counts[1]:,} standing buildings.")
    usual = FINE_TUNING_CHIPS if earlier else max(CHIPS, CHIPS_PER_BUILDING * sum(counts))
    terms = [earlier["licence"]] if earlier else []
    terms += [XBD_LICENCE] if any(scene.is_xbd for scene in scenes) else []
    terms += [settings.licence] if settings.licence else []
    own = {
        e: {"destroyed": destroyed[e], "standing": standing[e]}
        for e in sorted(destroyed | standing)
    }
    return {
        "format": CARD_FORMAT,
        "version": CARD_VERSION,
        "chdet": __version__,
        "licence": "; ".join(dict.fromkeys(terms)) or "not stated",
        "encoder": earlier["encoder"] if earlier else Path(settings.encoder).name,
        "chips": settings.chips or usual,
        "seed": settings.seed,
        "events": {**(earlier["events"] if earlier else {}), **own},
    }


def _for_handmade(scenes: Sequence[TrainingScene]) -> set[TrainingScene]:
    """Those networks are small, and more tiles of an event would teach them nothing."""
    by_group: dict[str, list[TrainingScene]] = {}
    for scene in scenes:
        by_group.setdefault(_group(scene), []).append(scene)
    return {s for own in by_group.values() for s in own[:: (len(own) - 1) // MOST_TILES + 1]}


def _group(scene: TrainingScene) -> str:
    return scene.name.rpartition("_")[0] if scene.is_xbd else scene.name


def _prepare(
    scene: TrainingScene, stem: Path, settings: TrainSettings, handmade: bool, resources: Resources
) -> None:
    wanted = [".index.npz"] + ([".features.npz"] if handmade else [])
    wanted += [".tokens.npz"] if handmade and settings.embedding else []
    if not (missing := [suffix for suffix in wanted if not stem.with_suffix(suffix).exists()]):
        return
    with examples.align_scene(scene.open(settings), resources) as aligned:
        if ".index.npz" in missing:
            examples.write_crops(aligned, stem)
        if ".features.npz" in missing:
            variants.write_features(aligned, stem.with_suffix(".features.npz"), resources)
        if ".tokens.npz" in missing:
            variants.write_tokens(
                aligned, stem.with_suffix(".tokens.npz"), FeatureSettings().network
            )


def _measured(scene: TrainingScene, stem: Path, targets: np.ndarray) -> fit_handmade.Measured:
    by_variant: dict[str, variants.Columns] = {}
    with np.load(stem.with_suffix(".features.npz")) as file:
        moved = targets[file["empty_rows"]]
        for variant, slash, column in (key.partition("/") for key in file):
            if slash:
                by_variant.setdefault(variant, {})[column] = file[f"{variant}/{column}"]
    # Beside a ruin there may be rubble, and in packed chips there is no true ground.
    empty = np.where((moved == 0) & np.isinf(scene.context), fit_handmade.EMPTY, np.nan)
    tokens = {}
    if stem.with_suffix(".tokens.npz").exists():
        with np.load(stem.with_suffix(".tokens.npz")) as file:
            tokens = dict(file)
    return fit_handmade.Measured(_group(scene), np.append(targets, empty), by_variant, tokens)


def _fit_small_networks(
    scenes: Sequence[fit_handmade.Measured], folder: Path, settings: TrainSettings
) -> None:
    networks = tuple(fit_handmade.fit_handmade(scenes))
    (folder / builtin.FILE).write_text(records.dumps(Builtin(networks, "")), "utf-8")
    if settings.embedding:
        from chdet.damage.features.embedding import fingerprint

        axes, neural = fit_handmade.fit_embedding(scenes, fingerprint(FeatureSettings().network))
        axes.save(folder / projection.FILE)
        text = records.dumps(Builtin(tuple(neural), axes.name))
        (folder / builtin.EMBEDDING_FILE).write_text(text, "utf-8")
