"""Every module's wxGUI dialog, opened under Xvfb."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import shapely

from support import MODULES, ROOT, Project, gisbase

STANDARD_FLAGS = {"help", "overwrite", "verbose", "quiet"}
UNIT = r"m|m2|metres|pixels?|cells?|percent|MB|degrees|years?|dates|buildings|map units|share"
MEASURED = r"size|area|shift|distance|radius|width|length|height|resolution|tolerance|sigma|window"


def vector_inputs(module):
    header = (ROOT / module / f"{module}.py").read_text()
    blocks = re.findall(r"# %option G_OPT_V_(INPUT|MAP)\n(.*?)# %end", header, re.S)
    return {(re.findall(r"key: (\w+)", text) or [kind.lower()])[0] for kind, text in blocks}


@pytest.fixture(scope="module")
def dialogs(tmp_path_factory):
    if not (shutil.which("xvfb-run") and Path(gisbase(), "gui/wxpython/gui_core").is_dir()):
        pytest.skip("needs Xvfb and GRASS's wxGUI: make test installs them")
    project = Project(tmp_path_factory.mktemp("dialogs"))
    for name in set().union(*map(vector_inputs, MODULES)):
        project.write_vector(f"pick_{name}", [shapely.box(0, 0, 9, 9)], **{f"of_{name}": [1]})
    command = ["xvfb-run", "-a", sys.executable, ROOT / "testsuite/wx_dialogs.py", *MODULES]
    home = str(project.folder)
    env = project.env | {"HOME": home, "GRASS_ADDON_BASE": home, "NO_AT_BRIDGE": "1"}
    done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=180)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    return json.loads(done.stdout)


@pytest.fixture(params=MODULES)
def dialog(request, dialogs):
    return dialogs[request.param] | {"module": request.param}


def test_it_opens_with_few_required_fields_and_tabs_of_a_screenful(dialog):
    assert dialog["shown"]
    assert dialog["tabs"][0] == "Required"
    assert len(dialog["tabs"]) <= 11
    assert sum(option["required"] for option in dialog["options"]) <= 4
    tabs = [option["guisection"] for option in dialog["options"]]
    tabs += [tab for name, tab in dialog["flags"].items() if name not in STANDARD_FLAGS]
    assert set(tabs) <= set(dialog["tabs"])
    assert max(map(tabs.count, tabs)) <= 12
    assert tabs.count("Optional") <= 3


def test_assess_has_a_first_map_on_its_first_tab_and_the_texture_last(dialogs):
    options, tabs = (dialogs["i.chdet.assess"][key] for key in ("options", "tabs"))
    first = {option["name"] for option in options if option["guisection"] == tabs[0]}
    assert first == {"input", "footprints", "before", "output", "report"}
    own = [tab for tab in tabs if tab not in ("Optional", "Command output", "Manual")]
    assert own[-1] == "Contour and texture"


def test_each_column_picker_lists_the_columns_of_its_own_map(dialog):
    maps = [o for o in dialog["options"] if o["name"] in vector_inputs(dialog["module"])]
    columns = [o["name"] for o in dialog["options"] if re.search("columns?$", o["name"])]
    assert set(columns) - {"orange_column"} <= set(dialog["pickers"])
    for picker, listed in dialog["pickers"].items():
        owners = [o for o in maps if picker in (o["guidependency"] or "").split(",")]
        (owner,) = owners or maps
        assert listed == ["cat", f"of_{owner['name']}"], picker


def test_lengths_and_sizes_name_their_unit(dialog):
    numeric = [o for o in dialog["options"] if o["type"] in ("float", "integer")]
    for option in numeric:
        if re.search(f"{MEASURED}|memory|cutoff", option["name"]):
            # The dialog shows the label, and hides the description in a tooltip.
            shown = option["label"] or option["description"]
            assert re.search(rf"\b({UNIT})\b", shown), option
