"""Run tile work on a Dask cluster. Workers read the images that they can reach themselves."""

import asyncio
import contextlib
import operator
import pickle
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from chdet.core.errors import ChdetError, InputError, missing_package, require
from chdet.parallel.fingerprint import build_id
from chdet.parallel.tiling import Runner, Shared, in_order

CONNECT_SECONDS = 5
POLL_SECONDS = 5.0
NO_WORKER_SECONDS = 60
JOBS_PER_THREAD = 2
TIMEOUTS = (TimeoutError, asyncio.TimeoutError)  # one class only from Python 3.11


@contextlib.contextmanager
def connect(address: str, most_in_flight: int = 64) -> Iterator[Runner]:
    """Connect to a scheduler whose workers all run this chdet, and yield a runner."""
    distributed = require("distributed")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, *TIMEOUTS):
        raise InputError(
            f"No Dask scheduler answers at {address}. Check the address, such as "
            "tcp://host:8786, and that `dask scheduler` is running there."
        ) from None
    with client:
        yield _Cluster(client, address, most_in_flight)


def _remote_call() -> Callable[[str, bytes], tuple[str, Any]]:
    """Return a function that travels by value, so that it runs where chdet is missing too."""

    def call(wanted: str, payload: bytes) -> tuple[str, Any]:
        import pickle

        try:
            from chdet.parallel.fingerprint import build_id
        except ImportError:
            return "none", None
        if build_id() != wanted or not payload:
            return build_id(), None
        work, job = pickle.loads(payload)
        return wanted, work(job)

    return call


class _Cluster:
    def __init__(self, client: Any, address: str, most_in_flight: int) -> None:
        self.client, self.address, self.call = client, address, _remote_call()
        try:
            client.wait_for_workers(1, timeout=CONNECT_SECONDS)
        except TIMEOUTS:
            raise self._no_worker() from None
        for worker, (theirs, _none) in client.run(self.call, build_id(), b"").items():
            _check_version(theirs, f"The worker at {worker}")
        self.in_flight = min(JOBS_PER_THREAD * sum(client.nthreads().values()), most_in_flight)

    def reaches(self, source: Shared) -> bool:
        if not (ours := source.fingerprint()):
            return False
        return set(self.ask_workers(operator.methodcaller("fingerprint"), source)) == {ours}

    def ask_workers(self, question: Callable[[Any], Any], argument: Any) -> list[Any]:
        payload = pickle.dumps((question, argument))
        replies = self.client.run(self.call, build_id(), payload, on_error="return").values()
        return [reply[1] if isinstance(reply, tuple) else None for reply in replies]

    def run(self, work: Callable[[Any], Any], jobs: Iterable[Any], workers: int) -> Iterator[Any]:
        def submit(job: Any) -> Any:
            payload = pickle.dumps((work, job), pickle.HIGHEST_PROTOCOL)
            return self.client.submit(self.call, build_id(), payload, pure=False)

        return in_order(submit, jobs, max(self.in_flight, 1), self._result)

    def _result(self, future: Any) -> Any:
        """Wait for a tile. Dask gives a dead worker's tiles to the others."""
        staffed = time.monotonic()
        while True:
            try:
                try:
                    theirs, result = future.result(timeout=POLL_SECONDS)
                    break
                except TIMEOUTS:
                    staffed = time.monotonic() if self.client.nthreads() else staffed
            except ChdetError:
                raise
            except ModuleNotFoundError as error:
                raise ChdetError(f"On a worker: {missing_package(error.name)}") from None
            except Exception as error:
                raise ChdetError(
                    f"The cluster at {self.address} failed: {error!r}. Look at its logs, and "
                    "use checkpoint= to keep the finished tiles."
                ) from None
            if time.monotonic() - staffed > NO_WORKER_SECONDS:
                raise self._no_worker()
        _check_version(theirs, "A worker")
        return result

    def _no_worker(self) -> InputError:
        return InputError(
            f"The scheduler at {self.address} has no worker. Run: dask worker {self.address}"
        )


def _check_version(theirs: str, worker: str) -> None:
    if theirs != build_id():
        has = "no chdet" if theirs == "none" else f"chdet {theirs}"
        raise InputError(
            f"{worker} has {has}, but this is chdet {build_id()}. "
            "Install the same version on every worker."
        )
