"""One short file per module: parse, read, call a workflow, write.

Each has an INTERFACE, and a run() that takes its parts and a Progress.
"""

import importlib
import os
import sys
from collections.abc import Mapping


def main(name: str, options: Mapping[str, str], flags: Mapping[str, bool]) -> None:
    """Run a module, and end the program with one message if it fails."""
    from chdet.core.errors import ChdetError
    from chdet.grass import startup

    try:
        startup.check_grass(os.environ.get("GISBASE", ""))
        startup.check_python()
    except ChdetError as error:
        sys.exit(f"ERROR: {error}")  # GRASS's own messages would break the command into lines

    import grass.script as gs

    from chdet.core.frontend import run_as_program
    from chdet.core.progress import Progress
    from chdet.grass.messages import Percent, fatal

    with run_as_program(gs.message, gs.warning, fatal):
        module = importlib.import_module(f"chdet.grass.modules.{name}")
        percent = Percent()
        module.run(*module.INTERFACE.settings(options, flags), Progress(percent))
        percent.finish()
