"""The maps of a series as images: their options, their bands and their clouds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from chdet.core import messages
from chdet.core.errors import InputError
from chdet.core.grid import Grid
from chdet.core.options import Settings, option
from chdet.grass import rasters
from chdet.grass.images import RasterSource
from chdet.grass.series import DatedMaps, is_dataset, open_series
from chdet.imagery.band_roles import band_roles
from chdet.imagery.spectral import BANDS
from chdet.series.stack import DatedImage

DATASET_LINES = {"multiple": "yes", "key_desc": "name", "gisprompt": "old,stds,strds"}


@dataclass(frozen=True, kw_only=True)
class SeriesMaps(Settings):
    dates: tuple[str, ...] = option(
        (),
        "By default from their timestamps, or else from their names",
        "Series",
        label="Dates of the listed maps or groups (2015, 2015-04 or 2015-04-25)",
    )
    clouds: str = option(
        "",
        "Cells that are neither 0 nor NULL were not seen",
        "Series",
        label="Cloud maps: a dataset, or a list of dated rasters",
        standard="G_OPT_R_INPUTS",
    )


def open_on_grid(names: Sequence[str], grid: Grid) -> RasterSource:
    """Return rasters whose cells are those of the grid, and NULL where they do not reach."""
    source = RasterSource.of(names, name=f"<{','.join(names)}>")
    return replace(source, grid=grid, extent=grid.window, mend_nulls=False)


def open_images(
    series: Sequence[DatedMaps], clouds: dict[int, str], grid: Grid
) -> list[DatedImage]:
    covers = {number: open_on_grid([name], grid) for number, name in clouds.items()}
    return [
        DatedImage(date, open_on_grid(names, grid), covers.get(number))
        for number, (date, names) in enumerate(series)
    ]


def cloud_maps(
    option: str, series: Sequence[DatedMaps], listed_dates: Sequence[str]
) -> dict[int, str]:
    """Return the cloud map of each date that has one. A list may follow the order of dates=."""
    if not option:
        return {}
    in_step = not is_dataset(option) and len(option.split(",")) == len(listed_dates)
    numbers = {maps.date.first: number for number, maps in enumerate(series)}
    found = {}
    try:
        clouds = open_series(option, listed_dates if in_step else (), least=1)
    except InputError as error:
        raise InputError(f"Check clouds=. {error}") from None
    for date, names in clouds:
        if date.first not in numbers or len(names) > 1:
            raise InputError(
                f"The cloud map <{names[-1]}> is dated {date}, and no image of that date lacks "
                "one. Give at most one cloud map for each date of the series."
            )
        found[numbers[date.first]] = names[0]
    return found


def named_bands(
    series: Sequence[DatedMaps], bands: Sequence[str], sensors: Sequence[str]
) -> list[dict[str, str]]:
    """Return, for each date, the rasters of the bands that every date has."""
    if len(sensors) not in (0, 1, len(series)):
        raise InputError(
            f"sensor= lists {len(sensors)} sensors for {len(series)} dates. Give one for all, or "
            "one for each date, oldest first."
        )
    found = []
    for number, (_date, names) in enumerate(series):
        labels = [rasters.raster_info(name).semantic_label for name in names]
        sensor = sensors[number % len(sensors)] if sensors else ""
        found.append(band_roles(names, labels, bands, sensor))
    shared = [band for band in BANDS if all(band in roles for roles in found)]
    for band in BANDS:
        lacking = [str(s.date) for s, roles in zip(series, found, strict=True) if band not in roles]
        if 0 < len(lacking) < len(series):
            messages.warn(f"The {band} band is missing at {', '.join(lacking)}; it is not used.")
    if shared:
        taken = ", ".join(f"<{found[0][band]}> as {band}" for band in shared)
        messages.inform(f"For {series[0].date}, taking {taken}.")
    return [{band: roles[band] for band in shared} for roles in found]
