"""Register a whole scene: one shift that its windows agree on, or a smooth local warp."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from chdet.core.errors import InputError
from chdet.core.grid import Window
from chdet.core.progress import NO_PROGRESS, Progress
from chdet.imagery.registration.keypoints import feature_shift
from chdet.imagery.registration.phase import NO_MATCH, Match, phase_shift
from chdet.imagery.registration.warp import (
    ReadCells,
    ShiftField,
    far_from_points,
    fit_field,
    warp_window,
)
from chdet.parallel.tiling import plan_tiles, run_tiles

MIN_SIDE = 32
MIN_STRENGTH = 7.0
MIN_LONE_STRENGTH = 12.0
"""Unrelated windows reach MIN_STRENGTH now and then, so fewer than three must do better."""
MIN_RELIABILITY = 0.15
AGREEMENT = 1.5
"""Windows agree on a shift if they are within so many pixels of it."""

KEPT, OUTLIER, WEAK, NO_DATA = "kept", "outlier", "weak", "no data"

_MATCHERS = {"phase": phase_shift, "features": feature_shift, "local": phase_shift}
_SHIFT_WINDOW, _LOCAL_WINDOW = 256, 64
_MAX_SHIFT_WINDOWS, _MAX_LOCAL_WINDOWS = 150, 40_000
_MAX_CHECK_WINDOWS = 64
_OVERVIEW = 1024
_MIN_WARP_POINTS = 7  # windows overlap, so a few may share one false match
_NEAR_GUESS, _CONFIRMING_STRENGTH = 3.0, 4.5


class MismatchError(InputError):
    """The two images do not show the same ground clearly enough to be aligned."""


class TiePoints(NamedTuple):
    """A grid of windows: centres `ys` by `xs` in pixels, and what each one found."""

    ys: np.ndarray
    xs: np.ndarray
    shifts: np.ndarray
    strength: np.ndarray
    has_data: np.ndarray
    strong: np.ndarray


@dataclass(frozen=True)
class Registration:
    """The target's displacement, with the tie points behind it. All lengths are pixels."""

    field: ShiftField
    points: TiePoints
    kept: np.ndarray

    @property
    def shift(self) -> np.ndarray:
        """Return (down, right); for a warp, its median at the kept points."""
        return np.median(self._fitted[self.kept], axis=0)

    @property
    def residuals(self) -> np.ndarray:
        return np.linalg.norm(self.points.shifts - self._fitted, axis=-1)

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(self.residuals[self.kept] ** 2)))

    @property
    def reliability(self) -> float:
        """Return the share of the windows with data in both images that support the result."""
        return float(self.kept.sum() / max(self.points.has_data.sum(), 1))

    @property
    def unsupported(self) -> float:
        """Return the share of the scene that lies far from any kept point."""
        return far_from_points(self.kept | ~self.points.has_data)

    @property
    def varies(self) -> bool:
        """Return whether this is one shift, and many windows match at another."""
        return self.field.shifts.size == 2 and bool(self.kept[self.points.strong].mean() < 0.75)

    @property
    def status(self) -> np.ndarray:
        cases = [self.kept, self.points.strong, self.points.has_data]
        return np.select(cases, [KEPT, OUTLIER, WEAK], NO_DATA)

    @property
    def _fitted(self) -> np.ndarray:
        return np.broadcast_to(self.field.shifts, self.points.shifts.shape)


@dataclass(frozen=True)
class Registrar:
    """Two one-band images on one grid, the part to compare, and how to compare it."""

    reference: ReadCells
    target: ReadCells
    extent: Window
    method: str = "phase"
    window: int | None = None
    spacing: int | None = None
    stiffness: float = 0.05
    workers: int = 1
    progress: Progress = NO_PROGRESS

    def register(self) -> Registration:
        """Return the target's displacement, or raise MismatchError."""
        if min(self.extent.shape) < MIN_SIDE:
            rows, cols = self.extent.shape
            raise InputError(
                f"The images share only {rows} x {cols} cells, and "
                f"{MIN_SIDE} x {MIN_SIDE} are needed. Enlarge the area of work."
            )
        found = self._one_shift()
        if self.method == "local":
            found = self._local_warp(found)
        _check(found, self.method)
        return found

    def verify(self, found: Registration) -> TiePoints:
        """Match fresh windows once the result is applied. Their shifts are what it leaves."""
        size = min(self._shift_window, *self.extent.shape)
        spacing = self._spacing(size // 2, _MAX_CHECK_WINDOWS)
        points = replace(self, method="phase")._measure(found.field, size, spacing)
        return points._replace(shifts=points.shifts - _field_at(found.field, points.ys, points.xs))

    @property
    def _shift_window(self) -> int:
        # Even a small image gets several windows, since only their agreement proves a match.
        return max(min(_SHIFT_WINDOW, min(self.extent.shape) // 2), _LOCAL_WINDOW)

    def _one_shift(self) -> Registration:
        size = self._shift_window
        size = size if self.method == "local" else self.window or size
        size = min(size, *self.extent.shape)
        spacing = None if self.method == "local" else self.spacing
        spacing = spacing or self._spacing(size // 2, _MAX_SHIFT_WINDOWS)
        found = _consensus(self._measure(ShiftField.constant(0, 0), size, spacing))
        if found.reliability < 0.5 or np.abs(found.shift).max() > size / 8:
            # The windows overlap little or not at all: start them from a better guess.
            guess = self._overview_shift()
            if guess is None and found.kept.any():
                guess = found.shift
            if guess is not None and np.abs(guess).max() > size / 16:
                again = self._measure(ShiftField.constant(*np.round(guess)), size, spacing)
                found = max(_consensus(again), found, key=lambda result: result.kept.sum())
        return found

    def _local_warp(self, start: Registration) -> Registration:
        """Go from large windows to small, each pass measuring what the last one left.

        Unless a size was asked for, stop where the dates are too unlike for smaller windows.
        """
        side = min(self.extent.shape)
        last = min(self.window or _LOCAL_WINDOW, side)
        sizes = [size for size in (4 * last, 2 * last) if size <= side / 2] + [last, last]
        field = ShiftField.constant(*np.round(start.shift)) if start.kept.any() else start.field
        found: Registration | None = None
        for size in sizes:
            spacing = self._spacing(size // 2, _MAX_LOCAL_WINDOWS)
            spacing = self.spacing * size // last if self.spacing else spacing
            points = self._measure(field, size, spacing, expected=found is not None)
            smooth, kept = fit_field(points.shifts, points.strong, self.stiffness)
            finer = Registration(ShiftField(points.ys, points.xs, smooth), points, kept)
            enough = max(found.reliability / 2 if found else 0, MIN_RELIABILITY)
            if finer.reliability >= enough and kept.sum() >= _MIN_WARP_POINTS:
                found, field = finer, finer.field
            elif found and not self.window:
                return found
        return finer

    def _spacing(self, wanted: int, most_windows: int) -> int:
        return max(wanted, math.ceil(math.sqrt(math.prod(self.extent.shape) / most_windows)))

    def _measure(
        self, guess: ShiftField, size: int, spacing: int, expected: bool = False
    ) -> TiePoints:
        """With `expected`, the guess is trusted, and a weaker peak counts if it confirms it."""
        tops = _starts(self.extent.top, self.extent.bottom, size, spacing)
        lefts = _starts(self.extent.left, self.extent.right, size, spacing)
        per_strip = max(2048 // spacing, 1)
        strips = [
            (t, lefts[i : i + per_strip]) for t in tops for i in range(0, len(lefts), per_strip)
        ]

        def measure_strip(strip: tuple[int, np.ndarray]) -> list[tuple[float, ...]]:
            top, starts = strip
            window = Window(int(top), int(starts[0]), int(top) + size, int(starts[-1]) + size)
            fixed = self.reference(window)
            if np.isnan(fixed).all():
                return [(*NO_MATCH, False)] * len(starts)
            layers = fixed, warp_window(self.target, guess, window), guess.over(window)
            parts = [slice(left, left + size) for left in starts - starts[0]]
            matcher = _MATCHERS[self.method]
            return [_tie_point(matcher, *(layer[..., p] for layer in layers)) for p in parts]

        found = []
        for done, rows in enumerate(run_tiles(measure_strip, strips, self.workers), 1):
            found += rows
            self.progress(done, len(strips))
        table = np.array(found).reshape(len(tops), len(lefts), 4)
        centres = tops + size / 2, lefts + size / 2
        shifts, strength = table[..., :2], table[..., 2]
        strong = strength >= MIN_STRENGTH
        if expected:
            near = np.linalg.norm(shifts - _field_at(guess, *centres), axis=-1) <= _NEAR_GUESS
            strong |= near & (strength >= _CONFIRMING_STRENGTH)
        return TiePoints(*centres, shifts, strength, table[..., 3] > 0, strong)

    def _overview_shift(self) -> np.ndarray | None:
        step = math.ceil(max(self.extent.shape) / _OVERVIEW)
        match = _MATCHERS[self.method](
            *(read_overview(read, self.extent, step) for read in (self.reference, self.target))
        )
        return np.array(match[:2]) * step if match.strength >= MIN_STRENGTH else None


def _field_at(field: ShiftField, ys: np.ndarray, xs: np.ndarray) -> np.ndarray:
    """Return (ys, xs, 2)."""
    places = np.meshgrid(ys, xs, indexing="ij")
    return field.at(*(axis.ravel() for axis in places)).reshape(len(ys), len(xs), 2)


def _starts(first: int, end: int, size: int, spacing: int) -> np.ndarray:
    """Return evenly spread starts of windows, the outer ones touching the ends."""
    count = round((end - first - size) / spacing) + 1
    return np.unique(np.linspace(first, end - size, count).round().astype(int))


def _tie_point(
    matcher: Callable[[np.ndarray, np.ndarray], Match],
    reference: np.ndarray,
    target: np.ndarray,
    guess: np.ndarray,
) -> tuple[float, ...]:
    has_data = (np.isfinite(reference) & np.isfinite(target)).mean() >= 0.5
    match = matcher(reference, target) if has_data else NO_MATCH
    down, right = guess[:, guess.shape[1] // 2, guess.shape[2] // 2]
    return down + match.down, right + match.right, match.strength, has_data


def read_overview(read: ReadCells, extent: Window, step: int) -> np.ndarray:
    """Return means of step x step cells. Gaps take the image's mean, so little data will do."""
    small = Window(0, 0, extent.shape[0] // step, extent.shape[1] // step)
    result = np.empty(small.shape, np.float32)
    for tile in plan_tiles(small, max(1024 // step, 1)):
        corner = np.array([extent.top, extent.left] * 2)
        cells = read(Window(*(np.array(tile.core) * step + corner).tolist()))
        rows, cols = tile.core.shape
        result[tile.core.within(small)] = cells.reshape(rows, step, cols, step).mean(axis=(1, 3))
    valid = np.isfinite(result)
    if not valid.any():
        return result
    # Clouds would otherwise outweigh the ground.
    result = np.clip(result, *np.percentile(result[valid], [2, 90]))
    return np.where(valid, result, result[valid].mean())


def _consensus(points: TiePoints) -> Registration:
    """Return the shift that the most strong windows agree on."""
    strong = points.shifts[points.strong]
    if not len(strong):
        return Registration(ShiftField.constant(0, 0), points, points.strong)
    candidates = strong[:: math.ceil(len(strong) / 200)]
    near = np.linalg.norm(candidates[:, None] - strong, axis=-1) <= AGREEMENT
    shift = np.median(strong[near[near.sum(axis=1).argmax()]], axis=0)
    kept = points.strong & (np.linalg.norm(points.shifts - shift, axis=-1) <= AGREEMENT)
    return Registration(ShiftField.constant(*np.median(points.shifts[kept], axis=0)), points, kept)


def _check(found: Registration, method: str) -> None:
    with_data, strong = int(found.points.has_data.sum()), int(found.points.strong.sum())
    kept = int(found.kept.sum())
    if not with_data:
        raise MismatchError(
            "The two images have no data in the same place. Check the area of work, any mask "
            "and the images' coordinates."
        )
    if method == "local" and with_data < 9:
        raise InputError(
            f"Only {with_data} windows have data, too few for a warp. Use method=phase, or a "
            "smaller window=."
        )
    convincing = kept == with_data and found.points.strength.max() >= MIN_LONE_STRENGTH
    if (kept >= 3 or convincing) and found.reliability >= MIN_RELIABILITY:
        return
    if method != "local" and strong >= max(9, 2 * MIN_RELIABILITY * with_data):
        raise MismatchError(
            f"No single shift fits: {strong} of {with_data} windows match, but only {kept} "
            "agree with each other. The distortion varies over the scene. Use method=local."
        )
    raise MismatchError(
        f"The images do not match: only {kept} of {with_data} windows agree on a shift. Check "
        "that they show the same ground in similar bands, work on a part free of "
        "cloud and water, or try a larger window=."
    )
