"""Dagster's SQLite storage, with its connections kept open.

Dagster makes a new engine for each event, and so compiles each statement, opens the file and writes its log
back every time. That would be a third of a small run. The files are the same, and the UI reads them as usual.
"""

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from pathlib import Path

import sqlalchemy
from dagster._core.storage.event_log import SqliteEventLogStorage
from dagster._core.storage.runs import SqliteRunStorage

from pipeline.io.store.folder import replacing


class RunStorage(SqliteRunStorage):
    def __init__(self, file: Path) -> None:
        self._engine = _engine_of(file)
        super().__init__(str(self._engine.url))

    def connect(self) -> AbstractContextManager[sqlalchemy.Connection]:  # type: ignore[override]
        return self._engine.begin()

    def dispose(self) -> None:
        self._engine.dispose()


class EventLogStorage(SqliteEventLogStorage):
    """Each run has a database of its own, which starts as a copy of `empty`."""

    def __init__(self, folder: Path, empty: Path) -> None:
        self._empty, self._engines = empty, dict[str, sqlalchemy.Engine]()
        super().__init__(str(folder))
        # Asked before most reads, and true from the day that the database is made.
        self.has_secondary_index = cache(self.has_secondary_index)  # type: ignore[method-assign]

    @contextmanager
    def _connect(self, shard: str) -> Iterator[sqlalchemy.Connection]:
        if shard not in self._engines:
            file = Path(self.path_for_shard(shard))
            if not file.exists():
                with replacing(file) as partial:
                    shutil.copyfile(self._empty, partial)
            self._engines[shard] = _engine_of(file)
        with self._engines[shard].begin() as connection:
            yield connection

    def dispose(self) -> None:
        for engine in self._engines.values():
            engine.dispose()
        super().dispose()


def _engine_of(file: Path) -> sqlalchemy.Engine:
    def connect() -> sqlite3.Connection:
        connection = sqlite3.connect(file, timeout=60, check_same_thread=False)
        # A power cut can then lose the last events, but not damage the file.
        connection.execute("PRAGMA synchronous = NORMAL")
        return connection

    return sqlalchemy.create_engine(sqlalchemy.URL.create("sqlite", database=str(file)), creator=connect)
