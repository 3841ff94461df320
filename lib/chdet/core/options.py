"""Typed settings. Each option is declared once, as a field, and every front end follows."""

import dataclasses
import functools
import math
import os
import types
import typing
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from chdet.core.errors import InputError

REQUIRED: Any = dataclasses.MISSING
SomeSettings = TypeVar("SomeSettings", bound="Settings")


@dataclass(frozen=True)
class Option:
    help: str
    section: str = ""
    """The tab of GRASS's dialog, and the heading in the command's help."""
    label: str = ""
    """A first line, to which `help` then adds."""
    choices: Sequence[str] | Mapping[str, str] = ()
    """The legal values, perhaps each with its meaning."""
    above: float | None = None
    least: float | None = None
    most: float | None = None
    flag: str = ""
    """A boolean's letter in GRASS."""
    standard: str = ""
    """GRASS's standard option, such as G_OPT_R_INPUT."""
    grass: Mapping[str, str] = dataclasses.field(default_factory=dict)
    """More lines for a module's header, such as gisprompt."""


def option(default: Any, help: str, section: str = "", **more: Any) -> Any:
    """Declare a field of some Settings. The keywords are those of Option."""
    return dataclasses.field(default=default, metadata={"option": Option(help, section, **more)})


class Declared(NamedTuple):
    key: str
    kind: type
    """Of one value: str, int, float or bool."""
    multiple: bool
    default: Any
    option: Option


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Converts and checks its fields, which may be given as text.

    A field is a str, int, float or bool, perhaps or None, or a tuple of one of them.
    """

    def __post_init__(self) -> None:
        for declared in declarations(type(self)):
            object.__setattr__(self, declared.key, _value(declared, getattr(self, declared.key)))
        self.check()

    def check(self) -> None:
        """Refuse options that do not go together."""

    @classmethod
    def pick(cls: type[SomeSettings], values: Mapping[str, Any]) -> SomeSettings:
        """Return the settings of the values that are ours. None and "" stand for the default."""
        given = {each.key: values.get(each.key) for each in declarations(cls)}
        return cls(**{key: v for key, v in given.items() if not (v is None or _is_blank(v))})


_type_hints: Callable[[type], dict[str, Any]] = functools.cache(typing.get_type_hints)


def declarations(settings: type[Settings]) -> tuple[Declared, ...]:
    hints, found = _type_hints(settings), []
    for field in dataclasses.fields(settings):
        hint = hints[field.name]
        multiple = typing.get_origin(hint) is tuple
        kind = typing.get_args(hint)[0] if multiple or isinstance(hint, types.UnionType) else hint
        found.append(Declared(field.name, kind, multiple, field.default, field.metadata["option"]))
    return tuple(found)


def all_declarations(parts: Sequence[type[Settings]]) -> Iterator[Declared]:
    """Yield each key once, as the first of these settings declares it."""
    found: dict[str, Declared] = {}
    for part in parts:
        found |= {each.key: each for each in declarations(part) if each.key not in found}
    yield from found.values()


def as_written(value: Any) -> str:
    """Return a value as it is typed on a command line."""
    if isinstance(value, tuple):
        return ",".join(map(as_written, value))
    return "" if value is None or value is REQUIRED else str(value).removesuffix(".0")


def _is_blank(value: Any) -> bool:
    return isinstance(value, str) and not value


def _value(declared: Declared, given: Any) -> Any:
    if given is None:
        return declared.default
    if not declared.multiple:
        return _single(declared, given)
    if isinstance(given, str):
        given = [item.strip() for item in given.split(",") if item.strip()]
    elif isinstance(given, Mapping):
        given = [f"{key}:{value}" for key, value in given.items()]
    elif not isinstance(given, typing.Iterable):
        given = [given]
    return tuple(_single(declared, item) for item in given)


def _single(declared: Declared, given: Any) -> Any:
    key, kind, option = declared.key, declared.kind, declared.option
    if kind is bool:
        if given not in (True, False):
            raise InputError(f"{key}={given} must be True or False.")
        return bool(given)
    if kind is str:
        text = os.fspath(given) if isinstance(given, os.PathLike) else str(given)
        if text and option.choices and text not in option.choices:
            raise InputError(f"{key}={text} is not known. Choose from: {', '.join(option.choices)}")
        return text
    try:
        number = float(given)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    limits = {"above": option.above, "at least": option.least, "at most": option.most}
    if (
        math.isfinite(number)
        and (kind is float or number.is_integer())
        and (option.above is None or number > option.above)
        and (option.least is None or number >= option.least)
        and (option.most is None or number <= option.most)
    ):
        return kind(number)
    wanted = " and ".join(f"{w} {as_written(v)}" for w, v in limits.items() if v is not None)
    whole = "a whole number" if kind is int else "a number"
    raise InputError(f"{key}={given} must be {f'{whole} {wanted}'.strip()}.")
