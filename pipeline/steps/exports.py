"""The last step: the output files."""

from typing import Any

from pipeline.errors import InputError
from pipeline.io.store.digest import digest
from pipeline.outputs.history.log import History
from pipeline.steps.context import StepContext, Upstream
from pipeline.steps.step import CONTENT_AND_AUDIT, Step, StepResult
from pipeline.steps.what_if_records import current_what_ifs
from pipeline.study.study import StudySpec
from pipeline.travel.catalog import source_module

KEY = "exports"


def step(study: StudySpec, others: list[Step]) -> Step:
    return Step(
        KEY,
        "The report, the GIS layers, the workbook, `results.json` and the tables, replaced together.",
        _make,
        {other.key: CONTENT_AND_AUDIT for other in others},
        {key: part for key, part in study if key != "refresh"},
        optional=frozenset(other.key for other in others if other.group == "plans"),
        code=("optimize.models", source_module(study)),
        circumstances=_circumstances,
    )


def stale_plans(context: StepContext) -> list[str]:
    """The plans whose stored result was solved from something else than today's inputs and keys."""
    return [key for key in context.upstream if key.startswith("plans/") and context.is_outdated(key)]


def state_of(upstream: Upstream) -> str:
    """Equal for two runs with the same inputs and plans, however long their solves took."""
    return digest(
        {key: [record.fingerprint, record.facets.get("open")] for key, record in sorted(upstream.items())}
    )


def _circumstances(context: StepContext) -> Any:
    before = History(context.study, context.home).before(state_of(context.upstream))
    tried = [record.version for record in current_what_ifs(context)]
    return [stale_plans(context), before and [before.state, before.at], tried, context.interrupt.is_set]


def _make(context: StepContext) -> StepResult:
    from pipeline.steps.gather import gather

    for key in context.upstream:
        if not key.startswith("plans/") and context.is_outdated(key):
            raise InputError(
                f"{key} is older than its files or keys, so nothing was published. Run the whole study."
            )
    return gather(context, stale_plans(context), state_of(context.upstream))
