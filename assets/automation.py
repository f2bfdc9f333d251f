"""A study's job, its refresh schedule, and the sensor that notices edited files."""

import time
from pathlib import Path

import dagster as dg

from assets.names import asset_key, name_of
from assets.resources import REFRESH, STUDY, UNATTENDED
from pipeline.errors import InputError
from pipeline.io.files.local import local_path
from pipeline.io.store.digest import digest, slug
from pipeline.steps import exports, upkeep
from pipeline.steps.runner import Runner
from pipeline.study.study import StudySpec

SENSOR_SECONDS = 10
# A file this fresh may still be in the middle of being saved.
SETTLE_SECONDS = 2
GOING = [getattr(dg.DagsterRunStatus, name) for name in ("QUEUED", "NOT_STARTED", "STARTING", "STARTED")]


def job_of(runner: Runner, executor: dg.ExecutorDefinition):  # type: ignore[no-untyped-def]  # Dagster does not export this type.
    study = runner.study
    return dg.define_asset_job(
        name_of(study, "run"),
        dg.AssetSelection.assets(*(asset_key(study, key) for key in runner.steps)),
        description="Brings the whole study up to date. An asset whose inputs are unchanged is not computed again.",
        tags={STUDY: slug(study.name)},
        executor_def=executor,
    )


def schedule_of(study: StudySpec) -> dg.ScheduleDefinition:
    return dg.ScheduleDefinition(
        name=name_of(study, "refresh"),
        job_name=name_of(study, "run"),
        cron_schedule=study.refresh.dagster_cron,
        execution_timezone=study.refresh.timezone,
        description="Asks the study's sources for newer data, and solves again what they change.",
        tags={REFRESH: "true", UNATTENDED: "true"},
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )


def state_of(runner: Runner) -> str:
    """Changes with the study file and with each local file that it names."""
    return digest(
        [runner.definition_version(step) for step in runner.steps.values()], runner.study.refresh.model_dump()
    )


def sensor_of(loaded: Runner) -> dg.SensorDefinition:
    @dg.sensor(
        name=name_of(loaded.study, "files"),
        job_name=name_of(loaded.study, "run"),
        description="Runs the study again when its file, or a local file that it names, has changed.",
        minimum_interval_seconds=SENSOR_SECONDS,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def changed_files(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        try:
            runner = Runner.of(loaded.study.file, check_files=True)
        except InputError as error:
            raise dg.Failure(str(error)) from None
        if context.instance.get_run_ids(
            dg.RunsFilter(statuses=GOING, tags={STUDY: slug(runner.study.name)}), limit=1
        ):
            return dg.SkipReason("A run of this study is in progress.")
        # A run started by hand in the UI does not say which study it belongs to.
        if not context.instance.get_run_ids(dg.RunsFilter(statuses=GOING), limit=1):
            upkeep.expire(runner)
        state, seen = state_of(runner), context.cursor
        if state == seen:
            return dg.SkipReason("Nothing has changed.")
        if any(0 <= time.time() - path.stat().st_mtime < SETTLE_SECONDS for path in _local_files(runner)):
            return dg.SkipReason("A file is still being saved.")
        if _shape(runner) != _shape(loaded):
            return dg.SkipReason(
                "The study's assets have changed. It runs once the definitions are reloaded."
            )
        context.update_cursor(state)
        if seen is None and runner.store.current(exports.KEY) is None:
            return dg.SkipReason("The study has never run. Materialize it, or edit one of its files.")
        if runner.settled().keys() == runner.steps.keys():
            return dg.SkipReason("The outputs are up to date.")
        return dg.RunRequest(tags={UNATTENDED: "true"})

    return changed_files


def _shape(runner: Runner) -> tuple[str, dict[str, list[str]]]:
    return runner.study.name, {key: list(step.needs) for key, step in runner.steps.items()}


def _local_files(runner: Runner) -> list[Path]:
    sources = runner.steps[exports.KEY].sources
    return [
        runner.study.file,
        *(local_path(runner.study.folder, source.path) for source in sources if source.path),
    ]
