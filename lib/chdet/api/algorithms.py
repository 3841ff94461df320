"""The published algorithms (Sofina 2014), on plain arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from chdet.core.errors import InputError


def homomorphic_filter(
    image: np.ndarray, cutoff: float = 0.02, shape: str = "gaussian", order: int = 2
) -> np.ndarray:
    """Even out the lighting of a (rows, cols) image, by a high-pass filter of its logarithm.

    `cutoff` is in cycles per pixel. `shape` is gaussian, butterworth or ideal, and `order` is
    Butterworth's. The result is float32, and about 1 where the image is even. NaN stays NaN.

    >>> image = np.tile(np.geomspace(20, 200, 200), (50, 1))  # one side lies in shade
    >>> homomorphic_filter(image)[25, [50, 100, 150]].round(2).tolist()
    [1.0, 1.0, 1.0]
    """
    from chdet.imagery.fourier import FourierFilter, filter_homomorphic

    return filter_homomorphic(_band(image), FourierFilter(shape, True, cutoff, order))


def detected_part_of_contour(
    image: np.ndarray,
    outlines: Sequence[Any],
    low: float = 40,
    high: float = 80,
    window: int = 5,
) -> np.ndarray:
    """Return the DPC of each outline: the percentage of its walls that edges confirm.

    `image` is (rows, cols), with grey levels from 0 to 255. An outline is a shapely polygon or
    its (x, y) corners, in pixels from the image's top left corner. `low` and `high` are Canny's
    thresholds, and `window` is the odd size of the windows along a wall. An outline with no wall
    as long as a window gets NaN.

    >>> image = np.zeros((60, 100))
    >>> image[20:40, 10:40] = 200
    >>> roof = [(10, 20), (40, 20), (40, 40), (10, 40)]
    >>> gone = [(60, 20), (90, 20), (90, 40), (60, 40)]
    >>> detected_part_of_contour(image, [roof, gone]).round(-1).tolist()
    [100.0, 0.0]
    """
    import shapely

    from chdet.damage.features import contour
    from chdet.geometry.walls import Walls
    from chdet.imagery.edges import oriented_edges

    if window < 3 or window % 2 == 0:
        raise InputError("window= must be an odd number of pixels, 3 or more.")
    shapes = [o if isinstance(o, shapely.Geometry) else shapely.Polygon(o) for o in outlines]
    edges = oriented_edges(_band(image), low, high)
    return contour.detected_part_of_contour(edges, Walls.of(np.array(shapes, object)), window)


def masked_texture(image: np.ndarray, mask: np.ndarray, distance: int = 1) -> dict[str, float]:
    """Return the co-occurrence texture of the cells under a mask.

    Both are (rows, cols), and `image` has whole grey levels from 0 to 255. A pair of cells,
    `distance` pixels apart, counts only if both are in the mask. The keys are asm (angular second
    moment), inert (inertia) and idm (inverse difference moment), each followed by _0, _45, _90,
    _135, _min, _max or _mean. A direction with no pair gives NaN.

    >>> stripes = np.array([[0, 3, 0, 3], [0, 3, 0, 3]])
    >>> texture = masked_texture(stripes, np.ones((2, 4), bool))
    >>> texture["inert_0"], texture["inert_90"], round(texture["idm_0"], 3)
    (9.0, 0.0, 0.1)
    """
    from chdet.damage.features import texture

    band, mask = _band(image), np.ascontiguousarray(mask, bool)
    if mask.shape != band.shape or not np.isin(band[mask], np.arange(256)).all() or distance < 1:
        raise InputError(
            "Give whole grey levels from 0 to 255, a mask of the same shape, and a distance of 1 "
            "or more."
        )
    return texture.masked_texture(np.where(mask, band, 0).astype(np.uint8), mask, int(distance))


def _band(image: np.ndarray) -> np.ndarray:
    band = np.ascontiguousarray(image, np.float32)
    if band.ndim != 2 or not band.size:
        raise InputError(f"Give one band as (rows, cols), and not an array of shape {band.shape}.")
    return band
