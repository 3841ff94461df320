"""Errors that end a module with one message and no traceback."""

import importlib
from types import ModuleType

_PACKAGE_OF_MODULE = {
    "cv2": "opencv-python-headless",
    "distributed": "dask[distributed]",
    "dask": "dask[distributed]",
    "grass_session": "grass-session",
    "huggingface_hub": "huggingface-hub",
    "Orange": "Orange3",
    "skimage": "scikit-image",
    "sklearn": "scikit-learn",
}


class ChdetError(Exception):
    """Root of our errors. The message names the cause and the remedy."""


class InputError(ChdetError):
    """An option, map or file cannot be used as given."""


class LimitError(ChdetError):
    """The work is past a stated limit, or does not fit in the memory allowed."""


class GrassError(ChdetError):
    """A GRASS module or database that we rely on failed."""


def missing_package(module: str | None) -> ChdetError:
    """Return the error for a module that could not be imported."""
    top = (module or "").partition(".")[0]
    package = _PACKAGE_OF_MODULE.get(top, top)
    return ChdetError(
        f"The Python package {package} is missing. Run: python3 -m pip install '{package}'"
    )


def module_of(package: str) -> str:
    """Return the name under which a package is imported."""
    modules = {name: module for module, name in _PACKAGE_OF_MODULE.items()}
    return modules.get(package, package.lower())


def require(module: str) -> ModuleType:
    """Import an optional module, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise missing_package(error.name) from None
