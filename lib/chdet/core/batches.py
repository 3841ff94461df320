"""Work through many buildings a part at a time, so that a million need no large copies."""

BATCH = 20_000


def batches(count: int) -> list[slice]:
    """Return at least one, which is empty if there are no rows."""
    return [slice(start, start + BATCH) for start in range(0, max(count, 1), BATCH)]
