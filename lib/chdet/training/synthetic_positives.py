"""Move footprints onto empty ground, where they look like buildings that were swept away."""

import numpy as np
import shapely

NEAREST, FARTHEST = 20, 60  # pixels
TRIES = 12
CLEARANCE = 3  # pixels


def displacements(outlines: np.ndarray, seed: int = 0) -> np.ndarray:
    """Return for each outline an (x, y) that takes it clear of all, or NaN if none is found."""
    random, tree = np.random.default_rng(seed), shapely.STRtree(outlines)
    moves = np.full((len(outlines), 2), np.nan)
    for _try in range(TRIES):
        rows = np.flatnonzero(np.isnan(moves[:, 0]))
        angles = random.uniform(0, 2 * np.pi, len(rows))
        steps = np.column_stack([np.cos(angles), np.sin(angles)])
        steps *= random.uniform(NEAREST, FARTHEST, (len(rows), 1))
        per_vertex = np.repeat(steps, shapely.get_num_coordinates(outlines[rows]), axis=0)
        moved = shapely.transform(outlines[rows], per_vertex.__add__)
        steps[tree.query(moved, "dwithin", distance=CLEARANCE)[0]] = np.nan
        moves[rows] = steps
    return moves
