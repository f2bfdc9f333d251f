"""Greedy reduction, after Octarina, Puspita and Supadi.

From a dominating column of the travel matrix, it adds the site that gains most, again and again. The paper
starts twice, and we read its two columns as the best site alone and the site that is nearest to the most
demand. An iteration is one start; further ones take the next best sites alone. Nothing is left to chance.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from optimize.reach import closest
from optimize.solvers.search.form import pays_for_cover
from optimize.solvers.search.solver import search_solver
from optimize.stopping import StopRule
from optimize.travel import Flags, Floats, Indices

if TYPE_CHECKING:
    from optimize.solvers.search.run import Run


class GreedyParameters(StopRule):
    """The method has none of its own."""


def search(run: "Run", parameters: GreedyParameters) -> None:
    run.goes_on()
    orders = [_build(run, None)]
    others = _other_starts(run, orders[0][:1])
    while run.goes_on() and (first := next(others, None)) is not None:
        orders.append(_build(run, first))
    ids = run.case.problem.site_ids
    run.details["starts"] = [[ids[column] for column in run.rules.sites[order]] for order in orders]


def additions(run: "Run", plan: Flags) -> tuple[Floats, Indices, Floats]:
    """The plan's score, the sites that may join it and the score with each: a row of Tables VIII to XI."""
    rules, count = run.rules, int(plan.sum())
    fits = ~plan & (count < min(rules.most, rules.max_open))
    # The sites that the plan still needs after this one must stay affordable.
    needed = np.sort(rules.cost[~plan])[: max(1, max(rules.fewest, rules.min_open) - count)]
    fits &= rules.cost <= rules.budget - rules.cost[plan].sum() - needed[:-1].sum()
    if len(rules.crowded):
        fits &= ~rules.crowded[plan].any(axis=0)
    sites, now = np.flatnonzero(fits), run.rebase(plan)
    return now, sites, run.scorer.score(np.arange(sites.size), rules.sites[sites], sites.size)


def _other_starts(run: "Run", taken: list[int]) -> Iterator[int]:
    case = run.case
    _, sites, scores = additions(run, np.zeros(run.size, bool))
    others = [site for site in sites[run.ranking(scores)].tolist() if site not in taken]
    if others:
        nearest, _ = closest(max(case.situations, key=lambda s: s.probability).travel, case.usable)
        drawn = np.bincount(nearest + 1, case.worth, case.usable.size + 1)[1:]
        yield others.pop(int(drawn[run.rules.sites[others]].argmax()))
        yield from others


def _build(run: "Run", first: int | None) -> list[int]:
    """The sites in the order that they were added."""
    rules, plan = run.rules, np.zeros(run.size, bool)
    by_price = pays_for_cover(run.case) or (rules.budget < np.inf and rules.fewest < rules.most)
    order, runners_up = [] if first is None else [first], np.empty(0, int)
    while not run.case.deadline.passed:
        plan[order] = True
        now, sites, scores = additions(run, plan)
        if len(order) >= max(rules.fewest, rules.min_open):
            gains = ~run.no_worse(now, scores)
            sites, scores = sites[gains], scores[gains]
        if not sites.size:
            runners_up = sites
            break
        if by_price:
            scores = (scores - now) / np.maximum(rules.cost[sites], 1e-12 * rules.cost.max() or 1)[:, None]
        runners_up = sites[run.ranking(scores)]
        order.append(int(runners_up[0]))
    # Out of time, the last ranking makes up the count.
    priority = np.zeros((1, run.size))
    priority[0, runners_up] = np.linspace(0.4, 0.1, runners_up.size)
    priority[0, order] = 1.0
    run.rebase(np.zeros(run.size, bool))
    run.try_priorities(priority)
    return order


SOLVER = search_solver(
    "greedy_reduction", GreedyParameters, search, iterations=2, seeded=False, refused=("may_close",)
)
