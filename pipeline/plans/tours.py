"""A round trip from each open site of a solved plan."""

from dataclasses import replace

import geopandas as gpd
import pandas as pd

from optimize.tours.round_trip import customers_by_site, round_trips, tour_warnings
from optimize.wording import counted, listed
from pipeline.io.context import Context
from pipeline.plans.details import SiteTour
from pipeline.plans.result import PlanEntry
from pipeline.study.plans import PlanSpec
from pipeline.travel.router import Router


def add_tours(
    context: Context,
    entry: PlanEntry,
    demand: gpd.GeoDataFrame,
    sites: gpd.GeoDataFrame | None,
    router: Router,
    scenario: str,
    scale: float,
    spec: PlanSpec,
) -> PlanEntry:
    """The entry with its tours: in its details, its metrics and the `tours` layer.

    A site's customers are the demand assigned to it in `scenario`, whose multiplier is `scale`.
    """
    rows = entry.assignments
    rows = rows[(rows["scenario"] == scenario) & (rows["weight"] + rows["load"] > 0)]
    customers = customers_by_site(
        entry.open,
        rows["site"].to_numpy(),
        rows["demand"].to_numpy(),
        rows["share"].to_numpy(),
        spec.split,
    )
    depots = {
        site: point
        for table in (sites, entry.layers.get("points"))
        if table is not None
        for site, point in zip(table["id"], table.geometry, strict=True)
    }
    homes = pd.Series(demand.geometry.to_numpy(), index=demand["id"])

    def places(site: str) -> gpd.GeoDataFrame:
        points = [depots[site], *homes.loc[customers[site]]]
        return gpd.GeoDataFrame({"id": [site, *customers[site]]}, geometry=points, crs=demand.crs)

    counts = {site: len(own) for site, own in customers.items()}
    tours = dict(round_trips(counts, lambda site: router.door_to_door_between(places(site)) * scale, spec))
    listing = [
        SiteTour(
            site=site,
            stops=[customers[site][stop - 1] for stop in tour.stops],
            length=tour.length,
            unreachable=[customers[site][stop - 1] for stop in tour.unreachable],
            scenario=scenario,
            solver=spec.tour_solver,
        )
        for site, tour in tours.items()
    ]
    missed = sorted({*_without_site(entry, rows, scenario, spec)}.union(*(t.unreachable for t in listing)))
    for warning in tour_warnings(tours.values()):
        context.audit.warn("tours", warning)
    if missed:
        context.audit.warn(
            "tours",
            f"No tour visits {counted(len(missed), 'customer')}, for want of a way there and back: "
            f"{listed(missed)}. The results list them all under `tour_unreachable`.",
        )
    if len(context.study.scenarios) > 1:
        context.audit.assume("tours", f'Tours are planned for the likeliest scenario, "{scenario}".')

    lines = {
        site: line
        for site, tour in tours.items()
        if tour.stops
        and (line := router.line(places(site).iloc[tour.path].reset_index(drop=True))) is not None
    }
    layer = gpd.GeoDataFrame(
        {
            "site": list(lines),
            "stops": [len(tours[site].stops) for site in lines],
            "length": [tours[site].length for site in lines],
        },
        geometry=list(lines.values()),
        crs=demand.crs,
    )
    return replace(
        entry,
        metrics=replace(entry.metrics, tour_length=sum(tour.length for tour in tours.values())),
        details=replace(entry.details, tours=listing, tour_unreachable=missed),
        layers=entry.layers | ({"tours": layer} if lines else {}),
    )


def _without_site(entry: PlanEntry, rows: pd.DataFrame, scenario: str, spec: PlanSpec) -> list[str]:
    """Demand that the plan would serve if it could be reached. Demand left out by choice is no customer."""
    if not spec.traits.serves_all:
        return []
    unserved = rows["demand"][rows["site"].isna()]
    if spec.unserved_penalty is not None:
        nearest = entry.nearest[entry.nearest["scenario"] == scenario]
        unserved = unserved[unserved.isin(nearest["demand"][nearest["site"].isna()])]
    return unserved.tolist()
