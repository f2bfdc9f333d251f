"""A store in memory, for work that is to leave nothing behind."""

import uuid
import weakref

from pipeline.io.store.folder import Folder
from pipeline.io.store.records import DamagedError, Record, Store


class MemoryStore(Store):
    """It also finds the records of the store `below`, which it never changes."""

    def __init__(self, below: Store) -> None:
        root, name = Folder("memory://lokasi"), uuid.uuid4().hex
        super().__init__(root / name)
        self._below = below
        weakref.finalize(self, root.remove, name)

    def find(self, key: str, fingerprint: str, verify: bool = True) -> Record | None:
        return super().find(key, fingerprint, verify) or self._below.find(key, fingerprint, verify)

    def read(self, record: Record, name: str) -> bytes:
        try:
            return super().read(record, name)
        except DamagedError:
            return self._below.read(record, name)
