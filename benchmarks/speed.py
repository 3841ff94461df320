"""Time and memory of whole processes, side by side in one run. Run: make bench

Usage: speed.py [city] [grass] [relearn] [large] [sparse] [cluster]   (default: all)
CHDET_BASELINE may name a further script, which takes a scene's folder, to be timed too.
"""

import functools
import os
import pickle
import sys
import tempfile
import time
from pathlib import Path

import cv2

from chdet.damage.features.embedding import load
from chdet.damage.features.settings import Settings
from damage_data import footprints, image, surveyed
from speed_projects import many_buildings, scene_project, widened
from support import DATA
from timing import cost_of

SCRATCH = tempfile.TemporaryDirectory(prefix="chdet_bench_")
MAPS = {"input": "post", "footprints": "buildings", "output": "result", "overwrite": True}
PUBLISHED = MAPS | {"features": "contour,texture", "max_shift": 0}


@functools.cache
def project_of(scene, across=1, down=1):
    return scene_project(Path(SCRATCH.name, f"{scene}{across}"), scene, across, down)


def timed(title, command, env=None, repeats=3):
    cost = cost_of(command, env, repeats)
    print(f"{title:58}{cost.seconds:8.2f} s {cost.megabytes:7.0f} MB", flush=True)
    return cost.seconds


def module(title, project, name, repeats=3, **options):
    return timed(title, project.command(name, **options), project.env, repeats)


def shell(title, project, script, repeats=3):
    return timed(title, ["sh", "-ec", script], project.env, repeats)


def ratio(title, value, target):
    print(f"    {title}: {value:.2f} (target: {target})", flush=True)


@functools.cache
def usual_assess():
    project = project_of("santa-rosa")
    return module("i.chdet.assess, santa-rosa", project, "i.chdet.assess", **MAPS)


def city():
    project, folder = project_of("santa-rosa"), DATA / "damage/santa-rosa"
    ours = Path(__file__).with_name("script_baseline.py")
    scripts = [ours, Path(os.environ.get("CHDET_BASELINE", DATA.parent / "baseline.py"))]
    script = min(
        timed(f"{path.name}, santa-rosa", [sys.executable, path, folder], repeats=1)
        for path in scripts
        if path.exists()
    )
    reading = "for b in 1 2 3; do r.out.bin -f input=post.$b output=- bytes=4 >/dev/null; done"
    shell("the floor: reading three bands out of GRASS", project, reading)
    detect = module("i.chdet.detect, published features", project, "i.chdet.detect", **PUBLISHED)
    ratio("times faster than the faster script", script / detect, "15")
    ratio("times faster than the faster script", script / usual_assess(), "6")
    module("i.chdet.assess with a before image", project, "i.chdet.assess", before="post", **MAPS)
    cold = project.env | {"NUMBA_CACHE_DIR": f"{SCRATCH.name}/compiled"}
    timed(
        "i.chdet.assess, first run, compiling", project.command("i.chdet.assess", **MAPS), cold, 1
    )


def grass():
    project = project_of("palu")
    script = """g.copy --o vector=buildings,copy
        r.texture --o input=post.2 output=glcm method=asm,contrast,idm
        for m in ASM Contr IDM; do
            v.rast.stats -c map=copy raster=glcm_$m column_prefix=$m method=average
        done"""
    tools = shell("r.texture and v.rast.stats, palu", project, script, 1)
    detect = module("i.chdet.detect, published features", project, "i.chdet.detect", **PUBLISHED)
    ratio("times faster than GRASS's tools", tools / detect, "4")


def relearn():
    project = project_of("palu")
    project.run("i.chdet.detect", **MAPS | {"output": "measured"})
    options = {
        "input": "many",
        "output": "again",
        "labels": many_buildings(project, "measured", 100_000),
    }
    copy = module("g.copy, 100,000 buildings", project, "g.copy", 1, vector="many,copied")
    classify = module("v.chdet.classify", project, "v.chdet.classify", 2, overwrite=True, **options)
    ratio("times faster than g.copy", copy / classify, "2")


def large():
    usual, project = usual_assess(), project_of("santa-rosa", 2, 5)
    two = module(
        "i.chdet.assess, ten times santa-rosa", project, "i.chdet.assess", 2, nprocs=2, **MAPS
    )
    ratio("times the time", two / usual, "at most 11, under 1,024 MB")
    pinned = ["taskset", "-c", min(os.sched_getaffinity(0))]
    pinned += project.command("i.chdet.assess", nprocs=1, **MAPS)
    ratio(
        "two cores against one", timed("the same on one core", pinned, project.env, 2) / two, "1.6"
    )
    options = {"input": "post.1", "output": "even", "overwrite": True}
    small = module(
        "r.chdet.filter, santa-rosa", project_of("santa-rosa"), "r.chdet.filter", 2, **options
    )
    big = module("r.chdet.filter, ten times santa-rosa", project, "r.chdet.filter", 1, **options)
    ratio("times the time", big / small, "at most 11, under 1,024 MB")


def sparse():
    project = project_of("palu")
    usual = module("i.chdet.assess, palu", project, "i.chdet.assess", **MAPS)
    widened(project, 10)
    vast = module(
        "the same in 100 times the area", project, "i.chdet.assess", **MAPS | {"input": "vast"}
    )
    project.run("g.region", raster="post.1")
    ratio("times the time", vast / usual, "at most 2")


def cluster():
    """What a worker computes, and what the reading machine must prepare and send."""
    cells, outlines = image("santa-rosa"), footprints("santa-rosa").outlines
    cv2.setNumThreads(1)
    load(Settings().network)
    surveyed(cells, None, outlines[:9], Settings())  # loads the compiled code
    for groups in (Settings().groups, ("embedding",)):
        totals = {"work": 0.0, "bytes": 0}

        def runner(work, jobs, _workers, totals=totals):
            for job in jobs:
                totals["bytes"] += len(pickle.dumps(job))
                started = time.process_time()
                result = work(job)
                totals["work"] += time.process_time() - started
                yield result

        started = time.process_time()
        surveyed(cells, None, outlines, Settings(groups=groups), runner=runner)
        reader = time.process_time() - started - totals["work"]
        print(
            f"santa-rosa, {','.join(groups)}: workers {totals['work']:.1f} s of CPU, reader "
            f"{reader:.1f} s beside GRASS's, {totals['bytes'] / 1e6:.0f} MB sent"
        )


if __name__ == "__main__":
    if not DATA.is_dir():
        sys.exit("Skipped: no real data. Set CHDET_DATA to its folder.")
    parts = {part.__name__: part for part in (city, grass, relearn, large, sparse, cluster)}
    with SCRATCH:
        for name in sys.argv[1:] or parts:
            parts[name]()
