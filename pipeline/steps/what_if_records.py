"""Finding the stored what-ifs of a study's plans."""

from pipeline.io.store.records import Record
from pipeline.steps.context import StepContext

PREFIX = "what_ifs/"
MOST_PER_PLAN = 8


def key_of(plan: str) -> str:
    return PREFIX + plan


def current_what_ifs(context: StepContext) -> list[Record]:
    """The latest ones that rest on the same inputs and keys as their plan does today, oldest first."""
    found: list[Record] = []
    for name in context.study.plans:
        plan = context.upstream.get(f"plans/{name}")
        if plan and (tried := context.store.records(key_of(name))) and not context.is_outdated(plan.key):
            found += [record for record in tried if record.facets["plan"] == plan.fingerprint][
                -MOST_PER_PLAN:
            ]
    return found
