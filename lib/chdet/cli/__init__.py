"""The chdet command."""

import argparse
import sys
from collections.abc import Sequence
from typing import NoReturn

from chdet import __version__
from chdet.grass.modules import guarded

# Options of i.chdet.assess that pass through as they are: name, value and help.
PASSED = (
    ("label_column", "C", "column with labels for some buildings"),
    ("id_column", "C", "column that a label file's ids refer to (default: the row's number)"),
    ("label_map", "PAIRS", "meaning of your own labels, as in D5:destroyed,D1:standing"),
    ("truth_column", "C", "column with true states, to print the accuracy"),
    ("critical_column", "C", "column that marks buildings to review first"),
    ("method", "M", "auto (the default), builtin, kmeans, knn, svm or rule"),
    ("features", "LIST", "of contour,texture,appearance,embedding (default: the first three)"),
    ("columns", "LIST", "feature columns for the classifier"),
    ("max_shift", "METRES", "largest offset between footprints and image (default: 10)"),
    ("resolution", "METRES", "working resolution (default: 0.5)"),
    ("date", "DATE", "date of the image, to store with each building"),
    ("model", "FILE", "saved model to apply"),
    ("save_model", "FILE", "file to save the model in"),
    ("report", "FILE", "HTML report and review page to write"),
    ("format", "F", "plain or json, for what is printed"),
    ("seed", "N", "seed of the random choices"),
    ("nprocs", "N", "number of threads (default: all cores)"),
    ("memory", "MB", "memory for the tiles in flight (default: 600)"),
    ("scheduler", "ADDRESS", "a Dask scheduler that you trust"),
    ("checkpoint", "FOLDER", "where finished tiles are kept, so that a run can resume"),
)
RESERVED = ("input", "footprints", "output", "layer", "before", "clouds", "labels", "flags")


def main(argv: Sequence[str] | None = None) -> None:
    arguments = _parser().parse_args(argv)
    options = {name: value for name, _value, _help in PASSED if (value := getattr(arguments, name))}
    with guarded(_fatal):
        from chdet.cli.assess import assess

        assess(arguments, options | dict(arguments.set))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="chdet", description="Map destroyed buildings.")
    parser.add_argument("--version", action="version", version=f"chdet {__version__}")
    about = "Tell destroyed from standing buildings, from an image and their footprints."
    assess = parser.add_subparsers(dest="command", required=True).add_parser(
        "assess", help=about, description=about
    )
    add = assess.add_argument
    add("images", nargs="+", help="the image after the event: a file, several, or their folder")
    add("footprints", help="building outlines: GeoPackage, GeoJSON, Shapefile and others")
    add("-o", "--output", required=True, metavar="FILE", help="a .gpkg, .geojson or .shp to write")
    add("--layer", metavar="NAME", help="the footprints' layer, where the file has several")
    repeatable = {"action": "append", "default": [], "metavar": "FILE"}
    add("--before", help="an image before the event; repeat it, or name a folder", **repeatable)  # type: ignore[arg-type]
    add("--labels", help="a CSV of id,label, or points with a label; repeatable", **repeatable)  # type: ignore[arg-type]
    add("--clouds", metavar="FILE", help="a raster or polygons of cloud and smoke")
    add("--bands", type=_numbers, default=[], metavar="R,G,B", help="the bands to use, or one band")
    for name, value, text in PASSED:
        add(f"--{name.replace('_', '-')}", metavar=value, help=text)
    add(
        "--set",
        type=_pair,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="any other option of i.chdet.assess",
    )
    add("--rank", action="store_true", help="print the features ranked by AUC")
    add("--update", action="store_true", help="fill in the unknown buildings of an earlier result")
    add("--overwrite", action="store_true", help="replace an output that is no earlier result")
    return parser


def _numbers(text: str) -> list[int]:
    if not all(part.isdigit() for part in text.split(",")):
        raise argparse.ArgumentTypeError("give band numbers, such as 3,2,1")
    return [int(part) for part in text.split(",")]


def _pair(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or key in (*RESERVED, "overwrite"):
        raise argparse.ArgumentTypeError("give an option that has no flag here, such as window=7")
    return key, value


def _fatal(text: str) -> NoReturn:
    sys.exit(f"ERROR: {text}")


if __name__ == "__main__":
    main()
