"""Write several rasters so that they appear together or not at all."""

import contextlib
import os
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from chdet.core.errors import GrassError, InputError
from chdet.core.grid import Grid, Window
from chdet.grass import commands, rasters
from chdet.grass.region import region_env

Write = Callable[[Window, np.ndarray], None]


def check_new(names: Sequence[str], inputs: Sequence[str], element: str = "cell") -> None:
    """Refuse names that the parser has not checked: illegal, taken, or those of inputs."""
    mapset = commands.mapset_path()
    used = {name.removesuffix(f"@{mapset.name}") for name in inputs}
    for name in names:
        if not re.fullmatch(r"[^./\"'@,=*~\s][^/\"'@,=*~\s]*", name) or not name.isascii():
            raise InputError(f"<{name}> cannot name a map. Use letters, digits, _ and dots.")
        if not (mapset / element / name).exists():
            continue
        if name in used:
            raise InputError(f"The output <{name}> would replace an input. Choose another output=.")
        if os.environ.get("GRASS_OVERWRITE") != "1":
            raise InputError(f"<{name}> exists. Choose another output=, or add --overwrite.")


class Outputs:
    """Rasters under temporary names, until `open_outputs` gives them their own."""

    def __init__(self, writers: contextlib.ExitStack) -> None:
        self._writers = writers
        self.staged: dict[str, str] = {}

    def stage(self, name: str) -> str:
        """Return the temporary name under which the caller makes this map."""
        return self.staged.setdefault(name, commands.unique_name())

    def raster(self, name: str, grid: Grid, *style: Any, **more: Any) -> Write:
        """Return write(window, cells). The arguments are those of `raster_writer`."""
        writer = rasters.raster_writer(self.stage(name), grid, *style, **more)
        write = self._writers.enter_context(writer)
        return lambda window, cells: write(window, cells.reshape(window.shape))

    def finish(self) -> None:
        """Complete the rasters, so that modules can work on them under their temporary names."""
        self._writers.close()


@contextlib.contextmanager
def open_outputs() -> Iterator[Outputs]:
    writers = contextlib.ExitStack()
    outputs = Outputs(writers)
    try:
        with writers:
            yield outputs
        with commands.uninterrupted():
            for name, staged in list(outputs.staged.items()):
                commands.run("g.rename", raster=f"{staged},{name}", overwrite=True)
                del outputs.staged[name]
    finally:
        if outputs.staged:
            with contextlib.suppress(GrassError):
                left = ",".join(outputs.staged.values())
                commands.run("g.remove", flags="f", type="raster", name=left)


def copy_moved(source: str, name: str, east: float, north: float) -> None:
    """Copy a whole raster, value for value, with its grid moved by so many map units."""
    grid, header = rasters.raster_info(source).grid, commands.find(source, "cellhd")
    assert header
    tiles = header.parents[1] / "cell_misc" / header.name / "vrt"
    if tiles.exists() or header.read_bytes().startswith(b"reclass"):
        # Such a map has no cells of its own to move.
        commands.run("r.mapcalc", env=region_env(grid), expression=f'{name} = "{source}"')
        copy_style(source, name)
    else:
        commands.run("g.copy", raster=f"{source},{name}")
    moved = np.add(grid.bounds, (east, north, east, north))
    bounds: dict[str, Any] = {side: f"{at:.12f}" for side, at in zip("wsen", moved, strict=True)}
    commands.run("r.region", map=name, **bounds)
    commands.run("r.support", map=name, history=os.environ.get("CMDLINE", "chdet"))


def copy_style(source: str, name: str) -> None:
    """Give a raster the colours, semantic label and timestamp of another."""
    info = rasters.raster_info(source)
    with contextlib.suppress(GrassError):  # a map of NULLs takes no colours
        commands.run("r.colors", map=name, raster=source)
    if info.semantic_label:
        commands.run("r.support", map=name, semantic_label=info.semantic_label)
    if info.timestamp:
        commands.run("r.timestamp", map=name, date=info.timestamp)


def write_group(name: str, members: Sequence[str]) -> None:
    """Make an imagery group, in the place of any earlier one."""
    with commands.uninterrupted():
        commands.run("g.remove", flags="f", type="group", name=name)
        commands.run("i.group", group=name, input=",".join(members))
