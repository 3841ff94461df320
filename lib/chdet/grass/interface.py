"""A module's interface, from which its script is made. This file needs no GRASS."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from chdet.core.options import REQUIRED, Declared, Settings, all_declarations, as_written, option

IMAGE_HELP = "One raster, bands in the order red, green, blue, or an imagery group"
_TYPES = {str: "string", int: "integer", float: "double"}


@dataclass(frozen=True)
class Interface:
    """The module's run() takes one of each of `parts`, and then a Progress."""

    description: str
    keywords: tuple[str, ...]
    parts: tuple[type[Settings], ...]
    rules: tuple[str, ...] = ()
    changes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """By key, the lines of the header that differ in this module."""
    left_out: tuple[str, ...] = ()
    last_section: str = ""

    def settings(self, options: Mapping[str, str], flags: Mapping[str, bool]) -> list[Settings]:
        """Return the parts, from what GRASS's parser gives."""
        declared = all_declarations(self.parts)
        switches = {each.key: flags.get(each.option.flag) for each in declared if each.kind is bool}
        return [part.pick({**options, **switches}) for part in self.parts]

    def header(self) -> str:
        """Return the comments that GRASS's parser reads."""
        keywords = [f"keyword: {word}" for word in self.keywords]
        blocks = [("module", [f"description: {self.description}", *keywords])]
        declared = [each for each in all_declarations(self.parts) if each.key not in self.left_out]
        last = self.last_section or None
        for each in sorted(declared, key=lambda each: each.option.section == last):
            lines = {**_lines(each), **self.changes.get(each.key, {})}
            kind = "flag" if each.kind is bool else f"option {each.option.standard}".strip()
            blocks.append((kind, [f"{key}: {value}" for key, value in lines.items() if value]))
        if self.rules:
            blocks.append(("rules", list(self.rules)))
        return "".join(
            f"# %{kind}\n" + "".join(f"# % {line}\n" for line in lines) + "# %end\n"
            for kind, lines in blocks
        )


def image_option(default: Any, label: str, section: str = "") -> Any:
    return option(default, IMAGE_HELP, section, label=label, standard="G_OPT_R_INPUTS")


def clouds_option(section: str) -> Any:
    return option(
        "",
        "Areas, or cells that are neither 0 nor NULL, hide the ground",
        section,
        label="Raster or vector map of cloud and smoke after the event",
        grass={"key_desc": "name", "gisprompt": "old,cell,raster"},
    )


def layer_option(section: str, label: str = "", dependants: str = "") -> Any:
    about = "A layer's number or name"
    lines = {"guidependency": dependants}
    return option(
        "1", about, section, label=label or "Layer", standard="G_OPT_V_FIELD", grass=lines
    )


def _lines(declared: Declared) -> dict[str, str]:
    option = declared.option
    lines = {"key": option.flag if declared.kind is bool else declared.key}
    if declared.kind is not bool:
        if not option.standard:
            lines["type"] = _TYPES[declared.kind]
            lines["multiple"] = "yes" if declared.multiple else ""
        lines["required"] = "yes" if declared.default is REQUIRED else "no"
        lines["options"] = ",".join(option.choices)
        if option.least is not None and option.most is not None:
            lines["options"] = f"{as_written(option.least)}-{as_written(option.most)}"
        if isinstance(option.choices, Mapping):
            lines["descriptions"] = ";".join(f"{k};{text}" for k, text in option.choices.items())
        lines["answer"] = as_written(declared.default)
    lines |= {"label": option.label, "description": option.help, "guisection": option.section}
    return {**lines, **option.grass}
