"""Finding the feeds in a zip file or a folder, also in its subfolders and in the zip files that it holds."""

import io
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from pipeline.errors import InputError
from pipeline.io.context import Context
from pipeline.io.readers.archives import DAMAGE, MOST_MEMBERS, check_unpacked
from pipeline.io.readers.forms import ChoiceError
from pipeline.io.readers.limits import check_size
from pipeline.io.readers.names import fold
from pipeline.study.source import Source

REQUIRED = ("agency", "stops", "routes", "trips", "stop_times")
READ = (*REQUIRED, "calendar", "calendar_dates", "frequencies", "transfers", "shapes")


@dataclass(frozen=True)
class Member:
    """A file of a folder or an archive, with its size in bytes once unpacked."""

    path: PurePosixPath
    size: int
    open: Callable[[], IO[bytes]]


@dataclass(frozen=True)
class FeedFiles:
    """One feed's files, by their names in the reference, such as "stops"."""

    name: str
    members: dict[str, Member]
    source: Source


@contextmanager
def open_feeds(context: Context, path: Path, source: Source) -> Iterator[list[FeedFiles]]:
    """Every feed in `path`, or the one that the source's `layer` names."""
    # The folder's content is the feed's version, and the outputs would change it on every run.
    if context.study.folder.resolve().is_relative_to(path.resolve()):
        raise InputError(f"gtfs: {path} holds the study too. Move the feed into a folder of its own.")
    check_size(context, path, "gtfs")
    label = f"gtfs: {path.name}"
    with ExitStack() as stack:
        try:
            members = _folder(path) if path.is_dir() else _archive(stack, path, PurePosixPath(), label)
            if not _by_folder(members):
                members = _nested(context, stack, members, label)
        except DAMAGE as error:
            raise InputError(
                f"{label} cannot be unpacked ({error}). Name a feed's zip file or its folder; if this is one, "
                "download it again."
            ) from None
        folders = _by_folder(members)
        if not folders:
            raise InputError(f"{label} is no GTFS feed: it holds no stop_times.txt or trips.txt.")
        if source.layer is not None:
            named = [at for at in folders if fold(source.layer) in map(fold, (str(at), at.name, at.stem))]
            if len(named) != 1:
                raise ChoiceError(f"{label} holds no one feed of that name", "layer", list(folders))
            folders = {named[0]: folders[named[0]]}
        feeds = [
            FeedFiles(f"{path.name}/{at}" if at.parts else path.name, files, source)
            for at, files in folders.items()
        ]
        if not path.is_dir():
            check_unpacked(context, sum(file.size for feed in feeds for file in feed.members.values()), label)
        for feed in feeds:
            _require_files(feed)
        yield feeds


def _folder(path: Path) -> list[Member]:
    return [
        Member(
            PurePosixPath(file.relative_to(path).as_posix()), file.stat().st_size, partial(io.FileIO, file)
        )
        for file in sorted(path.rglob("*"))
        if file.is_file()
    ]


def _archive(stack: ExitStack, file: Path | IO[bytes], under: PurePosixPath, label: str) -> list[Member]:
    archive = stack.enter_context(zipfile.ZipFile(file))
    if len(archive.infolist()) > MOST_MEMBERS:
        raise InputError(f"{label} holds more than {MOST_MEMBERS:,} files. Unpack the feed that you need.")
    return [
        Member(under / entry.filename.replace("\\", "/"), entry.file_size, partial(archive.open, entry))
        for entry in archive.infolist()
        if not entry.is_dir() and "__MACOSX" not in entry.filename
    ]


def _nested(context: Context, stack: ExitStack, members: list[Member], label: str) -> list[Member]:
    """The members of the zip files among `members`: some agencies publish one for each mode."""
    archives = [member for member in members if member.path.suffix.lower() == ".zip"]
    check_unpacked(context, sum(member.size for member in archives), label)
    found = []
    for member in archives:
        with member.open() as file:
            found += _archive(stack, io.BytesIO(file.read()), member.path, label)
    return found


def _by_folder(members: list[Member]) -> dict[PurePosixPath, dict[str, Member]]:
    folders: dict[PurePosixPath, dict[str, Member]] = {}
    # Of stops.csv and stops.txt, the feed's own file comes last and stays.
    for member in sorted(members, key=lambda member: str(member.path).lower()):
        if member.path.suffix.lower() in (".txt", ".csv") and member.path.stem.lower() in READ:
            folders.setdefault(member.path.parent, {})[member.path.stem.lower()] = member
    return {at: files for at, files in folders.items() if files.keys() & {"trips", "stop_times"}}


def _require_files(feed: FeedFiles) -> None:
    lacking = [f"{name}.txt" for name in REQUIRED if name not in feed.members]
    if not feed.members.keys() & {"calendar", "calendar_dates"}:
        lacking.append("calendar.txt or calendar_dates.txt")
    if lacking:
        raise InputError(f"gtfs: {feed.name} lacks {', '.join(lacking)}. Download the whole feed again.")
