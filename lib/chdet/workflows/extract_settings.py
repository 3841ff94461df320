"""The options of building extraction. This file imports nothing heavy."""

from dataclasses import dataclass
from typing import Any

from chdet.core.errors import InputError
from chdet.core.options import Settings, option

_METHODS_OF = {
    "rules": ("rectangles",),
    "rule_file": ("rectangles",),
    "closeness": ("rectangles",),
    "areas": ("shadow",),
    "shadow_azimuth": ("shadow", "rectangles"),
    "shadow_length": ("shadow",),
    "shadow_threshold": ("shadow",),
}


def pixel_size_option(section: str) -> Any:
    about = "Ground size of a pixel, for an image without georeference (metres)"
    return option(None, about, section, above=0)


@dataclass(frozen=True, kw_only=True)
class ExtractSettings(Settings):
    method: str = option(
        "auto",
        "How buildings are found",
        "Method",
        choices={
            "auto": "learned if there are examples, else builtin",
            "builtin": "The built-in roof network",
            "learned": "That network, adapted to example footprints",
            "rectangles": "Uniform roofs between parallel lines",
            "shadow": "Flat regions that cast a shadow",
        },
    )
    min_score: float | None = option(
        None, "Lowest score of a building (0-1; default: the method's own)", "Method", most=1
    )
    min_area: float = option(10, "Area of the smallest building (square metres)", "Method", above=0)
    resolution: float = option(0.5, "Working resolution (metres)", "Method", above=0.02, most=10)
    pixel_size: float | None = pixel_size_option("Method")
    published: bool = option(
        False,
        "In grey, and with no fitted score",
        "Method",
        label="Run rectangles or shadow as published",
        flag="p",
    )
    steps: int = option(800, "Steps of learning", "Examples", least=1, most=100_000)
    seed: int = option(0, "Seed of the random numbers", "Examples", least=0, most=2**31 - 1)
    rules: str = option(
        "",
        "Rule set: the sizes that count as a building (default: general)",
        "Rectangles",
        choices=("general", "industrial", "residential"),
    )
    rule_file: str = option(
        "", "JSON file with a rule set of your own", "Rectangles", standard="G_OPT_F_INPUT"
    )
    closeness: float | None = option(
        None,
        "Closeness to the rules that a building must exceed (under 1; default: the rule set's)",
        "Rectangles",
        most=0.999,
    )
    areas: tuple[float, ...] = option(
        (),
        "Areas of a small and a large building (square metres; default: 30,3000)",
        "Shadow",
        grass={"multiple": "no", "key_desc": "small,large"},
    )
    shadow_azimuth: float | None = option(
        None,
        "Direction from a building to its shadow (degrees clockwise from north; default: "
        "estimated)",
        "Shadow",
    )
    shadow_length: float | None = option(
        None, "Length of a typical shadow (metres; default: estimated)", "Shadow", above=0, most=200
    )
    shadow_threshold: float | None = option(
        None,
        "Mean of the bands under which a pixel is shadow (the image's units; default: estimated)",
        "Shadow",
    )

    def check(self) -> None:
        for key, methods in _METHODS_OF.items():
            if getattr(self, key) not in (None, "", ()) and self.method not in methods:
                raise InputError(
                    f"{key}= is for method={methods[0]}. Choose that, or leave {key}= out."
                )
        if self.published and self.method not in ("rectangles", "shadow"):
            raise InputError(
                "Only method=rectangles and method=shadow have a published form. Choose one."
            )
        if self.rules and self.rule_file:
            raise InputError("Give rules= or rule_file=, not both.")
        if self.areas and not (len(self.areas) == 2 and 0 < self.areas[0] < self.areas[1]):
            raise InputError(
                "areas= takes a small and a larger area in square metres, as in 30,300."
            )
