"""Draw the chips of docs/method.md, from the synthetic town."""

from pathlib import Path

import cv2
import numpy as np

from chdet.damage.features import cnn
from chdet.datasets.town import sample_town
from chdet.geometry.walls import Walls

ZOOM, EACH = 2, 4

if __name__ == "__main__":
    town = sample_town(seed=1)
    image, walls = (
        cnn.interleave(town.after / np.float32(255)),
        Walls.of(town.grid.to_pixels(town.outlines)),
    )
    tiles = []
    for destroyed, colour in ((False, (178, 114, 0)), (True, (0, 94, 213))):
        for row in np.flatnonzero(town.destroyed == destroyed)[10 : 10 + EACH]:
            bands = (
                np.moveaxis(cnn.building_input(image, walls[row]), 0, 2)
                .repeat(ZOOM, 0)
                .repeat(ZOOM, 1)
            )
            tile = (128 + 55 * bands[..., 2::-1]).clip(0, 255).astype(np.uint8)
            mask = bands[..., 3].astype(np.uint8)
            tile[cv2.dilate(mask, None) > mask] = colour
            tiles.append(np.pad(tile, ((0, 0), (0, 4), (0, 0)), constant_values=255))
    cv2.imwrite(str(Path(__file__).parents[1] / "docs/pictures/chips.png"), np.hstack(tiles))
