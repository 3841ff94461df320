"""Tell which bands of a file are red, green and blue, and which one marks cloud."""

import re
from collections.abc import Sequence
from typing import Any

from chdet.core.errors import InputError
from chdet.core.messages import warn

COLOURS = ("red", "green", "blue")
EIGHT_BANDS = (5, 3, 2)  # as WorldView has them


def alpha_band(dataset: Any) -> int | None:
    for number, role in enumerate(dataset.colorinterp, 1):
        # GDAL calls the fourth of four bytes alpha unless it is told otherwise.
        if role.name == "alpha" and _words(dataset.descriptions[number - 1]) in ([], ["alpha"]):
            return number
    return None


def colour_bands(dataset: Any, name: str, wanted: Sequence[int], key: str) -> tuple[int, ...]:
    """Return three bands, or one. `key` is the option that gave `wanted`."""
    if wanted:
        if len(wanted) not in (1, 3) or not all(0 < band <= dataset.count for band in wanted):
            raise InputError(
                f"{key}= takes one band or three, from 1 to {dataset.count} for {name}."
            )
        return tuple(wanted)
    described = [_colour(text) for text in dataset.descriptions]
    for roles in (described, [role.name for role in dataset.colorinterp]):
        if all(roles.count(colour) == 1 for colour in COLOURS):
            return tuple(roles.index(colour) + 1 for colour in COLOURS)
    bands = tuple(n for n in dataset.indexes if n != alpha_band(dataset)) or (1,)
    if len(bands) <= 3:
        return bands if len(bands) == 3 else bands[:1]
    taken = EIGHT_BANDS if len(bands) == 8 else bands[:3]
    warn(
        f"{name} does not say which of its {len(bands)} bands are red, green and blue. If they "
        f"are not {','.join(map(str, taken))}, give them as {key}=."
    )
    return taken


def cloud_band(dataset: Any, name: str, wanted: int | None) -> tuple[int, tuple[float, ...]]:
    """Return the band of a cloud mask, and the values that mean cloud if its name tells."""
    if wanted and not 0 < wanted <= dataset.count:
        raise InputError(f"cloud_band= must be from 1 to {dataset.count} for {name}.")
    words = [_words(text) for text in dataset.descriptions]
    bands = [wanted] if wanted else [n for n in dataset.indexes if n != alpha_band(dataset)]
    if len(bands) > 1:
        named = [n for n in bands if {"cloud", "clouds"} & set(words[n - 1])]
        # Planet's "clear" also leaves out haze and shadow, in which buildings can still be judged.
        bands = [n for n in named if "shadow" not in words[n - 1]]
    if len(bands) != 1:
        raise InputError(
            f"The cloud mask {name} has {dataset.count} bands. Name the one that marks cloud with "
            "cloud_band=, which is 6 in Planet's UDM2."
        )
    return bands[0], (0.0,) if "clear" in words[bands[0] - 1] else ()


def _words(description: str | None) -> list[str]:
    return re.findall("[a-z]+", (description or "").lower())


def _colour(description: str | None) -> str:
    words = [word for word in _words(description) if word not in ("band", "nm")]
    if {"edge", "coastal", "infra", "near", "i"} & set(words):  # "green i" is not Planet's green
        return ""
    return next((c for c in COLOURS if c in words or words == [c[0]]), "")
