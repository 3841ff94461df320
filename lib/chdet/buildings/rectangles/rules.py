"""Rule sets: the sizes and shapes that count as a building."""

import json
import math
from pathlib import Path
from typing import Any, NamedTuple

from chdet.core.errors import InputError

FORMAT_VERSION = 1
Range = tuple[float, float]


class RuleSet(NamedTuple):
    """Ranges in metres and square metres; the aspect is the short side over the long.

    `fill` is the range of a grown roof's area over that of the strip between its lines.
    """

    area: Range
    short_side: Range
    long_side: Range
    aspect: Range
    limit: float = 0.75
    fill: Range = (0.75, 1.25)

    @property
    def longest(self) -> float:
        """The longest side that the rules can accept."""
        return self.long_side[1] * (2 - self.limit)

    def closeness(self, area: float, short: float, long: float) -> float:
        """Return 1 inside every range, and less by the relative distance from them."""
        values = area, short, long, short / long
        nearest = [min(max(v, low), high) for v, (low, high) in zip(values, self[:4], strict=True)]
        return 1 - math.hypot(*((r - v) / r for r, v in zip(nearest, values, strict=True)))


RULE_SETS = {
    # Trees and shadows break a wall's edge, so a roof often runs on past its lines.
    "general": RuleSet((12, 5000), (2, 50), (3, 110), (0.06, 1), fill=(0.6, 3)),
    "industrial": RuleSet((100, 1000), (3, 18), (12, 72), (0.08, 0.25)),
    "residential": RuleSet((10, 45), (2, 4.5), (3.5, 12), (0.25, 1)),
}


def read_rules(path: str | Path) -> RuleSet:
    """Read a JSON rule file. A range that it leaves out is the general one."""
    example = '{"version": 1, "area": [20, 300], "short_side": [3, 15]}'
    try:
        content = json.loads(Path(path).read_bytes())  # json recognises a BOM and UTF-16
    except OSError as error:
        raise InputError(f"Cannot read the rule file {path}: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(f"{path} is not JSON ({error}). Write it like {example}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} is not a rule file. Write it like {example}")
    version = content.pop("version", FORMAT_VERSION)
    if not _is_number(version):
        raise InputError(f"In {path}, 'version' must be a number without quotes, as in {example}")
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this chdet reads version "
            f"{FORMAT_VERSION}. Upgrade chdet, or correct the version."
        )
    for key, value in content.items():
        if key not in RuleSet._fields:
            known = ", ".join(RuleSet._fields)
            raise InputError(f"{path} has the unknown key '{key}'. Use: {known}.")
        if key == "limit":
            if not (_is_number(value) and value < 1):
                raise InputError(f"In {path}, 'limit' must be a number under 1, such as 0.75.")
        elif not _is_range(value):
            raise InputError(f"In {path}, '{key}' must be [least, most], with 0 <= least <= most.")
    given: dict[str, Any] = {
        key: value if key == "limit" else tuple(value) for key, value in content.items()
    }
    return RULE_SETS["general"]._replace(**given)


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _is_range(value: object) -> bool:
    if not (isinstance(value, list) and len(value) == 2 and all(map(_is_number, value))):
        return False
    return 0 <= value[0] <= value[1] and value[1] > 0
