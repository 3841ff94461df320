"""A baseline after Microsoft's HASTE: frozen DINOv2 features, and a logistic regression.

A building is the mean of DINOv2-small's last patch tokens within its footprint. HASTE enlarges
the image fourfold. To spare the processor, every chip here has the same size, and only a sample
of the buildings is scored.
"""

import functools

import cv2
import numpy as np
import rasterio
import shapely
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from chdet.core.grid import Grid, Window
from damage_data import CACHE, folder, footprints, targets
from scoring import hundreds

TOKENS, PATCH, CONTEXT, BATCH = 5, 14, 8, 32
SAMPLED = {0: 700, 1: 300}  # of the standing and the destroyed
IMAGENET_MEAN, IMAGENET_SPREAD = np.float32([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]])


def sample(scene):
    """Return each building's weight in the scored sample, which is 0 outside it."""
    truth, random = targets(scene), np.random.default_rng(0)
    weights = np.zeros(len(truth))
    for target, most in SAMPLED.items():
        rows = random.permutation(np.flatnonzero(truth == target))
        weights[rows[:most]] = max(len(rows) / most, 1)
    return weights


def predicted(scene, rows):
    """Return the sample's probabilities of destroyed, learnt from the truth of `rows`."""
    model = make_pipeline(StandardScaler(), LogisticRegression(max_iter=1000))
    values = features(scene)
    return model.fit(values[rows], targets(scene)[rows]).predict_proba(values)[:, 1]


@functools.cache
def features(scene):
    path = CACHE / f"haste-{scene}.npy"
    if not path.exists():
        rows = np.unique(np.concatenate([np.flatnonzero(sample(scene)), *hundreds(scene)]))
        described = _describe(scene, rows)
        values = np.zeros((len(targets(scene)), described.shape[1]), np.float32)
        values[rows] = described
        np.save(path, values)
    return np.load(path)


def _describe(scene, rows):
    import torch
    import transformers

    network = transformers.AutoModel.from_pretrained("facebook/dinov2-small").eval()
    with rasterio.open(folder(scene) / "post.tif") as file:
        image = np.moveaxis(file.read([1, 2, 3]), 0, 2)
        grid = Grid(file.bounds.left, file.bounds.top, *file.res, *file.shape)
    outlines, parts = grid.to_pixels(shapely.make_valid(footprints(scene).shapes[rows])), []
    for start in range(0, len(outlines), BATCH):
        pairs = (_chip(image, outline, grid) for outline in outlines[start : start + BATCH])
        chips, weights = map(np.stack, zip(*pairs, strict=True))
        with torch.inference_mode():
            tokens = network(torch.from_numpy(chips).permute(0, 3, 1, 2)).last_hidden_state
        parts.append(np.einsum("btf,bt->bf", tokens[:, 1:].numpy(), weights))
    return np.concatenate(parts)


def _chip(image, outline, grid):
    """Return the network's input, and the share of the footprint that each token holds."""
    box = Window.around(outline.bounds).grown(CONTEXT).clipped(grid.window)
    pixels = np.ascontiguousarray(image[box.top : box.bottom, box.left : box.right])
    rows, cols = np.mgrid[box.top : box.bottom, box.left : box.right] + 0.5
    inside = shapely.contains_xy(outline, cols, rows).astype("f4")
    weights = cv2.resize(inside, (TOKENS, TOKENS), interpolation=cv2.INTER_AREA).ravel() + 1e-6
    chip = cv2.resize(pixels, (TOKENS * PATCH, TOKENS * PATCH), interpolation=cv2.INTER_CUBIC)
    return (chip / np.float32(255) - IMAGENET_MEAN) / IMAGENET_SPREAD, weights / weights.sum()
