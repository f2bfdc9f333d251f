"""What lies past a travel table's horizon."""

import math

import numpy as np

from optimize.problem import RouteFurther
from optimize.travel import Flags, Floats, Indices, Travel

# Pairs asked for at once, which bounds the memory that routing further takes.
_PAIRS_AT_ONCE = 12_000_000


def closest(table: Travel, sites: Flags) -> tuple[Indices, Floats]:
    """Per demand, the nearest of `sites` in the table and the travel to it; -1 and inf for none."""
    pairs = table.where(sites[table.site])
    site, travel = np.full(table.shape[0], -1), np.full(table.shape[0], np.inf)
    rows = np.flatnonzero(np.diff(pairs.starts))
    if rows.size:
        travel[rows] = np.minimum.reduceat(pairs.value, pairs.starts[rows])
        best = np.flatnonzero(pairs.value == travel[pairs.demand])
        site[rows] = pairs.site[best[np.searchsorted(best, pairs.starts[rows])]]
    return site, travel


def closest_anywhere(
    table: Travel, further: RouteFurther | None, sites: Flags, wanted: Flags | None = None
) -> tuple[Indices, Floats, Flags]:
    """As `closest`, routing further for `wanted` demand. Also marks those for which that is impossible."""
    site, travel = closest(table, sites)
    unknown = np.zeros(table.shape[0], dtype=bool)
    columns = np.flatnonzero(sites)
    if math.isinf(table.horizon) or not columns.size:
        return site, travel, unknown
    rows = np.flatnonzero(site < 0 if wanted is None else (site < 0) & wanted)
    step = max(1, _PAIRS_AT_ONCE // columns.size)
    for start in range(0, rows.size, step):
        block = rows[start : start + step]
        far = further(block, columns) if further else None
        if far is None:
            unknown[rows[start:]] = True
            break
        position, travel[block] = closest(far, np.ones(columns.size, dtype=bool))
        site[block] = np.where(position < 0, -1, columns[position])
    return site, travel, unknown


def has_route(
    table: Travel, further: RouteFurther | None, sites: Flags, wanted: Flags
) -> tuple[Flags, Flags]:
    """Which `wanted` demand has a route of any length to one of `sites`, and for which nobody can tell."""
    if not wanted.any():
        return wanted, wanted
    site, _, unknown = closest_anywhere(table.where(wanted[table.demand]), further, sites, wanted)
    return site >= 0, unknown
