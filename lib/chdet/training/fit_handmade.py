"""Fit the small networks over the hand-made features, and those over the embedding."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from chdet.damage.features import appearance, pair, projection
from chdet.damage.features.columns import embedding_columns
from chdet.damage.features.projection import Projection
from chdet.damage.models.builtin import CLIP, Network
from chdet.damage.models.classic import sigmoid
from chdet.training.variants import Columns

STANDING, DESTROYED, EMPTY = range(3)
SCENE_WEIGHT, EMPTY_WEIGHT = 1000, 100
DECAY, UNITS, STEPS = 30, 24, 80
LINEAR_SHARE = 0.3
SHRINKAGE = 5
# A roof's colour and the sensor's noise tell events apart, not states.
LEFT_OUT = {"red", "yel", "sat", "cgrad", "dog1", "grad1"}
TEXTURE = ["asm_max", "inert_min", "inert_mean", "idm_max", "idm_mean", "idm_min"]


class Measured(NamedTuple):
    """A scene's buildings, and then its bare ground."""

    group: str
    """Scenes of one group, as xBD's tiles of one event, count as one."""
    classes: np.ndarray
    """NaN where there is no label."""
    variants: dict[str, Columns]
    tokens: Columns
    """DINOv2's, as "variant/date"."""


class Examples(NamedTuple):
    values: np.ndarray
    classes: np.ndarray
    weights: np.ndarray
    groups: np.ndarray


def fit_handmade(scenes: Sequence[Measured]) -> Iterator[Network]:
    """Yield a network for each combination of features that the scenes can feed."""
    for columns in (["dpc"], TEXTURE, ["dpc", *TEXTURE]):
        yield from _fit_network("published", columns, scenes, {"colour": 1})
    for before in (False, True):
        for pan in (True, False):
            columns = _looks("a", pan)
            if before:
                columns += [*_looks("d", pan), *(pair.GREY_NAMES if pan else pair.NAMES)]
            sharp, coarse = ("pan", "coarse pan") if pan else ("colour", "coarse")
            yield from _fit_network("appearance", columns, scenes, {sharp: 2 / 3, coarse: 1 / 3})


def fit_embedding(scenes: Sequence[Measured], network: str) -> tuple[Projection, list[Network]]:
    """`network` is the fingerprint of the DINOv2 that described them."""

    def change(scene: Measured) -> np.ndarray | None:
        after, before = scene.tokens["colour/0"].astype("f4"), scene.tokens.get("colour/1")
        return None if before is None else after - before

    looks = _examples(scenes, lambda scene: scene.tokens["colour/0"])
    after = fit_axes(*looks, projection.AFTER_COLUMNS)
    changes = _examples(scenes, change)
    paired = fit_axes(*changes, projection.CHANGE_COLUMNS) if len(changes.values) else after
    axes = Projection(network, after, paired[:, : projection.CHANGE_COLUMNS])

    def columns_of(scene: Measured, variant: str) -> Columns:
        tokens = scene.tokens[f"{variant}/0"].astype("f4")
        return embedding_columns(axes(tokens, scene.tokens.get(f"{variant}/1")))

    scenes = [s._replace(variants={v: columns_of(s, v) for v in ("colour", "pan")}) for s in scenes]
    single = [f"emb_{n + 1}" for n in range(projection.AFTER_COLUMNS)]
    pairs = [f"d_emb_{n + 1}" for n in range(projection.CHANGE_COLUMNS + projection.LAYER_COUNT)]
    # One network serves both kinds of image, and colour is the usual one.
    shares = {"colour": 0.75, "pan": 0.25}
    fits = (_fit_network("embedding", c, scenes, shares) for c in (single, single + pairs))
    return axes, [network for fit in fits for network in fit]


def _looks(prefix: str, pan: bool) -> list[str]:
    every = appearance.GREY_NAMES if pan else appearance.NAMES
    names = [name for name in every if name.removeprefix("r_") not in LEFT_OUT]
    return [f"{prefix}_{n}" for n in names if prefix == "a" or n not in appearance.SHAPE_NAMES]


def _examples(
    scenes: Sequence[Measured], values_of: Callable[[Measured], np.ndarray | None]
) -> Examples:
    """Each group counts about alike."""
    parts = []
    for scene in scenes:
        if (values := values_of(scene)) is not None:
            usable = ~np.isnan(scene.classes) & ~np.isnan(values).any(1)
            groups = np.full(usable.sum(), scene.group, object)
            parts.append((values[usable].astype("f4"), scene.classes[usable].astype(int), groups))
    if not parts:
        return Examples(*np.empty((4, 0)))
    values, classes, groups = map(np.concatenate, zip(*parts, strict=True))
    weights = np.zeros(len(classes))
    for group in set(groups):
        counts = np.bincount(classes[groups == group], minlength=3)
        # A few destroyed buildings count for less than a thousand do, but not in proportion.
        totals = np.array([SCENE_WEIGHT, np.sqrt(counts[DESTROYED] * SCENE_WEIGHT), EMPTY_WEIGHT])
        weights[groups == group] = (totals / counts.clip(1))[classes[groups == group]]
    return Examples(values, classes, weights, groups)


def fit_axes(
    values: np.ndarray, classes: np.ndarray, weights: np.ndarray, scene: np.ndarray, count: int
) -> np.ndarray:
    """Return the directions of rubble and of empty ground, then those of most variance."""
    centred = values.copy()
    for kind in range(3):
        if (rows := classes == kind).any():
            centred[rows] -= np.average(values[rows], 0, weights[rows]).astype("f4")
    centred *= np.sqrt(weights / weights.sum()).astype("f4")[:, None]
    variances, axes = np.linalg.eigh((centred.T @ centred).astype(float))
    directions = []
    for kind in (DESTROYED, EMPTY):
        # Compared within each scene, so that the events' own looks cancel.
        gap = np.zeros(values.shape[1])
        for group in sorted(set(scene[classes == kind]) & set(scene[classes == STANDING])):
            rows, others = ((scene == group) & (classes == c) for c in (kind, STANDING))
            gap += weights[rows].sum() * (values[rows].mean(0) - values[others].mean(0))
        direction = axes @ (axes.T @ gap / (variances + SHRINKAGE * variances.mean()))
        directions.append(direction / (np.linalg.norm(direction) or 1))
    return np.column_stack([*directions, axes[:, ::-1]])[:, :count].astype("f2")


def fit_layers(
    inputs: np.ndarray, destroyed: np.ndarray, weights: np.ndarray, units: int
) -> tuple[np.ndarray, ...]:
    """Return the linear, hidden and output weights that minimise log loss with decay."""
    width = inputs.shape[1]
    decay = np.concatenate([np.full(width - 1, DECAY), [1e-3], np.full((width + 1) * units, DECAY)])

    def layers(flat: np.ndarray) -> tuple[np.ndarray, ...]:
        linear, output, hidden = np.split(flat.astype("f4"), [width, width + units])
        return linear, hidden.reshape(width, units), output

    def cost(flat: np.ndarray) -> tuple[float, np.ndarray]:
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


def _fit_network(
    family: str, columns: list[str], scenes: Sequence[Measured], shares: dict[str, float]
) -> Iterator[Network]:
    """Yield nothing if the scenes lack these columns. `shares` weighs the variants."""

    def examples_of(variant: str) -> Examples:
        def values_of(scene: Measured) -> np.ndarray | None:
            found = scene.variants.get(variant, {})
            whole = all(name in found for name in columns)
            return np.column_stack([found[name] for name in columns]) if whole else None

        examples = _examples(scenes, values_of)
        return examples._replace(weights=examples.weights * shares[variant])

    if not (parts := [part for part in map(examples_of, shares) if len(part.values)]):
        return
    values, classes, weights, _groups = map(np.concatenate, zip(*parts, strict=True))
    destroyed = (classes != STANDING) * 1.0
    mean, spread = values.mean(0, dtype=float), values.std(0, dtype=float) + 1e-9
    inputs = np.column_stack([((values - mean) / spread).clip(-CLIP, CLIP), np.ones(len(values))])
    inputs = inputs.astype("f4")
    linear, hidden, output = fit_layers(inputs, destroyed, weights, UNITS)
    # A plain linear model steadies it on events unlike any that it has seen.
    linear += LINEAR_SHARE * (fit_layers(inputs, destroyed, weights, 0)[0] - linear)
    alive = np.abs(output) * np.linalg.norm(hidden, axis=0) > 0.002
    layers = linear, hidden[:, alive], (1 - LINEAR_SHARE) * output[alive]
    mean, spread = (np.array([float(f"{v:.5g}") for v in array]) for array in (mean, spread))
    linear, hidden, output = (array.astype(float).round(3) for array in layers)
    network = Network(
        family,
        tuple(columns),
        mean,
        spread,
        linear,
        hidden,
        output,
        prevalence=round(float(np.average(destroyed, weights=weights)), 3),
        quality=0.0,
    )
    logits = network.logits(values)
    loss = np.average(np.logaddexp(0, logits) - destroyed * logits, weights=weights)
    yield replace(network, quality=round(-float(loss), 4))
