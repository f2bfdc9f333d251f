"""Branch and cut over one market, a node at a time, the best bound first."""

import heapq
import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from optimize.case import Deadline
from optimize.models.competitive.market import Market
from optimize.models.competitive.moves import assemble, improve
from optimize.models.competitive.reduce import settle
from optimize.models.competitive.relaxation import MarketRelaxation, Relaxed
from optimize.travel import Flags, Floats

WHOLE = 1e-7
# Cutting gives way to branching once new cuts are broken by less than this share of the node's gap.
ROOT_STALL, NODE_STALL = 0.02, 0.2
ROOT_ROUNDS, NODE_ROUNDS = 60, 4


@dataclass(order=True)
class Node:
    """The plans that open `opened` and shut `shut`. None has a profit above `-rank`."""

    rank: float
    opened: Flags = field(compare=False)
    shut: Flags = field(compare=False)


class MarketTree:
    """`plan` is the best legal plan so far, or None, and no plan has a profit above `bound`."""

    def __init__(self, market: Market, plan: Flags | None, bound: float, deadline: Deadline) -> None:
        self.market, self.deadline = market, deadline
        self.plan: Flags | None = None
        self.profit, self.rounding, self.visited = -math.inf, 0.0, 0
        nothing = np.zeros(market.size, bool)
        self.nodes = [Node(-min(bound, market.ceiling()), nothing, nothing)]
        self._offer(plan)

    @property
    def done(self) -> bool:
        return not self.nodes or self._beaten(-self.nodes[0].rank)

    @property
    def bound(self) -> float:
        return self.profit if self.done else -self.nodes[0].rank

    @cached_property
    def relaxation(self) -> MarketRelaxation:
        relaxation, nothing = MarketRelaxation(self.market), np.zeros(self.market.size, bool)
        relaxation.cut(nothing.astype(float), nothing)
        if self.plan is not None:
            relaxation.cut(self.plan.astype(float), nothing)
        return relaxation

    def visit(self, enough: float) -> Node | None:
        """Tightens the node with the best bound and splits it, unless its gap falls below `enough`.

        Gives the node with the sites that were decided on the way, or None if it holds no better plan.
        """
        node = heapq.heappop(self.nodes)
        self.visited += 1
        if not self.market.limits.bind:
            node.opened, node.shut = settle(self.market, node.opened, node.shut, self.deadline)
        if (node.opened | node.shut).all():
            self._offer(node.opened)
            return None
        relaxed = self._tighten(node, enough)
        if relaxed.x is not None and not self._beaten(-node.rank):
            self._round(relaxed.x)
        if self._beaten(-node.rank):
            return None

        # Where the other choice for a site cannot beat the plan in hand, the site is decided.
        undecided = ~node.opened & ~node.shut
        decided = undecided & (relaxed.bound - np.abs(relaxed.reduced) <= self.profit)
        node.opened = node.opened | (decided & (relaxed.reduced > 0))
        node.shut = node.shut | (decided & (relaxed.reduced < 0))
        self._split(node, relaxed.x)
        return node

    def _tighten(self, node: Node, enough: float) -> Relaxed:
        stall, rounds = (ROOT_STALL, ROOT_ROUNDS) if self.visited == 1 else (NODE_STALL, NODE_ROUNDS)
        relaxation, nothing = self.relaxation, np.zeros(self.market.size, bool)
        centre = None if self.plan is None or self.visited > 1 else self.plan.astype(float)
        for _ in range(rounds):
            relaxed = relaxation.solve(node.opened, node.shut, self.deadline)
            node.rank = max(node.rank, -relaxed.bound)
            x = relaxed.x
            if x is None or self.plan is None:
                break
            if (np.minimum(x, 1 - x) < WHOLE).all():
                self._offer(x > 0.5)
            gap = -node.rank - self.profit
            if gap <= max(enough, self.rounding) or self.deadline.passed:
                break
            least = stall * gap / 4
            broken = 0.0
            if centre is not None:
                # Cuts nearer the plan in hand keep the first solutions from swinging between extremes.
                centre = (centre + x) / 2
                broken = relaxation.cut(centre, nothing, relaxed, least)
            if broken < stall * gap:
                broken = relaxation.cut(x, nothing, relaxed, least)
            if broken < 4 * stall * gap:
                broken = max(broken, relaxation.cut(x, x > 1 - WHOLE, relaxed, least))
            if broken < stall * gap:
                break
        return relaxed

    def _round(self, x: Floats) -> None:
        change = np.abs(x - self.market.today)
        plan = assemble(self.market, np.argsort(-change, kind="stable"), change > 0.5)
        # The exchange search costs as much as many nodes, so it runs ever more rarely.
        if plan is not None and (self.visited.bit_count() <= 2 or self.market.profit(plan) > self.profit):
            self._offer(improve(self.market, plan, self.deadline))

    def _split(self, node: Node, x: Floats | None) -> None:
        undecided = ~node.opened & ~node.shut
        if not undecided.any():
            self._offer(node.opened)
            return
        fractionality = np.zeros(undecided.size) if x is None else np.minimum(x, 1 - x)
        stake = self._stakes / max(float(self._stakes.max()), 1e-290)
        chosen = np.zeros(undecided.size, bool)
        chosen[np.argmax(np.where(undecided, (fractionality + WHOLE) * (stake + WHOLE), -1))] = True
        heapq.heappush(self.nodes, Node(node.rank, node.opened | chosen, node.shut))
        heapq.heappush(self.nodes, Node(node.rank, node.opened, node.shut | chosen))

    @cached_property
    def _stakes(self) -> Floats:
        """How much each site's revenue hangs on the others."""
        nothing = np.zeros(self.market.size, bool)
        return np.abs(self.market.revenue_and_gains(nothing)[1] + self.market.revenue_and_gains(~nothing)[1])

    def _offer(self, plan: Flags | None) -> None:
        if plan is None or not self.market.limits.allow(plan):
            return
        if (profit := self.market.profit(plan)) > self.profit + self.rounding:
            self.plan, self.profit, self.rounding = plan, profit, self.market.rounding(plan)

    def _beaten(self, bound: float) -> bool:
        return bound <= self.profit + self.rounding
