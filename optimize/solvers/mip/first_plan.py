"""A greedy plan: the solver's starting point, and the answer if time runs out before it has one."""

import heapq
import math

import numpy as np

from optimize.solvers.mip.siting import SitingProgram
from optimize.travel import Flags, Floats, widened


def first_plan(siting: SitingProgram) -> Floats:
    """Values with only the sites set. They keep the counts, budget and spacing where greed allows."""
    case, settings, program = siting.case, siting.case.settings, siting.program
    gains = _Gains(siting)
    lots = case.problem.lots
    opened = case.fixed | (case.existing & ~case.banned & ~lots.replaced_by(case.fixed))
    barred = np.zeros(opened.size, dtype=bool)
    for site in np.flatnonzero(opened).tolist():
        gains.take(site)
        _bar(siting, barred, site)

    price = program.cost[siting.sites] * (-1 if program.maximize else 1)
    outlay = np.maximum(price, 0) if settings.budget is None else case.cost
    by_value = settings.add is None and bool(outlay.any())
    crowding = np.zeros(opened.size)
    if siting.conflicts is not None:
        crowding[siting.usable] = siting.conflicts.sum(axis=1)

    def rank(site: int) -> tuple[float, float, int]:
        gain = gains.of(site) - price[site]
        return (-gain / max(outlay[site], 1e-100) if by_value else -gain), crowding[site], site

    added, existing = int((opened & case.new).sum()), int((opened & case.existing).sum())
    most = min(math.inf if settings.add is None else settings.add, (settings.max_open or math.inf) - existing)
    least = max(settings.add or 0, (settings.min_open or 0) - existing)
    funds = (
        math.inf if settings.budget is None else widened(settings.budget) - case.cost[opened & case.new].sum()
    )
    queue = sorted(rank(site) for site in np.flatnonzero(case.new & ~opened).tolist())
    # Gains only fall, so a site that still leads after a fresh look is the best.
    while queue and added < most and not (program.deadline.passed and added >= least):
        site = heapq.heappop(queue)[-1]
        if barred[site] or case.cost[site] > funds:
            continue
        fresh = rank(site)
        if queue and fresh > queue[0] and not program.deadline.passed:
            heapq.heappush(queue, fresh)
            continue
        if fresh[0] >= 0 and added >= least:
            break
        opened[site], added, funds = True, added + 1, funds - case.cost[site]
        gains.take(site)
        _bar(siting, barred, site)
    values = np.zeros(program.cost.size)
    values[siting.sites] = opened
    return values


def _bar(siting: SitingProgram, barred: Flags, site: int) -> None:
    if (lot := siting.case.problem.lots.number)[site] >= 0:
        barred |= lot == lot[site]
    if siting.conflicts is not None:
        barred[siting.usable] |= siting.conflicts[np.searchsorted(siting.usable, site)]


class _Gains:
    """Each row of the appeal is worth the most that any open site offers it."""

    def __init__(self, siting: SitingProgram) -> None:
        appeal = [*siting.appeal, (np.zeros(0, dtype=np.intp), np.zeros(0, dtype=np.int32), np.zeros(0))]
        firsts = np.cumsum([0, *(rows.max(initial=-1) + 1 for rows, _, _ in appeal)])
        site = np.concatenate([sites for _, sites, _ in appeal])
        # NumPy sorts 16-bit keys in linear time.
        order = np.argsort(site.astype(np.uint16) if siting.sites.size < 2**16 else site, kind="stable")
        self.row = np.concatenate(
            [rows + first for (rows, _, _), first in zip(appeal, firsts, strict=False)]
        )[order]
        self.value = np.concatenate([values for _, _, values in appeal])[order]
        # A row that must be served outweighs all else.
        musts = np.isinf(self.value)
        self.value[musts] = 1 + 2 * (
            np.abs(self.value[~musts]).sum() + siting.program.cost[siting.sites].sum()
        )
        self.starts = np.append(0, np.cumsum(np.bincount(site, minlength=siting.sites.size)))
        self.has = np.zeros(firsts[-1])

    def of(self, site: int) -> float:
        own = slice(self.starts[site], self.starts[site + 1])
        return float(np.maximum(self.value[own] - self.has[self.row[own]], 0).sum())

    def take(self, site: int) -> None:
        own = slice(self.starts[site], self.starts[site + 1])
        self.has[self.row[own]] = np.maximum(self.has[self.row[own]], self.value[own])
