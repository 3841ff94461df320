"""Measures of change between two views of one object (de Alwis Pitts et al. 2014).

A view is float32 (bands, rows, columns) on the before image's scale, with black at 0 and the
scene's contrast at 1. Every measure is 0 for identical views.
"""

import cv2
import numpy as np

from chdet.imagery import edges

PUBLISHED = ("tex", "edge", "grad")
FURTHER = ("struct", "shape", "dir", "ring", "rough", "tone", "hue")
NAMES = PUBLISHED + FURTHER
EDGE_METRES = 2.0
SLACK = 2  # pixels by which the two dates may still disagree
RIM, RING = 2.0, 10.0  # pixels beyond the outline
MARGIN = int(RING) + 4
_CANNY = 0.25, 0.5  # Sobel magnitudes, in contrasts
_GREY_LEVELS = 100  # to one contrast
_WEAK_EDGE = 0.12  # in contrasts
_NOISE = 0.02  # in contrasts: a flat surface is alike at both dates, whatever its noise


def ncdi(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Return the Normalized Change Detection Index: 150 before and 50 after give 0.7071."""
    total = before + after
    ratio = np.divide(before - after, total, out=np.zeros_like(total), where=total != 0)
    return ratio * np.sqrt(np.abs(ratio)) / (np.abs(ratio) + 0.00001)


def published_measures(
    before: np.ndarray, after: np.ndarray, inside: np.ndarray, outline: np.ndarray
) -> list[float]:
    """Return texture, edges and gradient of two grey images. The last two arguments are masks."""
    change = ncdi(before, after)
    roughness = cv2.morphologyEx(change, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    outlines = np.abs(ncdi(_canny(before), _canny(after)))
    gradients = np.abs(ncdi(*(np.hypot(*edges.gradients(grey, 0)) for grey in (before, after))))
    return [_mean(roughness[inside]), _mean(outlines[outline]), _mean(gradients[inside])]


def measures(
    before: np.ndarray, after: np.ndarray, distance: np.ndarray, valid: np.ndarray, cell: float
) -> np.ndarray:
    """Return the measures in the order of NAMES.

    `distance` is from the outline in pixels of `cell` metres, negative inside. Only `valid`
    cells count. A measure with no cell to count is NaN.
    """
    greys = before.mean(axis=0), after.mean(axis=0)
    inside, body = valid & (distance < 0), valid & (distance < RIM)
    ring = valid & (distance >= RIM) & (distance < RING)
    outline = valid & (np.abs(distance) <= np.clip(EDGE_METRES / cell, 1, RING - 1))
    one, two = map(_gradients, greys)
    energy = [np.sqrt(_mean(g[:, inside] ** 2) + _NOISE**2) for g in (one, two)]
    step = np.array([_mean(band[inside]) for band in after - before])
    further = [
        _unlikeness(one[:, body], two[:, body]),
        _unlikeness(*(grey[body] - _mean(grey[body]) for grey in greys)),
        _unlikeness(_directions(one[:, body]), _directions(two[:, body])),
        _unlikeness(one[:, ring], two[:, ring]),
        abs(np.log(energy[1] / energy[0])),
        abs(step.mean()),
        step.std(),
    ]
    return np.array([*published_measures(*greys, inside, outline), *further])


def best_offset(before: np.ndarray, after: np.ndarray, near: np.ndarray) -> tuple[int, int]:
    """Return where the before view starts in an after view that is SLACK wider on every side."""
    one = _gradients(before.mean(axis=0)) * near
    two = _gradients(after.mean(axis=0))
    rows, cols = near.shape
    weight, power = near.astype(np.float32), (two**2).sum(axis=0)
    best, top_score = (SLACK, SLACK), 0.0
    for top, left in np.ndindex(2 * SLACK + 1, 2 * SLACK + 1):
        part = np.s_[top : top + rows, left : left + cols]
        product = np.einsum("kij,kij->", one, two[(slice(None), *part)])
        score = product / np.sqrt(np.einsum("ij,ij->", weight, power[part]) + 1e-9)
        score *= 1 - 0.02 * ((top - SLACK) ** 2 + (left - SLACK) ** 2)
        if score > top_score:
            best, top_score = (top, left), score
    return best


def _canny(grey: np.ndarray) -> np.ndarray:
    low, high = (limit * _GREY_LEVELS for limit in _CANNY)
    gradients = edges.gradients(np.minimum(grey * _GREY_LEVELS, 500))
    return edges.thin_edges(*gradients, low, high).astype(np.float32)


def _gradients(grey: np.ndarray) -> np.ndarray:
    return np.stack(edges.gradients(grey, 0.8)) / 4


def _directions(gradients: np.ndarray) -> np.ndarray:
    """Return which way the edges run, whichever side is brighter and however strong they are."""
    x, y = gradients
    return np.stack([x * x - y * y, 2 * x * y]) * _WEAK_EDGE / (x * x + y * y + _WEAK_EDGE**2)


def _unlikeness(one: np.ndarray, two: np.ndarray) -> float:
    """Return 1 less the correlation. Two flat surfaces are alike; flat and rough are not."""
    first, second = _mean(one**2), _mean(two**2)
    floor = _NOISE**2 * _NOISE**2 / (_NOISE**2 + abs(first - second))
    return max(1 - (_mean(one * two) + floor) / (np.sqrt(first * second) + floor), 0.0)


def _mean(values: np.ndarray) -> float:
    return float(values.mean(dtype=float)) if values.size else np.nan
