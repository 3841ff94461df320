"""Work through many buildings a part at a time, so that a million need no large copies."""

import numpy as np

BATCH = 20_000


def batches(count: int) -> list[slice]:
    """Return at least one, which is empty if there are no rows."""
    return [slice(start, start + BATCH) for start in range(0, max(count, 1), BATCH)]


def in_batches(rows: np.ndarray) -> list[np.ndarray]:
    return [rows[some] for some in batches(len(rows))]
