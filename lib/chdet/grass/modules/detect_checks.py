"""What i.chdet.detect refuses before it works, and what it tells the user afterwards."""

import numpy as np
import shapely

from chdet.core import messages, notes
from chdet.core.errors import InputError
from chdet.core.grid import Grid
from chdet.core.notes import Note
from chdet.damage.features.extraction import Survey
from chdet.damage.features.settings import Settings
from chdet.grass import rasters
from chdet.grass.modules import Options
from chdet.imagery.source import Source

COARSEST_METRES = 1.5


def warn_of_resolution(native: Grid, metres_per_unit: tuple[float, float]) -> None:
    size = max(native.xres * metres_per_unit[0], native.yres * metres_per_unit[1])
    if size > COARSEST_METRES * 1.01:
        messages.warn(
            f"The image's pixels are {size:.2g} m. Over {COARSEST_METRES} m the method is out of "
            "its range: do not rely on the result without checking it."
        )


def check_overlap(options: Options, shapes: np.ndarray, image: Source) -> None:
    """Refuse footprints of which none lies on the image, and guess why."""
    name, count = options["footprints"], np.count_nonzero(~shapely.is_missing(shapes))
    if not count:
        raise InputError(
            f"<{name}> has no area with a category in layer {options['layer']}. Give building "
            "outlines as polygons, or choose another layer=."
        )
    if shapely.intersects(shapes, shapely.box(*image.grid.part(image.extent).bounds)).any():
        return
    if shapely.intersects(shapes, shapely.box(*image.grid.bounds)).any():
        raise InputError(
            f"None of the {count:,} footprints in <{name}> lies in the current region.\n"
            f"Run: g.region raster={rasters.band_names(options['input'])[0]}"
        )
    raise InputError(
        f"None of the {count:,} footprints in <{name}> lies on the image. Check that both show "
        "the same place, and that each was imported with its right CRS."
    )


def summarise(result: Survey, settings: Settings, mended: int, with_before: bool) -> None:
    if mended:
        messages.warn(f"{mended:,} footprints were not valid, and were measured as repaired.")
    seen = result.notes == Note.NONE
    if not seen.all():
        counts = zip(*np.unique(result.notes[~seen], return_counts=True), strict=True)
        reasons = ", ".join(f"{notes.TEXTS[note]}: {count:,}" for note, count in counts)
        messages.warn(f"{(~seen).sum():,} of {len(seen):,} buildings are unknown ({reasons}).")
    if not seen.any():
        messages.warn("Nothing could be measured. Check the image, the mask and clouds=.")
        return
    if result.misfit:
        messages.warn(
            "The footprints fit the image no better than by chance. Unless nearly all buildings "
            "are destroyed, they lie more than max_shift= off, and the result is wrong. Raise "
            "max_shift=, or move the image with i.chdet.coregister."
        )
    if result.before_misfit:
        messages.warn(
            "The footprints do not fit the before image, so it is left unused. Raise max_shift=, "
            "or move it with i.chdet.coregister."
        )
    elif with_before and result.before_levels is None:
        messages.warn("The before image shows nothing at the footprints, so it is left unused.")
    if settings.search_radius:
        shifts = result.shifts[seen] * settings.resolution
        lengths = np.hypot(*shifts.T)
        messages.inform(
            f"Footprints lie {np.median(lengths):.1f} m off the image (median), "
            f"and at most {lengths.max():.1f} m."
        )
        at_limit = np.abs(shifts).max(1) > settings.max_shift - 1.5 * settings.resolution
        if at_limit.mean() > 0.1:
            messages.warn(
                f"{at_limit.mean():.0%} of the shifts reach max_shift={settings.max_shift:g}, so "
                "the footprints may lie farther off. Raise it and run again."
            )
