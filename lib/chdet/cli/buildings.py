"""The commands that give footprints: chdet extract."""

from argparse import Namespace
from pathlib import Path

from chdet.api import jobs
from chdet.cli.terminal import Terminal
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


def _check_output(arguments: Namespace, inputs: list[str | None]) -> None:
    driver_of(Path(arguments.output))
    check_distinct({"output": arguments.output}, [*arguments.images, *inputs])
    if not arguments.overwrite:
        outputs.check_result(Path(arguments.output), is_input=False)
