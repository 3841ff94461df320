"""The bands of each date of an image series, less clouds and collars."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chdet.core import messages
from chdet.core.errors import InputError
from chdet.grass import rasters
from chdet.grass.series import Scene, is_dataset, open_series
from chdet.imagery.band_roles import band_roles
from chdet.imagery.registration.warp import COLLAR_VALUES
from chdet.imagery.spectral import BANDS


class Layers(NamedTuple):
    """Each date's bands, followed by the cloud maps of the `cloudy` dates."""

    bands: Sequence[Sequence[str]]
    cloudy: dict[int, str]

    @property
    def names(self) -> list[str]:
        return [*(name for names in self.bands for name in names), *self.cloudy.values()]

    def clear(self, cells: np.ndarray) -> np.ndarray:
        """Turn (layers, ...) into (dates, bands, cells), with NaN where the ground is hidden."""
        cells = cells.reshape(len(cells), -1)
        count = len(cells) - len(self.cloudy)
        images = cells[:count].reshape(len(self.bands), len(self.bands[0]), -1)
        for date, cloud in zip(self.cloudy, cells[count:], strict=True):
            images[date][:, np.nan_to_num(cloud) != 0] = np.nan
        for image in images if images.shape[1] > 1 else ():
            collar = np.isin(image[0], COLLAR_VALUES) | (image[0] < 0)  # 0, less an offset
            if collar.any():
                image[:, collar & (image == image[0]).all(axis=0)] = np.nan
        return images


def cloud_maps(option: str, scenes: Sequence[Scene], listed_dates: Sequence[str]) -> dict[int, str]:
    """Return the cloud map of each date that has one. A list may follow the order of dates=."""
    if not option:
        return {}
    in_step = not is_dataset(option) and len(option.split(",")) == len(listed_dates)
    numbers = {scene.date.first: number for number, scene in enumerate(scenes)}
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
    scenes: Sequence[Scene], bands: Sequence[str], sensors: Sequence[str]
) -> list[dict[str, str]]:
    """Return, for each date, the rasters of the bands that every date has."""
    if len(sensors) not in (0, 1, len(scenes)):
        raise InputError(
            f"sensor= lists {len(sensors)} sensors for {len(scenes)} dates. Give one for all, or "
            "one for each date, oldest first."
        )
    found = []
    for number, (_date, names) in enumerate(scenes):
        labels = [rasters.raster_info(name).semantic_label for name in names]
        sensor = sensors[number % len(sensors)] if sensors else ""
        found.append(band_roles(names, labels, bands, sensor))
    shared = [band for band in BANDS if all(band in roles for roles in found)]
    for band in BANDS:
        lacking = [str(s.date) for s, roles in zip(scenes, found, strict=True) if band not in roles]
        if 0 < len(lacking) < len(scenes):
            messages.warn(f"The {band} band is missing at {', '.join(lacking)}; it is not used.")
    if shared:
        taken = ", ".join(f"<{found[0][band]}> as {band}" for band in shared)
        messages.inform(f"For {scenes[0].date}, taking {taken}.")
    return [{band: roles[band] for band in shared} for roles in found]
