"""The chdet command."""

import importlib
import sys
from collections.abc import Sequence

from chdet.cli.parser import parse
from chdet.cli.terminal import Terminal
from chdet.core.frontend import run_as_program


def main(argv: Sequence[str] | None = None) -> None:
    """Run a command, as in main(["assess", "post.tif", "buildings.gpkg", "-o", "damage.gpkg"])."""
    command, arguments = parse([str(word) for word in (sys.argv[1:] if argv is None else argv)])
    terminal = Terminal(arguments.progress, arguments.quiet)
    with run_as_program(terminal.inform, terminal.warn, terminal.fatal), terminal:
        module, _colon, function = command.runs.partition(":")
        getattr(importlib.import_module(f"chdet.cli.{module}"), function)(arguments, terminal)
