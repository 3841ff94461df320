"""v.chdet.report"""

import contextlib
import json
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from chdet.core.files import check_distinct, staged_file
from chdet.core.layer import Layer
from chdet.core.messages import inform
from chdet.core.options import REQUIRED, Settings, option
from chdet.core.progress import Progress
from chdet.grass import commands, images, vectors
from chdet.grass.interface import Interface, image_option, layer_option
from chdet.grass.labels import labels_option, listed_files, open_labels
from chdet.imagery.source import Source
from chdet.parallel.resources import Resources
from chdet.report.texts import label_file_of
from chdet.workflows.damage_settings import Printing, ReportSettings
from chdet.workflows.report import ReportInputs, as_text, make_report

COLUMNS = "id_column,truth_column,critical_column"
CARRIED_OVER = (
    *("title", "image", "before", "zones", "zone_column", "id_column", "critical_column"),
    "scheme",
)


@dataclass(frozen=True, kw_only=True)
class Maps(Settings):
    input: str = option(
        REQUIRED,
        "As written by v.chdet.classify or i.chdet.assess",
        label="Damage map",
        standard="G_OPT_V_INPUT",
        grass={"guidependency": f"layer,{COLUMNS}"},
    )
    layer: str = layer_option("Report", dependants=COLUMNS)
    output: str = option(
        REQUIRED, "HTML file for the report and review page", standard="G_OPT_F_OUTPUT"
    )
    image: str = image_option("", "Image after the event (default: the one measured)", "Report")
    before: str = image_option("", "Image before the event (default: the one measured)", "Report")
    zones: str = option(
        "",
        "Areas, such as districts",
        "Zones",
        label="Zones to count by",
        standard="G_OPT_V_INPUT",
        grass={"guidependency": "zone_layer,zone_column"},
    )
    zone_layer: str = layer_option("Zones", "Layer of the zones", "zone_column")
    labels: str = labels_option("CSV files or point maps with labels that the map lacks")


INTERFACE = Interface(
    "Writes a damage map's report and review page, and the files to hand over.",
    ("vector", "damage assessment", "report", "export"),
    (Maps, ReportSettings, Printing, Resources),
    rules=("requires: zone_column,zones", "requires: scheme,geopackage,geojson,csv"),
    changes={"format": {"guisection": "Report"}},
)


def run(
    maps: Maps,
    settings: ReportSettings,
    printing: Printing,
    resources: Resources,
    progress: Progress,
) -> None:
    check_distinct({"output": maps.output, **settings.files}, listed_files(maps.labels))
    buildings = vectors.read_footprints(maps.input, maps.layer)
    summary = write(buildings, maps, settings, resources, progress)
    print(json.dumps(summary, indent=2) if printing.format == "json" else as_text(summary))


def write(
    buildings: Layer, maps: Maps, settings: ReportSettings, resources: Resources, progress: Progress
) -> dict[str, Any]:
    """Write the page and the deliverables, which appear together or not at all."""
    if settings.files:
        from chdet.io.deliverables import check_deliverables, stage_deliverables

        check_deliverables(settings.files, buildings.crs)
    inputs = open_inputs(buildings, maps, settings)
    report = make_report(buildings, inputs, settings, resources, maps.output, progress)
    with contextlib.ExitStack() as files:
        if settings.files:
            delivered = report.buildings, settings.files, settings.scheme, settings.keep_features
            files.enter_context(stage_deliverables(*delivered))
        files.enter_context(staged_file(maps.output)).write_bytes(report.page.html().encode())
        with commands.uninterrupted():
            files.close()
    inform(f"Open {Path(maps.output).absolute()} in a web browser.")
    return report.summary


def open_inputs(buildings: Layer, maps: Maps, settings: ReportSettings) -> ReportInputs:
    """The images are by default what the map was measured on, if that is still there."""
    record = buildings.table.record
    after, before = (
        _show(name) if name else _if_there(record.get("detect", {}).get(key, ""))
        for key, name in (("image", maps.image), ("before", maps.before))
    )
    zones = vectors.read_layer(maps.zones, maps.zone_layer) if maps.zones else None
    next_round = _next_round(maps, settings, record.get("classify", {}).get("method", ""))
    return ReportInputs(after, before, zones, open_labels(maps.labels), _if_there, next_round)


def _if_there(image: str) -> Source | None:
    names = image.split(",")
    there = image and all(commands.find(n, "cell") or commands.find(n, "group") for n in names)
    return _show(image) if there else None


def _show(image: str) -> Source:
    source = images.whole_image(image)
    images.announce_bands(source)
    return source


def _next_round(maps: Maps, settings: ReportSettings, method: str) -> list[str]:
    name, output = maps.input.partition("@")[0], Path(maps.output)
    stem = name.rstrip("0123456789")
    later = f"{stem}{int(name[len(stem) :] or 1) + 1}"
    layer = {"layer": maps.layer} if maps.layer != "1" else {}
    learn = {"input": maps.input, **layer, "output": later, "labels": label_file_of(output)}
    learn |= {"method": method} if method in ("knn", "svm") else {}
    given = vars(maps) | vars(settings)
    report = {"input": later, **layer, "output": output.name}
    report |= {key: given[key] for key in CARRIED_OVER if given[key]}
    # The page is handed on, and the folders of this computer are nobody's business.
    report |= {key: Path(path).name for key, path in settings.files.items()}
    return [
        _command("v.chdet.classify", learn),
        _command("v.chdet.report", report) + " --overwrite",
    ]


def _command(module: str, options: dict[str, str]) -> str:
    return " ".join([module, *(f"{key}={shlex.quote(value)}" for key, value in options.items())])
