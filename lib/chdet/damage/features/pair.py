"""How alike a building is before and after."""

import numpy as np

from chdet.core.compiled import compiled
from chdet.damage.features.appearance import Chip
from chdet.damage.features.appearance_sums import RING

NAMES = (
    "cor_lum",
    "cor_grad",
    "cor_mid",
    "cor_dir",
    "cor_mag",
    "cor_roof",
    "cor_ring",
    "cor_rlum",
    "cor_col",
)
GREY_NAMES = NAMES[:-1]
SLACK = 2  # pixels by which the two dates may still disagree


def likeness(before: Chip, after: Chip) -> np.ndarray:
    """Return correlations of the two dates, in the order of NAMES."""
    dx, dy = np.rint(after.origin - before.origin).astype(int).tolist()
    return _correlations(
        before.planes,
        before.field,
        before.valid,
        before.distance,
        after.planes,
        after.field,
        after.valid,
        dx,
        dy,
    )


@compiled
def _correlations(
    one: np.ndarray,
    one_field: np.ndarray,
    one_valid: np.ndarray,
    distance: np.ndarray,
    two: np.ndarray,
    two_field: np.ndarray,
    two_valid: np.ndarray,
    dx: int,
    dy: int,
) -> np.ndarray:
    rows, cols = distance.shape
    top, bottom = max(1, SLACK + 1 - dy), min(rows - 1, two.shape[1] - SLACK - 1 - dy)
    left, right = max(1, SLACK + 1 - dx), min(cols - 1, two.shape[2] - SLACK - 1 - dx)
    size = 2 * SLACK + 1
    a, b = one[0], two[0]
    bx, by = np.zeros_like(b), np.zeros_like(b)
    bx[:, 1:-1], by[1:-1] = b[:, 2:] - b[:, :-2], b[2:] - b[:-2]
    products, energies, energy = np.zeros((size, size)), np.zeros((size, size)), 0.0
    for r in range(top, bottom):
        for c in range(left, right):
            w = min(3.0 - distance[r, c], 1.0)
            if w > 0 and one_valid[r, c]:
                gx, gy = a[r, c + 1] - a[r, c - 1], a[r + 1, c] - a[r - 1, c]
                energy += w * (gx * gx + gy * gy)
                for i in range(size):
                    for j in range(size):
                        hx, hy = (
                            bx[r + dy + i - SLACK, c + dx + j - SLACK],
                            by[r + dy + i - SLACK, c + dx + j - SLACK],
                        )
                        products[i, j] += w * (gx * hx + gy * hy)
                        energies[i, j] += w * (hx * hx + hy * hy)
    scores = products / np.sqrt(energy * energies + 1e-9)
    offsets = np.arange(size) - SLACK
    best = (scores - 0.01 * (offsets.reshape(-1, 1) ** 2 + offsets**2)).argmax()
    dy, dx = dy + best // size - SLACK, dx + best % size - SLACK
    sums = np.zeros((9, 6))
    for r in range(top, bottom):
        for c in range(left, right):
            d, p, q = distance[r, c], r + dy, c + dx
            if d >= RING or not (one_valid[r, c] and two_valid[p, q]):
                continue
            gx, gy = a[r, c + 1] - a[r, c - 1], a[r + 1, c] - a[r - 1, c]
            if d >= 3:
                _add(sums[6], 1.0, gx, bx[p, q])
                _add(sums[6], 1.0, gy, by[p, q])
                _add(sums[7], 1.0, a[r, c], b[p, q])
                continue
            w = min(3.0 - d, 1.0)
            _add(sums[0], w, a[r, c], b[p, q])
            _add(sums[1], w, gx, bx[p, q])
            _add(sums[1], w, gy, by[p, q])
            _add(
                sums[2], w, one[1, r, c + 1] - one[1, r, c - 1], two[1, p, q + 1] - two[1, p, q - 1]
            )
            _add(
                sums[2], w, one[1, r + 1, c] - one[1, r - 1, c], two[1, p + 1, q] - two[1, p - 1, q]
            )
            for k in range(2):
                _add(sums[3], w, one_field[k, r, c], two_field[k, p, q])
                u, v = one[3 + k], two[3 + k]
                _add(sums[8], w, u[r, c + 1] - u[r, c - 1], v[p, q + 1] - v[p, q - 1])
                _add(sums[8], w, u[r + 1, c] - u[r - 1, c], v[p + 1, q] - v[p - 1, q])
            _add(sums[4], w, np.sqrt(gx * gx + gy * gy), np.sqrt(bx[p, q] ** 2 + by[p, q] ** 2))
            if d < 0:
                _add(sums[5], min(-d / 2, 1.0), a[r, c], b[p, q])
    n, x, y, xx, yy, xy = (
        sums[:, 0] + 1e-9,
        sums[:, 1],
        sums[:, 2],
        sums[:, 3],
        sums[:, 4],
        sums[:, 5],
    )
    return (xy - x * y / n) / np.sqrt((xx - x * x / n + 1e-5 * n) * (yy - y * y / n + 1e-5 * n))


@compiled
def _add(sums: np.ndarray, weight: float, x: float, y: float) -> None:
    sums[0] += weight
    sums[1] += weight * x
    sums[2] += weight * y
    sums[3] += weight * x * x
    sums[4] += weight * y * y
    sums[5] += weight * x * y
