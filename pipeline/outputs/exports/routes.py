"""The way that each trip takes along the roads, and each point's link to its road."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from optimize.travel import Floats
from pipeline.audit import Audit
from pipeline.distance import distances
from pipeline.geometry import coordinates
from pipeline.outputs.exports.shown import ShownEntry, routed_entries
from pipeline.outputs.maps.sheet import Shapes
from pipeline.outputs.outputs import Outputs

COLUMNS = ["scenario", "demand", "site", "travel", "share", "weight"]


def routes(outputs: Outputs, shown: list[ShownEntry], audit: Audit) -> list[pd.DataFrame]:
    """For each result, a row per trip to an own site. Each pair is routed once for all of them."""
    study, groups = outputs.study, _trips(outputs, shown)
    kept = _within_limit(outputs, groups, study.output.routes)
    if not kept:
        return []
    trips = pd.concat([rows for _, rows in kept], ignore_index=True)
    spots = pd.Series({site: one.spots[site] for one, _ in kept for site in one.entry.open})
    homes = outputs.demand.set_index("id").geometry
    lines = np.full(len(trips), None, dtype=object)
    tables = trips["scenario"].map({name: study.table_of(name) for name in study.scenarios})
    for table, own in trips.groupby(tables, sort=False):
        pair, pairs = pd.MultiIndex.from_frame(own[["demand", "site"]]).factorize()
        demand, sites = (
            gpd.GeoDataFrame({"id": ids}, geometry=points.loc[ids].to_numpy(), crs=outputs.demand.crs)
            for ids, points in ((pairs.get_level_values(0), homes), (pairs.get_level_values(1), spots))
        )
        found = np.array(outputs.router(str(table)).routes(demand, sites), dtype=object)
        lines[own.index] = (found if outputs.demand.crs is None else _unwrapped(found))[pair]
    has_way = shapely.length(lines) > 0
    if has_way.any() and len(trips) < (total := sum(len(rows) for _, rows in groups)):
        audit.note(
            "exports",
            f"The routes layer is cut to {len(trips):,} of {total:,} trips: the recommended results first, and of "
            "those the trips with the most weight. `routes` under [output] sets how many.",
        )
    entries = {one.number: one for one, _ in kept}
    result = np.repeat([one.number for one, _ in kept], [len(rows) for _, rows in kept])
    drawn = trips.assign(geometry=lines)[has_way]
    return [entries[number].coloured(rows) for number, rows in drawn.groupby(result[has_way])]


def road_links(outputs: Outputs, most: int, audit: Audit) -> pd.DataFrame:
    """A line from each demand point and site to where it joins the roads; past `most`, the longest."""
    if not outputs.tables:
        return pd.DataFrame()
    study, parts = outputs.study, []
    router = outputs.router(max(study.scenarios, key=lambda name: study.scenarios[name].probability))
    for kind, places in (("demand", outputs.demand), ("site", outputs.sites)):
        feet = router.feet(places) if len(places) else np.zeros((0, 2))
        joined = np.flatnonzero(np.isfinite(feet[:, 0]))
        xy, feet, every = coordinates(places)[joined], feet[joined], np.arange(joined.size)
        plane = places.crs is None
        metres = distances(xy, feet, every, every, plane) * (study.travel.plane_metres if plane else 1)
        ends = np.stack([xy, feet if plane else _beside(feet, xy)], axis=1)
        columns = {"kind": kind, "id": places["id"].array[joined], "access_m": metres.round(2)}
        parts.append(pd.DataFrame(columns | {"geometry": shapely.linestrings(ends)}))
    links = pd.concat(parts, ignore_index=True).query("access_m > 0")
    if len(links) > most:
        audit.note("exports", f"The road_links layer is cut to the longest {most:,} of {len(links):,} links.")
        return links.nlargest(most, "access_m").sort_index()
    return links


def _trips(outputs: Outputs, shown: list[ShownEntry]) -> list[tuple[ShownEntry, pd.DataFrame]]:
    """By result and scenario."""
    found = []
    for one in routed_entries(outputs, shown):
        rows = one.entry.assignments
        rows = rows.loc[rows["site"].isin(one.entry.open) & (rows["travel"] > 0), COLUMNS]
        found += [(one, own) for _, own in rows.groupby("scenario", sort=False)]
    return found


def _within_limit(
    outputs: Outputs, groups: list[tuple[ShownEntry, pd.DataFrame]], most: int
) -> list[tuple[ShownEntry, pd.DataFrame]]:
    """Whole groups while there is room. Only the recommended results' likeliest ones are ever thinned."""

    def rank(position: int) -> tuple[bool, bool, bool]:
        one, rows = groups[position]
        scenario = rows["scenario"].iloc[0]
        other = scenario != one.scenario
        # A multiplier on the whole trip changes no route.
        same_roads = outputs.study.table_of(scenario) == outputs.study.table_of(one.scenario)
        return other and same_roads, not one.recommended, other

    order = sorted(range(len(groups)), key=rank)
    leading = sorted((at for at in order if not any(rank(at))), key=lambda at: len(groups[at][1]))
    kept, room = {}, most
    for done, at in enumerate(leading):
        kept[at] = groups[at][1].nlargest(room // (len(leading) - done), "weight").sort_index()
        room -= len(kept[at])
    for at in order[len(leading) :]:
        if len(groups[at][1]) <= room:
            kept[at] = groups[at][1]
            room -= len(kept[at])
    return [(groups[at][0], kept[at]) for at in sorted(kept) if len(kept[at])]


def _beside(lonlat: Floats, others: Floats) -> Floats:
    """With longitudes within 180° of the others', so that no line goes round the world."""
    return lonlat - np.rint((lonlat - others) / 360) * [360, 0]


def _unwrapped(lines: Shapes) -> Shapes:
    xy, line = shapely.get_coordinates(lines, return_index=True)
    if not xy.size or np.ptp(xy[:, 0]) < 180:
        return lines
    return shapely.set_coordinates(lines.copy(), _beside(xy, xy[np.searchsorted(line, line)]))
