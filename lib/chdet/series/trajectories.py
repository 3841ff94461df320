"""Group cells by the history of their spectral indices (de Alwis Pitts et al. 2014).

Bands come as (dates, bands, cells) in float32, with NaN where a cell was not seen.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chdet.core.errors import InputError
from chdet.imagery.spectral import DUPLICATES, spectral_index
from chdet.series import rates
from chdet.series.kmeans import distances, fit_centres
from chdet.series.normalise import fit_normalisation

SAMPLE_CELLS = 60_000
CHUNK_CELLS = 8192
NO_CLASS = 0
WATER_CLASSES = 0.2
# Ratios are blind to a roof that is brighter in every band than the field it replaced.
BRIGHTNESS_WEIGHT = 0.7
# The least change, in standard deviations of an index over the scene, that earns a flag.
LEAST_CHANGE = 0.5


@dataclass(frozen=True)
class Clustering:
    """`period` holds the numbers of the two dates between which change is judged."""

    bands: Sequence[str]
    indices: Sequence[str]
    years: np.ndarray
    period: tuple[int, int]
    classes: int = 20
    limit: float = 1.0
    normalise: bool = True
    seed: int = 0

    @property
    def features(self) -> list[str]:
        """Return the indices that are clustered: a duplicate would only add weight."""
        return list(dict.fromkeys(DUPLICATES.get(name, name) for name in self.indices))

    @property
    def judged_indices(self) -> list[str]:
        """Return the vegetation index and the built-up index, as far as there are any."""
        return list(
            filter(None, map(self.first_of, (rates.VEGETATION_INDICES, rates.BUILT_INDICES)))
        )

    def first_of(self, names: Sequence[str]) -> str | None:
        return next((name for name in names if name in self.features), None)


class Assignment(NamedTuple):
    """Each cell's class from 1, its own change, and its flag."""

    classes: np.ndarray
    change: np.ndarray
    flags: np.ndarray


class Trajectories:
    """Classes learnt from a sample of cells, with their mean curves and flags."""

    def __init__(self, sample: np.ndarray, settings: Clustering) -> None:
        self.settings = settings
        self._gains = np.ones((*sample.shape[:2], 1), np.float32)
        self._offsets = np.zeros_like(self._gains)
        if settings.normalise:
            self._gains, self._offsets = fit_normalisation(sample)
        bands = sample * self._gains + self._offsets
        seen = np.isfinite(bands).all(axis=1)
        if not (seen.sum(axis=0) >= 2).any():
            raise InputError("No cell has data at two dates. Check the area, any mask and clouds=.")
        observed = bands.transpose(1, 0, 2)[:, seen]
        self._bright = np.maximum(np.percentile(observed, 75, axis=1), 1e-12).astype(np.float32)
        self._fit_scales(bands)
        values, seen = self._standardise(bands)
        usable = seen.sum(axis=0) >= 2
        bands, values, seen = bands[..., usable], values[..., usable], seen[:, usable]
        self._typical = _typical(values, seen)
        wet = self._wet(bands)
        self._fit_classes(values, seen, wet)
        self._describe(self._nearest(values, seen, wet), values, seen, bands)

    def curves(self, index: str) -> np.ndarray:
        """Return the (classes, dates) means of an index; NaN where a class was not seen."""
        feature = self.settings.features.index(DUPLICATES.get(index, index))
        means = self._means[..., feature] * self._scale[feature] + self._centre[feature]
        return -means if index in DUPLICATES else means

    def assign(self, bands: np.ndarray) -> Assignment:
        """Classify cells. One seen at fewer than two dates gets NO_CLASS."""
        starts = range(0, bands.shape[2], CHUNK_CELLS)
        parts = [self._assign(bands[..., start : start + CHUNK_CELLS]) for start in starts]
        return Assignment(*map(np.concatenate, zip(*parts, strict=True)))

    def _assign(self, raw: np.ndarray) -> Assignment:
        bands = raw * self._gains + self._offsets
        values, seen = self._standardise(bands)
        wet = self._wet(bands)
        labels = self._nearest(values, seen, wet)
        change, flooded_or_dried = self._change(values, seen, bands)
        flags = self.flags[labels]
        # A cell may have joined a changing class by its other dates alone.
        flags[~(change >= np.maximum(self.class_change[labels], LEAST_CHANGE) / 2)] = rates.ORDINARY
        # A few classes cannot hold all that a river does, so each cell answers for its own water.
        flags[self.water[labels]] = rates.ORDINARY
        flags[flooded_or_dried] = rates.WATER
        classes = np.where(seen.sum(axis=0) >= 2, labels + 1, NO_CLASS).astype(np.uint8)
        return Assignment(classes, change, flags)

    def _fit_classes(self, values: np.ndarray, seen: np.ndarray, wet: np.ndarray) -> None:
        """Cluster land and water apart, or a wandering river would use up most classes."""
        water = np.asarray(wet.any(axis=0))
        classes, seed = self.settings.classes, self.settings.seed
        for_water = classes if water.all() else max(round(classes * WATER_CLASSES), 1) * water.any()
        first, last = self.settings.period
        groups = []
        for cells, count in ((~water, classes - for_water), (water, for_water)):
            centres = fit_centres(values[..., cells], seen[:, cells], int(count), seed)
            # Numbered along the first index's change, so that like histories get like numbers.
            groups.append(centres[np.argsort(centres[:, last, 0] - centres[:, first, 0])])
        self._centres = np.concatenate(groups)
        self.water = np.arange(len(self._centres)) >= len(groups[0])

    def _nearest(self, values: np.ndarray, seen: np.ndarray, wet: np.ndarray) -> np.ndarray:
        cost = distances(values, seen, self._centres)
        if self.water.any() and not self.water.all():
            cost[self.water[:, None] != wet.any(axis=0)] = np.inf
        return cost.argmin(axis=0)

    def _features(self, bands: np.ndarray) -> np.ndarray:
        named = dict(zip(self.settings.bands, bands.transpose(1, 0, 2), strict=True))
        names = self.settings.features
        values = np.empty((len(bands), len(names) + 1, bands.shape[2]), np.float32)
        for number, name in enumerate(names):
            values[:, number] = spectral_index(name, named)
        values[:, -1] = (1 / self._bright) @ bands
        return values

    def _fit_scales(self, bands: np.ndarray) -> None:
        values = self._features(bands)
        observed = values.transpose(1, 0, 2)[:, np.isfinite(values).all(axis=1)]
        if not observed.size:
            raise InputError("The indices are undefined in every cell. Check the bands' values.")
        self._centre, self._scale = observed.mean(axis=1), np.maximum(observed.std(axis=1), 1e-4)
        self._scale[-1] /= BRIGHTNESS_WEIGHT * np.sqrt(len(self.settings.features))

    def _standardise(self, bands: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = self._features(bands)
        values -= self._centre[:, None]
        values /= self._scale[:, None]
        seen = np.isfinite(values.sum(axis=1))
        values.transpose(0, 2, 1)[~seen] = 0
        return values, seen

    def _change(
        self, values: np.ndarray, seen: np.ndarray, bands: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the RMS change from the first to the last clear date of the period, and
        whether water came or went between them.
        """
        first, last = self.settings.period
        within, cells = seen[first : last + 1], np.arange(seen.shape[1])
        start, end = first + within.argmax(axis=0), last - within[::-1].argmax(axis=0)
        wet, dry = self._wet(bands), ~self._dark(bands)
        step = values[end, :, cells] - values[start, :, cells]
        step -= self._typical[end] - self._typical[start]
        # Over water the indices are ratios of noise, so a lake would seem to change most of all.
        step[wet[start, cells] & wet[end, cells], :-1] = 0
        change = np.where(within.sum(axis=0) >= 2, np.sqrt(np.mean(step**2, axis=1)), np.nan)
        # Weedy water and shores pass the test for water at one date and fail it at another.
        flooded, dried = dry[start, cells] & wet[end, cells], wet[start, cells] & dry[end, cells]
        return change, (flooded | dried) & (change >= LEAST_CHANGE)

    def _wet(self, bands: np.ndarray) -> np.ndarray:
        """Return (dates, cells): dark in the infrared, and darker there than in visible light."""
        names = list(self.settings.bands)
        visible = next((names.index(name) for name in ("green", "red") if name in names), None)
        if visible is None or "nir" not in names:
            return np.zeros((len(bands), bands.shape[2]), bool)
        return (bands[:, visible] > bands[:, names.index("nir")]) & self._dark(bands)

    def _dark(self, bands: np.ndarray) -> np.ndarray:
        infrared = [n for n, name in enumerate(self.settings.bands) if name in ("nir", "swir1")]
        return (bands[:, infrared] < self._bright[infrared, None] / 2).all(axis=1)

    def _describe(
        self, labels: np.ndarray, values: np.ndarray, seen: np.ndarray, bands: np.ndarray
    ) -> None:
        settings = self.settings
        members = (labels == np.arange(len(self._centres))[:, None]).astype(np.float32)
        change, flooded_or_dried = self._change(values, seen, bands)
        with np.errstate(invalid="ignore"):
            self._means = (values @ members.T).transpose(2, 0, 1) / (members @ seen.T)[..., None]
            self.class_change = members @ np.nan_to_num(change) / (members @ np.isfinite(change))
        span = np.diff(settings.years[list(settings.period)])[0]
        vegetation, built = (
            None
            if name is None
            else rates.rates(
                self._means[..., settings.features.index(name)], settings.years, *settings.period
            )
            for name in map(settings.first_of, (rates.VEGETATION_INDICES, rates.BUILT_INDICES))
        )
        least, sizes = LEAST_CHANGE / span, members.sum(axis=1)
        self.flags = rates.flag_classes(vegetation, built, self.water, sizes, settings.limit, least)
        self.flags[members @ flooded_or_dried > sizes / 2] = rates.WATER


def _typical(values: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Return (dates, features): how the median cell differs from itself at the clearest date."""
    clearest, result = seen.sum(axis=1).argmax(), np.zeros(values.shape[:2], np.float32)
    for date, both in enumerate(seen & seen[clearest]):
        if both.any():
            result[date] = np.median((values[date] - values[clearest])[:, both], axis=1)
    return result
