"""chdet assess: link the files into a project, run i.chdet.assess, and write its result."""

import argparse
import contextlib
import re
import sys
import tempfile
from pathlib import Path

import numpy as np
import shapely

from chdet.core.errors import InputError
from chdet.core.files import check_writable
from chdet.geometry import repair
from chdet.grass.session import temporary_project
from chdet.io import gdal
from chdet.io.images import ImageFile, open_images
from chdet.io.vectors import DRIVERS, FootprintFile, describe

COLUMN_OPTIONS = ("label_column", "truth_column", "id_column", "critical_column")
VECTOR_SUFFIXES = (*DRIVERS, ".fgb", ".kml", ".gpx")


def say(text: str) -> None:
    print(text, file=sys.stderr)


def warn(text: str) -> None:
    say(f"WARNING: {text}")


def assess(arguments: argparse.Namespace, options: dict[str, str]) -> None:
    """`options` go to i.chdet.assess as they are."""
    output = _checked_output(arguments, options)
    with tempfile.TemporaryDirectory(prefix="chdet_") as name:
        folder = Path(name)
        post = open_images(arguments.images, folder / "post", arguments.bands, "", say)
        footprints = FootprintFile(
            Path(arguments.footprints), arguments.layer, folder / "copy.gpkg"
        )
        table = footprints.table(_needed_columns(options, arguments.labels, footprints))
        shapes = _polygons(footprints.shapes(post.crs, warn), table.cats)
        with temporary_project(folder, post.path if post.crs else None):
            from chdet.grass import commands, vectors

            after = _link(post, arguments.images[0], "")
            commands.run("g.region", raster=f"{after}.{post.roles[0]}")
            vectors.write_features("footprints", shapes, table)
            options = options | _other_inputs(arguments, folder, post.crs, after)
            flags = "u" * arguments.update + "r" * arguments.rank
            options |= {"input": after, "footprints": "footprints", "output": "damage"}
            commands.run_aloud("i.chdet.assess", flags=flags, overwrite=True, **options)
            footprints.write(vectors.read_table(vectors.open_vector("damage")), output, warn)
    say(f"Wrote {output}.")


def _checked_output(arguments: argparse.Namespace, options: dict[str, str]) -> Path:
    output = Path(arguments.output)
    if output.suffix.lower() not in DRIVERS:
        raise InputError(f"Let the output's name end in one of: {', '.join(DRIVERS)}")
    inputs = [*arguments.images, *arguments.before, *arguments.labels, arguments.footprints]
    taken = {Path(name).resolve() for name in [*inputs, arguments.clouds] if name}
    for target in filter(None, [str(output), options.get("report"), options.get("save_model")]):
        check_writable(target)
        if Path(target).resolve() in taken:
            raise InputError(f"{target} is an input or another output too. Choose a new name.")
        taken.add(Path(target).resolve())
    if output.exists() and not arguments.overwrite and not _is_earlier_result(output):
        raise InputError(
            f"{output} exists, and is no earlier result. Add --overwrite to replace it."
        )
    return output.resolve()


def _is_earlier_result(path: Path) -> bool:
    with contextlib.suppress(InputError):
        return {"state", "p_destroy", "decided_by"} <= set(describe(path, None)["fields"])
    return False


def _needed_columns(options: dict[str, str], labels: list[str], file: FootprintFile) -> list[str]:
    """GRASS gets only the columns that it needs; the others never leave the file."""
    names = [options.get(key, "") for key in COLUMN_OPTIONS]
    known = {name.lower() for name in file.names}
    names += [name for name in options.get("columns", "").split(",") if name.lower() in known]
    if labels and not options.get("id_column"):
        from chdet.damage.labels.label_file import read_label_file

        tables = (name for name in labels if Path(name).suffix.lower() not in VECTOR_SUFFIXES)
        files = (read_label_file(name, [*known, file.fid]) for name in tables)
        headers = (read.id_column.lower() or read.id_header for read in files)
        names += [header for header in headers if header in {*known, file.fid}]
    return list(filter(None, names))


def _polygons(shapes: np.ndarray, ids: np.ndarray) -> np.ndarray:
    repair.check_vertices(shapes, ids)
    polygons, mended = repair.repair_polygons(shapes)
    if mended:
        warn(f"{mended:,} footprints were not valid polygons, and are measured as repaired.")
    return polygons


def _link(image: ImageFile, file_name: str, taken: str) -> str:
    """Link an image as a group named after its file, which the results then name."""
    from chdet.grass import commands, rasters

    name = re.sub(r"\W", "_", Path(file_name).stem, flags=re.ASCII)[:60].lstrip("_") or "image"
    name += "_before" * (name == taken)
    for band, role in enumerate(image.roles, 1):
        rasters.link_band(image.path, band, f"{name}.{role}", image.limits)
    commands.run("i.group", group=name, input=",".join(f"{name}.{role}" for role in image.roles))
    return name


def _other_inputs(
    arguments: argparse.Namespace, folder: Path, crs: str, after: str
) -> dict[str, str]:
    from chdet.grass import commands

    options = {}
    if arguments.before:
        before = open_images(arguments.before, folder / "pre", arguments.bands, crs, say)
        options["before"] = _link(before, arguments.before[0], after)
    if clouds := arguments.clouds:
        options["clouds"] = "chdet_clouds"
        if Path(clouds).suffix.lower() in VECTOR_SUFFIXES:
            _import_vector(clouds, "chdet_clouds", folder, crs, [])
        else:
            cover = folder / "clouds.vrt"
            target = ["-t_srs", crs] * bool(crs)
            gdal.run(
                f"Cannot read {clouds}",
                "gdalwarp",
                "-of",
                "VRT",
                *target,
                Path(clouds).absolute(),
                cover,
            )
            commands.run("r.external", flags="or", input=str(cover), band=1, output="chdet_clouds")
    labels = list(arguments.labels)
    for number, name in enumerate(labels):
        if Path(name).suffix.lower() in VECTOR_SUFFIXES:
            labels[number] = f"label_points_{number + 1}"
            _import_vector(name, labels[number], folder, crs, ["label"])
    return options | {"labels": ",".join(labels)}


def _import_vector(path: str, name: str, folder: Path, crs: str, columns: list[str]) -> None:
    from chdet.grass import vectors

    file = FootprintFile(Path(path), None, folder / f"{name}.gpkg")
    shapes = file.shapes(crs, warn)
    shapes = shapely.point_on_surface(shapes) if columns else repair.repair_polygons(shapes)[0]
    vectors.write_features(name, shapes, file.table(columns))
