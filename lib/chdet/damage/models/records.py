"""Turn dataclasses of numbers and arrays into JSON and back. Reading never runs code."""

import dataclasses
import json
import types
import typing
from typing import Any, TypeVar

import numpy as np

Record = TypeVar("Record")
LARGEST = 1e100


def plain(value: Any) -> Any:
    """Return a value as dictionaries, lists, numbers and strings."""
    if dataclasses.is_dataclass(value):
        fields = {f.name: plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
        return {"kind": type(value).__name__, **fields}
    if isinstance(value, tuple):
        return [plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def dumps(value: Any) -> str:
    return json.dumps(value, default=plain, separators=(",", ":"), allow_nan=False) + "\n"


def loads(text: str, kind: type[Record]) -> Record:
    return restored(json.loads(text), kind)


def restored(value: Any, kind: Any) -> Any:
    """Return a plain value as the annotated type, or raise ValueError or TypeError."""
    arguments = typing.get_args(kind)
    if isinstance(kind, types.UnionType):
        if value is None and type(None) in arguments:
            return None
        named = [
            k for k in arguments if isinstance(value, dict) and k.__name__ == value.get("kind")
        ]
        return restored(value, (named or arguments)[0])
    if dataclasses.is_dataclass(kind) and isinstance(kind, type):
        if not isinstance(value, dict) or value.get("kind") != kind.__name__:
            raise ValueError(f"no {kind.__name__} where one belongs")
        hints = typing.get_type_hints(kind)
        return kind(**{name: restored(value[name], hints[name]) for name in hints if name in value})
    if typing.get_origin(kind) is tuple and isinstance(value, list):
        return tuple(restored(item, arguments[0]) for item in value)
    if kind is np.ndarray or kind is float:
        numbers = np.array(value, dtype=float)
        if not (np.abs(numbers) < LARGEST).all():
            raise ValueError("a number is missing or out of range")
        return numbers if kind is np.ndarray else float(value)
    if type(value) is not kind:
        raise ValueError(f"{str(value)[:20]!r} is of the wrong type")
    return value
