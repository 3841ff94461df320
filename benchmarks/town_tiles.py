"""Tiles of towns at 0.5 m, from the damage scenes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyogrio.raw
import rasterio
import shapely

from chdet.core.grid import Grid, Window
from chdet.imagery.source import ArraySource
from monitoring_data import data_folder, read

TILE, LEAST_BUILDINGS = 1024, 20


class TownTile(NamedTuple):
    images: list[ArraySource]
    """Oldest first."""
    buildings: np.ndarray
    truth: np.ndarray


def town_tiles(scene: str, count: int) -> Iterator[TownTile]:
    """Yield tiles with some buildings, always in the same random order."""
    folder = data_folder("earthquake" if scene.startswith("adiyaman") else "damage") / scene
    paths = [path for path in (folder / "pre.tif", folder / "post.tif") if path.exists()]
    _meta, _fids, wkb, (truth,) = pyogrio.raw.read(folder / "footprints.gpkg", columns=["truth"])
    buildings = shapely.make_valid(shapely.from_wkb(wkb))
    with rasterio.open(paths[0]) as file:
        grid = Grid(file.bounds.left, file.bounds.top, *file.res, *file.shape)
    places = shapely.get_coordinates(grid.to_pixels(shapely.centroid(buildings)))
    places = places.astype(int) // TILE * TILE
    corners, counts = np.unique(places, axis=0, return_counts=True)
    corners = np.random.default_rng(0).permutation(corners[counts >= LEAST_BUILDINGS])
    for x, y in corners[:count].tolist():
        window, inside = Window(y, x, y + TILE, x + TILE), (places == (x, y)).all(axis=1)
        images = [ArraySource.of(*read(path, window.clipped(grid.window))) for path in paths]
        yield TownTile(images, buildings[inside], truth[inside])
