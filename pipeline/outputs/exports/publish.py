"""Replacing a folder's outputs together or not at all, whenever the process may die.

Several files cannot be renamed in one move. So, for a moment, each output becomes a link through one
switch, `.lokasi-swap/live`, which points at the old set. One rename turns the switch to the new set,
and the links are then replaced by the files themselves. Where the file system has no links, as on
most Windows machines, the files are renamed one by one, and undone if one is refused. Either way the
next run finishes what an interrupted one began.
"""

import json
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

from filelock import FileLock

from pipeline.errors import InputError
from pipeline.io.store.folder import rename, replacing

SWAP = ".lokasi-swap"
INDEX = "results.json"
# By an output's ending, those of the files that a GIS keeps beside it. They describe the old file: SQLite would
# write its old log into the new GeoPackage, and an old index or overview would draw the wrong map.
COMPANIONS = {
    ".gpkg": (".gpkg-wal", ".gpkg-shm", ".gpkg-journal"),
    ".shp": (".qix", ".sbn", ".sbx"),
    ".tif": (".tif.aux.xml", ".tif.ovr"),
}


def publish(files: Mapping[str, bytes], folder: Path) -> None:
    """Write `files` into `folder`, and remove the earlier outputs that are not among them."""
    check_folder(folder)
    folder.mkdir(parents=True, exist_ok=True)
    with _alone_in(folder):
        _settle(folder)
        swap = folder / SWAP
        outputs = {*files, *_earlier_outputs(folder)}
        _check_writable(folder, outputs)
        names = sorted({*outputs, *_companions(folder, outputs)}, key=lambda name: (name == INDEX, name))
        for name in names:
            if (folder / name).is_dir() or any((folder / p).is_file() for p in PurePosixPath(name).parents):
                raise InputError(
                    f"{folder / name} cannot be written: something else has that name. Move it away."
                )
        try:
            for name, content in files.items():
                with replacing(swap / "new" / name) as partial:
                    partial.write_bytes(content)
            _write_journal(swap, names, "old")
            if _can_link(swap):
                _swap_by_links(folder, names)
            else:
                _swap_by_renames(folder, names)
        finally:
            _settle(folder)


def check_folder(folder: Path) -> None:
    """Refuses a folder that cannot take the outputs, before any work is spent on them."""
    there = next(path for path in (folder, *folder.parents) if os.path.exists(path))
    if not there.is_dir():
        raise InputError(f"The outputs cannot go to {folder}: {there} is a file. Name a folder with --out.")
    _check_writable(folder, [INDEX, *_earlier_outputs(folder)])


def _check_writable(folder: Path, names: Iterable[str]) -> None:
    for parent in sorted({(folder / name).parent for name in names}):
        there = next(path for path in (parent, *parent.parents) if os.path.exists(path))
        if there.is_dir() and not os.access(there, os.W_OK | os.X_OK):
            raise InputError(
                f"The outputs cannot go to {folder}: {there} is read-only. Allow writing there, or name "
                "another folder with --out."
            )


def _companions(folder: Path, names: Iterable[str]) -> list[str]:
    paths = map(PurePosixPath, names)
    beside = (str(path.with_suffix(ending)) for path in paths for ending in COMPANIONS.get(path.suffix, ()))
    return [name for name in beside if (folder / name).is_file()]


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    if os.name == "nt":
        # Windows cannot lock a folder; it deletes this file on release.
        with FileLock(folder / f"{SWAP}.lock"):
            yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        # Some network drives have no locks; one writer at a time is then up to the user.
        with suppress(OSError):
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)


def _earlier_outputs(folder: Path) -> list[str]:
    try:
        listed = json.loads((folder / INDEX).read_bytes())["files"]
        return [name for name in listed if _inside(name) and (folder / name).is_file()]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def _inside(name: str) -> bool:
    path = Path(name)
    return not path.anchor and ".." not in path.parts


def _write_journal(swap: Path, names: list[str], live: str) -> None:
    with replacing(swap / "journal.json") as partial:
        partial.write_text(json.dumps({"format": 1, "names": names, "live": live}))


def _can_link(swap: Path) -> bool:
    try:
        os.link(swap / "journal.json", swap / "probe")
        (swap / "live").symlink_to("old", target_is_directory=True)
    except OSError:
        return False
    # Windows cannot rename one link to a folder over another.
    if os.name == "nt":
        (swap / "live").unlink()
    return os.name != "nt"


def _swap_by_links(folder: Path, names: list[str]) -> None:
    swap = folder / SWAP
    for name in names:
        if (folder / name).exists():
            (swap / "old" / name).parent.mkdir(parents=True, exist_ok=True)
            os.link((folder / name).resolve(), swap / "old" / name)
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (swap / "link").symlink_to(
            os.path.relpath(swap.resolve() / "live" / name, (folder / name).parent.resolve())
        )
        rename(swap / "link", folder / name)
    (swap / "link").symlink_to("new")
    rename(swap / "link", swap / "live")


def _swap_by_renames(folder: Path, names: list[str]) -> None:
    swap = folder / SWAP
    # The index leaves first and arrives last, so it never describes files that are not there.
    for name in reversed(names):
        if (folder / name).exists():
            (swap / "old" / name).parent.mkdir(parents=True, exist_ok=True)
            try:
                rename(folder / name, swap / "old" / name)
            except PermissionError:
                raise InputError(
                    f"{folder / name} is open in another program. Close it and run again."
                ) from None
    _write_journal(swap, names, "new")


def _settle(folder: Path) -> None:
    """Put the live set in place as plain files, and clear the swap away."""
    swap = folder / SWAP
    try:
        journal = json.loads((swap / "journal.json").read_bytes())
    except (OSError, ValueError):
        journal = {"names": [], "live": "old"}
    linked = (swap / "live").is_symlink()
    live = swap / (os.readlink(swap / "live") if linked else journal["live"])
    for name in filter(_inside, journal["names"]):
        target = folder / name
        ours = target.is_symlink() and SWAP in os.readlink(target)
        if (live / name).exists() and (ours or not linked):
            target.parent.mkdir(parents=True, exist_ok=True)
            rename(live / name, target)
        elif ours:
            target.unlink()
        if not target.exists() and target.parent != folder:
            with suppress(OSError):
                target.parent.rmdir()
    (swap / "journal.json").unlink(missing_ok=True)
    shutil.rmtree(swap, ignore_errors=True)
