"""A `weber` plan of a study.

The search runs in one projection of the whole study. Each site is then refined on the ellipsoid, and the
plan is scored on geodesic distance like any other, so no figure depends on the projection.
"""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import shapely

from optimize.case import Case
from optimize.evaluate.plan import insist
from optimize.evaluate.verify import verify
from optimize.evaluate.weber import point_ids
from optimize.keys import settings_from
from optimize.prepare import prepare
from optimize.problem import Problem, Scenario
from optimize.solution import Solution
from optimize.solve import conclude, relative_gap, solve
from optimize.travel import Floats, Indices, Travel
from optimize.weber.search import FINE, avoid, place_sites, single_site_bound
from optimize.weber.weiszfeld import weber_point
from optimize.wording import listed
from pipeline.anywhere.ground import Globe, Hazards, Plane
from pipeline.context import Context
from pipeline.errors import InputError
from pipeline.plans.entry import entry_of
from pipeline.plans.result import Entry
from pipeline.study.plans import PlanSpec
from pipeline.travel.distance import distances, in_space, located, on_plane
from pipeline.travel.router import METRES

if TYPE_CHECKING:
    from pipeline.hazards.hazard import Hazard

REFINEMENTS = 8
# While all demand is this near a site, distance on the globe is convex between them, as the bound needs.
CONVEX_M = 4_000_000.0


@dataclass(frozen=True)
class _Map:
    """The demand and the existing sites, in the study's own coordinates."""

    ground: Plane
    demand: Floats
    weight: Floats
    existing: Floats

    def nearest(self, points: Floats) -> tuple[Indices, Floats]:
        """Each demand's nearest site, counting the existing ones first, and its distance."""
        from scipy.spatial import KDTree

        sites, plane = np.vstack([self.existing, points]), not isinstance(self.ground, Globe)
        _, site = KDTree(in_space(sites, plane)).query(in_space(self.demand, plane))
        length = distances(self.demand, sites, np.arange(len(site)), site, plane)
        return site, length / self.ground.metres if isinstance(self.ground, Globe) else length

    def refined(self, points: Floats, case: Case, hazards: Hazards | None = None) -> tuple[Floats, Floats]:
        """The points, and where each would rather be. The two differ where a hazard is in the way."""
        for _ in range(REFINEMENTS):
            owner, wanted = self.nearest(points)[0] - len(self.existing), points.copy()
            for site, point in enumerate(points):
                own = np.flatnonzero((owner == site) & (self.weight > 0))
                if own.size:
                    xy = self.ground.around(point, self.demand[own])
                    offset = np.array(weber_point(xy, self.weight[own], 0.0, 0.0, *FINE))
                    met = own[(xy == offset).all(axis=1)]
                    wanted[site] = self.demand[met[0]] if met.size else self.ground.step(point, offset)
            barred = [bool(names) for names in hazards.names_at(wanted)] if hazards else False
            before, points = points, np.where(np.reshape(barred, (-1, 1)), points, wanted)
            if np.allclose(before, points, rtol=1e-13, atol=1e-12) or case.deadline.passed:
                break
        return points, wanted

    def bound(self, point: Floats, objective: float) -> float | None:
        """For one site with none beside it, at or near its free optimum."""
        xy = self.ground.around(point, self.demand)
        away = np.hypot(*xy.T)
        if isinstance(self.ground, Globe) and away.max() * self.ground.metres > CONVEX_M:
            return None
        # As a share, since the two ways to measure a geodesic differ in their last digits.
        return objective * min(1.0, single_site_bound(xy, self.weight, np.zeros(2)) / (self.weight @ away))


def solve_weber(
    context: Context,
    demand: gpd.GeoDataFrame,
    sites: gpd.GeoDataFrame | None,
    hazards: Mapping[str, Hazard],
    keys: dict[str, Any],
) -> Entry:
    """One entry, with `points`, `unit` and the `points` layer. New sites are called new-1, new-2 and so on."""
    started = time.monotonic()
    existing = demand.iloc[:0] if sites is None else sites[sites["role"] == "existing"].sort_values("id")
    unit = _unit(context, keys)
    world, case = _pose(demand, existing, unit, keys)
    outcome = place_sites(case)
    if outcome.infeasible:
        return entry_of(conclude(case, outcome), demand, [])
    verify(case, outcome)
    assert outcome.points is not None

    barred = Hazards(hazards, world.ground)
    points, wanted = world.refined(world.ground.unflatten(outcome.points), case)
    free_objective = float(world.weight @ world.nearest(points)[1])
    bound = free_objective if not len(points) or not free_objective else None
    if bound is None and len(points) == 1 and existing.empty:
        bound = world.bound(points[0], free_objective)
    in_the_way = sorted({name for names in barred.names_at(points) for name in names})
    if in_the_way:
        outcome = avoid(case, replace(outcome, points=world.ground.flatten(points), bound=None), barred)
        verify(case, outcome)
        assert outcome.points is not None
        points, wanted = world.refined(world.ground.unflatten(outcome.points), case, barred)
        insist(not any(barred.names_at(points)), "a new site stands in a hazard")

    new_ids = point_ids(len(points), set() if sites is None else set(sites["id"]))
    ids = [*existing["id"], *new_ids]
    solution = _scored(context, world, points, demand, ids, keys)
    assert solution.objective is not None
    bound = None if bound is None else min(bound, solution.objective)
    gap = relative_gap(solution.objective, bound)
    details = outcome.details | {"points": points, "point_ids": new_ids, "unit": unit}
    if in_the_way:
        details["moved"] = _moves(world, barred, new_ids, points, wanted)
        details["hazard_cost"] = max(0.0, solution.objective - free_objective)
        context.audit.warn("hazard", _about_moves(details, in_the_way, free_objective))
    for site, unknown in zip(new_ids, barred.names_at(points, -1), strict=True):
        if unknown:
            text = f"The weber site {site} lies where {listed(unknown)} has no data. Check that it is safe."
            context.audit.warn("hazard", text)
    for warning in outcome.warnings:
        context.audit.warn("plan", f"In a weber plan, {warning}")
    solution = replace(
        solution,
        model="weber",
        solver=outcome.solver or solution.solver,
        status="optimal" if gap is not None and gap <= case.settings.gap else "feasible",
        bound=bound,
        gap=gap,
        seconds=time.monotonic() - started,
        trace=outcome.trace,
        details=details,
    )
    layer = gpd.GeoDataFrame({"id": new_ids}, geometry=shapely.points(points), crs=demand.crs)
    return replace(entry_of(solution, demand, ids), layers={"points": layer} if new_ids else {})


def _unit(context: Context, keys: Mapping[str, Any]) -> str:
    study = context.study
    if len(study.scenarios) > 1 or study.travel.source != "straight":
        context.audit.assume(
            "weber", "A weber plan goes by straight distance: roads and scenarios do not alter it."
        )
    if study.travel.unit != "minutes":
        return study.travel.unit
    for key in ("within", "bands"):
        if keys.get(key) is not None:
            raise InputError(f"`{key}` is in the study's minutes, but `weber` measures distance. Remove it.")
    context.audit.assume(
        "weber", "The distances of a weber plan are in km, though the study's travel is in minutes."
    )
    return "km"


def _pose(
    demand: gpd.GeoDataFrame, existing: gpd.GeoDataFrame, unit: str, keys: Mapping[str, Any]
) -> tuple[_Map, Case]:
    places, standing = located(demand, "Model `weber`"), located(existing, "Model `weber`")
    ground = Plane(places) if on_plane(demand, existing) else Globe(places, METRES[unit])
    weight = demand["weight"].to_numpy(float, copy=True)
    # In the order of the ids, so that the plan does not depend on the order of the file.
    order = np.argsort(demand["id"].to_numpy(str), kind="stable")
    problem = Problem(
        weight=weight[order],
        demand_xy=ground.flatten(places[order]),
        site_xy=ground.flatten(standing),
        role=["existing"] * len(existing),
        capacity=existing["capacity"].to_numpy(float) if "capacity" in existing else None,
    )
    settings = settings_from({key: value for key, value in keys.items() if not key.startswith("tour")})
    return _Map(ground, places, weight, standing), prepare(problem, "weber", settings)


def _scored(
    context: Context,
    world: _Map,
    points: Floats,
    demand: gpd.GeoDataFrame,
    ids: list[str],
    keys: Mapping[str, Any],
) -> Solution:
    """The measures that any other plan would get with these sites."""
    site, length = world.nearest(points)
    problem = Problem(
        Travel(np.arange(len(site)), site, length, (len(site), len(ids))),
        world.weight,
        load=demand["load"].to_numpy(float),
        role=["existing"] * len(world.existing) + ["candidate"] * len(points),
        scenarios={PlanSpec(model="weber").likeliest(context.study.scenarios): Scenario(1.0)},
        site_ids=ids,
    )
    new = list(range(len(world.existing), len(ids)))
    return solve(problem, "evaluate", sites=new, within=keys.get("within"), bands=keys.get("bands"))


def _moves(
    world: _Map, barred: Hazards, ids: list[str], points: Floats, wanted: Floats
) -> list[dict[str, Any]]:
    return [
        {
            "site": site,
            "hazards": names,
            "from": ideal,
            "distance": float(np.hypot(*world.ground.around(point, ideal[None])[0])),
        }
        for site, names, point, ideal in zip(ids, barred.names_at(wanted), points, wanted, strict=True)
        if names
    ]


def _about_moves(details: Mapping[str, Any], hazards: list[str], free_objective: float) -> str:
    moves = [f"{move['site']} by {move['distance']:.3g} {details['unit']}" for move in details["moved"]]
    what = f"moved to the best safe spot: {listed(moves)}" if moves else "were laid out anew on safe ground"
    price = (
        f" That adds {details['hazard_cost'] / free_objective:.2%} to the distance." if free_objective else ""
    )
    return (
        f"The best {len(details['points'])}-site weber plan would stand in the hazard {listed(hazards)}, "
        f"so sites {what}.{price}"
    )
