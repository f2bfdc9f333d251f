"""The steps that a study needs."""

from graphlib import TopologicalSorter

from pipeline.steps import exports, places, plans, travel
from pipeline.steps.step import Step
from pipeline.study.study import Study


def steps_of(study: Study) -> dict[str, Step]:
    """By key, each after all that it needs."""
    found = [*places.steps(study), *travel.steps(study), *plans.steps(study)]
    steps = {step.key: step for step in [*found, exports.step(study, found)]}
    order = TopologicalSorter({key: step.needs for key, step in steps.items()}).static_order()
    return {key: steps[key] for key in order}


def with_upstream(steps: dict[str, Step], keys: set[str]) -> set[str]:
    """Those keys, and all that they cannot be made without."""
    wanted = set(keys)
    for key in reversed(steps):
        if key in wanted:
            wanted |= steps[key].needs.keys() - steps[key].optional
    return wanted
