"""Rules that span the sections of a study.

Each takes the sections by key, with None in place of one that has its own mistakes.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from optimize.keys import refusals
from pipeline.study.mistakes import nearest
from pipeline.study.plans import PlanSpec

Sections = dict[str, Any]
Rule = Callable[[Sections], Iterable[str]]
MAX_NAME = 100


def mistakes(sections: Sections, further_rules: Iterable[Rule] = ()) -> list[str]:
    every = (_names, _scenarios, _sites, _plans, _geocode, *further_rules)
    return [mistake for rule in every for mistake in rule(sections)]


def _names(sections: Sections) -> Iterator[str]:
    named = [("name", sections["name"])]
    named += [
        (f"{key}.{name}", name) for key in ("hazards", "scenarios", "plans") for name in sections.get(key, {})
    ]
    named += [
        (f"sites[{n}].group", sites.group) for n, sites in enumerate(sections.get("sites", []), 1) if sites
    ]
    for place, name in named:
        if not name.strip() or len(name) > MAX_NAME or not name.isprintable():
            yield f"{place}: a name must be 1 to {MAX_NAME} printable characters, not {name[:120]!r}."


def _sums_to_one(place: str, probabilities: dict[str, float]) -> Iterator[str]:
    total = math.fsum(probabilities.values())
    if abs(total - 1) > 1e-6:
        listed = ", ".join(f"{name} {value:g}" for name, value in probabilities.items())
        yield f"{place}: the probabilities sum to {total:.7g}, not 1 ({listed}). Change them to sum to 1."


def _scenarios(sections: Sections) -> Iterator[str]:
    scenarios, travel, hazards = (
        sections.get("scenarios", {}),
        sections["travel"],
        sections.get("hazards", {}),
    )
    if scenarios and all(scenarios.values()):
        yield from _sums_to_one("scenarios", {name: spec.probability for name, spec in scenarios.items()})
    for name, spec in scenarios.items():
        if spec is None:
            continue
        if spec.closing_hazard is not None and spec.closing_hazard not in hazards:
            yield (
                f'scenarios.{name}.closes_roads: there is no hazard "{spec.closing_hazard}". '
                + nearest(spec.closing_hazard, hazards)
            )
        if travel is not None:
            yield from (f"scenarios.{name}: {refusal}" for refusal in travel.scenario_mistakes(spec))


def _geocode(sections: Sections) -> Iterator[str]:
    travel, geocode = sections["travel"], sections.get("geocode")
    if travel and geocode and geocode.reads_road_file and travel.road_origin.file is None:
        yield "geocode.path: a gazetteer needs a layer of named places, or an OSM extract."


def _sites(sections: Sections) -> Iterator[str]:
    seen: set[str] = set()
    for n, sites in enumerate(sections.get("sites", []), 1):
        if sites is None or sites.generate is None:
            continue
        if sites.group in seen or sites.group == "given":
            yield f'sites[{n}].group: the name "{sites.group}" is taken. Give this group another.'
        seen.add(sites.group)
        if sites.generate == "links" and sections["travel"] and not sections["travel"].knows_roads:
            yield f'sites[{n}].generate: "links" puts sites along roads. Set source = "roads" under [travel].'


def _plans(sections: Sections) -> Iterator[str]:
    for name, plan in sections.get("plans", {}).items():
        if plan is None:
            continue
        place = f"plans.{name}"
        yield from (f"{place}: {refusal}" for refusal in refusals(plan.model, plan.written()))
        if plan.fit and plan.model != "competitive":
            yield f"{place}.fit: only the competitive model has a decay to fit. Remove the key."
        yield from _plan_scenarios(place, plan, sections.get("scenarios", {"base": None}))
        yield from _plan_candidates(name, plan, sections)


def _plan_scenarios(place: str, plan: PlanSpec, scenarios: Sections) -> Iterator[str]:
    for key, names in (("scenarios", plan.scenarios), ("probabilities", plan.probabilities)):
        for name in names or []:
            if name not in scenarios:
                yield f'{place}.{key}: there is no scenario "{name}". {nearest(name, scenarios)}'
    if plan.probabilities is not None:
        yield from _sums_to_one(f"{place}.probabilities", plan.probabilities)
    elif plan.scenarios is not None and all(scenarios.get(name) for name in plan.scenarios):
        faced = sum(scenarios[name].probability for name in plan.scenarios)
        if faced == 0:
            yield f"{place}.scenarios: none has a probability above 0. Give the plan its own `probabilities`."


def _plan_candidates(name: str, plan: PlanSpec, sections: Sections) -> Iterator[str]:
    place, sites, plans = f"plans.{name}", sections.get("sites", []), sections["plans"]
    if not sites and plan.model != "weber":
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
    elif plans[source] and (plans[source].model == "weber" or len(plans[source].sweep) > 1):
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
