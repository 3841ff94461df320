"""Tiles on a real Dask cluster on loopback, and resuming from a checkpoint."""

import contextlib
import os
import pickle
import shutil
import socket
import subprocess
import sys
import time
from types import SimpleNamespace

import numpy as np
import pytest
import rasterio

from support import ROOT
from towns import moved, said, sample, where

RUN = {"input": "wide", "footprints": "many", "overwrite": True}


@pytest.fixture
def wide(town):
    """The town four times in a row, which makes three tiles, and its local result."""
    town.run(
        "i.group",
        group="wide",
        input=town.write_image("wide", np.tile(sample().after, 4), **where()),
    )
    town.write_vector(
        "many", np.concatenate([moved(sample().outlines, 384 * n, 0) for n in range(4)])
    )
    town.run("i.chdet.detect", output="local", **RUN)
    return town


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextlib.contextmanager
def cluster(folder, libraries):
    """Yield a scheduler's address, a client, and one worker for each library, without GRASS."""
    from distributed import Client

    address = f"tcp://127.0.0.1:{free_port()}"

    def start(words, library):
        command = [sys.executable, "-m", "dask", *words.split(), "--no-dashboard"]
        env = {**os.environ, "PYTHONPATH": str(library), "OMP_NUM_THREADS": "1"}
        return subprocess.Popen(command, env=env, cwd=folder, stderr=subprocess.DEVNULL)

    local = "--host 127.0.0.1 --dashboard-address 127.0.0.1:0"
    processes = [start(f"scheduler {local} --port {address.rpartition(':')[2]}", "")]
    processes += [start(f"worker {address} {local} --no-nanny --nthreads 1", p) for p in libraries]
    try:
        with Client(address, timeout=90) as client:
            client.wait_for_workers(len(libraries), timeout=90)
            yield address, client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_local_result_also_when_a_worker_is_killed(wide, tmp_path):
    with cluster(tmp_path, [ROOT / "lib"] * 2) as (address, client, workers):
        neural = {"input": "post", "footprints": "buildings", "features": "embedding"}
        wide.run("i.chdet.detect", output="here", **neural)
        wide.run("i.chdet.detect", output="there", scheduler=address, **neural)
        assert wide.read_table("there") == wide.read_table("here")

        pids = client.run(os.getpid)
        command = wide.command("i.chdet.detect", output="remote", scheduler=address, **RUN)
        with subprocess.Popen(command, env=wide.env) as process:
            while not (busy := [name for name, tasks in client.processing().items() if tasks]):
                assert process.poll() is None
                time.sleep(0.005)
            next(worker for worker in workers if worker.pid == pids[busy[0]]).kill()
        assert process.returncode == 0
    assert wide.read_table("remote") == wide.read_table("local")


def test_workers_read_a_file_themselves_and_a_slow_tile_is_waited_for(folder, monkeypatch):
    import chdet
    from chdet.parallel import dask

    sent = []

    def dumps(value, *more):
        sent.append(pickle.dumps(value, *more))
        return sent[-1]

    def features(image, **options):
        sent.clear()
        return chdet.assess(image, "footprints.gpkg", before="pre.tif", **options).to_geopandas()

    with rasterio.open("post.tif") as file:
        array = file.read(), file.transform, file.crs
    with cluster(folder, [ROOT / "lib"]) as (address, _client, _workers):
        monkeypatch.setattr(dask, "pickle", SimpleNamespace(dumps=dumps, HIGHEST_PROTOCOL=5))
        monkeypatch.setattr(dask, "POLL_SECONDS", 0.01)
        assert features("post.tif").equals(remote := features("post.tif", scheduler=address))
        assert sum(map(len, sent)) < 0.1 * array[0].nbytes
        assert features(array, scheduler=address)["cnn"].equals(remote["cnn"])
        assert sum(map(len, sent)) > array[0].nbytes


def test_no_scheduler_or_another_version_gets_a_message(town, tmp_path):
    options = {"input": "post", "footprints": "buildings", "output": "remote"}
    nowhere = f"tcp://127.0.0.1:{free_port()}"
    assert "No Dask scheduler answers" in town.fails("i.chdet.detect", scheduler=nowhere, **options)
    shutil.copytree(ROOT / "lib/chdet", tmp_path / "old/chdet")
    (tmp_path / "old/chdet/__init__.py").write_text('__version__ = "0.0.1"')
    with cluster(tmp_path, [tmp_path / "old"]) as (address, _client, _workers):
        assert "has chdet 0.0.1" in town.fails("i.chdet.detect", scheduler=address, **options)


def test_a_checkpoint_resumes_and_notices_what_is_stale(wide, tmp_path):
    options = RUN | {"output": "resumed", "checkpoint": "tiles", "nprocs": 1}
    command = wide.command("i.chdet.detect", **options)
    with subprocess.Popen(
        command, env=wide.env, cwd=tmp_path, stderr=subprocess.PIPE, text=True
    ) as run:
        next(line for line in run.stderr if "Measuring" in line)
        run.kill()
    finished = sorted((tmp_path / "tiles").glob("[!.]*"))
    finished[0].write_bytes(b"cut short")
    assert f"Resumed {len(finished) - 1} finished" in said(wide.run("i.chdet.detect", **options))
    assert wide.read_table("resumed") == wide.read_table("local")
    assert "stale" in said(wide.run("i.chdet.detect", window=7, **options))
    assert wide.read_table("resumed")["dpc"] != wide.read_table("local")["dpc"]
    wide.write_image("wide", np.tile(sample().before, 4), **where())
    message = said(wide.run("i.chdet.detect", window=7, **options))
    assert "stale" in message and "Resumed" not in message


def test_only_a_bounded_number_of_tiles_is_in_flight():
    from chdet.parallel.tiling import run_tiles

    drawn = []
    jobs = (drawn.append(n) or n for n in range(100))
    ahead = [len(drawn) - done for done in run_tiles(abs, jobs, 2)]
    assert (len(ahead), max(ahead)) == (100, 4)
