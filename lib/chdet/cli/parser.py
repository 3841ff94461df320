"""The command's arguments. Its flags follow from the workflows' settings."""

import argparse
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from chdet import __version__
from chdet.core.options import Declared, Settings, all_declarations, as_written
from chdet.io.settings import FileSettings, ImageFileSettings, ImagePairSettings
from chdet.parallel.resources import ClusterResources, Resources
from chdet.training.settings import TrainSettings
from chdet.workflows.damage_settings import (
    ORANGE_INPUTS,
    ClassifySettings,
    MeasureSettings,
    Printing,
)
from chdet.workflows.extract_settings import ExtractSettings
from chdet.workflows.report_settings import ReportSettings, ReviewSettings

Argument = tuple[str, dict[str, Any]]
GRASS_ONLY = ("edges", "walls", "verbose", "superquiet", "quiet")  # which --set lets pass


@dataclass(frozen=True)
class Command:
    about: str
    runs: str
    """The file in cli/ and the function in it, as "file:function"."""
    arguments: tuple[Argument, ...]
    """Those that name files. GRASS names maps in their place."""
    parts: tuple[type[Settings], ...] = ()
    left_out: tuple[str, ...] = ()

    @property
    def declared(self) -> list[Declared]:
        return [each for each in all_declarations(self.parts) if each.key not in self.left_out]


def _file(name: str, about: str, **more: Any) -> Argument:
    return name, {"help": about, "metavar": "FILE", **more}


def _files(name: str, about: str) -> Argument:
    return _file(name, f"{about}; repeatable", action="append", default=[])


def _output(about: str) -> Argument:
    return _file("--output", about, required=True)


MAP = _output("The map to write: .gpkg, .geojson or .shp")
RESULT: Argument = ("result", {"help": "What chdet assess or chdet classify wrote"})
IMAGES: Argument = ("images", {"nargs": "+", "help": "The image: files, a folder or an address"})
IMAGE = _files("--image", "The image after the event")
BEFORE = _files("--before", "An image before the event, or its folder")
LABELS = _files("--labels", "A CSV of id,label, or observations with a place and a label")
TRUTH = _files("--truth", "The same with true states, to give the accuracy")
ZONES = _file("--zones", "Areas to count by, such as districts")

COMMANDS = {
    "assess": Command(
        "Tell destroyed from standing buildings, from an image and their footprints.",
        "damage:assess",
        (
            (
                "inputs",
                {
                    "nargs": "+",
                    "metavar": "FILE",
                    "help": "The image after the event (files, a folder or an address), and last "
                    "the footprints. With none, buildings are found in the before image",
                },
            ),
            MAP,
            BEFORE,
            _file("--report", "HTML report and review page to write"),
            LABELS,
            TRUTH,
            _file("--clouds", "A raster or polygons of cloud and smoke"),
            _file("--aoi", "Polygons: footprints that lie outside are left out"),
            ZONES,
        ),
        (
            FileSettings,
            MeasureSettings,
            ClassifySettings,
            Printing,
            ReportSettings,
            ClusterResources,
        ),
        ORANGE_INPUTS,
    ),
    "classify": Command(
        "Relearn from labels, with the features that a result holds. No image is read.",
        "damage:classify",
        (RESULT, MAP, LABELS, TRUTH),
        (ClassifySettings, Printing),
    ),
    "report": Command(
        "Write a result's report and review page, and the files to hand over.",
        "damage:report",
        (RESULT, _file("--output", "The HTML file to write"), IMAGE, BEFORE, LABELS, ZONES),
        (ImagePairSettings, ReportSettings, Printing, Resources),
    ),
    "review": Command(
        "Label buildings in a web browser, while the map relearns.",
        "review:review",
        (
            RESULT,
            IMAGE,
            BEFORE,
            _file("--output", "The map that the page's button writes (default: the result itself)"),
            _file("--report", "The HTML report that it writes (default: ends in _report.html)"),
            LABELS,
            ZONES,
        ),
        (ImagePairSettings, ReviewSettings, ReportSettings, Resources),
    ),
    "extract": Command(
        "Find the buildings in an image, where no map exists.",
        "buildings:extract",
        (
            IMAGES,
            MAP,
            _file("--examples", "Some outlines that fit roofs in this image, to learn from"),
            _file("--example-area", "Polygons in which every building is an example"),
        ),
        (ImageFileSettings, ExtractSettings, Resources),
    ),
    "footprints": Command(
        "Fetch Overture's buildings for an image's extent. This goes online.",
        "buildings:footprints",
        (
            IMAGES,
            MAP,
            _file("--aoi", "Polygons: buildings that lie outside are left out"),
            _file("--source", "Another copy of Overture's release: a folder or an s3:// address"),
        ),
        (ImageFileSettings,),
        ("bands",),
    ),
    "train": Command(
        "Fit the damage weights on labelled scenes, or fine-tune them. Needs the train extra.",
        "training:train",
        (
            (
                "folders",
                {
                    "nargs": "+",
                    "help": "Folders with post.tif, footprints.gpkg and perhaps pre.tif, or xBD's",
                },
            ),
            _file("--output", "The folder of weights to write", required=True, metavar="FOLDER"),
            LABELS,
        ),
        (TrainSettings, Resources),
    ),
}


def parse(words: Sequence[str]) -> tuple[Command, argparse.Namespace]:
    """The namespace's `options` holds the settings that were given, by key."""
    parser = build_parser()
    arguments, rest = parser.parse_known_args(words)
    command = COMMANDS[arguments.command]
    # argparse ends a list of inputs at the first option, but more may follow that.
    lists = [name for name, details in command.arguments if details.get("nargs") == "+"]
    if rest and (not lists or any(word.startswith("-") for word in rest)):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    if rest:
        getattr(arguments, lists[0]).extend(rest)
    keys = [each.key for each in command.declared]
    options = {key: value for key in keys if (value := getattr(arguments, key)) not in (None, "")}
    arguments.ignored = []
    for pair in arguments.set:
        given, equals, value = pair.partition("=")
        # GRASS lets a key be cut short, and the command has always passed these on to it.
        known = [*keys, *GRASS_ONLY, *(["report"] if hasattr(arguments, "report") else [])]
        found = [given] if given in known else [key for key in known if key.startswith(given)]
        if not equals or len(found) != 1:
            parser.error(f"--set {pair}: give one option and its value, such as window=7")
        if found[0] == "report":
            arguments.report = value
        elif found[0] in GRASS_ONLY:
            arguments.quiet |= found[0].endswith("quiet")
            arguments.ignored += found if found[0] in GRASS_ONLY[:2] else []
        else:
            options[found[0]] = value
    arguments.options = options
    return command, arguments


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="chdet", description="Map destroyed buildings.")
    parser.add_argument("--version", action="version", version=f"chdet {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, command in COMMANDS.items():
        own = commands.add_parser(name, help=command.about, description=command.about)
        for flag, details in command.arguments:
            own.add_argument(*(["-o", flag] if flag == "--output" else [flag]), **details)
        _add_common(own)
        sections: dict[str, Any] = {}
        for each in command.declared:
            title = each.option.section or "Other"
            if title not in sections:
                sections[title] = own.add_argument_group(title)
            sections[title].add_argument(f"--{each.key.replace('_', '-')}", **_details(each))
        named = [
            d.get("metavar", n.upper()) + ("..." if d.get("nargs") else "")
            for n, d in command.arguments
            if n[0] != "-"
        ]
        needed = [f"{n} {d['metavar']}" for n, d in command.arguments if d.get("required")]
        own.usage = " ".join(["%(prog)s", *named, *needed, "[options]"]).replace("--output", "-o")
    return parser


@functools.cache
def all_keys() -> set[str]:
    """Return every option's name, with _ for -."""
    keys = {each.key for command in COMMANDS.values() for each in command.declared}
    flags = (flag for command in COMMANDS.values() for flag, _details in command.arguments)
    return keys | {flag[2:].replace("-", "_") for flag in flags if flag.startswith("--")}


def _add_common(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--overwrite", action="store_true", help="Replace files that are not chdet's, or edited")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="Any option, as in GRASS")
    add("--quiet", action="store_true", help="Print only warnings and errors")
    add(
        "--progress",
        choices=("auto", "bar", "lines", "none"),
        default="auto",
        metavar="STYLE",
        help="How to show progress: bar, lines or none (default: a bar on a terminal)",
    )


def _details(declared: Declared) -> dict[str, Any]:
    option = declared.option
    about = f"{option.label}. {option.help}" if option.label else option.help
    if declared.kind is bool:
        return {"action": "store_true", "default": None, "help": about}
    if option.choices:
        about += f". Of: {', '.join(option.choices)}"
    if default := as_written(declared.default):
        about += f" [{default}]"
    names = {"G_OPT_M_DIR": "FOLDER", "G_OPT_DB_COLUMN": "COLUMN"}
    metavar = "FILE" if option.standard.startswith("G_OPT_F_") else names.get(option.standard)
    metavar = metavar or ("LIST" if declared.multiple else "TEXT" if declared.kind is str else "N")
    return {"metavar": metavar, "help": about.replace("%", "%%")}
