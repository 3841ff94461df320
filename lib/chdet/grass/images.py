"""Rasters as a Source: the image that an option names, and cloud maps."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import IO

import numpy as np

from chdet.core.errors import InputError
from chdet.core.grid import Grid, Window
from chdet.core.messages import inform, warn
from chdet.grass import commands, rasters, vectors
from chdet.grass.region import crs_wkt, current_region
from chdet.imagery.source import Patch, Source
from chdet.workflows.images import PolygonMask

COLOURS = ("red", "green", "blue")
OPAQUE = (1, 255, 2047, 65535)
NEAR_LIMIT = 4  # grey levels


@dataclass(frozen=True, kw_only=True)
class RasterSource(Source):
    """On another grid than the maps' own, GRASS picks the nearest cells. The mask is honoured."""

    maps: tuple[str, ...]
    alpha: str | None = None
    mend_nulls: bool = True
    """Whether a NULL in some bands only may be a value that the import took for no data."""

    @classmethod
    def of(cls, maps: Sequence[str], alpha: str | None = None, name: str = "") -> "RasterSource":
        """Return the whole of some rasters, on the grid of the first."""
        infos = [rasters.raster_info(band) for band in maps]
        dtype = "float32"
        if all(info.integer and info.low >= 0 and info.high < 2**16 for info in infos):
            dtype = "uint8" if max(info.high for info in infos) < 2**8 else "uint16"
        return cls(
            name=name or ",".join(maps),
            grid=infos[0].grid,
            extent=infos[0].grid.window,
            bands=len(maps),
            dtype=dtype,
            crs=crs_wkt(),
            date=infos[0].timestamp,
            maps=tuple(maps),
            alpha=alpha,
        )

    def nearest(self, grid: Grid) -> "RasterSource":
        """Return the source on another grid, with no interpolation."""
        return replace(self, grid=grid, extent=grid.window_of(self.grid.part(self.extent)))

    def thinned(self, step: int) -> Source:
        return self.nearest(self.grid.thinned(step))

    def open_scratch(self) -> IO[bytes]:
        return commands.open_scratch_file()

    def read(self, window: Window) -> Patch:
        grid = self.grid.part(window)
        patch = Patch.empty(window, self.bands, self.dtype)
        nulls = np.empty(patch.cells.shape, bool)
        for name, cells, null in zip(self.maps, patch.cells, nulls, strict=True):
            cells[:], null[:] = rasters.read_cells(name, grid)
        patch.valid[:] = ~nulls.all(0)
        for name, cells, null in zip(self.maps, patch.cells, nulls, strict=True):
            if (null := null & patch.valid).any():
                if not self.mend_nulls or (value := _imported_as_null(name)) is None:
                    patch.valid[null] = False
                else:
                    cells[null] = value
        if self.alpha:
            patch.valid[rasters.read_cells(self.alpha, grid)[0] <= 0] = False
        if not patch.valid.all():
            np.multiply(patch.cells, patch.valid, out=patch.cells)
        return patch


class _CloudRaster(RasterSource):
    def for_grid(self, grid: Grid) -> Source:
        return self.nearest(grid)


def open_image(option: str, check_region: bool = True, announce: bool = True) -> RasterSource:
    """Return the image's red, green and blue, or its one band, within the region.

    Without `check_region` the region only cuts the image, and the extent may be empty.
    """
    source = whole_image(option)
    if announce:
        announce_bands(source)
    if check_region:
        return replace(source, extent=rasters.checked_region(source.maps[0]))
    return replace(source, extent=source.grid.window_of(current_region()).clipped(source.extent))


def announce_bands(source: RasterSource) -> None:
    roles = COLOURS if source.bands == 3 else ("panchromatic",)
    taken = [
        *zip(source.maps, roles, strict=True),
        *([(source.alpha, "alpha")] if source.alpha else []),
    ]
    inform("Taking " + ", ".join(f"<{n.partition('@')[0]}> as {role}" for n, role in taken) + ".")


def whole_image(option: str) -> RasterSource:
    """Return the image, whatever the region."""
    return RasterSource.of(*chosen_bands(option), name=option)


def chosen_bands(option: str) -> tuple[list[str], str | None]:
    """Return one or three bands, and the alpha band if there is one."""
    names = rasters.band_names(option)
    alpha = next((name for name in names[1:] if _role(name) == "alpha"), None)
    if not alpha and len(names) in (2, 4) and _is_two_valued(names[-1]):
        alpha = names[-1]
    names = [name for name in names if name != alpha]
    by_role = {_role(name): name for name in names}
    # A group has no order that the user chose, so its bands' names count for more.
    if "," not in option and all(colour in by_role for colour in COLOURS):
        return [by_role[colour] for colour in COLOURS], alpha
    if "," not in option and len(names) > 3:
        warn(
            f"The {len(names)} bands of <{option}> are not named, so the first three are taken as "
            "red, green and blue. If that is wrong, list the right three in place of the group."
        )
    return names[:3] if len(names) >= 3 else names[:1], alpha


def open_clouds(name: str, image: Source) -> Source | None:
    """Return the cloud of a raster or a vector map, or None if no map is named."""
    if not name:
        return None
    if commands.find(name, "cell"):
        return _CloudRaster.of([name])
    if commands.find(name, "vector"):
        return PolygonMask.of(vectors.read_layer(name), image.grid)
    raise InputError(f"There is no raster or vector map <{name}>. Check clouds=.")


def _imported_as_null(name: str) -> float | None:
    """Return the value just beyond a band's range, if that looks like its file's no-data value.

    A bright or dark roof may reach it in one band alone, and the import made that cell NULL.
    """
    info = rasters.raster_info(name)
    if not info.integer:
        return None
    # A stretched image skips some values.
    top = next((value for value in OPAQUE[1:] if 0 < value - info.high <= NEAR_LIMIT), None)
    return top or (0 if 0 < info.low <= NEAR_LIMIT else None)


def _role(name: str) -> str | None:
    words = f"{rasters.raster_info(name).semantic_label} {name.partition('@')[0]}".lower()
    found = re.findall("(?<![a-z])(red|green|blue|alpha)(?![a-z_]*edge)(?![a-z])", words)
    return found[-1] if found else None


def _is_two_valued(name: str) -> bool:
    info = rasters.raster_info(name)
    if not (info.integer and info.high in OPAQUE and info.low in (0, info.high)):
        return False
    return len(commands.run("r.describe", flags="1n", map=name).split()) <= 2
