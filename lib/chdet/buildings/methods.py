"""From the user's choices to a detector."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from chdet.buildings.extraction import Detector
from chdet.buildings.rectangles.detector import RectangleDetector
from chdet.buildings.rectangles.published import PublishedRectangles
from chdet.buildings.rectangles.rules import RULE_SETS, RuleSet
from chdet.buildings.regions import LEARNED_THRESHOLD, RegionDetector
from chdet.buildings.shadow.detector import AREAS, ShadowDetector
from chdet.buildings.shadow.published import PublishedShadows
from chdet.buildings.sun import Shadows, estimate_shadows
from chdet.core.errors import InputError
from chdet.imagery.colour_image import ColourReader

if TYPE_CHECKING:
    from chdet.buildings.learned.head import Head


@dataclass(frozen=True)
class Choices:
    """None stands for the method's own default, or for an estimate from the image."""

    method: str = "builtin"
    published: bool = False
    min_score: float | None = None
    rules: RuleSet = RULE_SETS["general"]
    areas: tuple[float, float] = AREAS
    azimuth: float | None = None
    length: float | None = None
    darkness: float | None = None
    """The shadow threshold on the 0-255 scale."""


def find_shadows(source: ColourReader, choices: Choices, workers: int = 1) -> Shadows | None:
    """Return the shadows as given or estimated, or None if unused or not to be found."""
    if choices.method != "shadow" and (choices.method != "rectangles" or choices.published):
        return None
    given = choices.azimuth, choices.length, choices.darkness
    found = estimate_shadows(source, choices.azimuth, workers) if None in given else None
    estimates = found or (None,) * 3
    values = [own if own is not None else e for own, e in zip(given, estimates, strict=True)]
    return None if None in values else Shadows(*values)  # type: ignore[arg-type]


def make_detector(
    choices: Choices, pixel: float, shadows: Shadows | None, head: "Head | None" = None
) -> Detector:
    detector: Any
    if choices.method == "rectangles" and choices.published:
        detector = PublishedRectangles(pixel, choices.rules)
    elif choices.method == "rectangles":
        direction = shadows.direction if shadows else (0.0, 0.0)
        detector = RectangleDetector(pixel, choices.rules, direction)
    elif choices.method == "shadow":
        if shadows is None:
            raise InputError(
                "No side of this image's roofs is clearly the shaded one. Give shadow_azimuth=, "
                "shadow_length= and shadow_threshold=, or choose another method=."
            )
        kind = PublishedShadows if choices.published else ShadowDetector
        detector = kind(pixel, shadows, choices.areas)
    elif head:
        detector = RegionDetector(head.log_odds, LEARNED_THRESHOLD, (0, 1, 2, 3))
    else:
        detector = RegionDetector()
    return detector if choices.min_score is None else replace(detector, threshold=choices.min_score)
