"""A folder on disk or at any fsspec URL, written one whole file at a time."""

import json
import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.errors import InputError

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem

FORMAT = 2
PARTIAL = ".partial"
# Seconds between tries. On Windows a virus scanner or a sync tool holds each new file for a moment.
WAITS_WHILE_HELD = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 1.0)


class NewerFormatError(InputError):
    """Stored data comes from a later Lokasi."""


class Folder:
    def __init__(self, url: str | Path) -> None:
        self.url = str(url).removeprefix("file://").rstrip("/")
        self.local: Path | None = None if "://" in self.url else Path(self.url)

    def __truediv__(self, name: str) -> "Folder":
        return Folder(f"{self.url}/{name}")

    def __repr__(self) -> str:
        return f"Folder({self.url!r})"

    def read(self, name: str) -> bytes | None:
        """The file's bytes, or None where there is no such file."""
        try:
            return (self.local / name).read_bytes() if self.local else self._fs.cat_file(f"{self.url}/{name}")
        except (FileNotFoundError, NotADirectoryError):
            return None

    def write(self, name: str, data: bytes) -> None:
        if self.local:
            with replacing(self.local / name) as partial:
                partial.write_bytes(data)
        else:
            # An object store shows an upload only once it is whole.
            self._fs.pipe_file(f"{self.url}/{name}", data)

    def size(self, name: str) -> int | None:
        """In bytes, or None where there is no such file."""
        try:
            return (self.local / name).stat().st_size if self.local else self._fs.size(f"{self.url}/{name}")
        except FileNotFoundError:
            return None

    def put(self, name: str, file: Path) -> None:
        """Store a copy of a local file, without holding it in memory."""
        if self.local:
            with replacing(self.local / name) as partial:
                shutil.copyfile(file, partial)
        else:
            self._fs.put_file(str(file), f"{self.url}/{name}")

    def get(self, name: str, file: Path) -> None:
        """Copy a stored file to a local one."""
        with replacing(file) as partial:
            self._fs.get_file(f"{self.url}/{name}", str(partial))

    def read_json(self, name: str) -> dict[str, Any] | None:
        """A document that `write_json` stored; None where it is absent or damaged."""
        try:
            document = json.loads(self.read(name) or b"")
        except ValueError:
            return None
        if not isinstance(document, dict) or not isinstance(document.get("format"), int):
            return None
        if document["format"] > FORMAT:
            raise NewerFormatError(
                f"{self.url}/{name} is in format {document['format']}, from a newer Lokasi; this one reads "
                f"format {FORMAT}. Upgrade Lokasi, or set LOKASI_HOME to another folder."
            )
        return document

    def write_json(self, name: str, document: dict[str, Any]) -> None:
        self.write(name, json.dumps({"format": FORMAT, **document}, ensure_ascii=False).encode())

    def names(self) -> list[str]:
        """The files and folders directly inside, sorted."""
        try:
            found = os.listdir(self.local) if self.local else self._fs.ls(self.url, detail=False)
        except (FileNotFoundError, NotADirectoryError):
            return []
        return sorted(name.rstrip("/").rpartition("/")[2] for name in found if not name.endswith(PARTIAL))

    def changed_at(self) -> float:
        """When a file was last written directly inside, in seconds since 1970; 0 where there is none."""
        try:
            if self.local:
                return self.local.stat().st_mtime
            return max((self._fs.modified(f"{self.url}/{n}").timestamp() for n in self.names()), default=0.0)
        except FileNotFoundError:
            return 0.0

    def move(self, name: str, new_name: str) -> None:
        """Rename a folder inside."""
        if self.local:
            rename(self.local / name, self.local / new_name)
        else:
            self._fs.mv(f"{self.url}/{name}", f"{self.url}/{new_name}", recursive=True)

    def copy(self, name: str, new_name: str) -> None:
        """Copy a folder inside."""
        if self.local:
            with placing(self.local / new_name) as aside:
                shutil.copytree(self.local / name, aside)
        else:
            self._fs.copy(f"{self.url}/{name}", f"{self.url}/{new_name}", recursive=True)

    def remove(self, name: str) -> None:
        """Delete a file, or a folder with all in it, if it is there."""
        with suppress(FileNotFoundError):
            if not self.local:
                self._fs.rm(f"{self.url}/{name}", recursive=True)
            elif (self.local / name).is_dir():
                shutil.rmtree(self.local / name)
            else:
                (self.local / name).unlink()

    @property
    def _fs(self) -> "AbstractFileSystem":
        import fsspec

        try:
            # Other workers write here too, so a remembered listing would be stale.
            return fsspec.core.url_to_fs(self.url, use_listings_cache=False)[0]
        except (ImportError, ValueError) as error:
            raise InputError(
                f"{self.url} cannot be opened: {error}. For s3://, install Lokasi with its `cluster` extra."
            ) from None


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """A path to write, which takes the place of `target` only once it is whole and on disk."""
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = _aside(target)
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        rename(partial, target)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def placing(folder: Path) -> Iterator[Path]:
    """A path to make a folder at, which becomes `folder` once it is whole, unless another process was first."""
    aside = _aside(folder)
    try:
        yield aside
        if not folder.exists():
            rename(aside, folder)
    except OSError:
        if not folder.exists():
            raise
    finally:
        shutil.rmtree(aside, ignore_errors=True)


def rename(source: Path, target: Path) -> None:
    """`os.replace`, tried again while another program holds either of them."""
    for wait in WAITS_WHILE_HELD:
        with suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(wait)
    os.replace(source, target)


def _aside(target: Path) -> Path:
    # Short, since Windows allows a path only 260 characters.
    return target.with_name(f".{uuid.uuid4().hex[:8]}{PARTIAL}")
