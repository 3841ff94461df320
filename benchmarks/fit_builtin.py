"""Fit the built-in model and the embedding's projection. Run: make model

`fitted(without=scene)` gives the model that never saw that scene, for every score.
"""

import functools
import hashlib
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from chdet.core.files import staged_file
from chdet.damage.features import appearance, pair, projection
from chdet.damage.features.embedding import fingerprint
from chdet.damage.features.projection import Projection
from chdet.damage.features.settings import Settings
from chdet.damage.models import builtin, records
from chdet.damage.models.builtin import CLIP, Builtin, Network
from chdet.damage.models.classic import sigmoid
from damage_data import CACHE, SCENES, features, footprints, measured

DIGEST = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()[:8]
STANDING, DESTROYED, DECOY = range(3)
EVENT_WEIGHT, DECOY_WEIGHT = 1000, 100
DECAY, UNITS, STEPS = 30, 24, 80
LINEAR_SHARE = 0.3
SHRINKAGE = 5
# A roof's colour and the sensor's noise tell events apart, not states.
LEFT_OUT = {"red", "yel", "sat", "cgrad", "dog1", "grad1"}


def looks(prefix, pan):
    names = appearance.GREY_NAMES if pan else appearance.NAMES
    names = [n for n in names if n.removeprefix("r_") not in LEFT_OUT]
    return [f"{prefix}_{n}" for n in names if prefix == "a" or n not in appearance.SHAPE_NAMES]


def combinations(embedding):
    """Yield each network's family and columns, whether it has a before image, and its images.

    The kinds of image are options of `features`, each with its weight.
    """
    texture = ["asm_max", "inert_min", "inert_mean", "idm_max", "idm_mean", "idm_min"]
    for columns in (["dpc"], texture, ["dpc", *texture]):
        yield "published", columns, False, [({}, 1)]
    tokens = [f"emb_{n + 1}" for n in range(projection.AFTER_COLUMNS)]
    changes = [f"d_emb_{n + 1}" for n in range(projection.CHANGE_COLUMNS + projection.LAYER_COUNT)]
    for before in (False, True):
        if embedding:
            # One network serves both kinds of image, and colour is the usual one.
            yield (
                "embedding",
                tokens + changes * before,
                before,
                [({}, 0.75), ({"pan": True}, 0.25)],
            )
        for pan in (True, False):
            pairs = [*looks("d", pan), *(pair.GREY_NAMES if pan else pair.NAMES)]
            kinds = [({"pan": pan}, 2 / 3), ({"pan": pan, "coarse": True}, 1 / 3)]
            yield "appearance", looks("a", pan) + pairs * before, before, kinds


def examples(scenes, values_of):
    """Return values, classes, weights and scene numbers. Each event counts about alike."""
    parts = []
    for number, scene in enumerate(scenes):
        real = values_of(scene, False)
        if real is None:
            continue
        decoys = values_of(scene, True)
        values = np.vstack([real, decoys]).astype("f4")
        classes = np.concatenate([footprints(scene).labels(), np.full(len(decoys), DECOY)])
        usable = ~np.isnan(classes) & ~np.isnan(values).any(1)
        values, classes = values[usable], classes[usable].astype(int)
        counts = np.bincount(classes, minlength=3)
        # A few destroyed buildings count for less than a thousand do, but not in proportion.
        totals = np.array([EVENT_WEIGHT, np.sqrt(counts[DESTROYED] * EVENT_WEIGHT), DECOY_WEIGHT])
        parts.append((values, classes, (totals / counts.clip(1))[classes], 0 * classes + number))
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


def fit_axes(values, classes, weights, scene, count):
    """Return the directions of rubble and of empty ground, then those of most variance."""
    centred = values.copy()
    for kind in range(3):
        rows = classes == kind
        centred[rows] -= np.average(values[rows], 0, weights[rows]).astype("f4")
    centred *= np.sqrt(weights / weights.sum()).astype("f4")[:, None]
    variances, axes = np.linalg.eigh((centred.T @ centred).astype(float))
    directions = []
    for kind in (DESTROYED, DECOY):
        # Compared within each scene, so that the events' own looks cancel.
        gap = sum(
            weights[rows].sum() * (values[rows].mean(0) - values[others].mean(0))
            for number in np.unique(scene[classes == kind])
            for rows, others in [[(scene == number) & (classes == c) for c in (kind, STANDING)]]
        )
        direction = axes @ (axes.T @ gap / (variances + SHRINKAGE * variances.mean()))
        directions.append(direction / np.linalg.norm(direction))
    return np.column_stack([*directions, axes[:, ::-1]])[:, :count].astype("f2")


@functools.cache
def fitted_projection(without=None):
    def tokens(scene, decoys):
        return measured(scene, True, False, True, decoys)["tokens"]

    def changes(scene, decoys):
        both = measured(scene, True, False, True, decoys)
        return both["tokens"].astype("f4") - both["tokens_before"] if len(both) > 1 else None

    scenes = [scene for scene in SCENES if scene != without]
    after = fit_axes(*examples(scenes, tokens), projection.AFTER_COLUMNS)
    return Projection("", after, fit_axes(*examples(scenes, changes), projection.CHANGE_COLUMNS))


def fit_layers(inputs, destroyed, weights, units):
    """Return the linear, hidden and output weights that minimise log loss with decay."""
    width = inputs.shape[1]
    decay = np.concatenate([np.full(width - 1, DECAY), [1e-3], np.full((width + 1) * units, DECAY)])

    def layers(flat):
        linear, output, hidden = np.split(flat.astype("f4"), [width, width + units])
        return linear, hidden.reshape(width, units), output

    def cost(flat):
        linear, hidden, output = layers(flat)
        active = np.maximum(inputs @ hidden, 0)
        logits = (inputs @ linear + active @ output).astype(float)
        error = (weights * (sigmoid(logits) - destroyed)).astype("f4")
        back = inputs.T @ ((active > 0) * error[:, None]) * output
        loss = weights @ (np.logaddexp(0, logits) - destroyed * logits) + decay @ flat**2 / 2
        return loss, np.concatenate([error @ inputs, error @ active, back.ravel()]) + decay * flat

    hidden = np.random.default_rng(0).normal(0, 0.05, width * units)
    start = np.concatenate([np.zeros(width), np.resize([0.2, -0.2], units), hidden])
    return layers(minimize(cost, start, jac=True, method="L-BFGS-B", options={"maxiter": STEPS}).x)


def fit_network(without, family, columns, before, kinds):
    scenes = [scene for scene in SCENES if scene != without]
    axes = fitted_projection(without) if family == "embedding" else None

    def values_of(kind, scene, decoys):
        found = features(scene, before, axes, decoys=decoys, **kind)
        return np.column_stack([found[c] for c in columns]) if columns[-1] in found else None

    parts = [examples(scenes, functools.partial(values_of, kind)) for kind, _share in kinds]
    for part, (_kind, share) in zip(parts, kinds, strict=True):
        part[2] *= share
    values, classes, weights, _scene = map(np.concatenate, zip(*parts, strict=True))
    destroyed = (classes != STANDING) * 1.0
    mean, spread = values.mean(0, dtype=float), values.std(0, dtype=float) + 1e-9
    inputs = np.column_stack([((values - mean) / spread).clip(-CLIP, CLIP), np.ones(len(values))])
    inputs = inputs.astype("f4")
    linear, hidden, output = fit_layers(inputs, destroyed, weights, UNITS)
    # A plain linear model steadies it on events unlike any that it has seen.
    linear += LINEAR_SHARE * (fit_layers(inputs, destroyed, weights, 0)[0] - linear)
    alive = np.abs(output) * np.linalg.norm(hidden, axis=0) > 0.002
    layers = linear, hidden[:, alive], (1 - LINEAR_SHARE) * output[alive]
    network = Network(
        family,
        tuple(columns),
        *(np.array([float(f"{v:.5g}") for v in array]) for array in (mean, spread)),
        *(array.astype(float).round(3) for array in layers),
        share=round(np.average(destroyed, weights=weights), 3),
        quality=0.0,
    )
    logits = network.logits(values)
    loss = np.average(np.logaddexp(0, logits) - destroyed * logits, weights=weights)
    return replace(network, quality=round(-loss, 4))


@functools.cache
def fitted(without=None, embedding=False):
    """Return the model of every scene but one; `fitted_projection` gives its embedding."""
    path = CACHE / f"model_{DIGEST}_{without}_{embedding}.json"
    if not path.exists():
        networks = [fit_network(without, *choice) for choice in combinations(embedding)]
        with staged_file(path) as staged:
            staged.write_text(records.dumps(Builtin(tuple(networks), "")))
    return records.loads(path.read_text(), Builtin)


def main():
    axes = replace(fitted_projection(), network=fingerprint(Settings().network))
    model = replace(fitted(None, True), projection=axes.name)
    axes.save(projection.FILE)
    builtin.FILE.write_text(records.dumps(model))
    print(f"Wrote {len(model.networks)} networks to {builtin.FILE}, and {projection.FILE}")


if __name__ == "__main__":
    main()
