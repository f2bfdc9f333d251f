"""Finding the stored data of a study without a `name`, after its folder was renamed.

Such a study is named after its folder. Each run leaves `owner.json` in the study's home, which says whose it is.
Format 1 has none, so there the history and the last outputs tell.
"""

import json
import os
import socket
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from pathlib import Path

from pipeline.errors import InputError
from pipeline.io.store.digest import digest, slug
from pipeline.io.store.folder import Folder
from pipeline.io.store.home import home_of, root_of
from pipeline.study.environment import Environment
from pipeline.study.load import read_toml
from pipeline.study.study import StudySpec

OWNER = "owner.json"


@dataclass(frozen=True)
class Owner:
    """The study that last ran with a home.

    `folder` is relative to the store where that lies inside it, since the two then move together.
    """

    named: bool
    folder: str
    host: str
    inode: int
    # A digest of the study file.
    text: str

    @classmethod
    def of(cls, study: StudySpec, environment: Environment) -> "Owner":
        root = root_of(study, environment).local
        inside = root is not None and root.is_relative_to(study.folder)
        folder = os.path.relpath(study.folder, root) if inside else str(study.folder)
        # Escaped, since a path need not be valid Unicode.
        folder = os.fsencode(folder).decode(errors="replace")
        # A study that a program built from sections has no file.
        text = digest(study.file.read_bytes() if study.file.is_file() else b"")
        return cls(study.is_named, folder, socket.gethostname(), study.folder.stat().st_ino, text)

    @classmethod
    def read(cls, home: Folder) -> "Owner | None":
        document = home.read_json(OWNER) or {}
        with suppress(KeyError):
            return cls(**{field.name: document[field.name] for field in fields(cls)})
        return None

    @property
    def has_left(self) -> bool:
        """Whether its folder is known to have gone from where it was."""
        if self.host != socket.gethostname() or not os.path.isabs(self.folder):
            return False
        return not os.path.isdir(self.folder) or os.stat(self.folder).st_ino != self.inode


def record_owner(study: StudySpec, environment: Environment) -> None:
    home, owner = home_of(study, environment), Owner.of(study, environment)
    if Owner.read(home) != owner:
        home.write_json(OWNER, asdict(owner))


def follow_rename(study: StudySpec, environment: Environment) -> StudySpec:
    """The study, with the data that it stored under its folder's earlier name moved to today's.

    Where that name is another study's, or the store cannot be written, the data is used where it lies.
    """
    if study.is_named:
        return study
    homes, name = root_of(study, environment) / "studies", slug(study.name)
    us, names = Owner.of(study, environment), homes.names()
    if not set(names) - {name} or _is_ours(Owner.read(homes / name), us):
        return study
    names.sort(key=lambda other: (homes / other / "history").changed_at(), reverse=True)
    owners = {other: Owner.read(homes / other) for other in names}
    published, beside = _published_as(study), _named_beside(study)
    for other, owner in owners.items():
        if other != name and owner and (_is_ours(owner, us) or _became(owner, us, other == published)):
            return _moved(study, homes, other, keep=other in beside)
    if name in names and name not in beside:
        return study
    for other, owner in owners.items():
        if other == name or (owner and other not in beside):
            continue
        files = _files_in_history(homes / other)
        if other in beside:
            # It had the folder's name, and so shared its home with this study.
            if {study.file.name, beside[other]} <= files:
                return _moved(study, homes, other, keep=True)
        elif not environment.home:
            if not files or any(_is_unnamed(study.folder / file) for file in files):
                return _moved(study, homes, other, keep=False)
        elif other == published and study.file.name in files and not _has_neighbour(study, other):
            # This folder may yet be a copy, whose original lies elsewhere.
            return _moved(study, homes, other, keep=True)
    return study


def _is_ours(owner: Owner | None, us: Owner) -> bool:
    return owner is not None and not owner.named and owner.folder == us.folder


def _became(owner: Owner, us: Owner, published_there: bool) -> bool:
    """A folder keeps its inode when it is renamed, but a new one may be given the inode of a deleted one."""
    same = published_there or (owner.inode, owner.text) == (us.inode, us.text)
    return same and not owner.named and owner.has_left


def _moved(study: StudySpec, homes: Folder, earlier: str, keep: bool) -> StudySpec:
    """With `keep`, another study may need the earlier home, so it is copied."""
    name = slug(study.name)
    if name not in homes.names():
        # Another process may be doing the same.
        with suppress(OSError):
            (homes.copy if keep else homes.move)(earlier, name)
        if name in homes.names():
            return study
    return study.stored_under(earlier)


def _published_as(study: StudySpec) -> str | None:
    """The home of the study whose outputs lie in this one's output folder."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        results = study.folder / Path(study.output.folder).expanduser() / "results.json"
        return slug(json.loads(results.read_bytes())["study"])
    return None


def _named_beside(study: StudySpec) -> dict[str, str]:
    """The homes of the named studies in the same folder, with their files' names."""
    found = {}
    for file in study.folder.glob("*.toml"):
        with suppress(InputError):
            if isinstance(name := read_toml(file).get("name"), str):
                found[slug(name)] = file.name
    return found


def _is_unnamed(file: Path) -> bool:
    with suppress(InputError):
        return "name" not in read_toml(file)
    return False


def _files_in_history(home: Folder) -> set[str]:
    history = home / "history"
    runs = (history.read_json(name) or {} for name in history.names())
    return {run["study_file"] for run in runs if "study_file" in run}


def _has_neighbour(study: StudySpec, home: str) -> bool:
    return any(slug(name) == home for name in os.listdir(study.folder.parent))
