"""The commands that give footprints: chdet extract and chdet footprints."""

from argparse import Namespace
from pathlib import Path

import shapely

from chdet.api import inputs, jobs
from chdet.api.result import Result
from chdet.cli.terminal import Terminal
from chdet.core.errors import InputError
from chdet.core.files import check_distinct
from chdet.core.messages import inform
from chdet.io import outputs
from chdet.io.results import driver_of


def extract(arguments: Namespace, terminal: Terminal) -> None:
    _check_output(arguments, [arguments.examples, arguments.example_area])
    result = jobs.extract(
        arguments.images,
        examples=arguments.examples,
        example_area=arguments.example_area,
        progress=terminal.progress,
        **arguments.options,
    )
    result.to_file(arguments.output, overwrite=arguments.overwrite)
    terminal.end_progress()
    inform(f"Wrote {arguments.output}.")


def footprints(arguments: Namespace, terminal: Terminal) -> None:
    from chdet.io.images import open_image
    from chdet.io.overture import fetch_buildings

    _check_output(arguments, [arguments.aoi, arguments.source])
    image = open_image(arguments.images, [1], assumed_crs=arguments.image_crs or "", announce=False)
    if not image.crs:
        raise InputError(f"{image.name} has no CRS. Give it as image_crs=EPSG:CODE.")
    area = shapely.union_all([shapely.box(*file.bounds_in(image.crs)) for file in image.files])
    if arguments.aoi:
        area = area.intersection(inputs.area_of_interest(arguments.aoi, image.crs))
    if area.is_empty:
        raise InputError(f"{arguments.aoi} lies off the image. Check aoi=.")
    inform("Fetching the buildings, which may take some minutes.")
    found = fetch_buildings(area, image.crs, arguments.source or "")
    Result(found, found.table).to_file(arguments.output, overwrite=arguments.overwrite)
    inform(f"Wrote {len(found.table):,} buildings to {arguments.output}.")
    inform(f"Credit: {found.table.record['source']['credit']}")


def _check_output(arguments: Namespace, others: list[str | None]) -> None:
    driver_of(Path(arguments.output))
    check_distinct({"output": arguments.output}, [*arguments.images, *others])
    if not arguments.overwrite:
        outputs.check_result(Path(arguments.output), is_input=False)
