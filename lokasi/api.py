"""Running a study from Python."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pipeline.load import load_study
from pipeline.study.environment import Environment, library_settings
from pipeline.study.study import Study


def run(
    study: str | Path,
    out: str | Path | None = None,
    *,
    plan: str | Sequence[str] | None = None,
    force: bool = False,
    refresh: bool = False,
) -> dict[str, Any]:
    """Run the study file as `lokasi run` does, and return the content of `results.json`.

    Raises InputError where the study or an input is wrong, and ServiceError where a download or a
    service fails.
    """
    with opened(study) as (loaded, environment):
        from assets.run import run_study

        return run_study(
            loaded, environment, out, [plan] if isinstance(plan, str) else plan or (), force, refresh
        )


@contextmanager
def opened(file: str | Path, check_files: bool = True) -> Iterator[tuple[Study, Environment]]:
    """The study and its settings."""
    with library_settings(Path(file)):
        yield load_study(file, check_files=check_files), Environment.of(Path(file))
