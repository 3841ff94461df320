"""The computational region, and the CRS. A module is one process, so each is asked for once."""

import functools

from chdet.core.grid import Grid
from chdet.grass.commands import key_values, run

XY = "0"  # GRASS's code for no projection


@functools.cache
def _settings() -> dict[str, str]:
    return key_values("g.region", flags="gu")


def grid_from(west: str, north: str, east: str, south: str, rows: str, cols: str) -> Grid:
    """Return the grid with these bounds; GRASS prints resolutions with too few digits."""
    xres, yres = (float(east) - float(west)) / int(cols), (float(north) - float(south)) / int(rows)
    return Grid(float(west), float(north), xres, yres, int(rows), int(cols))


def current_region() -> Grid:
    return grid_from(*(_settings()[key] for key in ("w", "n", "e", "s", "rows", "cols")))


def region_env(grid: Grid) -> dict[str, str]:
    """Return the variable that gives a module this region and leaves the user's alone."""
    fields = {
        "proj": _settings()["projection"],
        "zone": _settings()["zone"],
        "north": f"{grid.north:.12f}",
        "south": f"{grid.south:.12f}",
        "east": f"{grid.east:.12f}",
        "west": f"{grid.west:.12f}",
        "rows": grid.rows,
        "cols": grid.cols,
    }
    return {"GRASS_REGION": "".join(f"{key}: {value};" for key, value in fields.items())}


@functools.cache
def crs_wkt() -> str:
    """Return the project's CRS, or "" if it has none."""
    return "" if _settings()["projection"] == XY else run("g.proj", flags="wf").strip()
