"""Rules for each plan: its keys against its model, and its names against the other sections."""

from collections.abc import Iterator

from optimize.errors import InputError
from optimize.keys import refusals, settings_from
from optimize.models import models
from pipeline.study.mistakes import Sections, nearest, sums_to_one
from pipeline.study.plans import PlanSpec


def plan_mistakes(sections: Sections) -> Iterator[str]:
    for name, plan in sections.get("plans", {}).items():
        if plan is None:
            continue
        place = f"plans.{name}"
        yield from _plan_keys(place, plan)
        yield from _plan_scenarios(place, plan, sections.get("scenarios", {"base": None}))
        yield from _plan_candidates(name, plan, sections)
        if plan.model in models() and plan.traits.has_plants and not sections.get("plants"):
            yield f"{place}: model `{plan.model}` needs plants. Add [[plants]] with a path."
        yield from _plan_demand(place, plan, sections.get("scenarios", {}))
        if any(isinstance(period.demand, list) for period in plan.periods or []):
            yield f"{place}.periods: a period's `demand` is a factor, or the name of a column of the demand."


def _plan_keys(place: str, plan: PlanSpec) -> Iterator[str]:
    found = refusals(plan.model, plan.written())
    if not found:
        # A model's keys may have validators of their own.
        try:
            settings_from(plan.model, plan.written())
        except InputError as error:
            found = [str(error)]
    yield from (f"{place}: {refusal}" for refusal in found)
    if plan.fit and plan.model in models() and not plan.traits.fits_decay:
        fitting = " or ".join(name for name, model in models().items() if model.fits_decay)
        yield f"{place}.fit: only the {fitting} model has a decay to fit. Remove the key."


def _among_sites(plan: PlanSpec) -> bool:
    """Whether its sites are the study's own, as is assumed of an unknown model."""
    return plan.model not in models() or plan.traits.needs_candidates


def _plan_scenarios(place: str, plan: PlanSpec, scenarios: Sections) -> Iterator[str]:
    for key, names in (("scenarios", plan.scenarios), ("probabilities", plan.probabilities)):
        for name in names or []:
            if name not in scenarios:
                yield f'{place}.{key}: there is no scenario "{name}". {nearest(name, scenarios)}'
    if plan.probabilities is not None:
        yield from sums_to_one(f"{place}.probabilities", plan.probabilities)
    elif plan.scenarios is not None and all(scenarios.get(name) for name in plan.scenarios):
        faced = sum(scenarios[name].probability for name in plan.scenarios)
        if faced == 0:
            yield f"{place}.scenarios: none has a probability above 0. Give the plan its own `probabilities`."


def _plan_demand(place: str, plan: PlanSpec, scenarios: Sections) -> Iterator[str]:
    if plan.model not in models() or plan.traits.over_scenarios is not None:
        return
    chances = plan.probabilities or {name: spec.probability for name, spec in scenarios.items() if spec}
    for name in plan.scenarios or chances:
        if chances.get(name) and scenarios.get(name) and scenarios[name].demand not in (None, 1):
            yield (
                f"{place}: model `{plan.model}` cannot honour scenarios.{name}.demand. "
                "List only scenarios without it in the plan's `scenarios`."
            )


def _plan_candidates(name: str, plan: PlanSpec, sections: Sections) -> Iterator[str]:
    place, sites, plans = f"plans.{name}", sections.get("sites", []), sections["plans"]
    if not sites and _among_sites(plan):
        yield f'{place}: there are no sites to choose from. Add [[sites]] with a path, or with generate = "demand".'
    if sites and all(sites):
        groups = list(dict.fromkeys(spec.group for spec in sites))
        for group in plan.candidates or []:
            if group not in groups and group != "given":
                yield f'{place}.candidates: there is no site group "{group}". {nearest(group, groups)}'
    source = plan.candidates_from
    if source is None:
        return
    if source not in plans:
        yield f'{place}.candidates_from: there is no plan "{source}". {nearest(source, plans)}'
    elif plans[source] and (not _among_sites(plans[source]) or len(plans[source].sweep) > 1):
        yield (
            f'{place}.candidates_from: "{source}" must give one list of sites. '
            "Name a plan with a single `add` that chooses among the study's sites."
        )
    chain = [name]
    while source in plans and plans[source] and source not in chain:
        chain.append(source)
        source = plans[source].candidates_from
    if source == name:
        yield f"{place}.candidates_from: the plans {' → '.join([*chain, name])} form a circle. Break it."
