"""What matching learns from the images: colours, and whether a lone outline is a change."""

import contextlib
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.special import expit, logit

from chdet.core.errors import InputError
from chdet.core.notes import Note, as_texts
from chdet.core.progress import Progress
from chdet.damage.features.extraction import extract_features
from chdet.damage.features.settings import FeatureSettings
from chdet.imagery.resample import working_grid
from chdet.imagery.scene import Scene, open_scene
from chdet.imagery.source import Source
from chdet.matching.changes import DISAPPEARED, NEW, Changes, Tolerances
from chdet.matching.colours import image_differences
from chdet.matching.pairs import centres_of
from chdet.parallel.resources import Resources
from chdet.workflows.match_settings import MatchSettings

RESOLUTION = 0.5
_MAP_ODDS = 1.0  # log odds that the other map adds by lacking a building, or takes by having it


@dataclass(frozen=True)
class ImagePair:
    """Either image may be missing. `clouds` hide the later one."""

    before: Source | None = None
    after: Source | None = None
    clouds: Source | None = None

    @property
    def given(self) -> list[Source]:
        return [image for image in (self.before, self.after) if image]


def consult_images(
    images: ImagePair,
    result: Changes,
    shapes: tuple[np.ndarray, np.ndarray],
    metres: tuple[float, float],
    limits: Tolerances,
    settings: MatchSettings,
    resources: Resources,
    progress: Progress,
) -> None:
    """Update the result from the images. `shapes` are both dates' outlines, in map units."""
    for image in images.given:
        shown = shapely.box(*image.grid.part(image.extent).bounds)
        if image.extent.empty or not shapely.intersects(np.concatenate(shapes), shown).any():
            raise InputError(
                f"No outline lies on the image {image.name} within the area of work. Check that "
                "area, and that each has its right CRS."
            )
    grid = working_grid(images.given[-1].grid, metres, RESOLUTION)
    old, new = (grid.to_pixels(date) for date in shapes)
    losses, gains, colours = progress.split(3, 3, 1)
    with contextlib.ExitStack() as stack:
        before, after = (
            stack.enter_context(open_scene(image, grid, clouds)) if image else None
            for image, clouds in ((images.before, None), (images.after, images.clouds))
        )
        losses_wanted = limits.extracted or DISAPPEARED in result.change
        if after and losses_wanted and not settings.published:
            found = _find_absent(DISAPPEARED, old, (before, after), settings, resources, losses)
            result.add_check(DISAPPEARED, *found, settings.threshold)
            if limits.extracted:
                result.add_ruins(expit(logit(found[0]) - _MAP_ODDS), settings.threshold)
        if before and NEW in result.change and not settings.published:
            found = _find_absent(NEW, new, (after, before), settings, resources, gains)
            result.add_check(NEW, *found, settings.threshold)
        if before and after:
            colours.begin("Comparing colours")
            paired = old[result.before[result.paired]], new[result.after[result.paired]]
            result.add_colours(
                image_differences([before.image, after.image], paired), limits.colour
            )


def _find_absent(
    kind: str,
    outlines: np.ndarray,
    scenes: tuple[Scene | None, Scene],
    settings: MatchSettings,
    resources: Resources,
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the probability that the other date shows no building, or NaN and the reason.

    `outlines` is a whole map, which aligns best together: the earlier for DISAPPEARED, and the
    later for NEW. `scenes` are that map's own image and the other date's.
    """
    from chdet.damage.models import builtin

    own, other = scenes
    # A loss is judged as the damage map judges it. A false gain does less harm.
    groups = ("appearance", "cnn") if kind == DISAPPEARED else ("appearance",)
    features = FeatureSettings(features=groups, resolution=RESOLUTION, max_shift=settings.max_shift)
    measured = extract_features(other, own, outlines, features, resources, progress)
    model, absent = builtin.load(), np.full(len(outlines), np.nan)
    if measured.columns and kind == DISAPPEARED:
        absent = model.probability(measured.columns, centres_of(outlines) * RESOLUTION)
    elif measured.columns:
        absent = expit(model.own_logits(measured.columns) + _MAP_ODDS)
    seen = measured.notes == Note.NONE
    return np.where(seen, absent, np.nan), np.where(
        seen, "missing feature", as_texts(measured.notes)
    )
