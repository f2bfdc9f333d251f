"""Running a study from Python, and handing it to Dagster."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.steps.runner import Runner
from pipeline.study.environment import library_settings

if TYPE_CHECKING:
    from dagster import Definitions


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
    service fails. Ctrl-C in a solve first writes the outputs, with the best plan so far.
    """
    with opened(study) as runner:
        from assets.run import run_study

        runner.force, runner.refresh = force, refresh
        results = run_study(runner, out, [plan] if isinstance(plan, str) else plan or ())
    if runner.interrupt.is_set:
        raise KeyboardInterrupt
    return results


def definitions(study: str | Path) -> "Definitions":
    """The study's Dagster assets, job, schedule and sensor, to merge with definitions of your own.

    Raises InputError where the study file is wrong.
    """
    from assets.definitions import study_definitions

    return study_definitions(Runner.of(study), takes_frames=True)


@contextmanager
def opened(file: str | Path, check_files: bool = True) -> Iterator[Runner]:
    with library_settings(Path(file)):
        yield Runner.of(file, check_files=check_files)
