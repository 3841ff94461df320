"""Tell which rasters are which of the later images, and open each with its sharpening."""

import contextlib
from collections.abc import Iterator, Sequence

from chdet.core.errors import InputError
from chdet.grass import commands, images, pansharpen, rasters
from chdet.grass.series import DatedMaps, is_dataset, open_series, repeated_date
from chdet.imagery.band_roles import band_word
from chdet.imagery.source import Source
from chdet.series.dates import date_in_name, timestamp_date


def one_for_each(key: str, option: str, count: int) -> list[str]:
    """Return the map that an option lists for each later image, or ""."""
    names = option.split(",") if option else [""] * count
    if len(names) != count:
        raise InputError(
            f"{key}= lists {len(names)} map(s) for {count} later image(s). Give one for each, "
            "oldest first, and 'none' for an image that has none."
        )
    return ["" if name == "none" else name for name in names]


def list_images(option: str, dates: Sequence[str], before: str) -> list[tuple[str, str]]:
    """Return each image's date or number, and its bands as one option, oldest first."""
    items = option.split(",")
    if not (dates or is_dataset(option) or _have_dates(items)):
        size = _maps_per_image(items, len(rasters.band_names(before)))
        starts = range(0, len(items), size)
        return [(str(n), ",".join(items[at : at + size])) for n, at in enumerate(starts, 1)]
    found = []
    for date, names in open_series(option, dates, least=1):
        group = next((item for item in items if len(names) > 1 and _holds(item, names)), None)
        if len(names) == 2 and not (group or images.chosen_bands(",".join(names))[1]):
            raise repeated_date(DatedMaps(date, names))
        found.append((str(date), group or ",".join(_colours_first(names, is_dataset(option)))))
    return found


def _holds(item: str, names: Sequence[str]) -> bool:
    return not is_dataset(item) and rasters.band_names(item) == list(names)


def _have_dates(items: list[str]) -> bool:
    stamps = (rasters.raster_info(rasters.band_names(item)[0]).timestamp for item in items)
    return all(map(timestamp_date, stamps)) or all(map(date_in_name, items))


def _maps_per_image(items: list[str], before_bands: int) -> int:
    """Tell a list of bands from a list of undated images."""
    if len(items) == 1 or not all(commands.find(item, "cell") for item in items):
        return 1
    stems = {item.rpartition(".")[0] for item in items}  # r.in.gdal names bands post.1, post.2
    words = [*filter(None, map(band_word, items))]
    if (len(stems) == 1 and "" not in stems) or len(words) == len(set(words)) >= 3:
        return len(items)
    if before_bands > 1 and len(items) % before_bands == 0:
        return before_bands
    if before_bands > 1 and len(items) in (3, 4):
        return len(items)
    if len(items) == 2 and before_bands == 1:
        return 1
    raise InputError(
        f"The {len(items)} rasters of after= may be the bands of one image or several dates. Give "
        "each image's date with dates=, or make each image an imagery group."
    )


def _colours_first(names: Sequence[str], unordered: bool) -> Sequence[str]:
    found = {band_word(f"{rasters.raster_info(n).semantic_label} {n}"): n for n in names}
    if unordered and all(colour in found for colour in images.COLOURS):
        return [found[colour] for colour in images.COLOURS]
    return names


@contextlib.contextmanager
def open_sharpened(image: str, pan: str, check_region: bool) -> Iterator[Source]:
    with contextlib.ExitStack() as stack:
        if pan and check_region:
            rasters.checked_region(pan)
        if pan:
            bands = images.chosen_bands(image)[0]
            image = ",".join(stack.enter_context(pansharpen.sharpen_bands(bands, pan)))
        yield images.open_image(image, check_region, announce=not pan)
