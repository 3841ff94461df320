"""Labels as the modules take them: files, or maps of points."""

from pathlib import Path
from typing import Any

import shapely

from chdet.core.options import option
from chdet.grass import commands, vectors
from chdet.workflows.labelling import LabelInput

COLUMNS = "columns,label_column,id_column,truth_column,critical_column"


def labels_option(label: str = "CSV files or point maps with labels") -> Any:
    about = "Columns id and label, or else a place and a label"
    lines = {"key_desc": "name", "multiple": "yes", "gisprompt": "old,file,file"}
    return option("", about, "Labels", label=label, grass=lines)


def truth_option() -> Any:
    return labels_option("CSV files or point maps with true states, to give the accuracy")


def listed_files(option: str) -> list[str]:
    # A file's own name may hold a comma.
    return [option] if Path(option).is_file() else [name for name in option.split(",") if name]


def open_labels(option: str) -> list[LabelInput]:
    found: list[LabelInput] = []
    for name in listed_files(option):
        if Path(name).is_file() or not commands.find(name, "vector"):
            found.append(Path(name))
            continue
        points = vectors.read_layer(name, kind="point")
        found.append(
            vectors.read_layer(name) if shapely.is_missing(points.shapes).all() else points
        )
    return found
