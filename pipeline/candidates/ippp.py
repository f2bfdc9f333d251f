"""Candidates from an inhomogeneous Poisson point process on the surplus of demand (Borovyk 2024)."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import shapely

from optimize.travel import Flags, Floats
from pipeline.candidates.roadside import Roadside
from pipeline.candidates.surfaces.build import trading
from pipeline.candidates.surfaces.surfaces import Surfaces
from pipeline.errors import InputError
from pipeline.inputs.hazards.hazard import Hazard
from pipeline.inputs.sites.frame import site_frame
from pipeline.io.context import Context
from pipeline.io.readers.limits import check_rows
from pipeline.study.sites import SitesSpec
from pipeline.wording import amount, counted

if TYPE_CHECKING:
    from pipeline.inputs.demand.demand import Demand
    from pipeline.travel.roads.graph import Roads

ROAD_M = 100.0
# Draws come in batches of one size, so that a larger `count` keeps the candidates of a smaller one.
BATCH = 4096
# Drawing stops once this many draws show that under one in `RAREST` can be used.
ENOUGH_DRAWS, RAREST = 200_000, 2000

Barred = Callable[[Floats], Flags]


def ippp_sites(
    context: Context,
    spec: SitesSpec,
    surfaces: Surfaces,
    demand_points: Demand,
    given_sites: gpd.GeoDataFrame | None,
    hazards: Mapping[str, Hazard],
    roads: Roads | None,
) -> gpd.GeoDataFrame:
    """Exactly `count` points, each drawn with a chance in proportion to the surplus where it may stand."""
    count, label = spec.count or 0, f'The ippp group "{spec.group}"'
    check_rows(context, count, label)
    for_places, for_sizes = np.random.default_rng(spec.seed).spawn(2)
    bars = _bars(spec, demand_points, hazards, roads)
    xy = _draw(label, count, surfaces, bars, for_places)
    where = f", none {' or '.join(bars)}" if bars else ""
    context.audit.note(
        "sites", f"{label} has {counted(count, 'candidate')} where demand exceeds supply{where}."
    )

    amounts = (
        {}
        if given_sites is None
        else _amounts(context, spec, label, trading(given_sites), for_sizes.random(count))
    )
    return site_frame(spec, gpd.GeoSeries(shapely.points(xy), crs=demand_points.table.crs), **amounts)


def _amounts(
    context: Context, spec: SitesSpec, label: str, shops: gpd.GeoDataFrame, lots: Floats
) -> dict[str, Any]:
    """The size and the cost, where the section leaves them out and today's shops have them."""
    sizes = np.sort(shops["size"][shops["size"] > 0].to_numpy(float))
    amounts: dict[str, Any] = {"size": spec.size}
    if spec.size is None and sizes.size:
        amounts["size"] = sizes[(lots * sizes.size).astype(int)]
        context.audit.assume(
            "sites",
            f"{label} draws each candidate's size from those of today's shops ({amount(sizes[0])} to "
            f"{amount(sizes[-1])}); `size` gives them all one.",
        )
        if spec.cost and sizes[0] < sizes[-1]:
            context.audit.warn(
                "sites",
                f"{label} has one `cost` for sizes that are drawn by lot, which favours the candidates that "
                "happen to be large. Give it one `size` too.",
            )
    own = shops[shops["role"] == "existing"]
    if spec.cost is None and own["size"].sum() > 0 and own["cost"].notna().all():
        rate = own["cost"].sum() / own["size"].sum()
        amounts["cost"] = rate * amounts["size"]
        context.audit.assume(
            "sites", f"{label} costs {amount(rate)} per unit of size, as your shops do; `cost` changes that."
        )
    return amounts


def _draw(
    label: str, count: int, surfaces: Surfaces, bars: Mapping[str, Barred], random: np.random.Generator
) -> Floats:
    surplus = surfaces.surplus
    cells = np.flatnonzero(surplus > 1e-5 * surfaces.demand)
    if not cells.size:
        raise InputError(
            f"{label} has nowhere to draw: the shops are spread just as the demand is. "
            'Use generate = "grid" or "demand".'
        )
    reached = np.cumsum(surplus.ravel()[cells], dtype=float)
    kept, found, draws = [np.empty((0, 2))], 0, 0
    lost: Counter[str] = Counter()
    while found < count:
        if draws >= ENOUGH_DRAWS and found * RAREST < draws:
            reasons = ", ".join(f"{n / draws:.1%} {why}" for why, n in lost.most_common() if n)
            raise InputError(
                f"{label} found only {found:,} of its {count:,} places. Of the draws from the surplus, "
                f"{reasons}. Check those layers, or raise `road_m`."
            )
        pick, down, across = random.random((3, BATCH))
        row, column = np.divmod(cells[np.searchsorted(reached, pick * reached[-1])], surplus.shape[1])
        xy = surfaces.position(row + down, column + across)
        for why, barred in bars.items():
            if len(xy):
                out = barred(xy)
                lost[why] += int(out.sum())
                xy = xy[~out]
        kept.append(xy)
        found, draws = found + len(xy), draws + BATCH
    return np.concatenate(kept)[:count]


def _bars(
    spec: SitesSpec, demand: Demand, hazards: Mapping[str, Hazard], roads: Roads | None
) -> dict[str, Barred]:
    """The tests that a drawn point must not meet, each under the words for such a point."""
    bars: dict[str, Barred] = {}
    # Demand on one spot or one line has a hull without any area to stand in.
    if demand.area is not None and (area := demand.area.geometry.iloc[0]).area > 0:
        shapely.prepare(area)
        bars["outside the study area"] = lambda xy: ~shapely.intersects_xy(area, xy)
    for name, hazard in hazards.items():
        bars[f'in the hazard "{name}"'] = _inside(hazard)
    if roads is not None:
        road_m, roadside = spec.road_m or ROAD_M, Roadside(roads)
        bars[f"over {amount(road_m)} m from a road"] = partial(roadside.farther_than, road_m)
        bars["on a motorway, a ramp, a bridge or a tunnel"] = roadside.on_carriageway
    elif spec.road_m is not None:
        raise InputError(
            f'The ippp group "{spec.group}" has `road_m`, but the study has no roads. Remove it.'
        )
    return bars


def _inside(hazard: Hazard) -> Barred:
    return lambda xy: hazard.bars(hazard.at(xy))
