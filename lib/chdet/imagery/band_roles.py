"""Tell which raster of an image is which band, from a list, from names or from a sensor."""

import re
from collections.abc import Sequence

from chdet.core.errors import InputError
from chdet.imagery.spectral import BANDS, SENSORS

SKIP = "skip"
_WORD = re.compile(r"(?<![a-z])(blue|green|red(?![_.]?edge)|nir|swir1|swir2|tir)(?![a-z0-9])")
_NUMBER = re.compile(r"(?:(?<![a-z0-9])(?:b|band_?)|^(?:l[4-9]|s2)_)(\d\d?)(?![a-z0-9])")
_POSITION = re.compile(r"[._](\d\d?)$")
_SENSOR_MARKS = {
    "landsat5": r"lt0?[45]|l[45]_\d",
    "landsat7": r"le0?7|l7_\d",
    "landsat8": r"l[co]0?[89]|l[89]_\d",
    "sentinel2": r"s2[a-d]?_|t\d\d[a-z]{3}_\d{8}t",
}
_REMEDY = f"List them in order with bands= (from {', '.join(BANDS)}, {SKIP}), or set sensor=."


def band_roles(
    names: Sequence[str], labels: Sequence[str], bands: Sequence[str] = (), sensor: str = ""
) -> dict[str, str]:
    """Return the raster of each band found. `labels` are the rasters' semantic labels."""
    texts = [(a.lower(), b.partition("@")[0].lower()) for a, b in zip(labels, names, strict=True)]
    roles: Sequence[str | None] = bands or [_last(_WORD, pair) for pair in texts]
    if len(roles) != len(names):
        raise InputError(
            f"bands= lists {len(bands)} bands, but the image has {len(names)}: "
            f"{', '.join(names)}. Give every date the same bands, and '{SKIP}' for unused ones."
        )
    if not any(roles):
        roles = _by_sensor(texts, sensor or _sensor_of(texts))
    found: dict[str, str] = {}
    for name, role in zip(names, roles, strict=True):
        if role in found:
            raise InputError(
                f"<{found[role]}> and <{name}> are both the {role} band of one date. Remove the "
                "repeated date or band."
            )
        if role and role != SKIP:
            found[role] = name
    if not found:
        raise InputError(f"Cannot tell which bands these are: {', '.join(names)}. {_REMEDY}")
    return found


def band_word(name: str) -> str | None:
    """Return the band that a name spells out, as post.red does."""
    return _last(_WORD, [name.partition("@")[0].lower()])


def _last(pattern: re.Pattern[str], texts: Sequence[str]) -> str | None:
    return next((found[-1] for found in map(pattern.findall, texts) if found), None)


def _sensor_of(texts: Sequence[tuple[str, str]]) -> str:
    marks = _SENSOR_MARKS.items()
    return next((name for name, mark in marks if any(re.match(mark, t) for t in texts[0])), "")


def _by_sensor(texts: Sequence[tuple[str, str]], sensor: str) -> Sequence[str | None]:
    if not sensor:
        return [None] * len(texts)
    numbers = [_last(_NUMBER, pair) for pair in texts]
    if any(numbers):
        return [SENSORS[sensor].get(int(number or 0)) for number in numbers]
    # A bare number may be a place in a stacked file rather than the sensor's band number.
    places = [int(_last(_POSITION, pair) or 0) for pair in texts]
    if sorted(places) == list(range(1, len(places) + 1)):
        if len(places) == 6:
            return [BANDS[place - 1] for place in places]
        if sensor == "sentinel2" or len(places) not in (7, 11):
            return [None] * len(texts)
    return [SENSORS[sensor].get(place) for place in places]
