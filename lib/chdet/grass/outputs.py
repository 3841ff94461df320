"""Guard the names of outputs, and write rasters so that they appear together or not at all."""

import contextlib
import os
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from chdet.core.errors import GrassError, InputError
from chdet.core.grid import Grid, Window, Write
from chdet.grass import commands, rasters, vectors
from chdet.grass.region import region_env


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


def name_bands(output: str, bands: Sequence[str], images: Sequence[str]) -> dict[str, str]:
    """Return a new name for each band: post.red or post_B4 become output.red or output.B4.

    Refuse names that would replace one of the input `images`, or one of their bands.
    """
    output = commands.output_name(output)
    ends = [re.split("[._]", band.partition("@")[0])[-1] for band in bands]
    if len(set(ends)) < len(ends) or not all(ends):
        ends = [str(place) for place in range(1, len(bands) + 1)]
    names = [f"{output}.{end}" for end in ends] if len(bands) > 1 else [output]
    check_new(names, [band for image in images for band in rasters.band_names(image)])
    if len(bands) > 1:
        check_new([output], images, "group")
    return dict(zip(names, bands, strict=True))


def check_new_vectors(names: Sequence[str], inputs: Sequence[str]) -> None:
    """Refuse outputs that would replace an input or each other. Empty names are left out."""
    outputs = [vectors.check_output(name) for name in names if name]
    if len(set(map(str.lower, outputs))) < len(outputs):
        raise InputError(f"The outputs <{', '.join(outputs)}> each need a name of their own.")
    used = [commands.find(name, "vector") for name in inputs if name]
    for name in outputs:
        own = commands.mapset_path() / "vector" / name
        if own.exists() and any(own.samefile(folder) for folder in used if folder):
            raise InputError(f"The output <{name}> would replace an input. Choose another name.")


class Outputs:
    """Rasters under temporary names, until `open_outputs` gives them their own."""

    def __init__(self) -> None:
        self.writers = contextlib.ExitStack()
        self.staged: dict[str, str] = {}

    def stage(self, name: str) -> str:
        """Return the temporary name under which the caller makes this map."""
        return self.staged.setdefault(commands.output_name(name), commands.unique_name())

    def raster(self, name: str, grid: Grid, *style: Any, **more: Any) -> Write:
        """Return write(window, cells). The arguments are those of `_import_raster`."""
        return self.writers.enter_context(_import_raster(self.stage(name), grid, *style, **more))

    def finish(self) -> None:
        """Complete the rasters, so that modules can work on them under their temporary names."""
        self.writers.close()


@contextlib.contextmanager
def open_outputs() -> Iterator[Outputs]:
    outputs = Outputs()
    try:
        with outputs.writers:
            yield outputs
        for staged in outputs.staged.values():
            commands.run("r.support", map=staged, history=os.environ.get("CMDLINE", "chdet"))
        with commands.uninterrupted():
            for name, staged in list(outputs.staged.items()):
                commands.run("g.rename", raster=f"{staged},{name}", overwrite=True)
                del outputs.staged[name]
    finally:
        if outputs.staged:
            with contextlib.suppress(GrassError):
                left = ",".join(outputs.staged.values())
                commands.run("g.remove", flags="f", type="raster", name=left)


@contextlib.contextmanager
def _import_raster(
    name: str,
    grid: Grid,
    dtype: str = "float32",
    null: float = np.nan,
    title: str = "",
    colours: str = "",
    categories: dict[int, str] | None = None,
) -> Iterator[Write]:
    """Yield write(window, cells); the map is made when the block succeeds.

    Cells equal to `null`, and cells never written, are NULL. An integer `dtype` needs an
    integer `null`. `colours` is the name of a colour table, or rules for r.colors.
    """
    kind = np.dtype(dtype)
    with commands.scratch_folder() as folder:
        with open(folder / "cells", "wb") as file:
            if null == 0:
                file.truncate(grid.rows * grid.cols * kind.itemsize)
            else:
                file.writelines([np.full(grid.cols, null, kind).tobytes()] * grid.rows)

            def write(window: Window, cells: np.ndarray) -> None:
                rows = np.ascontiguousarray(cells, kind).reshape(window.shape)
                for row, values in enumerate(rows, window.top):
                    file.seek((row * grid.cols + window.left) * kind.itemsize)
                    file.write(values.data)

            yield write
        bounds: dict[str, Any] = {
            side: f"{getattr(grid, side):.12f}" for side in ("north", "south", "east", "west")
        }
        commands.run(
            "r.in.bin",
            flags={"f": "f" if kind.itemsize == 4 else "d", "i": "s"}.get(kind.kind),
            input=str(folder / "cells"),
            output=name,
            bytes=kind.itemsize,
            anull=None if np.isnan(null) else null,
            title=title,
            rows=grid.rows,
            cols=grid.cols,
            **bounds,
        )
        if " " in colours:
            commands.run("r.colors", colours, map=name, rules="-")
        elif colours:
            commands.run("r.colors", map=name, color=colours)
        if categories:
            rules = "".join(f"{value}\t{label}\n" for value, label in categories.items())
            commands.run("r.category", rules, map=name, rules="-", separator="tab")


def copy_with_offset(source: str, name: str, east: float, north: float) -> None:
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
    """Make an imagery group of several bands, in the place of any earlier one."""
    if len(members) < 2:
        return
    name = commands.output_name(name)
    with commands.uninterrupted():
        commands.run("g.remove", flags="f", type="group", name=name)
        commands.run("i.group", group=name, input=",".join(members))
