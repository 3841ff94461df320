"""How well an image's edges follow an outline, for every shift of that outline."""

import cv2
import numpy as np

from chdet.core.compiled import compiled

SMOOTHING = 0.9  # pixels
TYPICAL_GRADIENT = 0.06  # contrasts per pixel; stronger edges count for little more
MOST_POINTS = 400
HALO = 6


def smoothed(bands: np.ndarray, sigma: float = SMOOTHING) -> np.ndarray:
    result = np.empty_like(bands)
    size = 2 * int(2.5 * sigma + 0.5) + 1
    for band, out in zip(bands, result, strict=True):
        cv2.GaussianBlur(band, (size, size), sigma, dst=out, borderType=cv2.BORDER_REFLECT)
    return result


@compiled
def direction_field(bands: np.ndarray) -> np.ndarray:
    """Return (2, rows, cols): the edge strength times the cosine and sine of twice its angle.

    Doubling the angle lets the bands' edges, and bright and dark roofs, add up.
    """
    count, rows, cols = bands.shape
    field = np.zeros((2, rows, cols), np.float32)
    energy = np.empty(cols - 2, np.float32)
    scale, typical = np.float32(0.25 / count), np.float32(TYPICAL_GRADIENT)
    for row in range(1, rows - 1):
        cosine, sine = field[0, row, 1:], field[1, row, 1:]
        energy[:] = 1e-12
        for band in bands:
            above, below = band[row - 1, 1:], band[row + 1, 1:]
            west, east = band[row], band[row, 2:]
            for col in range(cols - 2):
                gx, gy = east[col] - west[col], below[col] - above[col]
                cosine[col] += gx * gx - gy * gy
                sine[col] += np.float32(2) * gx * gy
                energy[col] += gx * gx + gy * gy
        for col in range(cols - 2):
            strength = np.sqrt(energy[col] * scale)
            weight = scale / (strength * (strength + typical))
            cosine[col] *= weight
            sine[col] *= weight
    return field


@compiled
def agreement(field: np.ndarray, walls: np.ndarray, radius: int) -> np.ndarray:
    """Return the mean agreement, -1 to 1, of edges and walls for shifts up to `radius`.

    Row r and column c of the result belong to the shift (x, y) = (c - radius, r - radius).
    """
    size = 2 * radius + 1
    surface = np.zeros((size, size), np.float32)
    lengths = np.hypot(walls[:, 2] - walls[:, 0], walls[:, 3] - walls[:, 1])
    perimeter = lengths.sum()
    spacing = max(perimeter / MOST_POINTS, 2.0 if radius > 10 else 1.0)
    for (x0, y0, x1, y1), length in zip(walls, lengths):  # noqa: B905
        points = max(int(length / spacing + 0.5), 1)
        dx, dy = (x1 - x0) / length, (y1 - y0) / length
        share = length / points / perimeter
        cosine, sine = np.float32((dy * dy - dx * dx) * share), np.float32(-2 * dx * dy * share)
        for point in range(points):
            along = (point + 0.5) / points * length
            top = int(np.floor(y0 + along * dy + 1e-6)) - radius
            left = int(np.floor(x0 + along * dx + 1e-6)) - radius
            if top < 0 or left < 0 or top + size > field.shape[1] or left + size > field.shape[2]:
                continue
            for row in range(size):
                first, second = field[0, top + row, left:], field[1, top + row, left:]
                line = surface[row]
                for col in range(size):
                    line[col] += cosine * first[col] + sine * second[col]
    return surface
