"""Branch and bound: on sites, and then under single sourcing on a customer's source."""

import heapq
import math
from dataclasses import dataclass, field

import numpy as np

from optimize.solvers.capacitated.network import FlowNetwork, Ints
from optimize.solvers.capacitated.relaxation import Root
from optimize.solvers.capacitated.site_rows import CLOSED, FREE, OPEN, propagate
from optimize.solvers.capacitated.sourcing import Allocator
from optimize.solvers.capacitated.subgradient import WEIGHT, Ascent, Pace
from optimize.travel import Flags, Floats

# The waiting nodes may take this much memory.
_BYTES = 400_000_000
_PACE = Pace(patience=3, weight=0.7)


@dataclass(order=True)
class _Node:
    """`barred` lists the arcs that may not be used, and `sent` the customers that have one arc left."""

    bound: float
    number: int
    status: Ints = field(compare=False)
    duals: Floats = field(compare=False)
    barred: Ints = field(compare=False)
    sent: Ints = field(compare=False)


class BestBoundTree:
    """Best bound first, with a dive from each node that is taken up."""

    def __init__(self, root: Root, allocator: Allocator) -> None:
        self.relaxation, self.allocator, self.scale = root.relaxation, allocator, root.ascent.scale
        self.incumbent, self.arcs = allocator.incumbent, allocator.arcs
        nothing = np.arange(0)
        self.waiting = [_Node(root.bound, 0, root.status.copy(), root.ascent.best.copy(), nothing, nothing)]
        self.diving: _Node | None = None
        self.nodes, self.first_bound = 0, root.bound
        # The least bound of all that was pruned, or that could be neither pruned nor split.
        self.floor = math.inf
        self.shipped: set[int] = set()

    @property
    def bound(self) -> float:
        return min([self.floor, *(node.bound for node in [*self.waiting[:1], self.diving] if node)])

    @property
    def stuck(self) -> bool:
        if not self.waiting:
            return self.diving is None
        return len(self.waiting) * (self.scale.nbytes + 8 * self.arcs.sites + 2000) > _BYTES

    @property
    def progress(self) -> float:
        """The share of the root's gap that it has closed."""
        gap = self.incumbent.cutoff - self.first_bound
        return (self.bound - self.first_bound) / gap if gap > 0 else 1.0

    def grow(self, work: float) -> None:
        incumbent = self.incumbent
        until = self.relaxation.work + self.allocator.work + work
        while self.relaxation.work + self.allocator.work < until:
            if self.stuck or incumbent.proven or incumbent.case.deadline.passed:
                return
            node = self.diving or heapq.heappop(self.waiting)
            children = [] if self._pruned(node.bound) else self._children(node)
            self.diving = children.pop() if children else None
            for child in children:
                heapq.heappush(self.waiting, child)
            incumbent.raise_bound(self.bound)

    def _pruned(self, bound: float) -> bool:
        if pruned := bound >= self.incumbent.cutoff:
            self.floor = min(self.floor, bound)
        return pruned

    def _children(self, node: _Node) -> list[_Node]:
        """The more promising one is last."""
        relaxation, rules, status = self.relaxation, self.relaxation.rules, node.status
        self.nodes += 1
        relaxation.work += 150_000
        if not propagate(rules.rows, status, np.empty(rules.rows.upper.size)):
            return []
        settled = not (status == FREE).any()
        if settled and not node.barred.size:
            self._ship(node)
            if self._pruned(node.bound):
                return []
            if self.incumbent.case.settings.split or not relaxation.whole:
                self.floor = min(self.floor, node.bound)
                return []
        net, ascent = self._restricted(node, settled)
        bound, rounds = -math.inf, int(min(12, max(2, 1e8 / (net.cost.size + 1))))
        for _ in range(8):
            before, bound = bound, relaxation.ascend(ascent, status, rounds, _PACE, net)
            # Go on while the bound is still below its parent's, or its pace would reach the cutoff soon.
            hopeful = bound < node.bound or self.incumbent.cutoff - bound < 4 * (bound - before)
            if bound >= self.incumbent.cutoff or not hopeful or self.incumbent.case.deadline.passed:
                break
        node.bound, node.duals = max(node.bound, bound), ascent.best
        if self._pruned(node.bound):
            return []
        return self._on_source(node, net, ascent) if settled else self._on_site(node, ascent.openness)

    def _restricted(self, node: _Node, settled: bool) -> tuple[FlowNetwork, Ascent]:
        net = self.relaxation.costs.net
        ascent = self.relaxation.start(node.duals, self.scale, 0.5, usage=settled)
        if node.barred.size:
            net, ascent = net._replace(cost=net.cost.copy()), ascent._replace(ceiling=ascent.ceiling.copy())
            net.cost[node.barred], ascent.ceiling[node.sent] = np.inf, np.inf
        return net, ascent

    def _ship(self, node: _Node) -> None:
        """With every site settled, the duals of the flows give the bound for split loads."""
        relaxation, opened = self.relaxation, node.status == OPEN
        shipment = self.allocator.shipped(opened)
        self.allocator.offer(opened, shipment)
        duals = relaxation.padded(np.minimum(shipment.pays, relaxation.costs.ceiling))
        if (bound := relaxation.bound_at(duals, node.status)) > node.bound:
            node.bound, node.duals = bound, duals

    def _try(self, opened: Flags) -> None:
        if (key := hash(opened.tobytes())) not in self.shipped and self.relaxation.rules.rows.allow(opened):
            self.shipped.add(key)
            self.allocator.offer(opened, self.allocator.shipped(opened))

    def _on_site(self, node: _Node, openness: Floats) -> list[_Node]:
        bounds, status = self.relaxation.flipped(node.duals, node.status), node.status
        self._try(self.relaxation.sub.chosen > 0.5)
        hopeless = (bounds >= self.incumbent.cutoff) & (status == FREE)
        self.floor = min(self.floor, bounds[hopeless].min(initial=math.inf))
        if hopeless.all(axis=0).any():
            return []
        status[hopeless[0]], status[hopeless[1]] = OPEN, CLOSED
        if not (status == FREE).any():
            return [node]
        doubt = np.minimum(openness, 1 - openness) + 1e-3
        size = self.relaxation.costs.net.price - self.relaxation.sub.value
        site = int(np.where(status == FREE, doubt * (np.abs(size) + 1e-200), -1).argmax())
        children = []
        for side, choice in enumerate((CLOSED, OPEN)):
            status[site], bound = choice, max(node.bound, bounds[side, site])
            children.append(_Node(bound, -self.nodes, status.copy(), node.duals, node.barred, node.sent))
        return children if openness[site] > 0.3 else children[::-1]

    def _on_source(self, node: _Node, net: FlowNetwork, ascent: Ascent) -> list[_Node]:
        arcs, incumbent = self.arcs, self.incumbent
        used = np.flatnonzero(ascent.usage)
        share, customer = ascent.usage[used] / ascent.sums[WEIGHT], arcs.customer[used]
        if not node.barred.size or self.nodes % 8 == 0 or not share[share < 0.9].max(initial=0) > 0.1:
            self.allocator.anneal(incumbent.judged(arcs, node.status == OPEN, used, share), 0, False)
            if self._pruned(node.bound):
                return []
        doubt = (np.minimum(share, 1 - share) + 1e-6) * arcs.load[customer]
        doubt[np.isin(customer, node.sent)] = 0
        if not doubt.any():
            self.floor = min(self.floor, node.bound)
            return []
        arc = used[doubt.argmax()]
        own = np.flatnonzero(arcs.customer == arcs.customer[arc])
        sent, duals = np.append(node.sent, arcs.customer[arc]), node.duals.copy()
        # With one arc left, a higher price can only raise the bound.
        duals[sent[-1]] = max(duals[sent[-1]], net.cost[arc]) + min(
            incumbent.cutoff - node.bound, duals.sum()
        )
        barred = np.append(node.barred, own[own != arc])
        return [
            _Node(node.bound, -self.nodes, node.status, node.duals, np.append(node.barred, arc), node.sent),
            _Node(node.bound, -self.nodes, node.status, duals, barred, sent),
        ]
