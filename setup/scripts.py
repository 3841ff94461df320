"""Write each module's script from the INTERFACE in lib/chdet/grass/modules/.

Usage: scripts.py [MODULE ...]
"""

import importlib
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SCRIPT = """#!/usr/bin/env python3

# MODULE:    {module}
# AUTHOR(S): The chdet developers
# PURPOSE:   {purpose}
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Made from lib/chdet/grass/modules/{name}.py by: make manuals

{header}
import sys
from pathlib import Path

import grass.script as gs

if __name__ == "__main__":
    options, flags = gs.parser()
    # g.extension puts the library here; pip puts it on the path.
    sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "etc" / "i.chdet"))
    from chdet.grass.modules import main

    main("{name}", options, flags)
"""


def script_of(module: str) -> str:
    name = module.rpartition(".")[2]
    interface = importlib.import_module(f"chdet.grass.modules.{name}").INTERFACE
    purpose, header = interface.description, interface.header()
    return SCRIPT.format(module=module, name=name, purpose=purpose, header=header)


if __name__ == "__main__":
    home = subprocess.check_output(["grass", "--config", "path"], text=True).strip()
    sys.path.append(f"{home}/etc/python")
    for module in sys.argv[1:] or [path.stem for path in ROOT.glob("?.chdet.*/?.chdet.*.py")]:
        (ROOT / module / f"{module}.py").write_text(script_of(module))
