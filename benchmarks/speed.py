"""Time and memory of whole processes, side by side in one run. Run: make bench

Usage: speed.py [city] [first] [grass] [relearn] [large] [sparse] [cluster] [million] [elsewhere]
The default is all. CHDET_BASELINE may name another script to compare with, which takes a
scene's folder.
"""

import functools
import os
import sys
import tempfile
from pathlib import Path

import scale
from scale import CHDET
from speed_projects import many_buildings, scene_project, widened
from support import DATA
from timing import ratio, timed

CITY = DATA / "damage/santa-rosa"
SCRATCH = tempfile.TemporaryDirectory(prefix="chdet_bench_")
MAPS = {"input": "post", "footprints": "buildings", "output": "result", "overwrite": True}
PUBLISHED = MAPS | {"features": "contour,texture", "max_shift": 0}


@functools.cache
def project_of(scene, across=1, down=1):
    return scene_project(Path(SCRATCH.name, f"{scene}{across}"), scene, across, down)


def module(title, project, name, repeats=3, **options):
    return timed(title, project.command(name, **options), project.env, repeats).seconds


def assess(*flags, output="damage.gpkg"):
    inputs = CITY / "post.tif", CITY / "footprints.gpkg"
    return [*CHDET, "assess", *inputs, "-o", Path(SCRATCH.name, output), "--overwrite", *flags]


@functools.cache
def usual_assess():
    project = project_of("santa-rosa")
    return module("i.chdet.assess, santa-rosa", project, "i.chdet.assess", **MAPS)


def city():
    scripts = DATA.parent / "baseline.py", Path(__file__).with_name("script_baseline.py")
    path = Path(os.environ.get("CHDET_BASELINE") or next(filter(Path.exists, scripts)))
    script = timed(f"{path.name}, santa-rosa", [sys.executable, path, CITY], repeats=1).seconds
    page, first, again = (Path(SCRATCH.name, n) for n in ("r.html", "damage.gpkg", "again.gpkg"))
    labels = scale.write_labels(CITY / "footprints.gpkg", Path(SCRATCH.name, "labels.csv"))
    commands = {
        "contour and texture": (20, assess("--features", "contour,texture", "--max-shift", 0)),
        "with --before and --report": (3, assess("--before", CITY / "pre.tif", "--report", page)),
        "the defaults": (7, assess()),
        "with 100 labels": (25, [*CHDET, "classify", first, "--labels", labels, "-o", again]),
    }
    for title, (target, command) in commands.items():
        seconds = timed(f"chdet {command[len(CHDET)]}, {title}", command).seconds
        ratio("times faster than the script", script / seconds, target)
    project = project_of("santa-rosa")
    detect = module("i.chdet.detect, contour and texture", project, "i.chdet.detect", **PUBLISHED)
    ratio("times faster than the script", script / detect, 18)


def first():
    """A run with nothing compiled, as after a plain pip install."""
    cold = os.environ | {"NUMBA_CACHE_DIR": f"{SCRATCH.name}/compiled"}
    once = timed("chdet assess, the very first run", assess(), cold, 1).seconds
    ratio("seconds more", once - timed("a later run", assess(), cold, 2).seconds, "10, or set-up")


def grass():
    project = project_of("palu")
    script = """g.copy --o vector=buildings,copy
        r.texture --o input=post.2 output=glcm method=asm,contrast,idm
        for m in ASM Contr IDM; do
            v.rast.stats -c map=copy raster=glcm_$m column_prefix=$m method=average
        done"""
    tools = timed("r.texture and v.rast.stats, palu", ["sh", "-ec", script], project.env, 1).seconds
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
        "two cores against one",
        timed("the same on one core", pinned, project.env, 2).seconds / two,
        "1.6",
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
    scale.cluster(Path(SCRATCH.name))


def million():
    scale.million(Path(SCRATCH.name))


def elsewhere():
    scale.elsewhere(Path(SCRATCH.name))


if __name__ == "__main__":
    if not DATA.is_dir():
        sys.exit("Skipped: no real data. Set CHDET_DATA to its folder.")
    every = city, first, grass, relearn, large, sparse, cluster, million, elsewhere
    parts = {part.__name__: part for part in every}
    with SCRATCH:
        for name in sys.argv[1:] or parts:
            parts[name]()
