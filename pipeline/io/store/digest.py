"""Short, stable names for contents."""

import hashlib
import json
import re
from typing import Any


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
