"""Time a whole process, and watch the memory of all its children together."""

import contextlib
import os
import subprocess
import time
from typing import NamedTuple

import psutil


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    cpu_seconds: float = 0.0


def cost_of(command, env=None, repeats=1):
    """Return the shortest time and the highest memory of some runs."""
    runs = [_once(list(map(str, command)), env) for _run in range(repeats)]
    seconds, megabytes, cpu_seconds = zip(*runs, strict=True)
    return Cost(min(seconds), max(megabytes), min(cpu_seconds))


def _once(command, env):
    started, peak, cpu_before = time.perf_counter(), 0, _children_cpu()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with psutil.Popen(command, env=env, **quiet) as process:
        while True:
            with contextlib.suppress(psutil.Error):
                # A child that has not started its program yet shows its parent's memory.
                children = process.children(recursive=True)
                family = [process, *(c for c in children if c.cmdline() != process.cmdline())]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            with contextlib.suppress(subprocess.TimeoutExpired):
                said = process.communicate(timeout=0.1)[1]
                break
    if process.returncode:
        raise RuntimeError(f"{command[0]} failed: {said.decode()}")
    return Cost(time.perf_counter() - started, peak / 2**20, _children_cpu() - cpu_before)


def _children_cpu():
    times = os.times()
    return times.children_user + times.children_system


def timed(title, command, env=None, repeats=3):
    cost = cost_of(command, env, repeats)
    print(f"{title:58}{cost.seconds:8.2f} s {cost.megabytes:7.0f} MB", flush=True)
    return cost


def ratio(title, value, target):
    print(f"    {title}: {value:.2f} (target: {target})", flush=True)
