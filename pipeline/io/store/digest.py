"""Short, stable names for contents."""

import hashlib
import json
import re
from functools import cache
from pathlib import Path
from typing import Any

import optimize
import pipeline


def digest(*parts: Any) -> str:
    """Of JSON values and bytes."""
    hasher = hashlib.sha256()
    for part in parts:
        data = part if isinstance(part, bytes) else json.dumps(part, default=str).encode()
        hasher.update(len(data).to_bytes(8, "big"))
        hasher.update(data)
    return hasher.hexdigest()[:24]


def slug(name: str) -> str:
    """A name that is safe as a folder and as an identifier, and that no other name shares."""
    if re.fullmatch(r"[a-z][a-z0-9]*(_[a-z0-9]+)*", name):
        return name
    return f"{re.sub(r'[^A-Za-z0-9]+', '_', name).strip('_')[:40] or 'x'}__{digest(name)[:6]}"


@cache
def release_version() -> str:
    """Changes with any file that shapes a result."""
    parts: list[Any] = []
    for package in (optimize, pipeline):
        root = Path(package.__path__[0])
        for file in sorted(root.rglob("*")):
            if "__pycache__" not in file.parts and file.is_file():
                # Git may check the same code out with either line end.
                parts += [file.relative_to(root).as_posix(), file.read_bytes().replace(b"\r\n", b"\n")]
    return digest(*parts)
