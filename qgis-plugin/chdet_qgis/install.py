"""Install the chdet command from the wheel that the plugin's zip carries."""

import shutil
import sys
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingException,
    QgsProcessingOutputString,
    QgsProcessingParameterFile,
)

from . import command
from .base import Algorithm

_IS_RECENT = "import sys; sys.version_info < (3, 10) and sys.exit('ERROR: It is older than 3.10.')"


class Install(Algorithm):
    """Installs the chdet command, which does the work of the other algorithms.

    It downloads the Python packages that chdet needs, about 1 GB once unpacked, into a folder of
    your QGIS profile. QGIS's own packages stay as they are. Afterwards chdet works offline.

    Run it again after you upgrade the plugin. If you have chdet already, name it instead in
    Settings > Options > Processing > Providers > chdet.
    """

    title = "Install chdet"

    def initAlgorithm(self, config: Any = None) -> None:
        self.add(
            QgsProcessingParameterFile("PYTHON", "Python 3.10 or later", optional=True),
            "The program to build on. By default it is QGIS's own Python.",
        )
        self.addOutput(QgsProcessingOutputString("COMMAND", "The chdet command"))

    def processAlgorithm(self, parameters: dict, context: Any, feedback: Any) -> dict[str, Any]:
        wheel = next(Path(__file__).parent.glob("chdet-*.whl"), None)
        if wheel is None:
            raise QgsProcessingException(
                "This copy of the plugin carries no chdet. Install the zip that make plugin builds."
            )
        base = self.parameterAsFile(parameters, "PYTHON", context) or _python_of_qgis()
        folder = command.own_environment()
        python = str(command.programs_of(folder) / "python")
        pip = [python, "-m", "pip", "install", "--disable-pip-version-check", str(wheel)]
        other_python = f"Choose another Python than {base}; on Debian, install python3-venv."
        steps = (
            ("Checking Python", [base, "-c", _IS_RECENT], other_python),
            ("Making the environment", [base, "-m", "venv", str(folder)], other_python),
            ("Downloading, which takes some minutes", pip, "Check the network and the disk."),
            # pip would keep an earlier chdet of the same version.
            ("Installing", [*pip, "--no-deps", "--force-reinstall"], "Check the disk."),
            ("Compiling, on a synthetic town", [python, "-m", "chdet.cli.warm_up"], ""),
        )
        for done, (title, words, remedy) in enumerate(steps):
            feedback.setProgressText(title)
            feedback.setProgress(100 * done / len(steps))
            try:
                command.run(words, feedback)
            except QgsProcessingException as error:
                if feedback.isCanceled():
                    raise
                raise QgsProcessingException(f"{title} failed: {error} {remedy}") from None
        return {"COMMAND": shutil.which("chdet", path=command.programs_of(folder))}


def _python_of_qgis() -> str:
    """In QGIS, sys.executable is often QGIS itself."""
    beside = Path(sys.executable).parent
    for folder in (Path(sys.prefix, "bin"), Path(sys.prefix), beside / "bin", beside):
        for name in ("python3", "python.exe", "python"):
            if (folder / name).is_file():
                return str(folder / name)
    raise QgsProcessingException("QGIS's Python was not found. Choose a Python 3.10 or later.")
