"""How work is run. None of it changes a result."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import dataclass

from chdet.core.errors import LimitError
from chdet.core.messages import inform
from chdet.core.options import Settings, option
from chdet.parallel.tiling import Runner, Threads


@dataclass(frozen=True, kw_only=True)
class Resources(Settings):
    nprocs: int = option(
        0, "Number of threads (0 for all cores)", "Performance", standard="G_OPT_M_NPROCS"
    )
    memory: int = option(
        600, "Memory for the tiles in flight (MB)", "Performance", standard="G_OPT_MEMORYMB"
    )

    @property
    def threads(self) -> int:
        """0 is every core, and a negative number leaves some free."""
        if self.nprocs > 0:
            return self.nprocs
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return max((cores or 1) + self.nprocs, 1)

    def workers(self, job_bytes: float) -> int:
        """Return how many jobs may run at once, or refuse when not even one fits."""
        job_mb = job_bytes / 2**20
        if job_mb > self.memory:
            raise LimitError(
                f"One tile needs about {job_mb:,.0f} MB, more than memory={self.memory}. "
                f"Set memory={int(job_mb) + 1} or more."
            )
        return max(min(self.threads, int(self.memory / max(job_mb, 1e-9))), 1)

    def open_runner(self) -> contextlib.AbstractContextManager[Runner]:
        return contextlib.nullcontext(Threads())


@dataclass(frozen=True, kw_only=True)
class ClusterResources(Resources):
    scheduler: str = option(
        "", "Address of a trusted Dask scheduler, such as tcp://host:8786", "Performance"
    )
    checkpoint: str = option(
        "",
        "An interrupted run resumes from them",
        "Performance",
        label="Folder for finished tiles",
        standard="G_OPT_M_DIR",
    )

    @contextlib.contextmanager
    def open_runner(self) -> Iterator[Runner]:
        with contextlib.ExitStack() as stack:
            runner: Runner = Threads()
            if self.scheduler:
                from chdet.parallel.dask import connect

                megabytes_per_job = 20  # its pixels, once here and once as a message
                most = self.memory // megabytes_per_job
                runner = stack.enter_context(connect(self.scheduler, most))
            if not self.checkpoint:
                yield runner
                return
            from chdet.parallel.checkpoint import Checkpoint

            checkpoint = Checkpoint(self.checkpoint, runner)
            yield checkpoint
            if checkpoint.resumed:
                inform(f"Resumed {checkpoint.resumed:,} finished tiles from the checkpoint.")
            if stale := checkpoint.discard_stale():
                inform(
                    f"Discarded {stale:,} stale tiles of the checkpoint: the image, the "
                    "footprints, an option or the version has changed."
                )
