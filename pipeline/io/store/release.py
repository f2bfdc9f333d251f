"""Lokasi's own files that shape a result. Paths are text, since every run handles some thousands of them."""

import hashlib
import os
from functools import cache
from pathlib import Path

from pipeline.io.store.digest import digest

ROOT = str(Path(__file__).parents[3])
PACKAGES = ("optimize", "pipeline")


def release_version() -> str:
    """Changes with any of them."""
    return digest([[file, checksum(file)] for file in sorted(own_files())])


@cache
def own_files() -> frozenset[str]:
    """As `relative` names them."""
    found = []
    for package in PACKAGES:
        for folder, inside, names in os.walk(os.path.join(ROOT, package)):
            inside[:] = [name for name in inside if name != "__pycache__"]
            found += [relative(os.path.join(folder, name)) for name in names]
    return frozenset(found)


def relative(path: str) -> str:
    """From the folder that holds the packages, with / between its parts. A path elsewhere stays whole."""
    return path.removeprefix(ROOT + os.sep).replace(os.sep, "/")


@cache
def source_text(file: str) -> bytes:
    with open(os.path.join(ROOT, file), "rb") as content:
        # Git may check the same code out with either line end.
        return content.read().replace(b"\r\n", b"\n")


@cache
def checksum(file: str) -> str:
    return hashlib.sha256(source_text(file)).hexdigest()
