"""One asset for each step of a study."""

from collections import Counter
from collections.abc import Iterator
from contextlib import nullcontext
from datetime import timedelta
from functools import partial
from typing import Any

import dagster as dg

from assets.checks import check_results, check_specs
from assets.io_managers import BlockIOManager, StudyIOManager
from assets.lineage import Lineage
from assets.metadata import metadata_of, what_if_metadata
from assets.names import asset_key, name_of
from assets.progress import SolveLog, interrupting
from assets.resources import LocalRun, StudyResource
from pipeline.io.store.digest import slug
from pipeline.io.store.records import Record
from pipeline.steps import delivery, exports, upkeep
from pipeline.steps.context import Upstream
from pipeline.steps.runner import Runner
from pipeline.steps.step import Step
from pipeline.steps.what_if import keys_in, solve_what_if
from pipeline.study.study import StudySpec

WHAT_IF = dg.Field(
    str,
    default_value="",
    description="Plan keys to try beside the plan, as in the study file, such as: add = 3; within = 12",
)
# A refresh may take this long before the outputs count as late.
REFRESH_ALLOWANCE = timedelta(hours=6)


def resources_of(resource: StudyResource) -> dict[str, Any]:
    study = resource.loaded.study
    return {
        name_of(study, "study"): dg.ResourceDefinition.hardcoded_resource(resource),
        name_of(study, "records"): StudyIOManager(resource),
        name_of(study, "blocks"): BlockIOManager(),
    }


def asset_of(runner: Runner, step: Step, lineage: Lineage) -> dg.AssetsDefinition:
    study, key, frames = runner.study, asset_key(runner.study, step.key), lineage.frames(step)

    def materialize(context: dg.AssetExecutionContext, **inputs: Any) -> Iterator[Any]:
        received = {frames[name]: frame for name, frame in inputs.items()}
        yield from materialized(context.op_execution_context, study, step.key, received)

    return dg.multi_asset(
        name=name_of(study, step.group, step.name),
        outs={
            "result": dg.AssetOut.from_spec(spec_of(runner, step), io_manager_key=name_of(study, "records"))
        },
        ins={
            name: dg.AssetIn(dg.AssetKey.from_user_string(asset), dagster_type=Any)
            for name, asset in frames.items()
        },
        deps=lineage.deps(step),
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
        group_name=_group_of(runner, step),
        kinds={step.group},
        code_version=runner.definition_version(step),
        freshness_policy=fresh,
    )


def _group_of(runner: Runner, step: Step) -> str:
    """The graph shows only the last part of a key. Where two end alike, each kind gets a box with its name."""
    endings = Counter(key.rpartition("/")[2] for key in runner.steps)
    kin = (other for other in runner.steps.values() if other.group == step.group and other.name)
    boxed = step.name and any(endings[other.name] > 1 for other in kin)
    return slug(runner.study.name) + (f"/{step.group}" if boxed else "")


def _make(
    context: dg.OpExecutionContext, runner: Runner, step: Step, upstream: Upstream, local: LocalRun | None
) -> Record:
    listener = local.listener if local else None
    progress = partial(listener.advanced, step.key) if listener else None
    if step.group != "plans":
        return runner.make(step, upstream, progress)

    def log(line: str) -> None:
        context.log.info(line)
        if listener:
            listener.logged(step.key, line)

    show = partial(listener.solving, step.key) if listener else lambda line: None
    with interrupting(runner.interrupt) if local else nullcontext(), SolveLog(log, show) as solving:
        return runner.make(step, upstream, progress, solving=solving)


def resource_of(context: dg.OpExecutionContext, study: StudySpec) -> StudyResource:
    return getattr(context.resources, name_of(study, "study"))


def materialized(
    context: dg.OpExecutionContext, study: StudySpec, key: str, frames: dict[str, object]
) -> Iterator[Any]:
    """Make the step, and give its output and its checks. `frames` are by the key of the user's asset."""
    resource = resource_of(context, study)
    local, what_if = resource.local, (context.op_config or {}).get("what_if")
    listener = local.listener if local else None
    if local and local.errors and key.startswith(("travel/", "plans/", "networks/")):
        raise dg.Failure("Not started, since an earlier step failed.", allow_retries=False)
    with resource.reporting_errors():
        runner = resource.runner(context.run)
        step = runner.step(key)
        upstream = runner.upstream(step)
        for asset, frame in frames.items():
            runner.files.frames.receive(asset, frame)
        if listener:
            listener.started(key)
        record = _make(context, runner, step, upstream, local)
        computed = record.run_id == runner.run_id
        metadata = metadata_of(record, computed)
        if changed := keys_in(what_if or ""):
            metadata = {
                "what_if": what_if,
                **what_if_metadata(solve_what_if(runner, record, changed)),
                **metadata,
            }
        if key == exports.KEY:
            folder = local.out if local else delivery.out_folder(runner.study)
            results = delivery.deliver(runner, record, upstream, folder)
            metadata["folder"] = dg.MetadataValue.path(folder)
            if local:
                local.results = results
            else:
                upkeep.expire(runner)
            upkeep.tidy(runner)
    if listener:
        listener.finished(key, computed)
    yield dg.MaterializeResult(
        asset_key=asset_key(study, key),
        value=record,
        metadata=metadata,
        data_version=dg.DataVersion(record.version),
        check_results=list(check_results(asset_key(study, key), step, record)),
    )
