"""v.chdet.report"""

import contextlib
import hashlib
import json
import shlex
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from chdet.core.errors import InputError
from chdet.core.files import check_distinct, staged_file
from chdet.core.layer import Layer
from chdet.core.messages import inform
from chdet.core.options import REQUIRED, Settings, option
from chdet.core.progress import NO_PROGRESS, Progress
from chdet.core.states import STATE_COLOURS
from chdet.core.table import Table
from chdet.grass import commands, images, vectors
from chdet.grass.interface import Interface, image_option, layer_option
from chdet.grass.labels import labels_option, listed_files, open_labels
from chdet.imagery.source import Source
from chdet.parallel.resources import Resources
from chdet.report.texts import label_file_of
from chdet.workflows.damage_settings import Printing
from chdet.workflows.report import ReportInputs, as_text, make_report
from chdet.workflows.report_settings import ReportSettings, ReviewSettings

COLUMNS = "id_column,truth_column,critical_column"
CARRIED_OVER = (
    *("title", "image", "before", "zones", "zone_column", "id_column", "critical_column"),
    *("scheme", "place", "credit", "date", "date_before"),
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
    live: bool = option(
        False,
        "Its button writes labels and states to the input's table, and then the files",
        "Live review",
        label="Review in a web browser while the map relearns",
        flag="r",
    )


INTERFACE = Interface(
    "Writes a damage map's report and review page, and the files to hand over.",
    ("vector", "damage assessment", "report", "export"),
    (Maps, ReportSettings, ReviewSettings, Printing, Resources),
    rules=("requires: zone_column,zones", "requires: scheme,geopackage,geojson,csv,kmz"),
    changes={"format": {"guisection": "Report"}, "weights": {"guisection": "Live review"}},
)


def run(
    maps: Maps,
    settings: ReportSettings,
    reviewing: ReviewSettings,
    printing: Printing,
    resources: Resources,
    progress: Progress,
) -> None:
    check_distinct({"output": maps.output, **settings.files}, listed_files(maps.labels))
    buildings = vectors.read_footprints(maps.input, maps.layer)
    if maps.live:
        return review(buildings, maps, settings, reviewing, resources)
    summary = write(buildings, maps, settings, resources, progress)
    print(json.dumps(summary, indent=2) if printing.format == "json" else as_text(summary))


def review(
    buildings: Layer,
    maps: Maps,
    settings: ReportSettings,
    reviewing: ReviewSettings,
    resources: Resources,
) -> None:
    from chdet.io.deliverables import check_deliverables
    from chdet.review.server import serve
    from chdet.review.session import Session

    source, name = vectors.open_vector(maps.input, maps.layer), maps.input.partition("@")[0]
    if not source.folder.parents[1].samefile(commands.mapset_path()):
        raise InputError(
            f"A review writes to <{maps.input}>, which is in another mapset. Copy it with g.copy."
        )
    label_file = reviewing.label_file or str(Path(maps.output).with_name(f"{name}_review.csv"))
    files = {"label_file": label_file, "output": maps.output, **settings.files}
    check_distinct(files, listed_files(maps.labels))
    check_deliverables(settings.files, buildings.crs)
    digest = _digest(vectors.read_table(source))

    def keep(table: Table) -> list[str]:
        nonlocal digest
        source = vectors.open_vector(maps.input, maps.layer)
        if _digest(vectors.read_table(source)) != digest:
            raise InputError(
                f"The table of <{name}> was edited during the review, and the edits would be "
                "lost. Start the review again: it keeps both them and your labels."
            )
        vectors.copy_with_table(source, name, table, [STATE_COLOURS[s] for s in table["state"]])
        digest = _digest(vectors.read_table(vectors.open_vector(maps.input, maps.layer)))
        later = buildings.with_table(table)
        write(later, replace(maps, labels=""), settings, resources, NO_PROGRESS)
        return [f"<{name}>", maps.output, *settings.files.values()]

    reviewing = replace(reviewing, label_file=label_file)
    inputs = open_inputs(buildings, maps, settings)
    serve(Session(buildings, inputs, settings, reviewing, keep), reviewing, resources)


def _digest(table: Table) -> str:
    digest = hashlib.sha256()
    for name, values in table.columns.items():
        cells = repr(values.tolist()).encode() if values.dtype == object else values.tobytes()
        digest.update(name.encode(errors="replace") + cells)
    return digest.hexdigest()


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
            delivered = settings.files, settings.scheme, settings.keep_features, report.about
            files.enter_context(stage_deliverables(report.buildings, *delivered))
        for name, content in report.contents.items():
            files.enter_context(staged_file(name)).write_bytes(content)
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
