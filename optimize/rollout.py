"""The measures and details of a schedule's periods, and of the plants that supply a plan."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from optimize.case import Case
from optimize.eligibility import closed
from optimize.group_measures import group_measures
from optimize.measures import Measures, cost_of, measure
from optimize.score import Plan, Score
from optimize.variants import discounts, in_period


def measure_rollout(case: Case, plan: Plan, score: Score) -> tuple[Measures, dict[str, Any]]:
    """A schedule's measures are those of its last period, with each period's under `periods`."""
    if not score.periods:
        return _measured(case, plan, score)
    before, periods, warnings = case.existing, {}, list[str]()
    rollout: dict[str, list[list[int]]] = {"schedule": [], "closings": []}
    plants = []
    for number, period in enumerate(case.settings.periods or []):
        own, (built, scored) = in_period(case, number), score.periods[number]
        measures, details = _measured(own, built, scored)
        periods[period.name] = {
            key: value
            for key, value in measures.metrics.items()
            if key not in ("scenarios", "tiers", "segments")
        } | {
            "objective": float(scored.objective),
            "discount_factor": float(discounts(case)[number]),
            "new_cost": cost_of(case, built.open & ~before),
        }
        rollout["schedule"].append(np.flatnonzero(built.open & ~before).tolist())
        rollout["closings"].append(np.flatnonzero(before & closed(case.problem, built.open)).tolist())
        plants.append(details.get("plants", []))
        before, warnings = built.open, warnings + measures.warnings
    if plan.supply:
        details["plant_schedule"] = plants
    metrics = measures.metrics | {"periods": periods, "objective_share": None}
    return Measures(metrics, measures.nearest, list(dict.fromkeys(warnings))), details | rollout


def _measured(case: Case, plan: Plan, score: Score) -> tuple[Measures, dict[str, Any]]:
    plants, measures = case.problem.plants, measure(case, plan, score)
    measures.metrics.update(group_measures(case, plan, score, measures.nearest, measures.metrics))
    if not plan.supply or plants is None:
        return measures, {}
    shipments, loads, haul = [], np.zeros(len(plants.ids)), 0.0
    for situation in case.situations:
        own = plan.supply[situation.name]
        trips = case.problem.inbound(situation.name)[own.plant, own.site] * situation.multiplier
        loads += situation.probability * np.bincount(own.plant, own.load, loads.size)
        haul += situation.probability * float(own.load @ trips)
        cost = case.settings.inbound_rate * float(own.load @ trips)
        measures.metrics["scenarios"][situation.name]["inbound_cost"] = cost
        measures.metrics["scenarios"][situation.name]["plant_cost"] = float(plants.cost[own.open].sum())
        shipments += [
            {"scenario": situation.name, "plant": plant, "site": site, "load": load, "travel": trip}
            for plant, site, load, trip in zip(
                *(a.tolist() for a in (own.plant, own.site, own.load, trips)), strict=True
            )
        ]
    opened = np.flatnonzero(own.open).tolist()
    inbound = {
        "travel_cost": case.settings.inbound_rate * haul,
        "weighted_mean_travel": haul / float(loads.sum()) if loads.any() else None,
        "site_loads": {plants.ids[plant]: float(loads[plant]) for plant in opened},
        "fixed_cost": float(plants.cost[opened].sum()),
    }
    costs = {"inbound_cost": inbound["travel_cost"], "plant_cost": inbound["fixed_cost"]}
    metrics = measures.metrics | costs | {"tiers": {"inbound": inbound}}
    return replace(measures, metrics=metrics), {"plants": opened, "shipments": shipments}


def renamed_details(
    details: dict[str, Any], site: Callable[[int], Any], plant: Callable[[int], Any] = int
) -> dict[str, Any]:
    """The details with other numbers, or ids, for the sites and plants that they list."""
    found = dict(details)
    for key, name in (("schedule", site), ("closings", site), ("plant_schedule", plant)):
        if key in found:
            found[key] = [sorted(map(name, own)) for own in found[key]]
    if "shipments" in found:
        found["plants"] = list(map(plant, found["plants"]))
        found["shipments"] = [
            row | {"plant": plant(row["plant"]), "site": site(row["site"])} for row in found["shipments"]
        ]
    return found
