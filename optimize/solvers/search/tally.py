"""The compiled evaluation: what a set of open sites means for the demand, per scenario.

Plans are tallied as changes to a base, so one costs only as much as the pairs of its own sites.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optimize.case import Case
from optimize.compiling import compiled
from optimize.solvers.search.form import COVERED, FIELDS, LONGEST, form_of
from optimize.travel import Flags, Floats, Indices, widened


class SitePairs(NamedTuple):
    """Site j has the pairs `starts[t, j]:starts[t, j + 1]` in table t; scenario s uses `table[s]`."""

    starts: NDArray[np.int64]
    demand: NDArray[np.int32]
    value: Floats
    table: NDArray[np.int64]
    multiplier: Floats


class Terms(NamedTuple):
    """How a trip counts. `must` is scenarios × demand. `penalty` is inf where there is none.

    With `only_covers`, no field but COVERED is kept up to date.
    """

    weight: Floats
    worth: Floats
    must: Flags
    within: float
    reach: float
    rate: float
    penalty: float
    serves_all: bool
    only_covers: bool
    counts_twice: bool
    finds_longest: bool


class Base(NamedTuple):
    """`trips` is tables × demand × 2: the travel to the nearest and the second nearest site."""

    trips: Floats
    tally: Floats


def pairs_of(case: Case) -> SitePairs:
    tables = {id(situation.travel): situation.travel for situation in case.situations}
    starts, demand, value, offset = [], [], [], 0
    for table in tables.values():
        order = np.argsort(table.site, kind="stable")
        starts.append(offset + np.append(0, np.cumsum(np.bincount(table.site, minlength=table.shape[1]))))
        demand.append(table.demand[order])
        value.append(table.value[order])
        offset += len(table)
    return SitePairs(
        np.array(starts, np.int64),
        np.concatenate(demand),
        np.concatenate(value),
        np.array([list(tables).index(id(situation.travel)) for situation in case.situations], np.int64),
        np.array([situation.multiplier for situation in case.situations], np.float64),
    )


def terms_of(case: Case) -> Terms:
    settings, serves_all, form = case.settings, case.model.serves_all, form_of(case)
    binding = serves_all or settings.max_travel is not None
    return Terms(
        weight=np.array(case.problem.weight, np.float64),
        worth=np.array(case.worth, np.float64),
        must=np.array([~situation.excused & binding for situation in case.situations]),
        within=widened(settings.within or 0.0),
        # Finite, so that no route is never within reach.
        reach=float(np.finfo(float).max) if settings.max_travel is None else widened(settings.max_travel),
        rate=float(settings.rate),
        penalty=math.inf if settings.unserved_penalty is None else float(settings.unserved_penalty),
        serves_all=serves_all,
        only_covers=form.only_covers and not binding,
        counts_twice=form.counts_twice,
        finds_longest=form.finds_longest,
    )


def base_of(pairs: SitePairs, terms: Terms, sites: Indices) -> Base:
    """These sites open, tallied from nothing and so free of the rounding that changes gather."""
    trips = np.full((len(pairs.starts), len(terms.weight), 2), np.inf)
    base = Base(trips, np.zeros((len(pairs.table), FIELDS)))
    _fill_base(pairs, terms, np.asarray(sites, np.int64), base)
    return base


@compiled()
def _fill_base(pairs: SitePairs, terms: Terms, sites: Indices, base: Base) -> None:
    everyone = np.arange(len(terms.weight))
    for table in range(len(pairs.starts)):
        _open(pairs, table, sites, base.trips[table], np.ones(len(everyone), np.bool_), everyone)
    for scenario, table in enumerate(pairs.table):
        _count(terms, scenario, pairs.multiplier[scenario], base.trips[table], everyone, 1.0, base.tally)


@compiled()
def tally(pairs: SitePairs, terms: Terms, base: Base, sites: Indices, ends: Indices) -> Floats:
    """Plans × scenarios × fields. Plan p opens `sites[ends[p]:ends[p + 1]]` beside those of the base."""
    points = len(terms.weight)
    found = np.empty((len(ends) - 1, len(pairs.table), FIELDS))
    everyone, touched, seen = np.arange(points), np.empty(points, np.int64), np.zeros(points, np.bool_)
    for table in range(len(pairs.starts)):
        before, trips = base.trips[table], base.trips[table].copy()
        for plan in range(len(found)):
            changed = touched[: _open(pairs, table, sites[ends[plan] : ends[plan + 1]], trips, seen, touched)]
            # A maximum cannot be updated, and past half of the demand a fresh count is the quicker one.
            afresh = terms.finds_longest or (2 * len(changed) > points and not terms.only_covers)
            for scenario, multiplier in enumerate(pairs.multiplier):
                if pairs.table[scenario] != table:
                    continue
                for field in range(FIELDS):
                    found[plan, scenario, field] = 0.0 if afresh else base.tally[scenario, field]
                if terms.only_covers:
                    gain = 0.0
                    for i in changed:
                        now, earlier = trips[i, 0] * multiplier, before[i, 0] * multiplier
                        gain += terms.worth[i] * ((now <= terms.within) & (earlier > terms.within))
                    found[plan, scenario, COVERED] += gain
                    continue
                if not afresh:
                    _count(terms, scenario, multiplier, before, changed, -1.0, found[plan])
                _count(terms, scenario, multiplier, trips, everyone if afresh else changed, 1.0, found[plan])
            for i in changed:
                trips[i, 0], trips[i, 1], seen[i] = before[i, 0], before[i, 1], False
    return found


@compiled()
def _open(pairs: SitePairs, table: int, sites: Indices, trips: Floats, seen: Flags, touched: Indices) -> int:
    """Shortens `trips` by these sites. Lists the demand newly `seen` in `touched`, and gives its count."""
    count = 0
    for site in sites:
        for pair in range(pairs.starts[table, site], pairs.starts[table, site + 1]):
            i, value = pairs.demand[pair], pairs.value[pair]
            if value < trips[i, 1]:
                trips[i, 0], trips[i, 1] = min(value, trips[i, 0]), max(value, trips[i, 0])
                if not seen[i]:
                    seen[i], touched[count] = True, i
                    count += 1
    return count


@compiled()
def _count(
    terms: Terms, scenario: int, multiplier: float, trips: Floats, demand: Indices, sign: float, into: Floats
) -> None:
    covered = twice = uncovered = missed = missed_weight = cost = served = travel = longest = 0.0
    for i in demand:
        weight, trip = terms.weight[i], trips[i, 0] * multiplier
        goes = trip <= terms.reach and terms.rate * trip <= terms.penalty
        close = trip <= terms.within and (goes or not terms.serves_all)
        covered += terms.worth[i] * close
        uncovered += weight > 0 and not close
        if terms.counts_twice and trips[i, 1] * multiplier <= terms.within:
            twice += weight
        if not terms.must[scenario, i]:
            continue
        if goes:
            cost += weight * terms.rate * trip
            served += weight
            travel += weight * trip
            longest = max(longest, trip)
        elif terms.penalty < math.inf:
            cost += weight * terms.penalty
            longest = max(longest, terms.penalty)
        else:
            missed += 1
            missed_weight += weight
    for field, amount in enumerate((covered, twice, uncovered, missed, missed_weight, cost, served, travel)):
        into[scenario, field] += sign * amount
    into[scenario, LONGEST] = longest
