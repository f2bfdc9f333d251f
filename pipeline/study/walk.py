"""Finding every file that a part of a study names."""

from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

from pipeline.study.source import Source


def sources_in(part: Any, place: str = "") -> Iterator[tuple[str, Source]]:
    """Each source with a file inside `part`, with the key that leads to it."""
    if isinstance(part, Source) and part.has_file:
        yield place, part
    if isinstance(part, BaseModel):
        part = dict(part)
    if isinstance(part, dict):
        for key, value in part.items():
            yield from sources_in(value, f"{place}.{key}" if place else key)
    elif isinstance(part, list | tuple):
        for n, value in enumerate(part, 1):
            yield from sources_in(value, f"{place}[{n}]")
