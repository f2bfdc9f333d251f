"""Tabu search with several elite plans, each walking with its own short-term memory."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from optimize.models.competitive.moves import Draft
from optimize.models.competitive.pose import PosedMarket
from optimize.models.competitive.proof import legal_plan, prove
from optimize.models.competitive.starts import greedy_start, random_start, ranked_candidates
from optimize.solution import Outcome
from optimize.stopping import Progress
from optimize.travel import Flags, Indices

if TYPE_CHECKING:
    from optimize.solvers.search.tabu import TabuParameters

# A diversification picks the best of this many plans, each 2 to 7 moves away as failures mount.
JUMPS, NEAREST, FARTHEST = 4, 2, 7


@dataclass
class Elite:
    """A walk, its best plan, and per site the iteration of this walk until which it may not change."""

    draft: Draft
    best: Draft
    banned_until: Indices
    iteration: int = 0
    stalled: int = 0
    failed_jumps: int = 0


@dataclass
class EliteWalks:
    """The moves of all elites. `visited` is the long-term memory, which they share."""

    posed: PosedMarket
    parameters: TabuParameters
    random: np.random.Generator
    visited: set[bytes] = field(default_factory=set)

    def start(self, fallback: Flags) -> list[Elite]:
        market, parameters, deadline = self.posed.market, self.parameters, self.posed.case.deadline
        if parameters.start == "greedy":
            plans = [greedy_start(market, deadline)]
        else:
            ranked, weighted = ranked_candidates(market), parameters.start == "weighted"
            plans = [
                random_start(market, ranked, weighted, self.random)
                for _ in range(parameters.samples)
                if not deadline.passed
            ]
        distinct = {plan.tobytes(): plan for plan in plans if plan is not None}
        drafts = [Draft.of(market, plan) for plan in distinct.values() if not deadline.passed]
        drafts = sorted(drafts, key=lambda draft: -draft.profit) or [Draft.of(market, fallback)]
        chosen = [drafts[rank % len(drafts)] for rank in range(parameters.elites)]
        for draft in chosen:
            self._remember(draft)
        return [Elite(draft, draft, np.zeros(market.size, int)) for draft in chosen]

    def step(self, elite: Elite, iteration: int) -> None:
        """Moves one elite to the best plan on offer, even if that is worse than where it stands."""
        parameters = self.parameters
        elite.iteration += 1
        jumping = iteration % parameters.period == 0 or elite.stalled >= parameters.patience
        origin = elite.best if jumping else elite.draft
        draft = self._diversify(elite) if jumping else self._intensify(elite)
        elite.stalled = 0 if jumping else elite.stalled + 1
        elite.failed_jumps += jumping
        if draft is None:
            return
        if parameters.memory in ("both", "short"):
            elite.banned_until[draft.is_open != origin.is_open] = elite.iteration + parameters.tenure
        self._remember(draft)
        elite.draft = draft
        if draft.profit > elite.best.profit:
            # Scored afresh, so that rounding neither builds up nor passes for a gain.
            elite.draft = Draft.of(draft.market, draft.is_open)
            if elite.draft.profit > elite.best.profit and draft.market.limits.allow(draft.is_open):
                elite.best, elite.stalled, elite.failed_jumps = elite.draft, 0, 0

    def _intensify(self, elite: Elite) -> Draft | None:
        """Flips one site, or closes one and makes the best second flip, as a fixed count demands."""
        draft, free = elite.draft, elite.banned_until < elite.iteration
        tried = self.random.permutation(np.flatnonzero(free))[: self.parameters.neighbours]
        options = draft.options()
        legal = options[tried] > -math.inf
        offers = [(draft.profit + options[site], draft, site) for site in tried[legal]]
        paired = draft.is_open[tried] & (self.parameters.exchanges | ~legal)
        for site in tried[paired]:
            if self.posed.case.deadline.passed:
                break
            halfway = draft.flipped(site)
            second = np.where(free, halfway.options(), -np.inf)
            second[site] = -np.inf
            partner = int(second.argmax())
            if second[partner] > -math.inf:
                offers.append((halfway.profit + second[partner], halfway, partner))
        for _, origin, site in sorted(offers, key=lambda offer: -offer[0]):
            if self._is_new(neighbour := origin.flipped(site)):
                return neighbour
        return None

    def _diversify(self, elite: Elite) -> Draft | None:
        """Leaves the elite's best plan by random moves, or by shutting shops and then opening one."""
        depth = NEAREST + elite.failed_jumps % (FARTHEST - NEAREST + 1)
        jumps = []
        for _ in range(JUMPS):
            draft = elite.best
            if self.parameters.diversify == "remote":
                for _ in range(depth):
                    draft = self._random_move(draft, np.ones(draft.market.size, bool))
            else:
                for _ in range(depth - 1):
                    draft = self._random_move(draft, draft.is_open & elite.best.is_open)
                draft = self._random_move(draft, ~draft.is_open & ~elite.best.is_open)
            jumps.append(draft)
        return max(filter(self._is_new, jumps), key=lambda draft: draft.profit, default=None)

    def _random_move(self, draft: Draft, among: Flags) -> Draft:
        if not among.any() or self.posed.case.deadline.passed:
            return draft
        site, limits = self._draw(among), draft.market.limits
        moved = draft.flipped(site)
        if limits.allow(moved.is_open):
            return moved
        partners = limits.legal_flips(moved.is_open)
        partners[site] = False
        return moved.flipped(self._draw(partners)) if partners.any() else draft

    def _draw(self, among: Flags) -> int:
        sites = np.flatnonzero(among)
        return int(sites[self.random.integers(sites.size)])

    def _remember(self, draft: Draft) -> None:
        if self.parameters.memory in ("both", "long"):
            self.visited.add(np.packbits(draft.is_open).tobytes())

    def _is_new(self, draft: Draft) -> bool:
        return np.packbits(draft.is_open).tobytes() not in self.visited


def search(posed: PosedMarket, parameters: TabuParameters) -> Outcome:
    """The best plan that the walks find. It has a bound only where `bound_share` asks for one."""
    case, market = posed.case, posed.market
    legal = legal_plan(market, case.deadline)
    if legal.plan is None or not market.size:
        return posed.outcome(legal.plan, legal.bound)
    bound = None
    if parameters.bound_share is not None:
        gap = max((1 - parameters.bound_share) / 2, case.settings.gap / 2)
        bound = prove(market, gap, posed.negligible, case.deadline.part(0.5), most_nodes=market.size).bound
    progress = Progress(
        parameters, case.deadline, maximize=True, bound=bound, gap=case.settings.gap, report=case.report
    )

    walks = EliteWalks(posed, parameters, np.random.default_rng(case.settings.seed))
    elites = walks.start(legal.plan if posed.start is None else posed.start)
    # The better an elite, the more of the iterations it gets.
    turns = np.repeat(np.arange(len(elites)), np.arange(len(elites), 0, -1))
    progress.record(elites[0].best.profit)
    while not progress.done:
        walks.step(elites[turns[walks.random.integers(turns.size)]], progress.iteration + 1)
        elites.sort(key=lambda elite: -elite.best.profit)
        progress.record(elites[0].best.profit)
    return posed.outcome(elites[0].best.is_open, bound, trace=progress.trace, details=progress.details())
