"""Write the references of the command and the Python API, from the code."""

import argparse
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import chdet
from chdet.cli.parser import COMMANDS, build_parser

FOLDER = Path(__file__).resolve().parents[1] / "docs/reference"
NOTICE = "<!-- Made by: make manuals -->"


def command_page() -> Iterator[str]:
    yield "# The command"
    yield (
        "Any option can also be given as `--set key=value`. Defaults are in brackets. The GRASS "
        "modules and Python have the same options, with `_` for `-`."
    )
    actions = build_parser()._actions
    parsers = next(a.choices for a in actions if isinstance(a, argparse._SubParsersAction))
    for name, parser in parsers.items():
        yield f"## chdet {name}"
        yield COMMANDS[name].about
        yield "    " + parser.usage.replace("%(prog)s", f"chdet {name}")
        rows = ["| Option | Meaning |", "|---|---|"]
        for action in parser._actions[1:]:
            words = ", ".join(action.option_strings) or action.metavar or action.dest.upper()
            value = f" {action.metavar}" if action.option_strings and action.metavar else ""
            rows.append(f"| `{words}{value}` | {action.help.replace('%%', '%')} |")
        yield "\n".join(rows)


def python_page() -> Iterator[str]:
    yield "# The Python API"
    yield (
        "These names are the whole public API. They need no GRASS, and work many times in one "
        "process and from any thread. Bad input raises `ChdetError`, a doubt is a `ChdetWarning`, "
        "and facts go to the logger `chdet`. The options are [the command's](command.md). In the "
        "examples, `town` is the folder that `python -m chdet.sample town` writes. A script "
        "that runs the GRASS modules opens its project with `chdet.grass.session.open_project`."
    )
    for name in sorted(chdet.__all__, key=lambda name: name[0].isupper()):
        public = getattr(chdet, name)
        yield from _describe(f"## chdet.{name}", name, public)
        members = vars(public) if public is chdet.Result else {}
        for key in (key for key in members if not key.startswith("_")):
            yield from _describe(f"### {name}.{key}", key, members[key])


def _describe(heading: str, name: str, public: Any) -> Iterator[str]:
    yield heading
    if inspect.isfunction(public):
        parameters = inspect.signature(public).parameters.values()
        plain = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
        yield f"`{name}{inspect.Signature(plain)}`"
    yield re.sub(
        r"^(>>>.*?)(?=\n\n|\Z)",
        r"```pycon\n\1\n```",
        inspect.getdoc(public) or "",
        flags=re.M | re.S,
    )


def pages() -> dict[Path, str]:
    parts = {"command.md": command_page(), "python.md": python_page()}
    return {FOLDER / name: "\n\n".join([NOTICE, *texts]) + "\n" for name, texts in parts.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
