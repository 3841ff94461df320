"""The files that v.chdet.report hands over beside its page."""

import contextlib
from pathlib import Path

import numpy as np
import shapely

from chdet.core import messages
from chdet.core.errors import InputError
from chdet.core.files import check_writable, staged_file
from chdet.core.table import Table
from chdet.grass.modules import Flags, Options
from chdet.grass.region import crs_wkt
from chdet.report.findings import Findings

DELIVERABLES = ("geopackage", "geojson", "csv")
WORKING_COLUMNS = ("loc_x", "loc_y", "shift_bx", "shift_by", "answer_wt")


def check(options: Options) -> None:
    """Refuse, before any work, files that cannot be written or would replace one another."""
    taken = {Path(name).resolve(): "labels" for name in options["labels"].split(",") if name}
    for key in filter(options.get, ("output", *DELIVERABLES)):
        check_writable(options[key])
        if (other := taken.setdefault(Path(options[key]).resolve(), key)) != key:
            raise InputError(f"{key}= and {other}= name the same file. Give each its own.")
    if options["geojson"] and not crs_wkt():
        raise InputError("GeoJSON needs a CRS, and this project has none. Use geopackage=.")


def write(
    options: Options,
    flags: Flags,
    files: contextlib.ExitStack,
    findings: Findings,
    shapes: np.ndarray,
    zones: np.ndarray | None,
) -> None:
    """Write the files under other names; they take their own when `files` closes."""
    paths = {k: files.enter_context(staged_file(options[k])) for k in DELIVERABLES if options[k]}
    if not paths:
        return
    from chdet.io import deliverables

    table, crs = findings.table, crs_wkt()
    if not flags["f"]:
        features = table.record.get("detect", {}).get("features", [])
        working = {*features, *WORKING_COLUMNS} & set(table.ours())
        kept = {name: values for name, values in table.columns.items() if name not in working}
        table = Table(table.key, kept, record=table.record)
    added = {} if zones is None else {"zone": zones}
    if options["scheme"]:
        added |= deliverables.scheme_column(options["scheme"], findings.texts("state"))
    table, renamed = table.with_step("report", added)

    if "geopackage" in paths:
        deliverables.write_geopackage(paths["geopackage"], shapes, table, crs)
    if "geojson" in paths and crs:
        deliverables.write_geojson(paths["geojson"], deliverables.in_degrees(shapes, crs), table)
    if "csv" in paths:
        points = shapely.point_on_surface(shapes)
        places = shapely.bounds(deliverables.in_degrees(points, crs) if crs else points)[:, :2]
        names = ("longitude", "latitude") if crs else ("x", "y")
        table, more = table.with_step("place", dict(zip(names, places.T.round(7), strict=True)))
        deliverables.write_csv(paths["csv"], table)
        renamed |= more
    messages.warn_renamed(renamed)
