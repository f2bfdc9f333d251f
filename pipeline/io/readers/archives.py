"""Zipped and compressed files, unpacked within the study's limits."""

import bz2
import gzip
import lzma
import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from pipeline.errors import InputError
from pipeline.io.context import Context
from pipeline.io.readers.forms import ROAD_ENDINGS, ChoiceError, form_by_name
from pipeline.io.readers.limits import check_limit
from pipeline.io.readers.names import fold

MOST_NESTED = 3
MOST_MEMBERS = 20_000
_SAMPLE_BYTES = 20_000_000
_STREAMS: dict[str, Callable[..., Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OSError,
    RuntimeError,
    NotImplementedError,
)


@dataclass(frozen=True)
class UnpackedFile:
    """A file that can be read as it is. `layer` is what remains of that key after choosing a member."""

    path: Path
    layer: str | None
    member: str | None = None


def check_unpacked(context: Context, size: int, label: str) -> None:
    check_limit(context, "unpacked_mb", size / 1e6, f"{label} unpacks to at least {size / 1e6:,.4g} MB")


@contextmanager
def unpacked(context: Context, path: Path, layer: str | None, label: str) -> Iterator[UnpackedFile]:
    """The file itself, or the data inside it in a folder that lasts as long as the block."""
    if form_by_name(path.name) != "archive":
        yield UnpackedFile(path, layer)
        return
    with tempfile.TemporaryDirectory(prefix="lokasi-", ignore_cleanup_errors=True) as folder:
        spent = 0
        for depth in range(MOST_NESTED):
            target = Path(folder, str(depth))
            target.mkdir()
            try:
                if path.suffix.lower() == ".zip":
                    path, layer = _unzip(context, path, layer, target, spent, label)
                else:
                    path = _inflate(context, path, target, spent, label)
            except DAMAGE as error:
                raise InputError(
                    f"{label} cannot be unpacked ({error}). Download it again, or unpack it yourself."
                ) from None
            spent += sum(part.stat().st_size for part in target.rglob("*") if part.is_file())
            if form_by_name(path.name) != "archive":
                break
        else:
            raise InputError(f"{label} holds archives more than {MOST_NESTED} deep. Unpack it yourself.")
        yield UnpackedFile(path, layer, path.name)


def _inflate(context: Context, path: Path, target: Path, spent: int, label: str) -> Path:
    """These formats do not state their size truly, so it is foreseen from their start, and counted on the way."""
    expected = _expected_size(path)
    if (over := (spent + expected) / 1e6 / context.study.limits.unpacked_mb) > 1:
        # Only text packs evenly enough to go by its start. A raster may open with a sea of one value.
        is_even = form_by_name(path.stem) == "text" and over > 2
        if is_even or _trailer_agrees(path, expected):
            megabytes = (spent + expected) / 1e6
            check_limit(context, "unpacked_mb", megabytes, f"{label} unpacks to about {megabytes:,.0f} MB")
        # Counting is many times quicker than writing.
        for _ in _blocks(context, path, spent, label):
            pass
    with (target / path.stem).open("wb") as plain:
        plain.writelines(_blocks(context, path, spent, label))
    return target / path.stem


def _blocks(context: Context, path: Path, spent: int, label: str) -> Iterator[bytes]:
    size = path.stat().st_size
    with path.open("rb") as file, _STREAMS[path.suffix.lower()](file) as packed:
        while block := packed.read(1 << 20):
            spent += len(block)
            check_unpacked(context, spent, label)
            if size > _SAMPLE_BYTES:
                context.progress(file.tell(), size)
            yield block


def _expected_size(path: Path) -> float:
    """The unpacked bytes, if all of the file packs as its start does; 0 for a small file."""
    with path.open("rb") as file, _STREAMS[path.suffix.lower()](file) as packed:
        read = 0
        # The decoder reads ahead, which only a long stretch of the packed file makes up for.
        while read < _SAMPLE_BYTES or (file.tell() < 1 << 19 and read < 20 * _SAMPLE_BYTES):
            if not (block := packed.read(1 << 20)):
                return 0
            read += len(block)
        return read * path.stat().st_size / file.tell()


def _trailer_agrees(path: Path, expected: float) -> bool:
    """A .gz ends with its size modulo 4 GiB. Only one or two laps are told from chance."""
    if path.suffix.lower() != ".gz":
        return False
    with path.open("rb") as file:
        file.seek(-4, os.SEEK_END)
        stated = int.from_bytes(file.read(), "little")
    return any(0.99 < (stated + laps * 2**32) / expected < 1.05 for laps in range(3))


def _unzip(
    context: Context, path: Path, layer: str | None, target: Path, spent: int, label: str
) -> tuple[Path, str | None]:
    with zipfile.ZipFile(path) as archive:
        if len(archive.infolist()) > MOST_MEMBERS:
            raise InputError(f"{label} holds more than {MOST_MEMBERS:,} files. Unpack the one that you need.")
        members = {
            PurePosixPath(member.filename.replace("\\", "/")): member
            for member in archive.infolist()
            if not member.is_dir() and "__MACOSX" not in member.filename
        }
        chosen, layer = _choose([name for name in members if not name.name.startswith(".")], layer, label)
        # Only plain file names are written, so no member can land outside the folder.
        if chosen in members:
            folder = target
            parts = [n for n in members if n.parent == chosen.parent and n.name.startswith(f"{chosen.stem}.")]
        else:
            folder = target / _plain(chosen)
            parts = [name for name in members if name.parent == chosen]
        check_unpacked(context, spent + sum(members[name].file_size for name in parts), label)
        folder.mkdir(exist_ok=True)
        for name in parts:
            with archive.open(members[name]) as packed, (folder / _plain(name)).open("wb") as plain:
                shutil.copyfileobj(packed, plain)
    return target / _plain(chosen), layer


def _plain(name: PurePosixPath) -> str:
    return name.name.replace(":", "_")


def _is_data(name: PurePosixPath) -> bool:
    return form_by_name(name.name) is not None or name.name.lower().endswith(ROAD_ENDINGS)


def _choose(names: list[PurePosixPath], layer: str | None, label: str) -> tuple[PurePosixPath, str | None]:
    databases = {name.parent for name in names if name.parent.suffix.lower() == ".gdb"}
    data = [*databases, *(name for name in names if name.parent not in databases and _is_data(name))]
    with_shapes = {name.with_suffix("") for name in data if name.suffix.lower() == ".shp"}
    data = [name for name in data if name.suffix.lower() != ".dbf" or name.with_suffix("") not in with_shapes]
    # Read-me files and metadata count only where there is nothing else.
    data = sorted([name for name in data if name.suffix.lower() not in (".txt", ".xml")] or data)
    # GDAL knows more endings than are listed.
    data = data or sorted(names)
    if layer is not None:
        for spell in (str, lambda name: name.name, lambda name: name.stem):
            named = [name for name in data if fold(spell(name)) == fold(layer)]
            if len(named) == 1:
                return named[0], None
    if len(data) == 1:
        return data[0], layer
    if not data:
        raise InputError(f"{label} holds no files. Download it again.")
    raise ChoiceError(f"{label} holds several files", "layer", data)
