"""One asset for each step of a study."""

from collections.abc import Iterator
from datetime import timedelta
from functools import partial
from typing import Any

import dagster as dg

from assets.checks import check_results, check_specs
from assets.metadata import metadata_of
from assets.names import asset_key, name_of
from assets.resources import BlockIOManager, RecordIOManager, StudyAccess
from pipeline.errors import InputError
from pipeline.io.store.digest import slug
from pipeline.io.store.records import Record
from pipeline.steps import delivery, exports, upkeep
from pipeline.steps.context import Upstream
from pipeline.steps.runner import Runner
from pipeline.steps.step import Step
from pipeline.steps.what_if import with_what_if
from pipeline.study.study import Study

WHAT_IF = dg.Field(
    str,
    default_value="",
    description="Plan keys to change for this run alone, as in the study file, such as: add = 3; within = 12",
)
# A refresh may take this long before the outputs count as late.
REFRESH_ALLOWANCE = timedelta(hours=6)


def resources_of(access: StudyAccess) -> dict[str, Any]:
    study = access.study
    return {
        name_of(study, "study"): dg.ResourceDefinition.hardcoded_resource(access),
        name_of(study, "records"): RecordIOManager(study, access.environment),
        name_of(study, "blocks"): BlockIOManager(),
    }


def assets_of(runner: Runner) -> list[dg.AssetsDefinition]:
    return [asset_of(runner, step) for step in runner.steps.values()]


def asset_of(runner: Runner, step: Step) -> dg.AssetsDefinition:
    study, key = runner.study, asset_key(runner.study, step.key)

    def materialize(context: dg.AssetExecutionContext, **inputs: Record | None) -> Iterator[Any]:
        yield from materialized(context.op_execution_context, study, step.key, inputs)

    return dg.multi_asset(
        name=name_of(study, step.group, step.name),
        outs={
            "result": dg.AssetOut.from_spec(spec_of(runner, step), io_manager_key=name_of(study, "records"))
        },
        ins={slug(need): dg.AssetIn(asset_key(study, need), dagster_type=Any) for need in step.needs},
        check_specs=check_specs(key, step),
        config_schema={"what_if": WHAT_IF} if step.group == "plans" else None,
        required_resource_keys={name_of(study, "study")},
    )(materialize)


def spec_of(runner: Runner, step: Step) -> dg.AssetSpec:
    study, fresh = runner.study, None
    if study.refresh.cron and step.key == exports.KEY:
        fresh = dg.FreshnessPolicy.time_window(fail_window=study.refresh.longest_wait() + REFRESH_ALLOWANCE)
    return dg.AssetSpec(
        asset_key(study, step.key),
        description=step.description,
        group_name=slug(study.name),
        # The graph shows only the last part of a key, and two assets may both end in a scenario's name.
        kinds={step.group},
        code_version=runner.definition_version(step),
        freshness_policy=fresh,
    )


def access_of(context: dg.OpExecutionContext, study: Study) -> StudyAccess:
    return getattr(context.resources, name_of(study, "study"))


def step_in(runner: Runner, key: str) -> Step:
    if key not in runner.steps:
        raise InputError(f"{runner.study.file} no longer has {key}. Reload the definitions.")
    return runner.steps[key]


def upstream_of(inputs: dict[str, Record | None]) -> Upstream:
    return {record.key: record for record in inputs.values() if record}


def materialized(
    context: dg.OpExecutionContext, study: Study, key: str, inputs: dict[str, Record | None]
) -> Iterator[Any]:
    """Make the step, and give its output and its checks."""
    access = access_of(context, study)
    attendant, what_if = access.attendant, (context.op_config or {}).get("what_if")
    watcher = attendant.watcher if attendant else None
    if attendant and attendant.errors and key.startswith(("travel/", "plans/", "networks/")):
        raise dg.Failure("Not started, since an earlier step failed.", allow_retries=False)
    with access.at_work():
        runner, upstream = access.runner(context.run), upstream_of(inputs)
        if what_if:
            runner = with_what_if(runner, key, what_if)
        step = step_in(runner, key)
        if watcher:
            watcher.started(key)
        record = runner.make(step, upstream, partial(watcher.advanced, key) if watcher else None)
        computed = record.run_id == runner.run_id
        metadata = metadata_of(record, computed) | ({"what_if": what_if} if what_if else {})
        if key == exports.KEY:
            folder = attendant.out if attendant else delivery.out_folder(runner.study)
            results = delivery.deliver(runner, record, upstream, folder)
            metadata["folder"] = dg.MetadataValue.path(folder)
            if attendant:
                attendant.results = results
            else:
                upkeep.expire(runner)
            upkeep.tidy(runner)
    if watcher:
        watcher.finished(key, computed)
    yield dg.MaterializeResult(
        asset_key=asset_key(study, key),
        value=record,
        metadata=metadata,
        data_version=dg.DataVersion(record.version),
        check_results=list(check_results(asset_key(study, key), step, record)),
    )
