"""Find what hides the ground but is not declared: black and white collars, and thick cloud."""

from collections.abc import Callable

import cv2
import numpy as np

from chdet.imagery.radiometry import Levels
from chdet.imagery.source import Patch

BLACK = 0.02  # of the bright level
BLACK_SIZE = 15  # pixels: wider than the deepest shadows
WHITE_SIZE = 25
WHITE_RANGE = 0.15  # of the contrast, within 7 pixels
FRINGE = 3  # pixels that compression and resampling smear
HALO = WHITE_SIZE + FRINGE + 4


def black_collar(patch: Patch, levels: Levels) -> np.ndarray | None:
    """Return the cells of wide black areas, or None if there are none."""
    span = levels.bright - levels.zero
    highest = patch.cells.max(0)
    if levels.zero == 0:
        black = highest <= np.array(BLACK * span).astype(highest.dtype)
    else:
        black = (highest < levels.zero + BLACK * span) | ~patch.cells.any(0)
        # Resampling rings below a negative collar, which then is not the darkest value.
        spread = cv2.morphologyEx(highest.astype(np.float32), cv2.MORPH_GRADIENT, _square(3))
        black |= (highest < 0) & (spread < 1e-4 * levels.contrast)
    return _wide_areas(black & patch.valid, patch.valid, BLACK_SIZE)


def blown_out(patch: Patch, levels: Levels, roofs: Callable[[], np.ndarray]) -> np.ndarray | None:
    """Return the cells of wide, bright, featureless areas that are more than a white roof."""
    lowest = patch.cells.min(0)
    bright = (lowest >= np.float32(levels.bright)) & patch.valid
    if _wide_areas(bright, patch.valid, WHITE_SIZE) is None:
        return None
    smooth = cv2.blur(lowest.astype(np.float32), (3, 3))
    local_range = cv2.morphologyEx(smooth, cv2.MORPH_GRADIENT, _square(7))
    flat = (local_range < WHITE_RANGE * levels.contrast) & bright
    found = _wide_areas(flat, patch.valid, WHITE_SIZE - 8)
    if found is None:
        return None
    count, areas = cv2.connectedComponents(found.view(np.uint8))
    on_roofs = np.bincount(areas[roofs()], minlength=count) / np.bincount(areas.ravel()).clip(1)
    found &= (on_roofs < 0.6)[areas]
    return cv2.dilate(found.view(np.uint8), _square(9)).view(bool)


def _square(size: int) -> np.ndarray:
    return np.ones((size, size), np.uint8)


def _wide_areas(marked: np.ndarray, valid: np.ndarray, size: int) -> np.ndarray | None:
    """Keep the marked cells that, with the missing ones beside them, fill a square."""
    if np.count_nonzero(marked) < size**2:
        return None
    opened = cv2.morphologyEx((marked | ~valid).view(np.uint8), cv2.MORPH_OPEN, _square(size))
    # A thin strip counts only if it is long, as a collar along the border is.
    kept = opened & marked.view(np.uint8)
    if cv2.countNonZero(kept) < size**2:
        return None
    return cv2.dilate(kept, _square(2 * FRINGE + 1)).view(bool)
