"""Where Dagster keeps its own records of a study's runs."""

import logging
import shutil
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

import dagster as dg
import yaml
from dagster._check import CheckError
from dagster._core.instance import InstanceRef, InstanceType

from assets.storage import EventLogStorage, RunStorage
from pipeline.errors import InputError
from pipeline.io.files.plain_paths import DAGSTER, plain_path, scratch_folder
from pipeline.io.store.digest import digest
from pipeline.io.store.folder import placing, rename, replacing
from pipeline.io.store.home import local_root_of
from pipeline.study.environment import Environment
from pipeline.study.study import StudySpec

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


RUNS, EVENTS = "history/runs.db", "history/runs/index.db"
DATABASES = (RUNS, EVENTS, "schedules/schedules.db")
MOST_CHECKED_BYTES = 100_000_000


def dagster_home(study: StudySpec, environment: Environment) -> Path:
    """`DAGSTER_HOME`, or a folder beside the study's stored data."""
    named = environment.dagster_home
    return Path(named).expanduser().resolve() if named else local_root_of(study, environment) / "dagster"


def usable_home(study: StudySpec, environment: Environment) -> Path:
    """The same, with any damage undone. A folder that the user names is theirs to mend."""
    home = dagster_home(study, environment)
    if home.exists() and not environment.dagster_home:
        _complete_settings(home / "dagster.yaml")
        if _damaged(home):
            # Dagster's records only mirror our own, so a new set costs nothing but the list of past runs.
            rename(home, home.with_name(f"{home.name}-damaged-{time.time_ns()}"))
    return home


@contextmanager
def open_instance(home: Path) -> Iterator[dg.DagsterInstance]:
    """Ours are made from a template and written quickly. One that the user has set up is opened as it is.

    Its `root_directory` is the path to give to other Dagster processes.
    """
    template = _template(home)
    if not home.exists():
        with placing(home) as aside:
            shutil.copytree(template / "home", aside)
    elif not home.is_dir():
        raise InputError(
            f"Dagster's records cannot go to {home}, which is a file. Set DAGSTER_HOME to a folder."
        )
    elif not any(home.iterdir()):
        shutil.copytree(template / "home", home, dirs_exist_ok=True)
    with plain_path(home, DAGSTER) as plain:
        try:
            instance = _instance_at(plain, template)
        except (yaml.YAMLError, UnicodeError, dg.DagsterInvalidConfigError, CheckError) as error:
            raise InputError(
                f"Dagster cannot use its settings in {home / 'dagster.yaml'}. Correct that file, or delete it.\n{error}"
            ) from None
        with instance:
            yield instance


def _instance_at(home: Path, template: Path) -> dg.DagsterInstance:
    ref = InstanceRef.from_dir(str(home), overrides={"telemetry": {"enabled": False}})
    if _is_ours(home):
        runs, events = RunStorage(home / RUNS), EventLogStorage((home / EVENTS).parent, template / "run.db")
    else:
        storage = ref.storage
        runs = storage.run_storage if storage else ref.run_storage  # type: ignore[assignment]
        events = storage.event_log_storage if storage else ref.event_storage  # type: ignore[assignment]
    return _Instance(
        InstanceType.PERSISTENT,
        ref.local_artifact_storage,
        runs,
        events,
        run_coordinator=None,
        compute_log_manager=None,
        run_launcher=None,
        settings=ref.settings,
        ref=ref,
    )


class _Instance(dg.DagsterInstance):
    def get_yaml_python_handlers(self) -> Sequence[logging.Handler]:
        # Dagster configures logging anew for each run, even with nothing to configure. That closes the
        # caller's own handlers, and deadlocks with another thread that is logging.
        return super().get_yaml_python_handlers() if self.get_python_log_dagster_handler_config() else []


def _is_ours(home: Path) -> bool:
    settings = home / "dagster.yaml"
    whole = all((home / name).is_file() for name in ("dagster.yaml", *DATABASES))
    return whole and settings.read_bytes().replace(b"\r\n", b"\n") == SETTINGS.encode()


def _complete_settings(file: Path) -> None:
    """A file that was cut off may well be valid YAML. One that the user has edited stays."""
    found = file.read_bytes().replace(b"\r\n", b"\n").rstrip(b"\0") if file.is_file() else b""
    if found != SETTINGS.encode() and SETTINGS.encode().startswith(found):
        with replacing(file) as partial:
            partial.write_text(SETTINGS)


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


def _template(home: Path) -> Path:
    """An empty instance in `home/`, and an empty run's `run.db`: Dagster takes a second to make them.

    It is kept with the compiled code or, where that folder cannot be written, beside the instance.
    """
    name = f"dagster-{dg.__version__}-{digest(SETTINGS)[:8]}"
    shared, own = Path(__file__).parent / "__pycache__" / name, home.with_name(f".{name}")
    if shared.exists() or own.exists():
        return shared if shared.exists() else own
    try:
        _make_template(shared)
    except OSError:
        _make_template(own)
        return own
    return shared


def _make_template(folder: Path) -> None:
    # Dagster cannot open a database that was left half made.
    with placing(folder) as aside, scratch_folder() as home:
        aside.mkdir(parents=True)
        (home / "dagster.yaml").write_text(SETTINGS)
        with dg.DagsterInstance.from_config(str(home)) as instance:
            instance.all_logs("run")
        shutil.move((home / EVENTS).with_name("run.db"), aside / "run.db")
        shutil.copytree(home, aside / "home")
        # A scratch folder is private, and other users may share this install.
        shutil.copymode(aside, aside / "home")
