"""The images of i.chdet.index: which rasters are which date, and where each shows the objects."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chdet.change.objects import Pieces
from chdet.core import messages
from chdet.core.errors import InputError
from chdet.damage.features.extraction import Resources, Scene, survey
from chdet.damage.features.settings import Settings
from chdet.grass import commands, images, pansharpen, rasters
from chdet.grass.modules import Options
from chdet.grass.modules.coregister_images import brightness_reader
from chdet.grass.modules.options import listed
from chdet.grass.series import Scene as DatedImage
from chdet.grass.series import is_dataset, open_series, repeated_date
from chdet.imagery.band_roles import band_word
from chdet.imagery.reader import ImageStore
from chdet.imagery.registration.registrar import MismatchError, Registrar
from chdet.imagery.source import Source
from chdet.series.dates import date_in_name, timestamp_date

MATCHING_REACH = 256  # pixels around the objects


class Later(NamedTuple):
    """A later image: its date or number, its bands as one option, and its optional maps."""

    label: str
    image: str
    pan: str
    clouds: str


def later_images(options: Options) -> list[Later]:
    """Return the later images, oldest first."""
    dated = _dated_images(options)
    extras = []
    for key in ("after_pan", "clouds"):
        names = listed(options, key) or [""] * len(dated)
        if len(names) != len(dated):
            raise InputError(
                f"{key}= lists {len(names)} map(s) for {len(dated)} later image(s). Give one for "
                "each, oldest first, and 'none' for an image that has none."
            )
        extras.append(["" if name == "none" else name for name in names])
    return [Later(*image, *more) for image, *more in zip(dated, *extras, strict=True)]


def _dated_images(options: Options) -> list[tuple[str, str]]:
    option, dates = options["after"], listed(options, "dates")
    items = option.split(",")
    if not (dates or is_dataset(option) or _have_dates(items)):
        size = _maps_per_image(items, len(rasters.band_names(options["before"])))
        starts = range(0, len(items), size)
        return [(str(n), ",".join(items[at : at + size])) for n, at in enumerate(starts, 1)]
    found = []
    for date, names in open_series(option, dates, least=1):
        group = next((item for item in items if len(names) > 1 and _holds(item, names)), None)
        if len(names) == 2 and not (group or images.chosen_bands(",".join(names))[1]):
            raise repeated_date(DatedImage(date, names))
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
def opened(image: str, pan: str, check_region: bool) -> Iterator[Source]:
    with contextlib.ExitStack() as stack:
        if pan and check_region:
            rasters.checked_region(pan)
        if pan:
            bands = images.chosen_bands(image)[0]
            image = ",".join(stack.enter_context(pansharpen.sharpened(bands, pan)))
        yield images.open_image(image, check_region, announce=not pan)


@dataclass(frozen=True)
class Aligner:
    """Finds the whole pixels (down, right) by which an image shows each piece off its place."""

    method: str
    outlines: np.ndarray
    pieces: Pieces
    settings: Settings
    resources: Resources
    workers: int

    def before(self, image: ImageStore) -> np.ndarray:
        return self._fitted(image, None) if self.method == "outlines" else self._unmoved()

    def after(
        self, before: ImageStore, image: ImageStore, clouds: ImageStore | None, label: str
    ) -> np.ndarray | None:
        """Return None for an image that cannot be aligned: the other dates still count."""
        if self.method == "none" or image.extent.empty:
            return self._unmoved()
        if self.method == "outlines":
            return self._fitted(image, clouds)
        try:
            return self._registered(before, image)
        except MismatchError as error:
            cause = str(error).partition(". ")[0]
            other = "local" if self.method == "shift" else "shift"
            messages.warn(
                f"Cannot align the later image {label}. {cause}. Try align={other}, or align it "
                "yourself and use align=none."
            )
            return None

    def _unmoved(self) -> np.ndarray:
        return np.zeros((len(self.pieces.owners), 2), int)

    def _fitted(self, image: ImageStore, clouds: ImageStore | None) -> np.ndarray:
        found = survey(Scene(image, None, clouds), self.outlines, self.settings, self.resources)
        reach = np.abs(np.nan_to_num(found.shifts)).max(axis=1)
        if np.mean(reach > self.settings.search_radius - 1.5) > 0.1:
            messages.warn("Many outlines lie max_shift= or more off the image. Raise it.")
        return np.rint(np.nan_to_num(found.shifts))[self.pieces.owners, ::-1].astype(int)

    def _registered(self, before: ImageStore, image: ImageStore) -> np.ndarray:
        pieces, unmoved = self.pieces, self._unmoved()
        windows = [pieces.window(members, unmoved, MATCHING_REACH) for members in pieces.tiles()]
        for store in (before, image):
            store.load(windows, self.workers)
        whole = pieces.window(np.arange(len(unmoved)), unmoved, MATCHING_REACH)
        extent = whole.clipped(before.extent).clipped(image.extent)
        if extent.empty:
            return unmoved
        # Spaced for the ground that was read, which may be a small part of the extent.
        cells = min(sum(math.prod(window.shape) for window in windows), math.prod(extent.shape))
        spacing = None if self.method == "local" else max(128, math.isqrt(cells // 150))
        found = Registrar(
            brightness_reader(before),
            brightness_reader(image),
            extent,
            "local" if self.method == "local" else "phase",
            spacing=spacing,
            workers=self.workers,
            progress=messages.progress("Aligning the images"),
        ).register()
        metres = np.hypot(*found.shift) * self.settings.resolution
        messages.inform(f"They lie {metres:.1f} m apart (reliability {found.reliability:.2f}).")
        if found.varies:
            messages.warn("The offset varies over the scene. Use align=local.")
        return np.rint(found.field.at(*pieces.centres.T)).astype(int)
