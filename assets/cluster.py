"""The same assets on Celery workers."""

import os
from collections.abc import Iterator
from typing import Any

import dagster as dg

from assets.checks import check_specs
from assets.factory import (
    access_of,
    asset_of,
    materialized,
    spec_of,
    step_in,
    upstream_of,
)
from assets.names import asset_key, name_of
from pipeline.errors import InputError
from pipeline.io.store.digest import slug
from pipeline.io.store.records import Record
from pipeline.steps.runner import Runner
from pipeline.steps.step import Step

BROKER = "LOKASI_CELERY_BROKER"


def broker() -> str | None:
    return os.environ.get(BROKER) or None


def celery_executor() -> dg.ExecutorDefinition:
    try:
        from dagster_celery import celery_executor
    except ImportError:
        raise InputError(f"{BROKER} is set, but Lokasi was installed without its `cluster` extra.") from None
    # By name, so that a password in the address is not stored with each run.
    return celery_executor.configured({"broker": {"env": BROKER}, "backend": {"env": BROKER}})


def spread_assets_of(runner: Runner) -> list[dg.AssetsDefinition]:
    return [
        (asset_of if step.horizon is None else _in_blocks)(runner, step) for step in runner.steps.values()
    ]


def _in_blocks(runner: Runner, step: Step) -> dg.AssetsDefinition:
    """A travel table whose blocks of sites are routed side by side. Its last op finds them stored."""
    study, key = runner.study, asset_key(runner.study, step.key)
    name, checks = name_of(study, step.group, step.name), check_specs(key, step)
    needs = {slug(need): dg.In() for need in step.needs}
    resources = {name_of(study, "study")}

    def blocks_of(context: dg.OpExecutionContext, inputs: dict[str, Record | None]) -> Any:
        from pipeline.steps.tables import Blocks

        now, upstream = access_of(context, study).runner(context.run), upstream_of(inputs)
        current = step_in(now, step.key)
        if now.ready(current, upstream):
            return None
        return Blocks(now.context(current, upstream), step.name)

    @dg.op(
        name=f"{name}___split",
        ins=needs,
        out=dg.DynamicOut(int, io_manager_key=name_of(study, "blocks")),
        required_resource_keys=resources,
    )
    def split(context: dg.OpExecutionContext, **inputs: Record | None) -> Iterator[dg.DynamicOutput[int]]:
        with access_of(context, study).at_work():
            blocks = blocks_of(context, inputs)
            if blocks and blocks.count > 1:
                blocks.survey()
                for number in range(blocks.count):
                    yield dg.DynamicOutput(number, mapping_key=str(number))

    @dg.op(
        name=f"{name}___block",
        ins={"number": dg.In(int), **needs},
        out=dg.Out(int, io_manager_key=name_of(study, "blocks")),
        required_resource_keys=resources,
    )
    def block(context: dg.OpExecutionContext, number: int, **inputs: Record | None) -> int:
        with access_of(context, study).at_work():
            if blocks := blocks_of(context, inputs):
                blocks.block(number)
        return number

    @dg.op(
        name=f"{name}___join",
        ins={"numbers": dg.In(list[int]), **needs},
        out={
            "result": dg.Out(io_manager_key=name_of(study, "records")),
            **{check.name: dg.Out(dg.Nothing) for check in checks},
        },
        required_resource_keys=resources,
    )
    def join(context: dg.OpExecutionContext, numbers: list[int], **inputs: Record | None) -> Iterator[Any]:
        yield from materialized(context, study, step.key, inputs)

    def compose(**inputs: Any) -> dict[str, Any]:
        numbers = split(**inputs).map(lambda number: block(number, **inputs)).collect()
        made, *checked = join(numbers, **inputs)
        return {
            "result": made,
            **{c.get_python_identifier(): out for c, out in zip(checks, checked, strict=True)},
        }

    return dg.graph_multi_asset(
        name=name,
        outs={"result": dg.AssetOut.from_spec(spec_of(runner, step))},
        ins={slug(need): dg.AssetIn(asset_key(study, need)) for need in step.needs},
        check_specs=checks,
    )(compose)
