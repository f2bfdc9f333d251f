"""Where Dagster keeps its own records of a study's runs."""

import os
import shutil
from pathlib import Path

import dagster as dg

from pipeline.store.folder import local_root_of, replacing
from pipeline.study.study import Study

SETTINGS = """\
telemetry:
  enabled: false
nux:
  enabled: false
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


def dagster_home(study: Study) -> Path:
    """`DAGSTER_HOME`, or a folder beside the study's stored data."""
    named = os.environ.get("DAGSTER_HOME")
    return Path(named).expanduser().resolve() if named else local_root_of(study) / "dagster"


def open_instance(home: Path) -> dg.DagsterInstance:
    if not home.exists() or not any(home.iterdir()):
        _create(home)
    return dg.DagsterInstance.from_config(str(home))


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
