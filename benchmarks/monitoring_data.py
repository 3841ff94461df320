"""What the monitoring benchmarks share: the real data as plain arrays."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import rasterio

from chdet.core.grid import Grid, Window
from chdet.imagery.source import ArraySource
from chdet.series.dates import Date
from chdet.series.stack import DatedImage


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


def read_series(images: np.ndarray, years: Sequence[int], grid: Grid) -> list[DatedImage]:
    """Wrap (dates, bands, rows, columns)."""
    return [
        DatedImage(Date.of(year), ArraySource.of(image, grid))
        for year, image in zip(years, images, strict=True)
    ]
