"""Group the cells of an image series by their history, and flag unusual change."""

import colorsys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from chdet.core.errors import InputError
from chdet.core.grid import Window
from chdet.core.messages import inform, warn
from chdet.core.options import Settings, option
from chdet.core.progress import NO_PROGRESS, Progress
from chdet.imagery.spectral import NEEDS, choose_indices
from chdet.parallel.resources import Resources
from chdet.parallel.tiling import run_tiles
from chdet.series import rates
from chdet.series.dates import Date, parse_date
from chdet.series.stack import DatedImage, Stack, flatten_cells
from chdet.series.trajectories import (
    CHUNK_CELLS,
    SAMPLE_CELLS,
    Assignment,
    Clustering,
    Trajectories,
)

FLAG_MEANINGS = {
    rates.CONSTRUCTION: "flagged as construction: built on, cleared, or new sand",
    rates.GREENING: "flagged as greening",
    rates.WATER: "flagged as water that came or went",
}
SAME_SCALE = 20  # kelvin is hundreds of times a reflectance


@dataclass(frozen=True, kw_only=True)
class ClusterSettings(Settings):
    as_delivered: bool = option(False, "Do not match the dates' radiometry", "Series", flag="n")
    indices: tuple[str, ...] = option(
        (), "Indices to use (by default all that the bands allow)", "Classes", choices=tuple(NEEDS)
    )
    classes: int = option(20, "Number of classes", "Classes", least=2, most=250)
    period: tuple[str, ...] = option(
        (),
        "Dates between which change is judged (by default the whole series)",
        "Classes",
        grass={"multiple": "no", "key_desc": "start,end"},
    )
    limit: float = option(
        1,
        "Rate that earns a flag (standard deviations from the median of the land)",
        "Classes",
        above=0,
    )
    seed: int = option(0, "Seed of the starting centres", "Classes", least=0, most=2**31 - 1)


@dataclass(frozen=True)
class Classes:
    model: Trajectories
    dates: list[Date]
    areas: np.ndarray
    """(classes, flags): the square kilometres of each class that got each flag."""

    @property
    def curves(self) -> dict[str, np.ndarray]:
        return {name: self.model.curves(name) for name in self.model.settings.indices}

    def describe(self) -> str:
        start, end = (self.dates[number] for number in self.model.settings.period)
        totals = self.areas.sum(axis=0)
        lines = [f"From {start} to {end}, of {totals.sum():,.2f} km2:"]
        for flag, meaning in FLAG_MEANINGS.items():
            lines.append(f"{totals[flag]:,.2f} km2 ({totals[flag] / totals.sum():.1%}) {meaning}")
        return "\n".join(lines)

    def as_text(self) -> str:
        """Return a table for a person: the flagged classes first, with their main indices."""
        (first, last), shown = self.model.settings.period, self.model.settings.judged_indices
        header = f"{'class':>5}  {'flag':12}  {'km2':>9}  {'flagged':>9}"
        lines = [header + "".join(f"  {name.upper():>14}" for name in shown)]
        for row in sorted(self.by_class(), key=lambda row: -row["flagged_km2"]):
            curves = [self.model.curves(name)[row["class"] - 1] for name in shown]
            lines.append(
                f"{row['class']:5}  {row['flag']:12}  {row['area_km2']:9,.2f}  "
                f"{row['flagged_km2']:9,.2f}"
                + "".join(f"  {curve[first]:5.2f} to {curve[last]:5.2f}" for curve in curves)
            )
        return "\n".join(lines)

    def by_class(self) -> list[dict[str, Any]]:
        years, period = self.model.settings.years, self.model.settings.period
        overall = {f"{n}_rate": rates.rates(c, years, *period) for n, c in self.curves.items()}
        return [
            {
                "class": index + 1,
                "flag": rates.FLAG_NAMES[flag] if flag else "",
                "area_km2": self.areas[index].sum(),
                "flagged_km2": self.areas[index, 1:].sum(),
                "change": self.model.class_change[index],
                **{name: values[index] for name, values in overall.items()},
            }
            for index, flag in enumerate(self.model.flags.tolist())
        ]

    def by_date(self) -> list[dict[str, Any]]:
        """Return each class's means by date, and their rates per year since the date before."""
        curves, steps = self.curves, np.diff(self.model.settings.years, prepend=np.nan)
        curves |= {f"{n}_rate": np.diff(c, prepend=np.nan) / steps for n, c in curves.items()}
        return [
            {
                "class": index + 1,
                "date": str(date),
                **{n: c[index, when] for n, c in curves.items()},
            }
            for index in range(len(self.areas))
            for when, date in enumerate(self.dates)
        ]


def cluster_series(
    series: Sequence[DatedImage],
    bands: Sequence[str],
    settings: ClusterSettings,
    resources: Resources,
    open_writer: Callable[[Trajectories], Callable[[Window, Assignment], None]],
    progress: Progress = NO_PROGRESS,
) -> Classes:
    """`bands` names the images' bands. Once the classes are known, `open_writer` returns the
    function that takes whole rows of cells, from the top down.
    """
    dates = [image.date for image in series]
    period, indices = find_period(settings.period, dates), choose_indices(bands, settings.indices)
    learning, classifying = progress.split(1, 2)
    with Stack(series, resources.threads) as stack:
        chunk_values = min(CHUNK_CELLS, stack.strip_cells) * len(dates) * (len(indices) + 8)
        workers = resources.workers(8 * (stack.strip_cells * (stack.layers + 4) + chunk_values))
        learning.begin("Learning the classes from a sample")
        sample = stack.sample(SAMPLE_CELLS)
        _check_sample(sample, dates, period)
        by_band = dict(zip(bands, sample.swapaxes(0, 1), strict=True))
        indices = _drop_mixed_scales(indices, by_band, settings.indices)
        inform(f"Indices: {', '.join(indices)}.")
        clustering = Clustering(
            bands,
            indices,
            np.array([date.year for date in dates]),
            period,
            settings.classes,
            settings.limit,
            not settings.as_delivered,
            settings.seed,
        )
        model = Trajectories(sample, clustering)
        write, classifying = open_writer(model), classifying.begin("Classifying")

        def work(job: tuple[Window, np.ndarray]) -> tuple[Window, Assignment]:
            return job[0], model.assign(flatten_cells(job[1]))

        areas = np.zeros((len(model.flags) + 1, len(rates.FLAG_NAMES)))
        jobs = ((tile.core, stack.read(tile.core)) for tile in stack.strips())
        for strip, cells in run_tiles(work, jobs, workers):
            write(strip, cells)
            kinds = np.ravel_multi_index((cells.classes, cells.flags), areas.shape)
            areas += np.bincount(kinds, stack.cell_areas(strip), areas.size).reshape(areas.shape)
            classifying(strip.bottom, stack.grid.rows)
    if not clustering.judged_indices:
        warn("No land can be flagged without a vegetation or a built-up index.")
    classes = Classes(model, dates, areas[1:])
    inform(classes.describe())
    return classes


def class_colours(model: Trajectories) -> list[tuple[int, ...]]:
    """Return reds for construction, greens for greening, blues for water, and pale for the rest."""
    kinds = np.where(model.water, rates.WATER, model.flags)
    looks = {rates.CONSTRUCTION: (0, 0.85), rates.GREENING: (0.33, 0.6), rates.WATER: (0.58, 0.6)}
    colours = []
    for index, kind in enumerate(kinds):
        hue, saturation = looks.get(kind, (0.11, 0.15))
        place = (np.sum(kinds[:index] == kind) + 0.5) / np.sum(kinds == kind)
        rgb = colorsys.hls_to_rgb(hue, (0.3 if kind else 0.5) + 0.4 * place, saturation)
        colours.append(tuple(round(255 * part) for part in rgb))
    return colours


def find_period(given: Sequence[str], dates: Sequence[Date]) -> tuple[int, int]:
    """Return the first and last of the series' dates within the two that were given."""
    if not given:
        return 0, len(dates) - 1
    ends = sorted(parse_date(text, "period=") for text in given)
    start, end = ends[0], ends[-1]
    inside = [
        n for n, date in enumerate(dates) if date.last >= start.first and date.first <= end.last
    ]
    if len(inside) < 2 or len(given) != 2:
        raise InputError(
            f"period= must be two dates that span two or more of: {', '.join(map(str, dates))}."
        )
    return inside[0], inside[-1]


def _check_sample(sample: np.ndarray, dates: Sequence[Date], period: tuple[int, int]) -> None:
    seen = np.isfinite(sample).all(axis=1)
    if not (seen[period[0] : period[1] + 1].sum(axis=0) >= 2).any():
        raise InputError(
            "No cell has data at two dates of the period. Check the area, any mask and clouds=."
        )
    hidden = np.flatnonzero(seen.sum(axis=1) < seen.any(axis=0).sum() / 2)
    if len(hidden):
        listing = ", ".join(str(dates[number]) for number in hidden)
        warn(f"Most of the area was not seen at {listing}.")


def _drop_mixed_scales(
    indices: list[str], bands: dict[str, np.ndarray], wanted: Sequence[str]
) -> list[str]:
    """Drop the indices that would add kelvin to reflectance."""
    thermal = [name for name in indices if "tir" in NEEDS[name]]
    if not thermal:
        return indices
    heat, light = (np.nanpercentile(np.abs(bands[band]), 75) for band in ("tir", "swir1"))
    if light / SAME_SCALE <= heat <= light * SAME_SCALE:
        return indices
    problem = (
        f"{' and '.join(thermal)} cannot be used: the thermal band (about {heat:.3g}) is not on "
        f"the scale of swir1 (about {light:.3g}). They need digital numbers in both."
    )
    if wanted or thermal == indices:
        raise InputError(problem)
    warn(problem)
    return [name for name in indices if name not in thermal]
