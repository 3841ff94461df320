"""The compiled pass over one building's chip. docs/method.md says what each feature means."""

import numpy as np

from chdet.core.compiled import compiled

RING = 12.0  # pixels from the outline to the far side of the ring
_COMPASS = np.array([(np.cos(a), np.sin(a)) for a in np.arange(8) * np.pi / 4])


@compiled
def _sample(plane: np.ndarray, x: float, y: float) -> float:
    col, row = int(x - 0.5), int(y - 0.5)
    u, v = x - 0.5 - col, y - 0.5 - row
    upper = plane[row, col] * (1 - u) + plane[row, col + 1] * u
    return upper * (1 - v) + (plane[row + 1, col] * (1 - u) + plane[row + 1, col + 1] * u) * v


@compiled
def _wall_features(planes: np.ndarray, walls: np.ndarray) -> tuple[float, float, float, float]:
    """Return how strong and how straight the steps along the walls are."""
    perimeter = strength = best = straight = count = 0.0
    profile, steps = np.empty((3, 8)), np.empty((3, 7))
    for x0, y0, x1, y1 in walls:
        length = np.hypot(x1 - x0, y1 - y0)
        dx, dy = (x1 - x0) / length, (y1 - y0) / length
        points = max(int(length / 1.5 + 0.5), 1)
        steps[:] = 0
        energy = np.zeros(7)
        for point in range(points):
            along = (point + 0.5) / points * length
            for k in range(8):
                x, y = x0 + along * dx - (k - 3.5) * dy, y0 + along * dy + (k - 3.5) * dx
                for j, plane in enumerate((0, 3, 4)):
                    profile[j, k] = _sample(planes[plane], x, y)
            for k in range(7):
                for j in range(3):
                    step = profile[j, k + 1] - profile[j, k]
                    steps[j, k] += step / points
                    energy[k] += step * step / points
        top = level = 0.0
        for k in range(7):
            coherent = steps[0, k] ** 2 + steps[1, k] ** 2 + steps[2, k] ** 2
            top = max(top, coherent)
            level = max(level, coherent / (0.5 * energy[k] + 0.5 * energy.mean() + 1e-4))
        long_enough = length / (length + 8)
        perimeter += length
        strength += length * np.log(np.sqrt(top) + 0.01)
        best += length * top
        straight += length * level * long_enough
        count += length * long_enough
    return (
        strength / perimeter,
        0.5 * np.log(best / perimeter + 1e-4),
        straight / count,
        count / perimeter,
    )


@compiled
def roof_features(
    planes: np.ndarray,
    tensor: np.ndarray,
    valid: np.ndarray,
    walls: np.ndarray,
    distance: np.ndarray,
    fit: tuple[float, float, float],
) -> np.ndarray:
    """Return the appearance features, from weighted sums over the roof and over its ring."""
    rows, cols = distance.shape
    cos4 = sin4 = perimeter = 0.0
    for x0, y0, x1, y1 in walls:
        length, angle = np.hypot(x1 - x0, y1 - y0), np.arctan2(y1 - y0, x1 - x0)
        cos4, sin4 = cos4 + length**2 * np.cos(4 * angle), sin4 + length**2 * np.sin(4 * angle)
        perimeter += length
    axis = np.arctan2(sin4, cos4) / 4
    ux, uy = np.cos(axis), np.sin(axis)
    inset = min(2.0, -0.45 * distance.min())
    fine, mid, coarse, red, yellow = planes[0], planes[1], planes[2], planes[3], planes[4]
    sums = np.zeros((2, 20))
    v = np.empty(20)
    reach = rows + cols
    lines = np.zeros((2, 2 * reach + 2, 2))
    sectors = np.zeros((8, 2))
    area = line_energy = rim = rim_weight = 0.0
    for r in range(1, rows - 1):
        for c in range(1, cols - 1):
            d = distance[r, c]
            area += min(max(0.5 - d, 0.0), 1.0)
            if d >= RING or not valid[r, c]:
                continue
            gx, gy = (
                0.5 * (fine[r, c + 1] - fine[r, c - 1]),
                0.5 * (fine[r + 1, c] - fine[r - 1, c]),
            )
            along, across = gx * ux + gy * uy, gy * ux - gx * uy
            g2 = gx * gx + gy * gy + 1e-9
            g = np.sqrt(g2)
            if d < 2.5:  # gradients summed along the building's two axes show straight lines
                w = min(2.5 - d, 1.0)
                line_energy += w * g2
                for k, position, value in (
                    (0, c * ux + r * uy, along),
                    (1, r * ux - c * uy, across),
                ):
                    cell = int(position + reach)
                    part = position + reach - cell
                    lines[k, cell, 0] += w * (1 - part) * value
                    lines[k, cell, 1] += w * (1 - part)
                    lines[k, cell + 1, 0] += w * part * value
                    lines[k, cell + 1, 1] += w * part
                if d > -2.5:
                    w = 2.5 - abs(d)
                    rim, rim_weight = rim + w * g, rim_weight + w
            if 0 < d < 5:  # the darkest of eight sides is the shadow
                nx, ny = (
                    distance[r, c + 1] - distance[r, c - 1],
                    distance[r + 1, c] - distance[r - 1, c],
                )
                w = 2.5 - abs(d - 2.5)
                for k in range(8):
                    facing = max(0.5 * (nx * _COMPASS[k, 0] + ny * _COMPASS[k, 1]) - 0.5, 0.0)
                    sectors[k, 0] += w * facing * fine[r, c]
                    sectors[k, 1] += w * facing
            zone = 0 if d < 0.5 else 1  # roof or ring
            w = min(0.5 - inset - d, 1.0) if zone == 0 else min(d - 2.0, RING - d, 1.0)
            if w <= 0:
                continue
            mx, my = 0.5 * (mid[r, c + 1] - mid[r, c - 1]), 0.5 * (mid[r + 1, c] - mid[r - 1, c])
            m2 = mx * mx + my * my + 1e-9
            m = np.sqrt(m2)
            anisotropy = np.sqrt(tensor[r, c, 0] ** 2 + tensor[r, c, 1] ** 2)
            y = fine[r, c]
            detail = y - coarse[r, c]
            v[0], v[1], v[2], v[3], v[4] = 1.0, y, y * y, g, m
            v[5], v[6] = np.sqrt(np.sqrt(g)), g2
            v[7] = g * (1 - 8 * (along * across / g2) ** 2)
            v[8] = m * (1 - 8 * ((mx * ux + my * uy) * (my * ux - mx * uy) / m2) ** 2)
            v[9] = anisotropy / (tensor[r, c, 2] + 1e-4)
            v[10] = np.sqrt(max(tensor[r, c, 2] - anisotropy, 0.0))
            v[11], v[12] = abs(y - mid[r, c]), abs(mid[r, c] - coarse[r, c])
            v[13] = min(max(-y - 0.15, 0.0) * 4, 1.0)
            v[14], v[15] = detail * abs(detail), detail * detail
            v[16], v[17] = red[r, c], yellow[r, c]
            v[18] = red[r, c] ** 2 + yellow[r, c] ** 2
            v[19] = np.sqrt(
                (red[r, c + 1] - red[r, c - 1]) ** 2
                + (red[r + 1, c] - red[r - 1, c]) ** 2
                + (yellow[r, c + 1] - yellow[r, c - 1]) ** 2
                + (yellow[r + 1, c] - yellow[r - 1, c]) ** 2
            )
            for k in range(20):
                sums[zone, k] += w * v[k]
    zones = np.empty((2, 18))
    for zone in range(2):
        s = sums[zone if sums[zone, 0] > 0 else 0]
        s = s / s[0]
        zones[zone] = (
            s[1],
            0.5 * np.log(max(s[2] - s[1] ** 2, 0.0) + 4e-4),
            np.log(s[3] + 0.004),
            np.log(s[4] + 0.003),
            np.log((s[5] ** 4 + 0.002) / (s[3] + 0.002)),
            np.log((np.sqrt(s[6]) + 0.002) / (s[3] + 0.002)),
            s[7] / (s[3] + 0.002),
            s[8] / (s[4] + 0.002),
            s[9],
            np.log(s[10] + 0.004),
            np.log(s[11] + 0.003),
            np.log(s[12] + 0.004),
            s[13],
            s[14] / (s[15] + 1e-4),
            s[16],
            s[17],
            0.5 * np.log(max(s[18] - s[16] ** 2 - s[17] ** 2, 0.0) + 1e-4),
            np.log(s[19] + 0.004),
        )
    roof, ring = zones[0], zones[1]
    explained = (lines[:, :, 0] ** 2 / (lines[:, :, 1] + 4)).sum() / (line_energy + 1e-6)
    sides = (sectors[:, 0] + ring[0]) / (sectors[:, 1] + 1)
    strength, best, straight, count = _wall_features(planes, walls)
    outline = np.array(
        (
            fit[0],
            fit[1],
            fit[2],
            strength,
            best,
            straight,
            count,
            explained,
            np.log(rim / (rim_weight + 1e-9) + 0.004),
            np.log(abs(roof[0] - ring[0]) + 0.05),
            ring[0] - sides.min(),
            np.log(sides.max() - sides.min() + 0.03),
            np.log(area * 0.25),
            np.log(perimeter**2 / (16 * area)),
        )
    )
    colour = np.array(
        (
            np.log(np.hypot(roof[14] - ring[14], roof[15] - ring[15]) + 0.02),
            np.log(np.hypot(roof[14], roof[15]) + 0.02),
        )
    )
    return np.concatenate((outline, roof[:14], ring[:14], roof[14:], ring[14:], colour))
