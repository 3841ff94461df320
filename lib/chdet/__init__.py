"""Building damage and change detection. docs/reference/python.md describes the public names."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from chdet.api.algorithms import detected_part_of_contour, homomorphic_filter, masked_texture
    from chdet.api.jobs import assess, classify, extract, read_result
    from chdet.api.result import Result
    from chdet.core.errors import ChdetError
    from chdet.core.messages import ChdetWarning

__version__ = "0.2.0"
__all__ = [
    "ChdetError",
    "ChdetWarning",
    "Result",
    "assess",
    "classify",
    "detected_part_of_contour",
    "extract",
    "homomorphic_filter",
    "masked_texture",
    "read_result",
]
_HOMES = ("core.errors", "core.messages", "api.algorithms", "api.jobs")


def __getattr__(name: str) -> Any:
    """Load a public name when it is first used, since GRASS's parser must not wait for NumPy."""
    for home in _HOMES if name in __all__ else ():
        if hasattr(module := importlib.import_module(f"chdet.{home}"), name):
            return getattr(module, name)
    raise AttributeError(f"module 'chdet' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
