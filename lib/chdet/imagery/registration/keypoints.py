"""The shift between two images from matched feature points."""

import cv2
import numpy as np

from chdet.imagery.registration.phase import MIN_VALID_SHARE, NO_MATCH, Match

MAX_HAMMING = 100
MIN_MATCHES = 4
_PATCH = 15


def feature_shift(reference: np.ndarray, target: np.ndarray) -> Match:
    """Return the target's displacement. The images have one shape; NaN is no data.

    ORB points are matched and filtered (de Alwis Pitts et al. 2014), and each survivor is then
    tracked to a fraction of a pixel. The match's strength is the number of survivors.
    """
    if (np.isfinite(reference) & np.isfinite(target)).mean() < MIN_VALID_SHARE:
        return NO_MATCH
    images = _local_contrast(reference), _local_contrast(target)
    (starts, first), (ends, second) = map(_describe, images, (reference, target))
    if first is None or second is None:
        return NO_MATCH
    pairs = cv2.BFMatcher(cv2.NORM_HAMMING, crossCheck=True).match(first, second)
    starts, ends = starts[[p.queryIdx for p in pairs]], ends[[p.trainIdx for p in pairs]]
    kept = filter_matches(ends - starts, np.array([p.distance for p in pairs]))
    if kept.sum() < MIN_MATCHES:
        return NO_MATCH
    tracked, found, _error = cv2.calcOpticalFlowPyrLK(
        *(cv2.GaussianBlur(image, (0, 0), 0.8) for image in images),
        starts[kept],
        ends[kept].copy(),
        winSize=(21, 21),
        maxLevel=0,
        flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
    )
    vectors = (tracked - starts[kept])[found.ravel() == 1]
    if len(vectors) < MIN_MATCHES:
        return NO_MATCH
    right, down = np.median(vectors, axis=0)
    return Match(float(down), float(right), float(len(vectors)))


def filter_matches(vectors: np.ndarray, hamming: np.ndarray, tolerance: float = 1.5) -> np.ndarray:
    """Return which matches pass the filters on Hamming distance, direction and length.

    `vectors` (n, 2) join the matched points. The largest group that agrees is kept. The limit
    on direction widens as vectors shorten, because a short one has hardly any direction.
    """
    similar = hamming <= MAX_HAMMING
    if not similar.any():
        return similar
    length, direction = np.hypot(*vectors.T), np.arctan2(*vectors.T)
    turn = np.abs((direction[:, None] - direction + np.pi) % (2 * np.pi) - np.pi)
    same_direction = turn * np.minimum(length[:, None], length) <= tolerance
    same_length = np.abs(length[:, None] - length) <= tolerance
    groups = same_direction & same_length & similar & similar[:, None]
    return groups[groups.sum(axis=1).argmax()]


def _local_contrast(image: np.ndarray) -> np.ndarray:
    """Return 8-bit detail that is the same under another gain, offset or haze."""
    valid = np.isfinite(image)
    centred = np.where(valid, image - image[valid].mean(), 0).astype(np.float32)
    cover = np.maximum(cv2.GaussianBlur(valid.astype(np.float32), (0, 0), 4), 1e-3)
    detail = (centred - cv2.GaussianBlur(centred, (0, 0), 4) / cover) * valid
    spread = np.sqrt(cv2.GaussianBlur(detail**2, (0, 0), 8) + 0.1 * np.mean(detail**2) + 1e-30)
    return np.clip(128.5 + 40 * detail / spread, 0, 255).astype(np.uint8)


def _describe(contrast: np.ndarray, image: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the (x, y) of corners clear of any gap, and their descriptors."""
    clear = cv2.erode(np.isfinite(image).astype(np.uint8), np.ones((2 * _PATCH + 1,) * 2, np.uint8))
    orb = cv2.ORB_create(nfeatures=500, nlevels=1, edgeThreshold=_PATCH + 1)
    points = orb.detect(contrast, clear)
    for point in points:
        point.angle = 0  # both images are north-up, and upright descriptors tell more apart
    points, descriptors = orb.compute(contrast, points)
    return np.array([point.pt for point in points], np.float32).reshape(-1, 2), descriptors
