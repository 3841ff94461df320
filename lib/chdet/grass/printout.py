"""What the monitoring modules print, and the files that they write beside their maps."""

import csv
import io
import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from chdet.core.errors import InputError
from chdet.core.files import check_writable, staged_file
from chdet.core.options import option

FORMAT_VERSION = 1
PLOT_TYPES = (".png", ".svg", ".pdf")
Rows = Sequence[Mapping[str, Any]]


def format_option(plain: str = "Lines of key=value") -> Any:
    choices = {"plain": plain, "json": "JSON"}
    return option("plain", "Format of the printed result", "Output", choices=choices)


def file_option(about: str) -> Any:
    return option("", about, "Output", standard="G_OPT_F_OUTPUT")


def check_files(plot: str, table: str = "") -> None:
    """Refuse a plot or table that could not be written, before any work."""
    for path in filter(None, (plot, table)):
        check_writable(path)
    if plot and Path(plot).suffix.lower() not in PLOT_TYPES:
        raise InputError(f"plot={plot} must end in {', '.join(PLOT_TYPES)}.")
    if plot and Path(plot).resolve() == Path(table).resolve():
        raise InputError("plot= and table= each need a name of their own.")


def as_csv(rows: Rows) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(_plain(rows))
    return text.getvalue()


def write_table(path: str, rows: Rows) -> None:
    with staged_file(path) as staged:
        staged.write_text(as_csv(rows), encoding="utf-8")


def print_json(result: Mapping[str, Any]) -> None:
    print(json.dumps({"format_version": FORMAT_VERSION, **_plain(result)}, indent=2))


def print_values(result: Mapping[str, Any], format: str = "plain") -> None:
    if format == "json":
        print_json(result)
        return
    for key, value in _plain(result).items():
        if isinstance(value, dict):
            print_values({f"{key}_{name}": item for name, item in value.items()})
        elif isinstance(value, list):
            print(f"{key}={','.join(map(str, value))}")
        elif isinstance(value, bool):
            print(f"{key}={int(value)}")
        else:
            print(f"{key}={'' if value is None else value}")


def _plain(value: Any) -> Any:
    """Return Python's own types, with six digits and None for NaN."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, (list, tuple)):
        return list(map(_plain, value))
    if isinstance(value, float):
        return float(f"{value:.6g}") if math.isfinite(value) else None
    return value
