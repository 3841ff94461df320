"""Put every GRASS module into the wheel as a script that runs by its name."""

import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# It runs the .py of its own name, under its venv's Python or else under GRASS's.
LAUNCHER = """@setlocal
@set "python=%GRASS_PYTHON%"
@if exist "%~dp0python.exe" set "python=%~dp0python.exe"
@"%python%" "%~dpn0.py" %*
"""


class ModuleScripts(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self.scratch = tempfile.TemporaryDirectory()
        for script in sorted(Path(self.root).glob("?.chdet.*/?.chdet.*.py")):
            build_data["shared_scripts"][str(script)] = script.stem
            # Windows finds a program by its ending, in Scripts. Elsewhere that is off the PATH.
            launcher = Path(self.scratch.name, f"{script.stem}.bat")
            launcher.write_text(LAUNCHER, newline="\r\n")
            for file in (script, launcher):
                build_data["shared_data"][str(file)] = f"Scripts/{file.name}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.scratch.cleanup()
