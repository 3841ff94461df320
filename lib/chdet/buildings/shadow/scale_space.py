"""Perona-Malik diffusion, and the flat regions at each of its levels."""

from collections.abc import Iterator

import cv2
import numpy as np

from chdet.core.compiled import compiled

LEVELS = (0, 2, 3, 5, 10, 15, 20, 30, 80)
_CONTRAST, _RATE = 15.0, 0.25


def diffusion_levels(bands: np.ndarray, levels: tuple[int, ...] = LEVELS) -> Iterator[np.ndarray]:
    """Yield the bands (n, rows, cols) after each number of steps; the array is then reused."""
    current = np.array(bands, np.float32, order="C")
    spare = np.empty_like(current)
    done = 0
    for level in levels:
        for _step in range(level - done):
            _diffuse(current, spare)
            current, spare = spare, current
        done = level
        yield current


@compiled
def _conduct(first: np.ndarray, second: np.ndarray, squares: np.ndarray) -> None:
    for i in range(len(squares)):
        squares[i] += (second[i] - first[i]) ** 2


@compiled
def _to_conductance(squares: np.ndarray) -> None:
    """Turn squared differences into rate / 4 * exp(-(d / K)^2), by a series that vectorises."""
    one, scale = np.float32(1), np.float32(1 / (8 * _CONTRAST**2))
    half, sixth, last = np.float32(1 / 2), np.float32(1 / 6), np.float32(1 / 24)
    for i in range(len(squares)):
        x = min(squares[i] * scale, np.float32(4))
        root = one / (one + x * (one + x * (half + x * (sixth + x * last))))
        root *= root
        root *= root
        squares[i] = root * root * np.float32(_RATE / 4)


@compiled
def _flow(here: np.ndarray, there: np.ndarray, conductance: np.ndarray, result: np.ndarray) -> None:
    for i in range(len(result)):
        result[i] += conductance[i] * (there[i] - here[i])


@compiled
def _diffuse(bands: np.ndarray, result: np.ndarray) -> None:
    count, rows, cols = bands.shape
    east, south = np.zeros(cols - 1, np.float32), np.zeros(cols, np.float32)
    north = south.copy()
    for row in range(rows):
        above, below = max(row - 1, 0), min(row + 1, rows - 1)
        north, south = south, north
        east[:], south[:] = 0, 0
        for band in range(count):
            _conduct(bands[band, row, :-1], bands[band, row, 1:], east)
            _conduct(bands[band, row], bands[band, below], south)
        _to_conductance(east)
        _to_conductance(south)
        for band in range(count):
            line, out = bands[band, row], result[band, row]
            for col in range(cols):
                out[col] = line[col]
            _flow(line[:-1], line[1:], east, out[:-1])
            _flow(line[1:], line[:-1], east, out[1:])
            _flow(line, bands[band, above], north, out)
            _flow(line, bands[band, below], south, out)


def unevenness(bands: np.ndarray) -> np.ndarray:
    """Return each cell's mean colour distance to its 8 neighbours."""
    padded = np.pad(np.asarray(bands, np.float32), ((0, 0), (1, 1), (1, 1)), mode="edge")
    return _unevenness(padded)


@compiled
def _unevenness(padded: np.ndarray) -> np.ndarray:
    rows, cols = padded.shape[1] - 2, padded.shape[2] - 2
    result, squares = np.zeros((rows, cols), np.float32), np.zeros(cols, np.float32)
    for row in range(rows):
        for down, right in ((0, 0), (0, 1), (0, 2), (1, 0), (1, 2), (2, 0), (2, 1), (2, 2)):
            squares[:] = 0
            for band in range(len(padded)):
                beside = padded[band, row + down, right : right + cols]
                _conduct(padded[band, row + 1, 1:-1], beside, squares)
            for col in range(cols):
                result[row, col] += np.sqrt(squares[col]) * np.float32(1 / 8)
    return result


def flat_regions(
    bands: np.ndarray,
    allowed: np.ndarray,
    limits: tuple[float, ...],
    smallest: float,
    largest: float,
) -> Iterator[np.ndarray]:
    """Yield the outer ring, through cell centres, of each flat region of an accepted area."""
    uneven = unevenness(bands)
    for limit in limits:
        flat = ((uneven < limit) & allowed).astype(np.uint8)
        flat = cv2.morphologyEx(flat, cv2.MORPH_OPEN, np.ones((3, 3), np.uint8))
        for contour in cv2.findContours(flat, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]:
            # A hole's contour runs the other way round.
            if smallest <= -cv2.contourArea(contour, oriented=True) <= largest:
                yield contour[::-1, 0] + 0.5
