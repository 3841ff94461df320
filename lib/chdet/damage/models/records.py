"""Turn dataclasses of numbers and arrays into JSON and back. Reading never runs code."""

import dataclasses
import json
import types
import typing
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

Record = TypeVar("Record")
LARGEST = 1e100
_TAGS: dict[type, tuple[str, dict[str, str]]] = {}


def stored_as(kind: str, keys: str) -> Callable[[type[Record]], type[Record]]:
    """Fix what a dataclass and its fields, in order, are called in files, whatever their names."""

    def register(cls: Any) -> Any:
        names = [field.name for field in dataclasses.fields(cls)]
        _TAGS[cls] = kind, dict(zip(keys.split(), names, strict=True))
        return cls

    return register


def plain(value: Any) -> Any:
    """Return a value as dictionaries, lists, numbers and strings."""
    if dataclasses.is_dataclass(value):
        kind, names = _TAGS[type(value)]
        return {"kind": kind, **{key: plain(getattr(value, name)) for key, name in names.items()}}
    if isinstance(value, tuple):
        return [plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def dumps(value: Any) -> str:
    return json.dumps(value, default=plain, separators=(",", ":"), allow_nan=False) + "\n"


def loads(text: str, kind: type[Record]) -> Record:
    return restore(json.loads(text), kind)


def restore(value: Any, kind: Any) -> Any:
    """Return a plain value as the annotated type, or raise ValueError or TypeError."""
    arguments = typing.get_args(kind)
    if isinstance(kind, types.UnionType):
        if value is None and type(None) in arguments:
            return None
        found = value.get("kind") if isinstance(value, dict) else None
        named = [k for k in arguments if k in _TAGS and _TAGS[k][0] == found]
        return restore(value, (named or arguments)[0])
    if kind in _TAGS:
        (tag, names), hints = _TAGS[kind], typing.get_type_hints(kind)
        if not isinstance(value, dict) or value.get("kind") != tag:
            raise ValueError(f"no {tag} where one belongs")
        return kind(
            **{n: restore(value[key], hints[n]) for key, n in names.items() if key in value}
        )
    if typing.get_origin(kind) is tuple and isinstance(value, list):
        return tuple(restore(item, arguments[0]) for item in value)
    if kind is np.ndarray or kind is float:
        numbers = np.array(value, dtype=float)
        if not (np.abs(numbers) < LARGEST).all():
            raise ValueError("a number is missing or out of range")
        return numbers if kind is np.ndarray else float(value)
    if type(value) is not kind:
        raise ValueError(f"{str(value)[:20]!r} is of the wrong type")
    return value
