"""What each asset made, filed under the fingerprint of what it was made from.

assets/<key>/current.json                the fingerprint in use, and the one before it
assets/<key>/<fingerprint>/record.json   written last, so a record is whole or absent
assets/<key>/<fingerprint>/<content hash>.parquet, .npy, ...

A record's folder bears the first half of its fingerprint, to keep paths short. In format 1 it bears all of it.
"""

import dataclasses
import hashlib
import time
from dataclasses import dataclass, field
from typing import Any, TypeVar, get_origin

from pipeline.audit import Audit, Credit, Finding
from pipeline.errors import InputError
from pipeline.io.store.digest import digest, slug
from pipeline.io.store.folder import Folder

T = TypeVar("T")
FOLDER_LETTERS = 12


class DamagedError(RuntimeError):
    """A stored file is not what was written."""


@dataclass(frozen=True)
class Record:
    """`version` names the content, and `facets` those parts of it that some assets depend on alone.

    `restricted` marks data derived from a service whose terms limit how long it may be kept.
    """

    key: str
    fingerprint: str
    version: str
    run_id: str
    made_at: float
    value: Any
    files: list[str]
    findings: list[dict[str, Any]]
    credits: list[dict[str, Any]]
    facets: dict[str, Any] = field(default_factory=dict)
    summary: dict[str, Any] = field(default_factory=dict)
    restricted: bool = False

    @property
    def audit(self) -> Audit:
        return Audit([Finding(**one) for one in self.findings], [Credit(**one) for one in self.credits])


class Store:
    """Study files that share a home share its records. With a `study_file`, each has its own current ones."""

    def __init__(self, home: Folder, study_file: str | None = None) -> None:
        self.home, self._study_file = home, study_file
        self._assets = home / "assets"

    def save(self, key: str, fingerprint: str, value: Any, audit: Audit, run_id: str, **rest: Any) -> Record:
        from pipeline.io.store.codec import encode

        folder, files = self._folder(key) / fingerprint[:FOLDER_LETTERS], set()
        replaced = self._record(folder, verify=False)

        def keep(name: str, data: bytes) -> None:
            if name not in files:
                folder.write(name, data)
                files.add(name)

        tree = encode(value, keep)
        heard = dataclasses.asdict(audit)
        record = Record(
            key, fingerprint, digest(tree), run_id, time.time(), tree, sorted(files), **heard, **rest
        )
        folder.write_json("record.json", {"record": vars(record), "check": digest(vars(record))})
        for name in set(replaced.files if replaced else ()) - files:
            folder.remove(name)
        return record

    def find(self, key: str, fingerprint: str, verify: bool = True) -> Record | None:
        """The record, unless it is absent or damaged. Without `verify` its files are not read."""
        for folder in self._places(key, fingerprint):
            if (record := self._record(folder, verify)) and record.fingerprint == fingerprint:
                return record
        return None

    def current(self, key: str, verify: bool = False) -> Record | None:
        pointer = self._folder(key).read_json("current.json") or {}
        by_file = pointer.get("by_file") if self._study_file else None
        fingerprint = by_file.get(self._study_file) if by_file else pointer.get("current")
        return self.find(key, fingerprint, verify) if isinstance(fingerprint, str) else None

    def records(self, key: str) -> list[Record]:
        """All that are whole, oldest first."""
        found = (
            self._record(self._folder(key) / name, verify=True)
            for name in self._folder(key).names()
            if name != "current.json"
        )
        return sorted(filter(None, found), key=lambda record: record.made_at)

    def make_current(self, record: Record) -> None:
        folder = self._folder(record.key)
        pointer = folder.read_json("current.json") or {}
        changed = dict(pointer)
        if pointer.get("current") != record.fingerprint:
            changed |= {"current": record.fingerprint, "before": pointer.get("current")}
        if self._study_file:
            changed["by_file"] = {**pointer.get("by_file", {}), self._study_file: record.fingerprint}
        if changed != pointer:
            folder.write_json("current.json", {key: changed[key] for key in changed if key != "format"})

    def load(self, record: Record, kind: type[T]) -> T:
        """The record's value. Naming its `kind` has also imported the classes that the value is built of."""
        from pipeline.io.store.codec import decode

        value = decode(record.value, lambda name: self.read(record, name))
        if not isinstance(value, get_origin(kind) or kind):
            raise InputError(f"{record.key} was stored for another study file. Materialize it again first.")
        return value

    def read(self, record: Record, name: str) -> bytes:
        for folder in self._places(record.key, record.fingerprint):
            if _intact(name, data := folder.read(name)):
                return data or b""
        raise DamagedError(f"The stored data of {record.key} is damaged. Run the study again to remake it.")

    def drop(self, key: str) -> None:
        self._assets.remove(slug(key))

    def prune(self, keep_all: str | tuple[str, ...], older_than: float) -> None:
        """Leave each asset its current record and the one before, and all records under the key prefix.

        Records from after `older_than` stay too: another run may be about to make them current.
        """
        for name in self._assets.names():
            folder = self._assets / name
            pointer = folder.read_json("current.json") or {}
            in_use = map(
                str, [pointer.get("current"), pointer.get("before"), *pointer.get("by_file", {}).values()]
            )
            kept = {name for fingerprint in in_use for name in (fingerprint, fingerprint[:FOLDER_LETTERS])}
            for fingerprint in set(folder.names()) - {"current.json", *kept}:
                record = self._record(folder / fingerprint, verify=False)
                if record and record.key.startswith(keep_all):
                    continue
                if (record.made_at if record else (folder / fingerprint).changed_at()) < older_than:
                    folder.remove(fingerprint)

    def expire(self, older_than: float) -> None:
        """Delete restricted records, plans too."""
        for name in self._assets.names():
            folder = self._assets / name
            for fingerprint in set(folder.names()) - {"current.json"}:
                record = self._record(folder / fingerprint, verify=False)
                if record and record.restricted and record.made_at <= older_than:
                    folder.remove(fingerprint)

    def _folder(self, key: str) -> Folder:
        return self._assets / slug(key)

    def _places(self, key: str, fingerprint: str) -> list[Folder]:
        return [self._folder(key) / name for name in (fingerprint[:FOLDER_LETTERS], fingerprint)]

    def _record(self, folder: Folder, verify: bool) -> Record | None:
        document = folder.read_json("record.json") or {}
        if "record" not in document or document.get("check") != digest(document["record"]):
            return None
        record = Record(**document["record"])
        if verify and not all(_intact(name, folder.read(name)) for name in record.files):
            return None
        return record


def _intact(name: str, data: bytes | None) -> bool:
    return data is not None and hashlib.sha256(data).hexdigest().startswith(name.partition(".")[0])
