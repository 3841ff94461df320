"""A synthetic town before and after a disaster, for the tutorial, the demo and tests."""

from __future__ import annotations

import argparse
import sys
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
import shapely

from chdet.core.errors import ChdetError
from chdet.core.grid import Grid
from chdet.datasets.painting import Canvas, House, noise

CRS = "EPSG:32633"
RESOLUTION = 0.5

# The street plan, in pixels.
LOT, STREET_SPACING, LOTS_IN_BLOCK, SETBACK, ROAD_HALF_WIDTH = 48, 128, 6, 31, 6
MARGIN = 26
ROOFS = [
    (168, 96, 74), (142, 88, 72), (112, 114, 120), (86, 88, 94),
    (192, 192, 188), (150, 142, 130), (92, 122, 156), (176, 132, 100),
]  # fmt: skip


@dataclass(frozen=True)
class Town:
    """Images of shape (3, rows, cols), and one outline in map units for each building."""

    before: np.ndarray
    after: np.ndarray
    grid: Grid
    outlines: np.ndarray
    destroyed: np.ndarray


class _StreetPlan:
    """Coordinates along and across the streets, which are tilted and bend gently."""

    def __init__(self, rng: np.random.Generator, size: int) -> None:
        self.size = size
        self.tilt = rng.uniform(0.12, 0.4)
        self.phase = rng.uniform(0, 2 * np.pi)

    def _bend(self, along: np.ndarray) -> np.ndarray:
        return 22 * np.sin(along / 130 + self.phase)

    def heading(self, along: float) -> float:
        return self.tilt + np.arctan(22 / 130 * np.cos(along / 130 + self.phase))

    def position(self, along: float, across: float) -> tuple[float, float]:
        turned = complex(along, across + self._bend(np.asarray(along))) * np.exp(1j * self.tilt)
        return turned.real + self.size / 2, turned.imag + self.size / 2

    def distance_to_road(self) -> np.ndarray:
        y, x = np.ogrid[: self.size, : self.size]
        y, x = (y - self.size / 2).astype(np.float32), (x - self.size / 2).astype(np.float32)
        cos, sin = np.float32(np.cos(self.tilt)), np.float32(np.sin(self.tilt))
        along = x * cos + y * sin
        across = y * cos - x * sin - self._bend(along)
        block = LOT * LOTS_IN_BLOCK
        to_street = np.abs(across - STREET_SPACING * np.round(across / STREET_SPACING))
        return np.minimum(to_street, np.abs(along - block * np.round(along / block)) + 1)


def _houses(rng: np.random.Generator, plan: _StreetPlan) -> list[House]:
    houses = []
    lots, streets = plan.size // LOT + 1, plan.size // STREET_SPACING + 1
    for street in range(-streets, streets + 1):
        for side in (-1, 1):
            for lot in range(-lots, lots + 1):
                block, place = divmod(lot, LOTS_IN_BLOCK)
                along = (block * LOTS_IN_BLOCK + 0.5) * LOT + 5 + place * (LOT - 2)
                across = street * STREET_SPACING + side * SETBACK + rng.uniform(-2, 2)
                x, y = plan.position(along, across)
                if min(x, y) < MARGIN or max(x, y) > plan.size - MARGIN or rng.random() < 0.12:
                    continue
                angle = plan.heading(along) + rng.normal(0, 0.07) + np.pi / 2 * (rng.random() < 0.3)
                colour = np.array(ROOFS[rng.integers(len(ROOFS))]) * rng.uniform(0.88, 1.1)
                wing = rng.choice([-1, 0, 0, 0, 1])
                length, width = rng.uniform(22, 33), rng.uniform(14, 18 if wing else 23)
                houses.append(House(x, y, length, width, angle, colour, wing, rng.random() < 0.4))
    return houses


def _choose_ruins(
    rng: np.random.Generator, houses: list[House], size: int, share: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return which houses fall, and how hard the ground is hit in each pixel (0 to 1)."""
    destroyed = np.zeros(len(houses), dtype=bool)
    count = round(share * len(houses))
    if not count:
        return destroyed, np.zeros((size, size), np.float32)
    cx, cy = size * rng.uniform(0.6, 0.72, 2)
    distance = np.array([np.hypot(house.x - cx, house.y - cy) for house in houses])
    order = np.argsort(distance * rng.uniform(0.75, 1.3, len(houses)))
    lone = count // 8
    destroyed[order[: count - lone]] = True
    radius = np.median(distance[destroyed]) * 1.35 + 20
    destroyed[rng.choice(order[count - lone :], lone, replace=False)] = True
    y, x = np.ogrid[:size, :size]
    reach = (radius - np.hypot(x - cx, y - cy)) / 45 + 0.5 * noise(rng, size, 28)
    return destroyed, np.clip(reach + 0.3, 0, 0.9).astype(np.float32)


def _plant(
    rng: np.random.Generator, houses: list[House], to_road: np.ndarray
) -> list[tuple[float, float, float]]:
    """Return trees as (x, y, radius). Some overhang a roof, as real ones do."""
    size = len(to_road)
    built = np.ones((size, size), np.uint8)
    for house in houses:
        cv2.fillPoly(built, [np.round(house.corners()).astype(np.int32)], 0)
    room = np.minimum(cv2.distanceTransform(built, cv2.DIST_L2, 3), to_road - ROAD_HALF_WIDTH)
    wooded = noise(rng, size, 70)
    spots = rng.integers(0, size, (size * size // 330, 2))
    x, y = spots.T
    radius = rng.uniform(3.5, 8.5, len(spots))
    keep = (room[y, x] > 0.75 * radius) & (wooded[y, x] + rng.normal(0, 0.8, len(spots)) > 0)
    return list(zip(x[keep], y[keep], radius[keep], strict=True))


def sample_town(seed: int = 0, size: int = 768, share_destroyed: float = 0.3) -> Town:
    """Return a synthetic town of `size` by `size` pixels at 0.5 m, the same for the same seed.

    The default has about 150 buildings, with one ruined district and a few lone ruins.
    """
    rng = np.random.default_rng(seed)
    plan = _StreetPlan(rng, size)
    houses = _houses(rng, plan)
    to_road = plan.distance_to_road()
    trees = _plant(rng, houses, to_road)
    destroyed, hit = _choose_ruins(rng, houses, size, share_destroyed)

    before = Canvas.ground(rng, np.clip(ROAD_HALF_WIDTH + 0.5 - to_road, 0, 1))
    after = before.copy()
    after.sweep(hit)
    for house, fallen in zip(houses, destroyed, strict=True):
        before.build(house, also=None if fallen else after)
        if fallen:
            after.ruin(house)
    for x, y, radius in trees:
        survives = rng.random() > hit[int(y), int(x)]
        before.tree(x, y, radius, also=after if survives else None)

    grid = Grid(500000.0, 4000000.0, RESOLUTION, RESOLUTION, size, size)
    outlines = np.array([shapely.Polygon(house.corners()) for house in houses], dtype=object)
    return Town(
        before.photograph(gain=(1.0, 1.02, 0.98), haze=8),
        after.photograph(gain=(0.97, 0.95, 0.95), haze=15),
        grid,
        grid.to_map(outlines),
        destroyed,
    )


def write_files(town: Town, folder: str | Path) -> None:
    """Write post.tif, pre.tif and footprints.gpkg (columns `bid` and `truth`) into a folder."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    _write_geotiff(town.after, town.grid, folder / "post.tif")
    _write_geotiff(town.before, town.grid, folder / "pre.tif")
    truth = np.where(town.destroyed, "destroyed", "standing").astype(object)
    numbers = np.arange(1, len(truth) + 1, dtype=np.int32)
    _write_layer(folder / "footprints.gpkg", town.outlines, {"bid": numbers, "truth": truth})


def write_districts(town: Town, folder: str | Path) -> None:
    """Write districts.gpkg: the town's four quarters, with the column `district`."""
    west, south, east, north = town.grid.bounds
    x, y = (west + east) / 2, (south + north) / 2
    quarters = shapely.box([west, east] * 2, [north, north, south, south], x, y)
    names = np.array(["North-west", "North-east", "South-west", "South-east"], object)
    _write_layer(Path(folder, "districts.gpkg"), quarters, {"district": names})


def _write_layer(path: Path, shapes: np.ndarray, columns: dict[str, np.ndarray]) -> None:
    import pyogrio.raw

    path.unlink(missing_ok=True)
    pyogrio.raw.write(
        str(path),
        shapely.to_wkb(shapes),
        list(columns.values()),
        list(columns),
        geometry_type="Polygon",
        crs=CRS,
        driver="GPKG",
        dataset_options={"VERSION": "1.2"},  # the GDAL of older systems warns about 1.4
    )


def _write_geotiff(image: np.ndarray, grid: Grid, path: Path) -> None:
    import rasterio

    transform = rasterio.Affine(grid.xres, 0, grid.west, 0, -grid.yres, grid.north)
    with rasterio.open(
        path, "w", "GTiff", grid.cols, grid.rows, 3, CRS, transform, "uint8"
    ) as file:
        file.update_tags(TIFFTAG_IMAGEDESCRIPTION="Synthetic town")
        file.write(image)


def main() -> None:
    parser = argparse.ArgumentParser("python3 -m chdet.sample", description=__doc__)
    parser.add_argument("folder", type=Path, help="a new or empty folder for the files")
    folder = parser.parse_args().folder
    try:
        # The files have the names that people give their own.
        if folder.exists() and any(folder.iterdir()):
            raise ChdetError(f"{folder} is not empty. Name a new folder.")
        town = sample_town(size=1024)
        write_files(town, folder)
        write_districts(town, folder)
    except (ChdetError, OSError) as error:
        sys.exit(f"ERROR: {error}")
    print(f"Wrote a synthetic town of {len(town.outlines)} buildings into {folder}.")


if __name__ == "__main__":
    main()
