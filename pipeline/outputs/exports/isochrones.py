"""The ground within each plan's limit of each of its open sites."""

from collections import defaultdict
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from pipeline.audit import Audit
from pipeline.outputs.exports.shown import ShownEntry, routed_entries
from pipeline.outputs.outputs import Outputs

# Searches, each for one site on one scenario's roads. Results, limits and multipliers share them.
MOST_SEARCHES = 200


class _Isochrone(NamedTuple):
    """`table` names the scenario whose router draws it, and `reach` is the limit before the multiplier."""

    scenario: str
    site: str
    limit: float
    table: str
    reach: float


def isochrones(outputs: Outputs, shown: list[ShownEntry], audit: Audit) -> list[pd.DataFrame]:
    """For each result, a row per scenario, open site and limit, widest first, where the source can draw it."""
    entries = routed_entries(outputs, shown)
    wanted = {one.number: _wanted(outputs, one) for one in entries}
    spots = {site: one.spots[site] for one in entries for site in one.entry.open}
    searches: dict[tuple[str, str], set[float]] = defaultdict(set)
    for one in sorted(entries, key=lambda one: not one.recommended):
        for row in wanted[one.number]:
            searches[row.table, row.site].add(row.reach)

    drawn, shapes = list(searches)[:MOST_SEARCHES], dict[tuple[str, str, float], shapely.Geometry | None]()
    for table in dict.fromkeys(table for table, _ in drawn):
        ids = [site for own, site in drawn if own == table]
        sites = gpd.GeoDataFrame({"id": ids}, geometry=[spots[site] for site in ids], crs=outputs.demand.crs)
        limits = [sorted(searches[table, site]) for site in ids]
        for site, own, found in zip(
            ids, limits, outputs.router(table).isochrones(sites, limits), strict=True
        ):
            shapes |= {(table, site, limit): shape for limit, shape in zip(own, found, strict=True)}
    if len(searches) > len(drawn) and any(shape is not None for shape in shapes.values()):
        audit.note(
            "exports",
            f"Isochrones are drawn for {len(drawn):,} of {len(searches):,} open sites, counted once for each scenario "
            "with roads of its own. The recommended results come first, with their new sites and likeliest scenario.",
        )
    tables = []
    for one in entries:
        rows = [
            (row.scenario, row.site, row.limit, shape)
            for row in wanted[one.number]
            if (shape := shapes.get((row.table, row.site, row.reach))) is not None and not shape.is_empty
        ]
        tables.append(one.coloured(pd.DataFrame(rows, columns=["scenario", "site", "limit", "geometry"])))
    return tables


def _wanted(outputs: Outputs, one: ShownEntry) -> list[_Isochrone]:
    study, limits = outputs.study, sorted(set(_limits(outputs, one)), reverse=True)
    tables = {name: study.table_of(name) for name in study.scenarios}
    existing = set(outputs.sites["id"][outputs.sites["role"] == "existing"])
    return [
        _Isochrone(name, site, limit, tables[name], limit / study.scenarios[name].scale)
        for name in sorted(one.entry.assignments["scenario"].unique(), key=lambda name: name != one.scenario)
        for site in sorted(one.entry.open, key=existing.__contains__)
        for limit in limits
    ]


def _limits(outputs: Outputs, one: ShownEntry) -> list[float]:
    """Those that the study asks for, else the plan's `within`, else its longest trip on the likeliest day."""
    if outputs.study.output.isochrones is not None:
        return list(outputs.study.output.isochrones)
    limit = outputs.within(one.entry.name)
    if limit is None or limit == np.inf:
        rows = one.entry.assignments
        limit = rows["travel"][(rows["scenario"] == one.scenario) & rows["site"].isin(one.entry.open)].max()
    return [float(limit)] if 0 < limit < np.inf else []
