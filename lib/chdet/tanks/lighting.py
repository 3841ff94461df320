"""How the later image's levels and grain differ from the earlier one's, on the ground."""

from typing import NamedTuple

import numpy as np
import shapely

from chdet.imagery.colour_image import ColourReader
from chdet.parallel.tiling import plan_tiles
from chdet.tanks.change import STATISTICS, local_texture
from chdet.tanks.hough import covered
from chdet.tanks.model import Tank

_WINDOW, _MOST_WINDOWS = 256, 48
_LEVELS = [STATISTICS.index(name) for name in ("mean", "mode", "min", "max")]


class Lighting(NamedTuple):
    """A later level times the gain is an earlier one, both counted from their own black."""

    gain: float = 1.0
    grain: float = 1.0
    blacks: tuple[float, float] = (0.0, 0.0)

    def even_out(self, before: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return both dates' rows of STATISTICS on the earlier date's scale."""
        before, after = before.copy(), after.copy()
        before[:, _LEVELS] -= self.blacks[0]
        after[:, _LEVELS] -= self.blacks[1]
        return before, after * self.gain


def lighting_of(before: ColourReader, after: ColourReader, tanks: list[Tank]) -> Lighting:
    """Compare the medians of the ground that both images show."""
    tiles = plan_tiles(before.extent.clipped(after.extent), _WINDOW)
    tree = shapely.STRtree([tank.silhouette for tank in tanks])
    samples: list[np.ndarray] = []
    for index in np.random.default_rng(0).permutation(len(tiles)):
        window = tiles[index].core
        images = before.read(window), after.read(window)
        near = [tanks[i].moved(-complex(window.left, window.top)) for i in tree.query(window.box)]
        ground = images[0].clear_of_gaps(1) & images[1].clear_of_gaps(1)
        ground &= ~covered(near, window.shape)
        if ground.any():
            greys = [image.original.mean(axis=0, dtype=float) for image in images]
            bands = [*greys, *(local_texture(grey)[1] for grey in greys)]
            samples.append(np.array([band[ground][::5] for band in bands]))
        if len(samples) == _MOST_WINDOWS:
            break
    if not samples:
        return Lighting()
    values = np.hstack(samples)
    # Black is 0, unless reflectances dip under it.
    blacks = np.minimum(np.percentile(values[:2], 0.5, axis=1), 0)
    earlier, later, smooth, rough = np.median(values, axis=1) - np.r_[blacks, 0, 0]
    gain = earlier / later if min(earlier, later) > 0 else 1.0
    grain = gain * rough / max(smooth, 0.01 * earlier, 1e-12)
    return Lighting(float(gain), float(grain), (float(blacks[0]), float(blacks[1])))
