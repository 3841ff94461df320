"""The published features as a user would script them: whole images, and a loop over buildings.

Usage: script_baseline.py SCENE_FOLDER. It serves for timing, and keeps no result.
"""

import itertools
import sys

import numpy as np
import pyogrio.raw
import rasterio
import rasterio.features
import shapely
from scipy import fft, ndimage
from skimage import feature

from chdet.core.grid import Grid, Window

ANGLES = np.radians([0, 45, 90, 135])
SIZE = 5


def main(folder):
    with rasterio.open(f"{folder}/post.tif") as file:
        grey = file.read().mean(0, dtype=np.float32)
        grid = Grid(file.bounds.left, file.bounds.top, *file.res, *file.shape)
    frequency = np.hypot(*np.ix_(fft.fftfreq(grid.rows), fft.rfftfreq(grid.cols))).astype("f4")
    spectrum = fft.rfft2(np.log(grey + 1), workers=2) * -np.expm1(-((frequency / 0.02) ** 2) / 2)
    even = np.exp(fft.irfft2(spectrum, grey.shape, workers=2))
    low, high = np.percentile(even[::4, ::4], (1, 99))
    image = (255 * (even.clip(low, high) - low) / (high - low)).astype(np.uint8)
    edges = feature.canny(image, sigma=1.4, low_threshold=40, high_threshold=80)
    blurred = ndimage.gaussian_filter(image, 1.4, output=np.float32)
    across = np.arctan2(ndimage.sobel(blurred, 0), ndimage.sobel(blurred, 1))
    classes = np.where(edges, (np.rint(across / (np.pi / 4)).astype("i1") + 2) % 4, -1)
    for outline in grid.to_pixels(
        shapely.from_wkb(pyogrio.raw.read(f"{folder}/footprints.gpkg")[2])
    ):
        texture(image, outline, Window.around(outline.bounds).clipped(grid.window))
        contour(classes, shapely.get_coordinates(outline))


def texture(image, outline, box):
    if box.empty:
        return []
    corner = rasterio.Affine.translation(box.left, box.top)
    roof = rasterio.features.geometry_mask([outline], box.shape, corner, invert=True)
    cells = (image[box.top : box.bottom, box.left : box.right] + np.uint16(1)) * roof
    counts = feature.graycomatrix(cells, [1], ANGLES, levels=257, symmetric=True)
    return [feature.graycoprops(counts[1:, 1:], p) for p in ("ASM", "contrast", "homogeneity")]


def contour(classes, ring):
    found = 0
    for one, other in itertools.pairwise(ring):
        kind = np.arctan2(*(other - one)[::-1]) // (np.pi / 4)
        count = int(np.abs(other - one).max() // SIZE)
        for share in (np.arange(count) + 0.5) / max(count, 1):
            left, top = np.maximum(one + share * (other - one) - SIZE // 2, 0).astype(int)
            cells = classes[top : top + SIZE, left : left + SIZE]
            found += np.count_nonzero((cells == kind % 4) | (cells == (kind + 1) % 4))
    return found


if __name__ == "__main__":
    main(sys.argv[1])
