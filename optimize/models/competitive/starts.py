"""The plans that a tabu search starts from."""

import numpy as np

from optimize.case import Deadline
from optimize.models.competitive.market import Market
from optimize.models.competitive.moves import Draft, assemble
from optimize.travel import Flags, Indices

# The weighted start draws the candidate of rank r, of n, with the weight exp(−FOCUS × r ÷ n) + FLOOR.
FOCUS, FLOOR = 10.0, 0.01


def ranked_candidates(market: Market) -> Indices:
    """By the profit that each would add to today's plan, the best first."""
    candidates = np.flatnonzero(~market.today)
    return candidates[np.argsort(-Draft.of(market, market.today).changes()[candidates], kind="stable")]


def greedy_start(market: Market, deadline: Deadline) -> Flags | None:
    """Opens profitable candidates that share no customer, the best first, then any that still pays."""
    draft, ranked = Draft.of(market, market.today), ranked_candidates(market)
    taken, chosen = np.zeros(market.spend.size, bool), []
    for apart in (True, False):
        for site in ranked:
            if draft.is_open[site] or draft.changes()[site] <= 0 or deadline.passed:
                continue
            if not (apart and taken[market.customers[site]].any()):
                draft.flip(site)
                taken[market.customers[site]] = True
                chosen.append(site)
    return _opening(
        market, np.array(chosen + [site for site in ranked if not draft.is_open[site]], int), len(chosen)
    )


def random_start(
    market: Market, ranked: Indices, weighted: bool, random: np.random.Generator
) -> Flags | None:
    """Opens up to half of the candidates, drawn evenly or with more weight on the better ones."""
    wait = random.exponential(size=ranked.size)
    if weighted:
        wait /= np.exp(-FOCUS * np.arange(ranked.size) / max(ranked.size, 1)) + FLOOR
    return _opening(market, ranked[np.argsort(wait)], int(random.integers(1, ranked.size // 2 + 2)))


def _opening(market: Market, candidates: Indices, count: int) -> Flags | None:
    """Today's plan with the first `count` candidates, or as many as the limits allow or demand."""
    wanted = np.zeros(market.size, bool)
    wanted[candidates[:count]] = True
    return assemble(market, np.concatenate([candidates, np.flatnonzero(market.today)]), wanted)
