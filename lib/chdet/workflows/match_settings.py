"""The options of matching."""

from dataclasses import dataclass
from typing import Any

from chdet.core.options import Settings, option
from chdet.matching.changes import EXTRACTED, Tolerances
from chdet.workflows.extract_settings import pixel_size_option


def _tolerance(what: str, unit: str, name: str, most: float | None = None) -> Any:
    drawn, extracted = getattr(Tolerances(), name), getattr(EXTRACTED, name)
    default = f"default: {drawn:g} if drawn, {extracted:g} if extracted"
    about = f"{what} that is no change ({unit}; {default})"
    return option(None, about, "Tolerances", above=0, most=most)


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
    outlines: str = option(
        "auto",
        "How the outlines were made, which sets the default tolerances",
        "Tolerances",
        choices={
            "auto": "extracted if chdet extracted either map, else drawn",
            "drawn": "By hand, and with care",
            "extracted": "By a machine, which outlines one roof differently each time",
        },
    )
    area_change: float | None = _tolerance("Change of area", "percent", "area")
    length_change: float | None = option(
        None,
        "Change of length or width that is no change (metres; default: 2 pixels or 1 m if drawn, "
        f"{EXTRACTED.length:g} if extracted)",
        "Tolerances",
        above=0,
    )
    angle_change: float | None = _tolerance("Turn", "degrees", "degrees", most=90)
    colour_change: float | None = _tolerance("Change in a band", "of 255", "colour", most=255)
    published: bool = option(
        False,
        "Pair the nearest centres, and take every lone outline as disappeared or new",
        "Tolerances",
        label="Run the method as published",
        flag="p",
    )

    def tolerances(self, extracted: bool, pixel: float) -> Tolerances:
        """`extracted` is what the maps say of themselves. `pixel` is metres, or 0 if unknown."""
        usual = Tolerances(length=2 * (pixel or 0.5))
        if self.outlines == "extracted" or (
            self.outlines == "auto" and extracted and not self.published
        ):
            usual = EXTRACTED
        return Tolerances(
            self.area_change or usual.area,
            self.length_change or usual.length,
            self.angle_change or usual.degrees,
            self.colour_change or usual.colour,
            usual.extracted,
        )
