"""Continue an image into its NULL cells, so that a hole makes no edge."""

from collections.abc import Iterator

import cv2
import numpy as np

from chdet.core.grid import Window
from chdet.parallel.tiling import plan_tiles

SIZES = (65, 9)  # pixels; the last mean that reaches a valid cell holds
BLOCK = 256


def fill_nulls(cells: np.ndarray, null: np.ndarray) -> np.ndarray:
    """Fill float32 cells of one or more bands in place, with the mean of the valid cells nearby.

    One mean for the whole image would leave a step around every hole.
    """
    bands, whole = cells[None] if cells.ndim == 2 else cells, Window(0, 0, *null.shape)
    count = max(null.size - np.count_nonzero(null), 1)
    for band in bands:
        np.copyto(band, 0, where=null)
        np.copyto(band, band.sum() / count, where=null)
    for hole in _holes(null):
        for size in SIZES:
            around = hole.grown(size // 2).clipped(whole)
            outer, inner = around.within(whole), hole.within(around)
            weight = (~null[outer]).astype(np.float32)
            if not weight.any():
                break
            share = cv2.blur(weight, (size, size))[inner]
            near = null[outer][inner] & (share > 0.5 / size**2)
            for band in bands:
                total = cv2.blur(band[outer] * weight, (size, size))[inner]
                np.divide(total, share, out=band[outer][inner], where=near)
    return cells


def _holes(null: np.ndarray) -> Iterator[Window]:
    """Yield small windows that hold all the NULL cells, which are mostly a thin border."""
    whole = Window(0, 0, *null.shape)
    for block, _padded in plan_tiles(whole, BLOCK):
        left, top, width, height = cv2.boundingRect(null[block.within(whole)].astype(np.uint8))
        if width:
            top, left = block.top + top, block.left + left
            yield Window(top, left, top + height, left + width)
