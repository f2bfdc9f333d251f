"""The reason for no plan where there are periods, scenarios with their own demand, or plants.

Causes are sought in each period and scenario, and each remedy is proven by finding a plan with it.
"""

from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from optimize.analysis.reasons.causes import capacity_causes, count_causes, reach_causes, reaches
from optimize.analysis.reasons.remedies import SITE_LISTS, Changes, Remedy, rounded_up
from optimize.case import Case, Deadline
from optimize.errors import InputError
from optimize.prepare import prepare
from optimize.settings import keys_of
from optimize.solvers import auto
from optimize.variants import discounts, in_period, in_scenario
from optimize.wording import number

_LIMITS = """add budget max_open min_open max_close min_close lock ban spacing max_mean min_share max_travel
    min_per_district max_per_district min_district_share"""
_HALVINGS = 8


def explain_by_trials(case: Case, deadline: Deadline) -> tuple[str, list[dict[str, Any]]]:
    sentences = (
        count_causes(case) or _causes(case) or ["No plan keeps all the limits in every scenario and period."]
    )
    found = [*_first_period(case, deadline), *_lifted(case, deadline)]
    if found:
        opening = "Any one of these would give a plan" if len(found) > 1 else "This would give a plan"
        sentences.append(f"{opening}: {'; '.join(words for _, words in found)}.")
    if deadline.passed:
        sentences.append("The search for changes that would give a plan was cut short.")
    elif not found:
        sentences.append("No single change to the plan's limits was found to mend this.")
    if case.model.takes("unserved_penalty") and _works(case, {"unserved_penalty": 1.0}, deadline):
        sentences.append("`unserved_penalty` would let demand go unserved, at a price.")
    return " ".join(sentences), [{**asdict(remedy), "together": False} for remedy, _ in found]


def _causes(case: Case) -> list[str]:
    """Those of the first period and scenario that has any."""
    periods, settings = case.settings.periods or [], case.settings
    for period in range(discounts(case).size):
        counts = [one.add for one in periods[: period + 1]]
        add = sum(count or 0 for count in counts) if counts and None not in counts else settings.add
        for situation in case.situations:
            own = in_scenario(in_period(case, period), situation)
            own = replace(own, settings=own.settings.model_copy(update={"add": add, "min_share": None}))
            limited = settings.max_travel is not None or case.model.guarantees_cover
            found = [*count_causes(own), *reach_causes(own, reaches(own) if limited else [])]
            if found := [*found, *capacity_causes(own), *_plant_causes(own)]:
                where = [f"period {periods[period].name}"] if periods else []
                where += [f"scenario {situation.name}"] * (len(case.situations) > 1)
                return [f"In {' and '.join(where)}:", *found] if where else found
    return []


def _plant_causes(case: Case) -> list[str]:
    plants, situation = case.problem.plants, case.situations[0]
    if plants is None or not case.model.has_plants or case.settings.unserved_penalty is not None:
        return []
    routed = np.isfinite(case.problem.inbound(situation.name)[:, case.usable]).any(axis=1) & plants.usable
    load, room = float(case.problem.load[~situation.excused].sum()), float(plants.capacity[routed].sum())
    if room >= load:
        return []
    return [
        f"The load is {number(load)}, but the plants with a route to a site have a `capacity` of {number(room)} "
        "in all. Add a plant, or capacity."
    ]


def _first_period(case: Case, deadline: Deadline) -> Iterator[tuple[Remedy, str]]:
    """More sites or funds at the start, which serve every later period too."""
    if not (periods := case.settings.periods):
        return
    first = periods[0]

    def changed(key: str, value: float) -> Changes:
        return {"periods": [first.model_copy(update={key: value}), *periods[1:]]}

    tried: list[tuple[str, float]] = []
    if first.add is not None:
        more = range(first.add + 1, min(first.add + 10, int(case.new.sum())) + 1)
        add = next((count for count in more if _works(case, changed("add", count), deadline)), None)
        tried += [] if add is None else [("add", add)]
    low, high = first.budget, float(case.cost[case.new].sum())
    if low is not None and _works(case, changed("budget", high), deadline):
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (low, middle) if _works(case, changed("budget", middle), deadline) else (middle, high)
        tried.append(("budget", rounded_up(high)))
    for key, value in tried:
        remedy = Remedy(
            "periods", [one.model_dump(exclude_none=True) for one in changed(key, value)["periods"]], False
        )
        yield remedy, f"`{key} = {str(value).removesuffix('.0')}` in period {first.name}"


def _lifted(case: Case, deadline: Deadline) -> Iterator[tuple[Remedy, str]]:
    written = keys_of(case.settings)
    for key in _LIMITS.split():
        needed = any(key in need for need in case.model.required) and key in ("add", "budget", "max_open")
        removable = written.get(key) is not None and (case.settings.periods or not needed)
        if removable and _works(case, {key: None}, deadline):
            yield Remedy(key, [] if key in SITE_LISTS else None, False), f"removing `{key}`"
    if case.capacity is not None:
        if not case.settings.split and _works(case, {"split": True}, deadline):
            yield Remedy("split", True), "`split = true`"
        if _works(case, {"capacity": False}, deadline):
            yield (
                Remedy("capacity", False, False),
                "`capacity = false`, which leaves the sites' capacities out",
            )


def _works(case: Case, changes: Changes, deadline: Deadline) -> bool:
    if deadline.passed:
        return False
    try:
        changed = prepare(case.problem, case.model, case.settings.model_copy(update=changes | {"gap": 0.99}))
        return auto.SOLVER.run(replace(changed, deadline=deadline.part(0.4))).open is not None
    except InputError:
        return False
