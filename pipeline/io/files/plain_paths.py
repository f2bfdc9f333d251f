"""Other paths to a file or folder, for libraries that would misread its own.

pyogrio takes a path for a URL, in which ! names an archive and ; and ? end the name. Dagster takes its folder for
a glob pattern and for part of a URL. On Windows, osmium opens only ASCII paths.
"""

import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from pipeline.errors import InputError

# The characters that each library misreads. Python holds bytes that are not UTF-8 as surrogates.
GDAL = re.compile(r"[!;?\t\r\n\ud800-\udfff]")
DAGSTER = re.compile(r"[\[*?%\t\r\n\ud800-\udfff]")
OSMIUM = re.compile(r"[^ -~]")
# osmium's description of an index is split at commas.
_ANY = re.compile("|".join([GDAL.pattern, DAGSTER.pattern, OSMIUM.pattern, ","]))


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A temporary folder whose path every library reads as it is."""
    # On Windows the usual one lies under the user's name.
    shared = [os.environ.get("PROGRAMDATA"), os.environ.get("PUBLIC"), "/tmp", "/var/tmp"]
    for parent in filter(None, [tempfile.gettempdir(), *shared]):
        if _ANY.search(parent):
            continue
        try:
            made = tempfile.TemporaryDirectory(prefix="lokasi-", dir=parent, ignore_cleanup_errors=True)
        except OSError:
            continue
        with made as folder:
            yield Path(folder)
        return
    raise InputError(
        f"The temporary folder {tempfile.gettempdir()} cannot be used. Set TMPDIR to a folder that can be "
        "written, with only letters from A to Z and digits in its path."
    )


def gdal_path(path: Path) -> AbstractContextManager[Path]:
    return plain_path(path, GDAL)


@contextmanager
def plain_path(path: Path, misread: re.Pattern[str]) -> Iterator[Path]:
    """`path` itself or, where it has `misread` characters, a link that lasts as long as the block.

    A file's sidecars stay beside it. Where the system allows no link, it is a copy.
    """
    if not misread.search(str(path)):
        yield path
        return
    path = path.absolute()
    with scratch_folder() as scratch:
        if path.is_dir():
            alias = scratch / _ANY.sub("_", path.name)
            if not _link_folder(path, alias):
                shutil.copytree(path, alias)
        elif not misread.search(path.name) and _link_folder(path.parent, scratch / "folder"):
            alias = scratch / "folder" / path.name
        else:
            alias = scratch / _ANY.sub("_", path.name)
            for member in path.parent.iterdir():
                if member.is_file() and (member == path or member.name.startswith(f"{path.stem}.")):
                    _link_file(member, scratch / _ANY.sub("_", member.name))
        yield alias


def _link_folder(folder: Path, alias: Path) -> bool:
    with suppress(OSError):
        alias.symlink_to(folder, target_is_directory=True)
        return True
    if sys.platform == "win32":
        import _winapi

        # Unlike a symbolic link, a junction needs no privilege.
        with suppress(OSError):
            _winapi.CreateJunction(str(folder), str(alias))
            return True
    return False


def _link_file(file: Path, alias: Path) -> None:
    for link in (os.symlink, os.link):
        with suppress(OSError):
            return link(file, alias)
    shutil.copyfile(file, alias)
