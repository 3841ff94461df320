"""What the command and the GRASS modules do to their process. The library never calls this."""

import contextlib
import errno
import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

from threadpoolctl import threadpool_limits

from chdet.core.errors import ChdetError, missing_package
from chdet.core.messages import logger, show_warnings_with

Show = Callable[[str], None]


@contextlib.contextmanager
def run_as_program(inform: Show, warn: Show, fatal: Callable[[str], NoReturn]) -> Iterator[None]:
    """Show each message once, and end each expected failure with one message."""
    try:
        with _prepared_process(), _messages(inform, warn):
            yield
    except ChdetError as error:
        fatal(str(error))
    except ModuleNotFoundError as error:
        fatal(str(missing_package(error.name)))
    except MemoryError:
        fatal("Out of memory. Lower memory= or nprocs=, or work on a smaller area.")
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or "No space" in str(error)
        fatal("The disk is full. Free some space and run again." if full else f"{error}.")
    except KeyboardInterrupt:
        fatal("Interrupted. Earlier results are as they were.")


@contextlib.contextmanager
def _prepared_process() -> Iterator[None]:
    defaults = {"GDAL_CACHEMAX": "128"}
    # nprocs= alone decides how many threads run.
    threads = (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "OPENCV_FOR_THREADS_NUM",
    )
    earlier = {name: os.environ.get(name) for name in (*defaults, *threads)}
    os.environ.update({name: earlier[name] or value for name, value in defaults.items()})
    os.environ.update(dict.fromkeys(threads, "1"))
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    in_main = threading.current_thread() is threading.main_thread()
    # Termination must unwind as Ctrl-C does, so that temporary files go away.
    handler = signal.signal(signal.SIGTERM, signal.default_int_handler) if in_main else None
    try:
        # NumPy is loaded by now, and has read its variable.
        with threadpool_limits(1):
            yield
    finally:
        if handler is not None:
            signal.signal(signal.SIGTERM, handler)
        for name, value in earlier.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextlib.contextmanager
def _messages(inform: Show, warn: Show) -> Iterator[None]:
    said: set[str] = set()

    def once(show: Show, text: str) -> None:
        if text not in said:
            said.add(text)
            show(text)

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            once(inform, record.getMessage())

    def show_warning(message: Any, *_where: Any, **_more: Any) -> None:
        once(warn, str(message))

    handler, level = Handler(), logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings(), show_warnings_with(show_warning):
            # Other libraries' warnings are for programmers, who ask for them with -W.
            if not sys.warnoptions:
                warnings.simplefilter("ignore")
            warnings.showwarning = show_warning
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
