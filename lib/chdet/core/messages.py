"""How the library speaks: facts through `logging`, doubts through `warnings`.

Texts name an option as key=, and each front end rewrites that in its own way.
"""

import contextlib
import contextvars
import logging
import warnings
from collections.abc import Callable, Iterator, Mapping

logger = logging.getLogger("chdet")
_recorders: contextvars.ContextVar[tuple[list[str], ...]] = contextvars.ContextVar(
    "recorders", default=()
)
_shown_by: list[Callable[[str], None]] = []


class ChdetWarning(UserWarning):
    """A doubt about an input or a result."""


def inform(text: str) -> None:
    logger.info(text)


def warn(text: str) -> None:
    for recorded in _recorders.get():
        recorded.append(text)
    if _shown_by:
        _shown_by[-1](text)
        return
    # With no registry, a doubt about a second scene is not taken for a repetition.
    warnings.warn_explicit(text, ChdetWarning, "chdet", 0, module="chdet")


@contextlib.contextmanager
def show_warnings_with(show: Callable[[str], None]) -> Iterator[None]:
    """For front ends. Libraries change the state of `warnings` from threads, and can lose ours."""
    _shown_by.append(show)
    try:
        yield
    finally:
        _shown_by.pop()


@contextlib.contextmanager
def record_warnings() -> Iterator[list[str]]:
    """Yield a list that gathers the warnings which this thread gives within the block."""
    recorded: list[str] = []
    token = _recorders.set((*_recorders.get(), recorded))
    try:
        yield recorded
    finally:
        _recorders.reset(token)


def warn_renamed(renamed: Mapping[str, str]) -> None:
    """Tell the user which of their columns had one of our names."""
    for old, new in renamed.items():
        warn(f"Your column <{old}> has a name that chdet uses. Kept it as <{new}>.")
