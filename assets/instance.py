"""Where Dagster keeps its own records of a study's runs."""

import os
import shutil
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import dagster as dg
import yaml
from sqlalchemy import Pool, event

from pipeline.io.store.folder import replacing
from pipeline.io.store.home import local_root_of
from pipeline.study.environment import Environment
from pipeline.study.study import Study

SETTINGS = """\
telemetry:
  enabled: false
nux:
  enabled: false
# Lokasi's steps print nothing, and capturing it costs two more processes per run.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
# Runs of one study wait for each other.
concurrency:
  runs:
    tag_concurrency_limits:
      - key: lokasi/study
        value:
          applyLimitPerUniqueValue: true
        limit: 1
freshness:
  enabled: true
"""


DATABASES = ("history/runs.db", "history/runs/index.db", "schedules/schedules.db")
MOST_CHECKED_BYTES = 100_000_000


def dagster_home(study: Study, environment: Environment) -> Path:
    """`DAGSTER_HOME`, or a folder beside the study's stored data."""
    named = environment.dagster_home
    return Path(named).expanduser().resolve() if named else local_root_of(study, environment) / "dagster"


def open_instance(home: Path) -> dg.DagsterInstance:
    if not home.exists():
        _create(home)
    elif not any(home.iterdir()):
        (home / "dagster.yaml").write_text(SETTINGS)
    return dg.DagsterInstance.from_config(str(home))


@contextmanager
def quick_writes(home: Path) -> Iterator[None]:
    """Spare SQLite a flush and a checkpoint per event, which would otherwise take half of a small run.

    Dagster opens a connection for each event, and the last one to close writes the whole log back. With
    one held open that happens once. A power cut can then lose the last events, but not damage the file.
    """
    held: dict[str, sqlite3.Connection] = {}

    def connected(connection: object, record: object) -> None:
        if not isinstance(connection, sqlite3.Connection):
            return
        file = connection.execute("PRAGMA database_list").fetchone()[2]
        if Path(file).is_relative_to(home):
            connection.execute("PRAGMA synchronous = NORMAL")
            if file not in held and connection.execute("PRAGMA journal_mode").fetchone() == ("wal",):
                held[file] = sqlite3.connect(file, check_same_thread=False)
                held[file].execute("SELECT count(*) FROM sqlite_master").fetchall()

    event.listen(Pool, "connect", connected)
    try:
        yield
    finally:
        event.remove(Pool, "connect", connected)
        for connection in held.values():
            connection.close()


def set_aside_if_damaged(home: Path) -> None:
    """Dagster's records only mirror our own, so a new set costs nothing but the list of past runs."""
    if home.exists() and _damaged(home):
        os.replace(home, home.with_name(f"{home.name}-damaged-{time.time_ns()}"))


def _damaged(home: Path) -> bool:
    try:
        yaml.safe_load((home / "dagster.yaml").read_text("utf-8"))
        for name in DATABASES:
            with closing(sqlite3.connect(home / name, timeout=60)) as database:
                if not database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                    return True
                small = (home / name).stat().st_size < MOST_CHECKED_BYTES
                if small and database.execute("PRAGMA quick_check").fetchone() != ("ok",):
                    return True
    except sqlite3.OperationalError as error:
        # Busy, or short of disk, is not damaged.
        return error.sqlite_errorname == "SQLITE_CANTOPEN" and not (home / name).parent.exists()
    except (sqlite3.DatabaseError, yaml.YAMLError, UnicodeError, FileNotFoundError):
        return True
    return False


def _create(home: Path) -> None:
    """Made aside and moved into place: Dagster cannot open a database that was left half made."""
    aside = home.with_name(f".{home.name}.{os.getpid()}")
    shutil.rmtree(aside, ignore_errors=True)
    try:
        with replacing(aside / "dagster.yaml") as partial:
            partial.write_text(SETTINGS)
        dg.DagsterInstance.from_config(str(aside)).dispose()
        os.replace(aside, home)
    except OSError:
        if not (home / "dagster.yaml").exists():
            raise
    finally:
        shutil.rmtree(aside, ignore_errors=True)
