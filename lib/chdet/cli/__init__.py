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
        if argv is None:  # the process is ours alone
            _import_without_pandas()
        module, _colon, function = command.runs.partition(":")
        getattr(importlib.import_module(f"chdet.cli.{module}"), function)(arguments, terminal)


def _import_without_pandas() -> None:
    """pyogrio and pyarrow load pandas if it is installed, which takes a third of a short run."""
    sys.meta_path.insert(0, hiding := _NoPandas())
    try:
        importlib.import_module("pyogrio")
        importlib.import_module("pyarrow").array([0])
    finally:
        sys.meta_path.remove(hiding)


class _NoPandas:
    def find_spec(self, name: str, path: object, target: object = None) -> None:
        if name in ("pandas", "geopandas"):
            raise ModuleNotFoundError(name=name)
