"""Open modules as wxGUI dialogs, in a GRASS session with a display, and describe what they show.

Usage: wx_dialogs.py MODULE...    Each vector input is set to the map named pick_<option>.
"""

import contextlib
import json
import multiprocessing
import os
import sys

sys.path.insert(0, os.path.join(os.environ["GISBASE"], "gui", "wxpython"))


def open_dialog(*command):
    from core.giface import StandaloneGrassInterface
    from gui_core.forms import GUI

    gui = GUI(giface=StandaloneGrassInterface())
    gui.ParseCommand(list(command))
    return gui.mf


def choose_map(frame, option, name):
    """Choose a map, and update its dependants as the dialog does, but on this thread."""
    from gui_core.forms import UpdateDialog

    option["value"] = name
    update = UpdateDialog(frame.notebookpanel, None, option["wxId"][0], frame.task)
    update.run()
    for fill, arguments in update.data.items():
        fill(**arguments)


def describe(module):
    import wx

    frame = open_dialog(module)
    options = frame.task.params
    for option in options:
        if option.get("element") == "vector" and option.get("age") == "old":
            choose_map(frame, option, f"pick_{option['name']}")
    pickers = {}
    for option in options:
        if option.get("prompt") == "dbcolumn":
            control = wx.FindWindowById(option["wxId"][0], frame)
            pickers[option["name"]] = list(control.GetParent().GetColumns())
    notebook = frame.notebookpanel.notebook
    wanted = ("name", "type", "label", "description", "guisection", "guidependency", "required")
    description = {
        "shown": frame.IsShown(),
        "tabs": [notebook.GetPageText(page) for page in range(notebook.GetPageCount())],
        "options": [{key: option.get(key) for key in wanted} for option in options],
        "flags": {flag["name"]: flag["guisection"] for flag in frame.task.flags},
        "pickers": pickers,
    }
    frame.Hide()
    return description


def application():
    import wx

    from core import globalvar  # noqa: F401  (it sets up GRASS's translations)

    return wx.App(False)


def leave():
    """End at once: the dialogs leave threads and processes running."""
    for child in multiprocessing.active_children():
        child.kill()
    os._exit(0)


if __name__ == "__main__":
    app = application()
    with contextlib.redirect_stdout(sys.stderr):
        described = {module: describe(module) for module in sys.argv[1:]}
    print(json.dumps(described), flush=True)
    leave()
