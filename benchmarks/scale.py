"""The parts of speed.py that repeat a scene: a cluster, and a million buildings."""

import contextlib
import socket
import subprocess
import sys
import threading

import numpy as np
import psutil
import pyogrio.raw
import rasterio
import shapely

from support import DATA
from timing import cost_of, ratio, timed

CHDET = [sys.executable, "-m", "chdet.cli"]
SPARSE = ["--features", "contour,texture", "--max-shift", 0]


def repeat_scene(source, folder, across, down, side=None):
    """Return a VRT that repeats a scene on a grid, and its footprints.

    With `side`, only the square of so many pixels that has the most buildings is repeated.
    """
    meta, _ids, wkb, fields = pyogrio.raw.read(source / "footprints.gpkg")
    shapes, keep = shapely.from_wkb(wkb), np.ones(len(wkb), bool)
    with rasterio.open(source / "post.tif") as file:
        (height, width), cell, (west, _south, _east, north) = file.shape, file.res[0], file.bounds
        crs, left, top = file.crs.to_string(), 0, 0
    if side:
        corners = (shapely.bounds(shapes).reshape(-1, 2, 2) - (west, north)) / (cell, -cell) // side
        squares, counts = np.unique(corners[:, 0], axis=0, return_counts=True)
        keep = (corners == squares[counts.argmax()]).all((1, 2))
        (left, top), width, height = squares[counts.argmax()].astype(int) * side, side, side
    places = [(x * width, y * height) for y in range(down) for x in range(across)]
    size = f'xSize="{width}" ySize="{height}"'
    bands = "".join(
        f'<VRTRasterBand dataType="Byte" band="{band}">'
        + "".join(
            f"<SimpleSource><SourceFilename>{source / 'post.tif'}</SourceFilename>"
            f'<SourceBand>{band}</SourceBand><SrcRect xOff="{left}" yOff="{top}" {size}/>'
            f'<DstRect xOff="{x}" yOff="{y}" {size}/></SimpleSource>'
            for x, y in places
        )
        + "</VRTRasterBand>"
        for band in (1, 2, 3)
    )
    image, footprints = (folder / f"{across}x{down}.{suffix}" for suffix in ("vrt", "gpkg"))
    image.write_text(
        f'<VRTDataset rasterXSize="{across * width}" rasterYSize="{down * height}"><SRS>{crs}</SRS>'
        f"<GeoTransform>{west + left * cell},{cell},0,{north - top * cell},0,{-cell}</GeoTransform>"
        f"{bands}</VRTDataset>"
    )
    moves = np.array(places) * (cell, -cell)
    copies = [shapely.to_wkb(shapely.transform(shapes[keep], move.__add__)) for move in moves]
    fields = [np.tile(field[keep], len(places)) for field in fields]
    options = {"geometry_type": "Unknown", "crs": crs, "dataset_options": {"VERSION": "1.2"}}
    pyogrio.raw.write(footprints, np.concatenate(copies), fields, meta["fields"], **options)
    return image, footprints


def write_labels(footprints, path):
    """Write the first 100 labels of the column train1 as a label file."""
    options = {"columns": ["train1"], "where": "train1 != ''", "max_features": 100}
    _meta, ids, _wkb, (labels,) = pyogrio.raw.read(footprints, return_fids=True, **options)
    path.write_text("id,label\n" + "".join(map("{},{}\n".format, ids, labels)))
    return path


def million(folder):
    totals = []
    for down in (5, 50):
        image, footprints = repeat_scene(DATA / "damage/palu", folder, 44, down, 1024)
        count, result = pyogrio.read_info(footprints)["features"], folder / f"{down}.gpkg"
        labels = write_labels(footprints, folder / "labels.csv")
        steps = (
            ["assess", image, footprints, "-o", result, *SPARSE],
            ["classify", result, "--labels", labels, "-o", result],
            ["report", result, "--image", image, "-o", folder / f"{down}.html"],
        )
        costs = [timed(f"chdet {s[0]}, {count:,} buildings", CHDET + s, repeats=1) for s in steps]
        totals.append(sum(cost.cpu_seconds for cost in costs))
    ratio("times the CPU time", totals[1] / totals[0], "at most 11")
    ratio("GB at the peak", max(cost.megabytes for cost in costs) / 1024, "under 2")


def elsewhere(folder):
    """Footprints that lie off the image, and are left out."""
    source = DATA / "damage/palu"
    many = repeat_scene(source, folder, 23, 22)[1]
    start = [*CHDET, "assess", source / "post.tif", "-o", folder / "aoi.gpkg", "--overwrite"]
    alone = timed("chdet assess, palu", [*start, source / "footprints.gpkg"]).seconds
    among = timed("the same among a million footprints", [*start, many, "--within-image"]).seconds
    ratio("seconds more", among - alone, "a few")


def cluster(folder):
    """Two workers in processes of their own, which can read the image."""
    from distributed import LocalCluster

    source = DATA / "damage/santa-rosa"
    scenes = {
        "santa-rosa": (source / "post.tif", source / "footprints.gpkg"),
        "ten times santa-rosa": repeat_scene(source, folder, 2, 5),
    }
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as workers:
        family = psutil.Process().children(recursive=True)
        port = int(workers.scheduler_address.rpartition(":")[2])
        for number, (title, files) in enumerate(scenes.items()):
            with _counting_relay(port) as (address, sent):
                command = [*CHDET, "assess", *files, "-o", folder / "far.gpkg", "--overwrite"]
                command += ["--scheduler", address]
                if not number:  # the workers load their libraries
                    subprocess.run(command, check=True, capture_output=True)
                    sent.clear()
                started = _cpu_seconds(family)
                client = cost_of(command).cpu_seconds
                theirs = _cpu_seconds(family) - started
            print(f"{title}: client {client:.1f} s of CPU, workers {theirs:.1f} s")
            ratio("the client's share of the CPU time", client / (client + theirs), "under 0.10")
            ratio("MB sent", sum(sent) / 1e6, f"under {17 * (10 if number else 1)}")


def _cpu_seconds(processes):
    return sum(sum(process.cpu_times()[:2]) for process in processes)


@contextlib.contextmanager
def _counting_relay(port):
    """Yield an address that leads to a local port, and the sizes of what is sent to it."""
    sent = []

    def pump(source, target, sizes):
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 16):
                sizes.append(len(data))
                target.sendall(data)
            target.shutdown(socket.SHUT_WR)

    def accept(server):
        with contextlib.suppress(OSError):
            while True:
                near, far = server.accept()[0], socket.create_connection(("127.0.0.1", port))
                for arguments in ((near, far, sent), (far, near, [])):
                    threading.Thread(target=pump, args=arguments, daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=accept, args=[server], daemon=True).start()
        yield f"tcp://127.0.0.1:{server.getsockname()[1]}", sent
