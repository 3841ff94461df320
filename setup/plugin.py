"""Build the QGIS plugin's zip, with the wheel that its "Install chdet" installs.

Usage: plugin.py FOLDER
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
NAME = "chdet_qgis"


def build(folder: Path) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        plugin = Path(scratch, NAME)
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / "qgis-plugin" / NAME, plugin, ignore=ignored)
        shutil.copy(ROOT / "LICENSE", plugin)
        pip = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps"]
        subprocess.run([*pip, "--wheel-dir", str(plugin), str(ROOT)], check=True)
        return shutil.make_archive(str(folder.absolute() / NAME), "zip", scratch)


if __name__ == "__main__":
    print(f"Wrote {build(Path(sys.argv[1]))}")
    print("In QGIS: Plugins > Manage and Install Plugins > Install from ZIP")
