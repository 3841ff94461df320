"""What the monitoring benchmarks share: the real data as plain arrays."""

import os
import sys
from pathlib import Path

import numpy as np
import rasterio

from chdet.core.grid import Grid, Window
from chdet.imagery.registration.warp import Reader


def data_folder(part: str) -> Path:
    """Return a folder of the real data, or end the benchmark with a message."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("CHDET_DATA", default)) / part
    if not folder.is_dir():
        print(f"Skipped: {folder} is missing. Set CHDET_DATA to the folder of the real data.")
        sys.exit(0)
    return folder


def read(path: Path, window: Window | None = None) -> tuple[np.ndarray, Grid]:
    """Return a file's (bands, rows, columns) and their grid."""
    with rasterio.open(path) as file:
        grid = Grid(file.bounds.left, file.bounds.top, *file.res, *file.shape)
        top, left, bottom, right = window = window or grid.window
        return file.read(window=((top, bottom), (left, right))), grid.part(window)


def reader(image: np.ndarray) -> Reader:
    """Return a reader of an array that gives NaN beyond its edges."""
    whole = Window(0, 0, *image.shape[-2:])

    def read_window(window: Window) -> np.ndarray:
        cells = np.full((*image.shape[:-2], *window.shape), np.nan, np.float32)
        inside = window.clipped(whole)
        if not inside.empty:
            cells[(..., *inside.within(window))] = image[(..., *inside.within(whole))]
        return cells

    return read_window
