"""Files on this machine: their sidecars and checksums."""

import difflib
import hashlib
import html
import json
import os
import re
import time
from contextlib import suppress
from pathlib import Path

from pipeline.errors import InputError
from pipeline.io.store.digest import digest
from pipeline.io.store.folder import replacing

# Files beside the named one that change how it is read.
SIDECARS = {
    ".shp": (".dbf", ".shx", ".prj", ".cpg"),
    ".dbf": (".cpg",),
    ".tab": (".dat", ".map", ".id"),
    ".mif": (".mid",),
    ".gml": (".xsd",),
    ".asc": (".prj",),
    ".bil": (".hdr", ".prj"),
    ".flt": (".hdr", ".prj"),
    ".tif": (".tfw", ".prj", ".wld"),
    ".tiff": (".tfw", ".prj", ".wld"),
    ".grd": (".hdr", ".prj", ".gri"),
    ".sdat": (".sgrd", ".prj"),
    ".rst": (".rdc", ".ref"),
    ".jp2": (".j2w", ".wld"),
    ".img": (".ige", ".hdr"),
}
# These follow the whole name, whatever the format.
APPENDED = (".aux.xml", ".msk", "-wal")
# Below this size, each process hashes a file once for itself.
REMEMBER_FROM_BYTES = 50_000_000
SETTLED_SECONDS = 2
MOST_VRT_DEPTH = 2
_seen: dict[Path, tuple[list[int], str]] = {}


def local_path(folder: Path, written: str) -> Path:
    """The file that `written` names, also where a study from Windows runs elsewhere."""
    path = folder / os.path.expanduser(written)
    return path if os.path.exists(path) else folder / os.path.expanduser(written.replace("\\", "/"))


def missing_file(folder: Path, written: str) -> str:
    if not written.isprintable():
        return (
            f"{written!r} holds a control character. Write a Windows path in single quotes, or with / for \\."
        )
    if "://" in written:
        return "this is an address. Write it as `url`, in place of `path`."
    path = local_path(folder, written)
    beside = {name.lower(): name for name in os.listdir(path.parent)} if path.parent.is_dir() else {}
    close = difflib.get_close_matches(path.name.lower(), beside, n=1)
    remedy = f'Did you mean "{beside[close[0]]}"?' if close else "Paths are relative to the study file."
    return f"the file {path} does not exist. {remedy}"


def members(path: Path, depth: int = 0) -> dict[str, Path]:
    """By name: the file with its sidecars and the files it points to, or all of a folder such as a geodatabase."""
    if path.is_dir():
        inside = sorted(file for file in path.rglob("*") if file.is_file() and file.suffix != ".lock")
        return {file.relative_to(path).as_posix(): file for file in inside}
    found = {path.name: path}
    for ending in (*SIDECARS.get(path.suffix.lower(), ()), *(path.suffix + more for more in APPENDED)):
        for sidecar in (path.with_name(path.stem + ending), path.with_name(path.stem + ending.upper())):
            if sidecar.is_file() and sidecar.stat().st_size:
                found[sidecar.name] = sidecar
                break
    if path.suffix.lower() == ".vrt" and depth < MOST_VRT_DEPTH:
        for named in re.findall(
            r"<(?:SourceFilename|SrcDataSource)[^>]*>([^<]+)<", path.read_text("utf-8", "replace")
        ):
            part = path.parent / html.unescape(named).strip()
            if os.path.exists(part):
                found |= {f"{named}/{name}": file for name, file in members(part, depth + 1).items()}
    return found


def checksums(path: Path, memory: Path) -> dict[str, str]:
    """SHA-256 of each member. Those of large files are remembered in the folder `memory`."""
    try:
        return {name: checksum(file, memory) for name, file in members(path).items()}
    except OSError as error:
        raise InputError(
            f"{error.filename} cannot be read: {error.strerror}. Check its permissions."
        ) from None


def checksum(file: Path, memory: Path) -> str:
    stat = file.stat()
    stamp = [stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_ino]
    # A file saved a moment ago could be saved again within the same tick of the clock.
    settled = time.time() - max(stat.st_mtime, stat.st_ctime) > SETTLED_SECONDS
    if settled and (seen := _seen.get(file)) and seen[0] == stamp:
        return seen[1]
    sha256 = _checksum(file, stamp, memory if settled and stat.st_size >= REMEMBER_FROM_BYTES else None)
    if settled:
        _seen[file] = stamp, sha256
    return sha256


def _checksum(file: Path, stamp: list[int], memory: Path | None) -> str:
    note = memory and memory / f"{digest(str(file.resolve()))}.json"
    with suppress(OSError, ValueError, KeyError, TypeError):
        if note and (remembered := json.loads(note.read_bytes()))["stamp"] == stamp:
            return str(remembered["sha256"])
    with file.open("rb") as content:
        sha256 = hashlib.file_digest(content, "sha256").hexdigest()
    if note:
        with replacing(note) as partial:
            partial.write_text(json.dumps({"format": 1, "stamp": stamp, "sha256": sha256}))
    return sha256
