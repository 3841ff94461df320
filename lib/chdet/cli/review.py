"""chdet review"""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from chdet.api import inputs, jobs
from chdet.api.result import Result
from chdet.cli.terminal import Terminal, in_own_words
from chdet.core.errors import InputError
from chdet.core.files import check_distinct, is_same_file
from chdet.core.table import Table
from chdet.io import outputs, seals
from chdet.io.deliverables import check_deliverables
from chdet.io.results import driver_of, write_result
from chdet.io.settings import ImagePairSettings
from chdet.parallel.resources import Resources
from chdet.workflows.report_settings import ReportSettings, ReviewSettings


def review(arguments: Namespace, terminal: Terminal) -> None:
    from chdet.review.server import serve
    from chdet.review.session import Session
    from chdet.workflows.report import ReportInputs

    options, source = arguments.options, Path(arguments.result)
    if not arguments.image:
        raise InputError("A review needs the image after the event. Give it as image=.")
    result, output = jobs.read_result(source), Path(arguments.output or source)
    buildings, stem = result._layer(), output.with_suffix("")
    settings, page = ReportSettings.pick(options), arguments.report or f"{stem}_report.html"
    if not settings.files:
        kmz = f"{stem}.kmz" if buildings.crs else ""
        settings = replace(settings, sheet=f"{stem}_sheet.pdf", kmz=kmz)
    reviewing = ReviewSettings.pick(
        {"label_file": f"{source.with_suffix('')}_review.csv"} | options
    )
    _check_outputs(arguments, output, {"report": page, **settings.files}, reviewing.label_file)
    check_deliverables(settings.files, buildings.crs)

    pair = inputs.open_pair(arguments.image, arguments.before, ImagePairSettings.pick(options))
    zones = inputs.open_layer(arguments.zones, buildings.crs) if arguments.zones else None
    given = ReportInputs(*pair, zones, inputs.open_labels(arguments.labels, buildings.crs))
    resources, digest = Resources.pick(options), seals.digest_of(output)

    def write(table: Table) -> list[str]:
        nonlocal digest
        if seals.digest_of(output) != digest:
            raise InputError(
                f"{output} was edited during the review, and the edits would be lost. Start the "
                "review again: it keeps both them and your labels."
            )
        write_result(result._features, table, output)
        digest, later = seals.digest_of(output), Result(result._features, table)
        later._name = output.name
        later._write_report(page, replace(given, labels=()), settings, resources)
        return [str(output), page, *settings.files.values()]

    session = Session(buildings, given, settings, reviewing, write)
    serve(session, reviewing, resources, in_own_words)


def _check_outputs(
    arguments: Namespace, output: Path, files: dict[str, str], label_file: str
) -> None:
    others = [*arguments.image, *arguments.before, *arguments.labels, arguments.zones]
    check_distinct({"output": output, "label_file": label_file, **files}, others)
    check_distinct({"label_file": label_file, **files}, [arguments.result])
    driver_of(output)
    if not arguments.overwrite:
        outputs.check_result(output, is_same_file(output, Path(arguments.result)))
        for key, path in files.items():
            outputs.check_replaceable(key, path)
