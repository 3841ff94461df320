"""chdet assess, classify and report."""

import json
from argparse import Namespace
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from chdet.api import jobs
from chdet.api.result import Result
from chdet.cli.terminal import Terminal
from chdet.core.errors import ChdetError, InputError
from chdet.core.files import check_distinct, is_same_file
from chdet.core.messages import inform, warn
from chdet.core.options import Settings, all_declarations
from chdet.core.progress import Progress
from chdet.damage.validation import summary
from chdet.io import outputs
from chdet.io.results import driver_of
from chdet.io.settings import FileSettings, ImagePairSettings
from chdet.parallel.resources import ClusterResources, Resources
from chdet.workflows.damage_settings import (
    ClassifySettings,
    LabelSettings,
    MeasureSettings,
    Printing,
)
from chdet.workflows.report_settings import ReportSettings


def assess(arguments: Namespace, terminal: Terminal) -> None:
    options, (images, footprints) = arguments.options, _split_inputs(arguments.inputs)
    for key in arguments.ignored:
        warn(f"Only the GRASS modules write <{key}>, so it is left out.")
    classifying, reporting = ClassifySettings.pick(options), ReportSettings.pick(options)
    reported = _report_files(arguments.report, reporting)
    if arguments.zones and not reported:
        raise InputError("Zones are counted in the report or the sheet. Give report= too.")
    files = classifying.files | reported
    others = [
        *arguments.before,
        arguments.clouds,
        arguments.aoi,
        arguments.zones,
        classifying.model,
    ]
    _check_outputs(
        arguments, files, [*arguments.inputs, *others, *arguments.labels, *arguments.truth]
    )
    if arguments.zones:
        _check_zones(arguments.zones, reporting)
    truth = _truth_files(arguments)
    parts = FileSettings, MeasureSettings, ClassifySettings, ClusterResources
    stages = Progress(terminal.progress).split(3, 1 if reported else 0)
    result = jobs.assess(
        images,
        footprints,
        before=arguments.before,
        clouds=arguments.clouds,
        labels=arguments.labels,
        truth=truth,
        aoi=arguments.aoi,
        progress=stages[0].within,
        **_options_of(options, parts, classifying.files),
    )
    written = _write(result, arguments, classifying)
    if reported:
        # The map remembers these, under the names that its columns have now.
        remembered = [each.key for each in all_declarations([LabelSettings])]
        try:
            result.report(
                arguments.report,
                zones=arguments.zones,
                overwrite=arguments.overwrite,
                progress=stages[1].within,
                **_options_of(options, (ReportSettings, Resources), remembered),
            )
        except (ChdetError, OSError) as error:
            _conclude(result, options, written, terminal)
            raise ChdetError(
                f"The map is written, but its report is not: {str(error).rstrip('.')}. To try "
                "again, run chdet report."
            ) from None
        written += reported.values()
    _conclude(result, options, written, terminal)


def classify(arguments: Namespace, terminal: Terminal) -> None:
    options, settings = arguments.options, ClassifySettings.pick(arguments.options)
    others = [*arguments.labels, *arguments.truth, settings.model]
    others += [settings.orange_labels, settings.orange_predictions]
    check_distinct(settings.files, [arguments.result])
    _check_outputs(arguments, settings.files, others, arguments.result)
    truth = _truth_files(arguments)
    chosen = _options_of(options, [ClassifySettings], settings.files)
    result = jobs.classify(arguments.result, labels=arguments.labels, truth=truth, **chosen)
    _conclude(result, options, _write(result, arguments, settings), terminal)


def report(arguments: Namespace, terminal: Terminal) -> None:
    from chdet.workflows.report import as_text

    options = arguments.options
    if not (files := _report_files(arguments.output, ReportSettings.pick(options))):
        raise InputError("Name a file to write: the page as output=, or the map sheet as sheet=.")
    others = [*arguments.image, *arguments.before, *arguments.labels, arguments.zones]
    check_distinct(files, others)
    figures = jobs.read_result(arguments.result).report(
        arguments.output,
        image=arguments.image or None,
        before=arguments.before or None,
        zones=arguments.zones,
        labels=arguments.labels,
        overwrite=arguments.overwrite,
        progress=terminal.progress,
        **_options_of(options, (ReportSettings, ImagePairSettings, Resources)),
    )
    terminal.end_progress()
    as_json = Printing.pick(options).format == "json"
    print(json.dumps(figures, indent=2) if as_json else as_text(figures), flush=True)
    inform(f"Wrote {', '.join(files.values())}.")


def _report_files(page: str | None, settings: ReportSettings) -> dict[str, str]:
    return ({"report": page} if page else {}) | settings.files


def _split_inputs(names: list[str]) -> tuple[list[str], str | None]:
    """The last is the footprints, unless it opens only as a raster."""
    from chdet.io.images import is_raster
    from chdet.io.vectors import has_vectors

    if len(names) == 1 or (is_raster(names[-1]) and not has_vectors(names[-1])):
        return names, None
    return names[:-1], names[-1]


def _truth_files(arguments: Namespace) -> list[str]:
    """--truth is also short for --truth-column."""
    columns = [name for name in arguments.truth if not (Path(name).suffix or Path(name).exists())]
    if columns:
        arguments.options["truth_column"] = columns[-1]
    return [name for name in arguments.truth if name not in columns]


def _check_zones(path: str, settings: ReportSettings) -> None:
    from chdet.io.vectors import read_vectors

    table = read_vectors(path).table
    table.find(settings.zone_column or table.key)


def _options_of(
    options: Mapping[str, Any], parts: Sequence[type[Settings]], but: Any = ()
) -> dict[str, Any]:
    keys = {each.key for each in all_declarations(parts)}
    return {key: value for key, value in options.items() if key in keys and key not in but}


def _check_outputs(
    arguments: Namespace, files: Mapping[str, str], inputs: Sequence[str], result: str = ""
) -> None:
    Printing.pick(arguments.options)
    output = Path(arguments.output)
    driver_of(output)
    check_distinct({"output": arguments.output, **files}, inputs)
    if not arguments.overwrite:
        outputs.check_result(output, bool(result) and is_same_file(output, Path(result)))
        for key, path in files.items():
            outputs.check_replaceable(key, path)


def _write(result: Result, arguments: Namespace, settings: ClassifySettings) -> list[str]:
    """Write the map first, so that nothing later can cost it."""
    output, overwrite = Path(arguments.output), arguments.overwrite
    try:
        result.to_file(output, overwrite=overwrite)
    except InputError as error:  # it was opened or edited while the work went on
        spare = output.with_stem(f"{output.stem}_new")
        result.to_file(spare)
        raise InputError(f"{error} The new map is in {spare}.") from None
    if settings.save_model:
        result.save_model(settings.save_model, overwrite=overwrite)
    if settings.orange_table:
        result.to_orange(settings.orange_table, settings.orange_workflow, overwrite=overwrite)
    return [arguments.output, *settings.files.values()]


def _conclude(
    result: Result, options: Mapping[str, Any], written: Sequence[str], terminal: Terminal
) -> None:
    terminal.end_progress()
    summary.show(result.summary, Printing.pick(options).format)
    inform(f"Wrote {', '.join(written)}.")
