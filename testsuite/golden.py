"""Jobs whose results are pinned in released/golden/.

Usage, with a checkout of the released commit: python golden.py CHECKOUT
"""

import gzip
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import shapely

from support import MODULES, NORTH, ROOT, WEST, Project, checkout_env
from tank_farm import photograph, tank_farm

GOLDEN = ROOT / "testsuite/released/golden"
HANDMADE = "contour,texture,appearance"


def fill(project):
    """Import a small town, and leave its files in the project's folder."""
    from chdet.sample import sample_town, write_files

    town = sample_town(seed=3, size=448)
    write_files(town, project.folder)
    for name, cells in (("pre", town.before), ("post", town.after)):
        project.run("i.group", group=name, input=project.write_image(name, cells))
    truth = np.where(town.destroyed, "destroyed", "standing")
    rows = np.arange(len(truth))
    scores = np.where(town.destroyed, 9, 1 + rows % 2)
    train = np.where(rows % 2 == 0, truth, None)
    project.write_vector("houses", town.outlines, truth=truth, train=train, score=scores)
    project.write_vector("later", shapely.buffer(town.outlines[3:], 0.3, join_style="mitre"))
    return project


def printed(project, module, **options):
    return json.loads(project.run(module, format="json", overwrite=True, **options).stdout)


def table(project, module, **options):
    project.run(module, output="result", overwrite=True, **options)
    return project.read_table("result")


def cells(project, name):
    return project.read_raster(name)[5::37, 5::37].ravel().tolist()


def interface(project):
    described = {}
    for module in MODULES:
        root = ElementTree.fromstring(project.run(module, flags="-interface-description").stdout)
        described[module] = {
            "first": root.find("parameter").get("name"),
            "flags": [flag.get("name") for flag in root.iter("flag")],
            "options": {
                option.get("name"): {
                    **{key: option.get(key) for key in ("type", "required", "multiple")},
                    "default": (option.findtext("default") or "").strip(),
                    "values": [name.text for name in option.iterfind("values/value/name")],
                }
                for option in root.iter("parameter")
            },
        }
    usage = command(project, "--help").stdout
    return described | {"chdet assess": sorted(set(re.findall(r"--[a-z-]{3,}\b", usage)))}


def command(project, *words):
    words = [sys.executable, "-m", "chdet.cli", "assess", *map(str, words)]
    env = project.env | {"COLUMNS": "400"}
    done = subprocess.run(words, env=env, cwd=project.folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def features(project):
    options = {"footprints": "houses", "features": HANDMADE}
    found = {"pair": table(project, "i.chdet.detect", input="post", before="pre", **options)}
    found["finer"] = table(project, "i.chdet.detect", input="post.2", resolution=0.4, **options)
    return found


def predictions(project):
    """Through saved models, since the built-in one may be refitted."""
    options = {"footprints": "houses", "features": HANDMADE, "before": "pre"}
    project.run("i.chdet.detect", input="post", output="measured", overwrite=True, **options)
    found = {}
    for name in ("builtin", "auto"):
        model = GOLDEN / f"model_{name}.json"
        columns = table(project, "v.chdet.classify", input="measured", model=model)
        found[name] = {key: columns[key] for key in ("state", "p_destroy", "p_model")}
    return found


def keys(project):
    """The columns and JSON keys of the damage modules."""

    def paths(value, path=""):
        items = value.items() if isinstance(value, dict) else []
        items = [("0", value[0])] if isinstance(value, list) and value else items
        return [path] + [found for key, item in items for found in paths(item, f"{path}/{key}")]

    labels = {"label_column": "train", "truth_column": "truth", "flags": "r"}
    run = {"input": "post", "footprints": "houses", "output": "damage", "before": "pre"}
    assessed = printed(project, "i.chdet.assess", **run, **labels)
    audit = [f"{n},{'destroyed' if n % 3 else 'standing'},audit,1" for n in range(2, 26, 2)]
    (project.folder / "audit.csv").write_text("\n".join(["id,label,source,weight", *audit]))
    files = {"output": "r.html", "csv": "r.csv", "scheme": "unosat", "labels": "audit.csv"}
    reported = printed(project, "v.chdet.report", input="damage", zones="later", **files)
    header = (project.folder / "r.csv").read_text("utf-8-sig").partition("\n")[0]
    return {
        "assess": paths(assessed),
        "report": paths(reported),
        "columns": list(project.read_table("damage")),
        "csv": header.strip().split(","),
        "prepare": list(table(project, "v.chdet.prepare", input="houses", flags="m")),
    }


def imagery(project):
    project.run("r.chdet.filter", input="post.1", output="even")
    project.write_raster("off", project.read_raster("pre.1"), west=WEST + 1.3, north=NORTH - 0.4)
    project.run("g.region", raster="pre.1")
    options = {"input": "off", "reference": "pre.1", "output": "fit", "points": "ties"}
    shift = printed(project, "i.chdet.coregister", apply="resample", **options)
    return {
        "filter": cells(project, "even"),
        "coregister": shift,
        "resampled": cells(project, "fit"),
        "ties": project.read_table("ties"),
    }


def objects(project):
    tolerances = {"area_change": 20, "length_change": 1, "angle_change": 10, "colour_change": 25}
    maps = {"before": "houses", "after": "later", "before_image": "pre", "after_image": "post"}
    index = {"before": "pre", "after": "post", "objects": "houses", "score_column": "score"}
    found = {
        "rectangles": table(
            project, "i.chdet.extract", input="pre", method="rectangles", flags="p"
        ),
        "match": table(project, "v.chdet.match", flags="p", **maps, **tolerances),
        "index printed": printed(project, "i.chdet.index", output="result", **index),
        "index": project.read_table("result"),
    }
    farm = tank_farm(200)
    project.write_raster("full", photograph(farm))
    project.write_raster("burnt", photograph(farm, after=True))
    found["tanks"] = table(project, "i.chdet.tanks", before="full", after="burnt", flags="p")
    project.run("g.region", raster="pre.1")
    return found


def series(project):
    random, years = np.random.default_rng(0), np.arange(2000, 2008)
    built = random.integers(1996, 2012, (12, 12)).repeat(4, 0).repeat(4, 1) <= years[:, None, None]
    maps, bands = [], []
    for year, town in zip(years, built, strict=True):
        noisy = town ^ (random.random(town.shape) < 0.05)
        maps.append(project.write_raster(f"built_{year}", noisy.astype(int), res=30))
        for band, sign in ((4, -1), (5, 1)):
            values = 1 + sign * (0.7 - 0.6 * town + random.normal(0, 0.02, town.shape))
            bands.append(project.write_raster(f"y{year}_B{band}", values, res=30))
    options = {"input": ",".join(bands), "sensor": "landsat8", "classes": 4, "flags": "n"}
    found = {
        "builtup": printed(project, "t.chdet.builtup", input=",".join(maps), output="town"),
        "cluster": printed(project, "t.chdet.cluster", output="kinds", **options),
    }
    project.run("g.region", raster="pre.1")
    return found


JOBS = (interface, features, predictions, keys, imagery, objects, series)


def stored(job):
    return json.loads(gzip.decompress((GOLDEN / f"{job.__name__}.json.gz").read_bytes()))


def record(checkout, folder):
    env = checkout_env(folder, checkout)
    project = fill(Project(folder, env=env))
    for name, labels in (("builtin", {}), ("auto", {"label_column": "train"})):
        run = {"input": "post", "before": "pre", "footprints": "houses", "output": name}
        project.run("i.chdet.assess", save_model=GOLDEN / f"model_{name}.json", **run, **labels)
    for job in JOBS:
        text = json.dumps(job(project)).encode()
        (GOLDEN / f"{job.__name__}.json.gz").write_bytes(gzip.compress(text, mtime=0))
    # A result with labels, and with buildings under a cloud for an update to fill in.
    project.run("r.mapcalc", expression="cloud = col() < 120")
    project.run("r.out.gdal", input="cloud", output="cloud.tif", type="Byte", flags="c")
    truth = project.read_table("houses")["truth"]
    lines = [f"{n + 1},{truth[n]},review,,(key)" for n in range(0, len(truth), 4)]
    labels = GOLDEN / "report_labels.csv"
    labels.write_bytes("\r\n".join(["\ufeffid,label,source,weight,id_column", *lines, ""]).encode())
    inputs = ["post.tif", "footprints.gpkg", "--clouds", "cloud.tif", "--labels", labels]
    command(project, *inputs, "-o", "damage.gpkg")
    shutil.copy(project.folder / "damage.gpkg", GOLDEN)


if __name__ == "__main__":
    sys.path.insert(0, os.path.join(sys.argv[1], "lib"))
    with tempfile.TemporaryDirectory() as scratch:
        record(Path(sys.argv[1]).resolve(), scratch)
