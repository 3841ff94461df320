"""The options of matching."""

from dataclasses import dataclass

from chdet.core.options import Settings, option
from chdet.workflows.extract_settings import pixel_size_option


@dataclass(frozen=True, kw_only=True)
class MatchSettings(Settings):
    threshold: float = option(
        0.5,
        "Probability of absence above which a lone outline is disappeared or new (0-1)",
        "Images",
        above=0,
        most=1,
    )
    pixel_size: float | None = pixel_size_option("Images")
    max_shift: float = option(
        10,
        "Largest offset between the dates (metres, 0 for no alignment)",
        "Tolerances",
        least=0,
        most=50,
    )
    area_change: float = option(
        20, "Change of area that is no change (percent)", "Tolerances", above=0
    )
    length_change: float | None = option(
        None,
        "Change of length or width that is no change (metres; default: 2 pixels, or 1 m)",
        "Tolerances",
        above=0,
    )
    angle_change: float = option(
        10, "Turn that is no change (degrees)", "Tolerances", above=0, most=90
    )
    colour_change: float = option(
        25, "Change in a band that is no change (of 255)", "Tolerances", above=0, most=255
    )
    published: bool = option(
        False,
        "Pair the nearest centres, and take every lone outline as disappeared or new",
        "Tolerances",
        label="Run the method as published",
        flag="p",
    )
