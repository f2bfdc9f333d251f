"""Showing, in one Dagster instance, the runs that another has recorded."""

from datetime import UTC, datetime

import dagster as dg

from assets.run import ATTENDED

FINISHED = [dg.DagsterRunStatus.SUCCESS, dg.DagsterRunStatus.FAILURE, dg.DagsterRunStatus.CANCELED]
MOST_RUNS = 200


def mirror_runs(source: dg.DagsterInstance, target: dg.DagsterInstance) -> None:
    """Copy the finished `lokasi run`s that `target` lacks, oldest first."""
    for record in reversed(
        source.get_run_records(dg.RunsFilter(statuses=FINISHED, tags={ATTENDED: "run"}), MOST_RUNS)
    ):
        run = record.dagster_run
        if target.has_run(run.run_id):
            continue
        if run.job_snapshot_id:
            target.add_snapshot(source.get_job_snapshot(run.job_snapshot_id))
        if run.execution_plan_snapshot_id:
            target.add_snapshot(source.get_execution_plan_snapshot(run.execution_plan_snapshot_id))
        target.add_run(run.with_status(dg.DagsterRunStatus.NOT_STARTED))
        for entry in source.all_logs(run.run_id):
            target.store_event(entry)
            if entry.dagster_event and entry.dagster_event.is_job_event:
                moment = datetime.fromtimestamp(entry.timestamp, UTC)
                target.run_storage.handle_run_event(run.run_id, entry.dagster_event, moment)
