"""Spectral indices of vegetation, built-up land, bare soil and water, and sensors' band numbers."""

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np

from chdet.core.errors import InputError

BANDS = ("blue", "green", "red", "nir", "swir1", "swir2", "tir")

_TM = dict(zip((1, 2, 3, 4, 5, 7, 6), BANDS, strict=True))
_OLI = dict(zip((2, 3, 4, 5, 6, 7, 10), BANDS, strict=True))
_MSI = dict(zip((2, 3, 4, 8, 11, 12), BANDS, strict=False))
SENSORS = {"landsat5": _TM, "landsat7": _TM, "landsat8": _OLI, "landsat9": _OLI, "sentinel2": _MSI}
"""For each sensor, the band behind each band number."""


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        result = above / below
    result[below == 0] = np.nan
    return result


def _nd(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    # Negative reflectance can put the ratio far outside its range, and would claim a class.
    return np.clip(_ratio(a - b, a + b), -1, 1)


def _signed_root(values: np.ndarray) -> np.ndarray:
    return np.copysign(np.sqrt(np.abs(values)), values)


def _ibi(green: np.ndarray, red: np.ndarray, nir: np.ndarray, swir1: np.ndarray) -> np.ndarray:
    return _nd(
        _ratio(2 * swir1, swir1 + nir), _ratio(nir, nir + red) + _ratio(green, green + swir1)
    )


def _ebbi(nir: np.ndarray, swir1: np.ndarray, tir: np.ndarray) -> np.ndarray:
    return _ratio(swir1 - nir, 10 * np.sqrt(np.maximum(swir1 + tir, 0)))


# The names of a formula's arguments are the bands that it needs.
_FORMULAS: dict[str, Callable[..., np.ndarray]] = {
    "ndvi": lambda nir, red: _nd(nir, red),
    "ctvi": lambda nir, red: _signed_root(_nd(nir, red) + 0.5),
    "ttvi": lambda nir, red: np.sqrt(np.abs(_nd(nir, red) + 0.5)),
    "ndbi": lambda swir1, nir: _nd(swir1, nir),
    "ui": lambda swir2, nir: _nd(swir2, nir),
    "ibi": _ibi,
    "ebbi": _ebbi,
    "ndbai": lambda swir1, tir: _nd(swir1, tir),
    "bi": lambda swir1, red, nir, blue: _nd(swir1 + red, nir + blue),
    "lswi": lambda nir, swir1: _nd(nir, swir1),
    "nbr": lambda nir, swir2: _nd(nir, swir2),
    "ndsi": lambda green, swir1: _nd(green, swir1),
    "ndwi1": lambda nir, swir1: _nd(nir, swir1),
    "ndwi2": lambda green, nir: _nd(green, nir),
    "ndwi3": lambda green, swir2: _nd(green, swir2),
}
NEEDS = {name: tuple(inspect.signature(formula).parameters) for name, formula in _FORMULAS.items()}
DUPLICATES = {"lswi": "ndbi", "ndwi1": "ndbi", "nbr": "ui"}
"""Indices that are another one with its sign turned."""


def spectral_index(name: str, bands: Mapping[str, np.ndarray]) -> np.ndarray:
    """Return an index of float arrays; NaN where its divisor is 0. NIR 60, red 20: NDVI 0.5."""
    return _FORMULAS[name](*(bands[band] for band in NEEDS[name]))


def choose_indices(bands: Collection[str], wanted: Sequence[str] = ()) -> list[str]:
    """Return the wanted indices, or by default all that the bands allow."""
    for name in wanted:
        if missing := [band for band in NEEDS[name] if band not in bands]:
            raise InputError(
                f"The index {name} needs the band {' and '.join(missing)}, but the bands found at "
                f"every date are {', '.join(bands)}. Add the band, or drop {name} from indices=."
            )
    allowed = [name for name, needs in NEEDS.items() if set(needs) <= set(bands)]
    if not allowed:
        raise InputError(
            "No index can be made from the bands found at every date "
            f"({', '.join(bands) or 'none'}). Give at least red and nir, and check "
            "sensor= or bands=."
        )
    return list(dict.fromkeys(wanted)) or allowed
