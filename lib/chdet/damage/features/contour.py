"""The Detected Part of Contour (Sofina 2014)."""

import numpy as np

from chdet.core.compiled import compiled
from chdet.geometry.walls import Walls

UNSEEN = -2  # in an edge map: the cell holds no data


def detected_part_of_contour(edges: np.ndarray, walls: Walls, window: int = 5) -> np.ndarray:
    """Return for each building the percentage of its walls that the edges confirm.

    `edges` holds orientation classes 0-3, and is negative elsewhere. The result is NaN if no
    wall is long enough to hold a window.
    """
    return dpc_from_counts(wall_counts(edges, walls.ends, window), walls, window)


def dpc_from_counts(counts: np.ndarray, walls: Walls, window: int) -> np.ndarray:
    found, windows = (np.bincount(walls.owners, column, len(walls)) for column in counts.T)
    with np.errstate(invalid="ignore"):
        return 100 * found / (windows * window)


@compiled
def wall_counts(edges: np.ndarray, walls: np.ndarray, window: int) -> np.ndarray:
    """Return for each wall its matching pixels, at most `window` a window, and its windows."""
    counts = np.zeros((len(walls), 2), np.int64)
    for index, (x0, y0, x1, y1) in enumerate(walls):
        dx, dy = x1 - x0, y1 - y0
        windows = int(max(abs(dx), abs(dy)) / window + 1e-6)
        # Rows run south, and rounding must not tip a wall at 0 degrees over to 180.
        kind = int((np.degrees(np.arctan2(-dy, dx)) + 360 + 1e-5) / 45) % 4
        for step in range(windows):
            along = (step + 0.5) / windows
            row, col = np.floor(y0 + along * dy + 1e-6), np.floor(x0 + along * dx + 1e-6)
            found = recentred_count(edges, int(row), int(col), kind, window)
            if found >= 0:
                counts[index, 0] += min(found, window)
                counts[index, 1] += 1
    return counts


@compiled
def recentred_count(edges: np.ndarray, row: int, col: int, kind: int, window: int) -> int:
    """Count edge pixels of class `kind` or the next; -1 if the window is not all seen.

    A window that catches only part of an edge moves onto it once, and the larger count holds.
    """
    half = window // 2
    count, mean_row, mean_col = _matches(edges, row, col, kind, half)
    if not 0 < count < window:
        return count
    closest, new_row, new_col = np.inf, row, col
    for r in range(row - half, row + half + 1):
        for c in range(col - half, col + half + 1):
            gap = (r - mean_row) ** 2 + (c - mean_col) ** 2
            if gap < closest - 1e-9 and edges[r, c] in (kind, (kind + 1) % 4):
                closest, new_row, new_col = gap, r, c
    return max(count, _matches(edges, new_row, new_col, kind, half)[0])


@compiled
def _matches(
    edges: np.ndarray, row: int, col: int, kind: int, half: int
) -> tuple[int, float, float]:
    if min(row, col) < half or row + half >= edges.shape[0] or col + half >= edges.shape[1]:
        return -1, 0.0, 0.0
    count = row_sum = col_sum = 0
    for r in range(row - half, row + half + 1):
        for c in range(col - half, col + half + 1):
            if edges[r, c] == UNSEEN:
                return -1, 0.0, 0.0
            if edges[r, c] in (kind, (kind + 1) % 4):
                count, row_sum, col_sum = count + 1, row_sum + r, col_sum + c
    return count, row_sum / max(count, 1), col_sum / max(count, 1)
