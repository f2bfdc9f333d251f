"""The same assets on Celery workers."""

import os
from collections.abc import Iterator
from functools import cache
from typing import Any

import dagster as dg

from assets.checks import check_specs
from assets.factory import asset_of, materialized, resource_of, spec_of
from assets.lineage import Lineage
from assets.names import asset_key, name_of
from pipeline.errors import InputError
from pipeline.io.store.digest import slug
from pipeline.steps.runner import Runner
from pipeline.steps.step import Step

BROKER = "LOKASI_CELERY_BROKER"


def broker() -> str | None:
    return os.environ.get(BROKER) or None


@cache
def celery_executor() -> dg.ExecutorDefinition:
    try:
        from dagster_celery import celery_executor
    except ImportError:
        raise InputError(f"{BROKER} is set, but Lokasi was installed without its `cluster` extra.") from None
    # By name, so that a password in the address is not stored with each run.
    return celery_executor.configured({"broker": {"env": BROKER}, "backend": {"env": BROKER}})


def spread_asset_of(runner: Runner, step: Step, lineage: Lineage) -> dg.AssetsDefinition:
    whole = step.horizon is None or lineage.frames(step)
    return (asset_of if whole else _in_blocks)(runner, step, lineage)


def _in_blocks(runner: Runner, step: Step, lineage: Lineage) -> dg.AssetsDefinition:
    """A travel table whose blocks of sites are routed side by side. Its last op finds them stored."""
    study, key = runner.study, asset_key(runner.study, step.key)
    name, checks = name_of(study, step.group, step.name), check_specs(key, step)
    needs = {slug(need.to_user_string()): need for need in lineage.deps(step)}
    resources = {name_of(study, "study")}

    def blocks_of(context: dg.OpExecutionContext) -> Any:
        from pipeline.steps.tables import TravelBlocks

        now = resource_of(context, study).runner(context.run)
        current = now.step(step.key)
        upstream = now.upstream(current)
        if now.ready(current, upstream):
            return None
        return TravelBlocks(now.context(current, upstream), step.name)

    @dg.op(
        name=f"{name}___split",
        ins={need: dg.In(dg.Nothing) for need in needs},
        out=dg.DynamicOut(int, io_manager_key=name_of(study, "blocks")),
        required_resource_keys=resources,
    )
    def split(context: dg.OpExecutionContext) -> Iterator[dg.DynamicOutput[int]]:
        with resource_of(context, study).reporting_errors():
            blocks = blocks_of(context)
            if blocks and blocks.count > 1:
                blocks.survey()
                for number in range(blocks.count):
                    yield dg.DynamicOutput(number, mapping_key=str(number))

    @dg.op(
        name=f"{name}___block",
        ins={"number": dg.In(int)},
        out=dg.Out(int, io_manager_key=name_of(study, "blocks")),
        required_resource_keys=resources,
    )
    def block(context: dg.OpExecutionContext, number: int) -> int:
        with resource_of(context, study).reporting_errors():
            if blocks := blocks_of(context):
                blocks.block(number)
        return number

    @dg.op(
        name=f"{name}___join",
        ins={"numbers": dg.In(list[int])},
        out={
            "result": dg.Out(io_manager_key=name_of(study, "records")),
            **{check.name: dg.Out(dg.Nothing) for check in checks},
        },
        required_resource_keys=resources,
    )
    def join(context: dg.OpExecutionContext, numbers: list[int]) -> Iterator[Any]:
        yield from materialized(context, study, step.key, {})

    def compose(**inputs: Any) -> dict[str, Any]:
        numbers = split(**inputs).map(block).collect()
        made, *checked = join(numbers)
        return {
            "result": made,
            **{c.get_python_identifier(): out for c, out in zip(checks, checked, strict=True)},
        }

    return dg.graph_multi_asset(
        name=name,
        outs={"result": dg.AssetOut.from_spec(spec_of(runner, step))},
        ins={name: dg.AssetIn(need, dagster_type=dg.Nothing) for name, need in needs.items()},
        check_specs=checks,
    )(compose)
