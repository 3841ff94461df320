"""Read rasters window by window, honouring the mask."""

import functools
from dataclasses import dataclass

import numpy as np

from chdet.core.errors import InputError
from chdet.core.grid import Grid, Window
from chdet.grass import commands
from chdet.grass.region import current_region, grid_from, region_env

GRID_TOLERANCE = 0.01  # of a cell


@dataclass(frozen=True)
class RasterInfo:
    name: str
    grid: Grid
    integer: bool
    low: float
    """The smallest value; NaN if every cell is NULL or the range is not recorded."""
    high: float
    timestamp: str
    semantic_label: str


@functools.cache
def raster_info(name: str) -> RasterInfo:
    if not commands.find(name, "cell"):
        raise InputError(f"Raster map <{name}> not found. List them with: g.list raster")
    info = commands.key_values("r.info", flags="gre", map=name)
    low, high = (float(info[key].replace("NULL", "nan")) for key in ("min", "max"))
    timestamp, label = (info.get(key, "none") for key in ("timestamp", "semantic_label"))
    return RasterInfo(
        name,
        grid_from(*(info[key] for key in ("west", "north", "east", "south", "rows", "cols"))),
        info["datatype"] == "CELL",
        low,
        high,
        "" if timestamp == "none" else timestamp,
        "" if label == "none" else label,
    )


def band_names(option: str) -> list[str]:
    """Return the rasters that an option names: one, a list, or the members of a group."""
    names = option.split(",")
    if len(names) == 1 and not commands.find(option, "cell"):
        group = commands.find(option, "group")
        if not group:
            raise InputError(
                f"There is no raster map or imagery group <{option}>. "
                "List them with: g.list raster,group"
            )
        # i.group lists only the groups of the current mapset.
        listing = group / "REF"
        lines = listing.read_text().splitlines() if listing.exists() else []
        names = ["@".join(line.split()[:2]) for line in lines if line.strip()]
        if not names:
            raise InputError(f"Group <{option}> is empty. Add its bands with i.group.")
    return [raster_info(name).name for name in names]


def checked_region(name: str) -> Window:
    """Return the raster's cells in the region, or refuse a region that would misread them."""
    image, region = raster_info(name).grid, current_region()
    window = image.window_of(region).clipped(image.window)
    if window.empty:
        raise InputError(f"<{name}> lies outside the current region.\nRun: g.region raster={name}")
    coarseness = max(region.xres / image.xres, region.yres / image.yres)
    if coarseness > 1 + GRID_TOLERANCE:
        raise InputError(
            f"The region's cells are {coarseness:.3g} times as large as those of <{name}>."
            f"\nRun: g.region align={name}"
        )
    offsets = (image.west - region.west) / region.xres, (image.north - region.north) / region.yres
    if max(abs(offset - round(offset)) for offset in offsets) > GRID_TOLERANCE:
        raise InputError(
            f"The region's cells are shifted against those of <{name}>.\nRun: g.region align={name}"
        )
    return window


def read_cells(name: str, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Return the cells of any grid, and which are NULL or masked. Those cells are 0.

    Each call starts a process and decodes whole rows, so read wide strips, not small tiles.
    """
    info = raster_info(name)
    short = info.integer and info.low >= 0 and info.high < 2**15
    dtype, flags, null = ("i2", "i", "-1") if short else ("f4", "f", "nan")
    # Through a file, since Windows garbles bytes on standard output.
    with commands.scratch_folder() as folder:
        options = {"input": name, "output": str(folder / "cells"), "null": null, "bytes": dtype[1]}
        commands.run("r.out.bin", "", region_env(grid), flags=flags, **options)
        cells = np.fromfile(folder / "cells", dtype)
    if cells.size != grid.rows * grid.cols:
        raise OSError("No space left on the mapset's disk")
    nulls = cells < 0 if short else ~np.isfinite(cells)
    if nulls.any():
        cells[nulls] = 0
    return cells.reshape(grid.shape), nulls.reshape(grid.shape)
