"""Dataclasses as JSON objects and back, with their keys in the order of their fields."""

import math
from contextlib import suppress
from dataclasses import MISSING, Field, dataclass, field, fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

T = TypeVar("T")

# Metadata of a field. An optional one has no key while it is None. The keys of a flattened one stand among
# those of its owner, which may have only one such field. A hidden one is no part of the JSON.
OPTIONAL = {"json": "optional"}
FLATTENED = {"json": "flattened"}
HIDDEN = {"json": "hidden"}


def keyed(key: str) -> dict[str, str]:
    """Metadata of a field whose key is no Python name."""
    return {"key": key}


@dataclass(frozen=True, kw_only=True)
class OpenRecord:
    """A JSON object whose keys vary. Every field of a subclass has a default.

    `further` holds the keys that no field takes, untouched. The JSON has the keys of `given` in their order,
    then those of the other fields that differ from their defaults.
    """

    further: dict[str, Any] = field(default_factory=dict, metadata=HIDDEN)
    given: tuple[str, ...] = field(default=(), metadata=HIDDEN, compare=False, repr=False)


def to_json(value: Any) -> Any:
    """Plain JSON values, with null for a number that JSON cannot hold."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {str(key): to_json(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [to_json(part) for part in value]
    if isinstance(value, OpenRecord):
        return to_json(_open_content(value))
    return _object(value) if is_dataclass(value) else value


def from_json(kind: type[T], content: Any) -> T:
    """The inverse of `to_json`. Raises TypeError where an object's keys or a container do not fit `kind`.

    Numbers and text are taken as they are, so that writing the value again gives the same JSON.
    """
    return _read(kind, content)


def _object(record: Any) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, one in _fields(record.__class__).items():
        value = to_json(getattr(record, one.name))
        if one.metadata == FLATTENED:
            content |= {name: part for name, part in (value or {}).items() if name not in content}
        elif value is not None or one.metadata != OPTIONAL:
            content[key] = value
    return content


def _open_content(record: Any) -> dict[str, Any]:
    content = dict.fromkeys(record.given) | record.further
    for key, one in _fields(record.__class__).items():
        value = getattr(record, one.name)
        default = one.default if one.default_factory is MISSING else one.default_factory()
        if value != default or (key in content and key not in record.further):
            content[key] = value
    return content


def _read(kind: Any, content: Any) -> Any:
    origin, arguments = get_origin(kind) or kind, get_args(kind)
    if content is None:
        return None
    if origin in (Union, UnionType):
        *others, last = (one for one in arguments if one is not NoneType)
        for one in others:
            with suppress(TypeError):
                return _read(one, content)
        return _read(last, content)
    if origin is list and isinstance(content, list):
        return [_read(arguments[0], part) for part in content]
    if origin is dict and isinstance(content, dict):
        return {key: _read(arguments[1], part) for key, part in content.items()}
    if is_dataclass(origin) and isinstance(content, dict):
        is_open = isinstance(origin, type) and issubclass(origin, OpenRecord)
        return _read_open(kind, content) if is_open else _read_object(kind, content)
    if origin in (list, dict) or is_dataclass(origin):
        raise TypeError(f"A {type(content).__name__} is no {kind}.")
    return content


def _read_object(kind: Any, content: dict[str, Any]) -> Any:
    build, hints = get_origin(kind) or kind, _hints(kind)
    values, rest, flattened = {}, dict(content), None
    for key, one in _fields(build).items():
        if one.metadata == FLATTENED:
            flattened = one.name
        elif key in rest:
            values[one.name] = _read(hints[one.name], rest.pop(key))
    if rest and flattened is None:
        raise TypeError(f"A {build.__name__} has no {', '.join(rest)}.")
    if rest and flattened:
        values[flattened] = _read(hints[flattened], rest)
    return build(**values)


def _read_open(kind: Any, content: dict[str, Any]) -> Any:
    values, further, hints = {}, dict(content), _hints(kind)
    for key, one in _fields(kind).items():
        if key in content:
            try:
                values[one.name] = _read(hints[one.name], content[key])
            except TypeError:
                # Its author means something else by this key, so it stays among the further ones.
                continue
            del further[key]
    return kind(**values, further=further, given=tuple(content))


@cache
def _fields(kind: Any) -> dict[str, Field[Any]]:
    return {one.metadata.get("key", one.name): one for one in fields(kind) if one.metadata != HIDDEN}


@cache
def _hints(kind: Any) -> dict[str, Any]:
    """The type of each field. Those of a generic dataclass have its argument filled in."""
    return {
        name: hint[get_args(kind)] if getattr(hint, "__parameters__", ()) else hint
        for name, hint in get_type_hints(get_origin(kind) or kind).items()
    }
