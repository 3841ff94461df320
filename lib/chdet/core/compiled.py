"""The one way to compile a loop: without the GIL, and cached where a cache can be written."""

import os
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

from chdet.core.messages import inform

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile a function on its first call. Division by zero gives NaN or infinity."""
    options = {"nogil": True, "error_model": "numpy"}
    # One cache for every way in, and none in the package's folder, where it would be left behind.
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    chosen = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = chosen or str(Path(cache, "chdet", "numba"))
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # numba found no folder that it may write to
        return numba.njit(**options)(function)
    finally:
        numba.config.CACHE_DIR = chosen


class _FirstRunNotice(event.Listener):
    """Says once that the wait is for the compiler. Loading from the cache is no event."""

    def __init__(self) -> None:
        self._unsaid = threading.Lock()

    def on_start(self, compiling: Any) -> None:
        ours = compiling.data["dispatcher"].py_func.__module__.startswith("chdet.")
        if ours and self._unsaid.acquire(blocking=False):
            inform("Compiling, which only a first run has to do.")

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _FirstRunNotice())
