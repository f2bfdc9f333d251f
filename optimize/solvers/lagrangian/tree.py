"""Depth-first branch and bound on the Lagrangian relaxation."""

from dataclasses import dataclass, replace

import numpy as np

from optimize.solvers.lagrangian.incumbent import Incumbent
from optimize.solvers.lagrangian.instance import FREE, OPEN, SHUT, Instance, States
from optimize.solvers.lagrangian.relaxation import OVERHEAD, Relaxation
from optimize.travel import Flags, Floats, Indices

# Pairs held by the waiting branches, at 12 bytes each.
ROOM = 60_000_000
# Opening one of a group settles no site, so only so many such choices may follow each other.
MOST_GROUPS = 40


@dataclass(frozen=True)
class Branch:
    """The plans of a relaxation's problem that agree with `state` and might beat the cutoff.

    They open `one_of` a group of sites, where that is given. `groups` counts such choices above it.
    """

    parent: Relaxation
    state: States
    bound: float
    ceiling: Floats
    surcharge: Floats
    one_of: Flags | None = None
    groups: int = 0

    @classmethod
    def of(cls, relaxation: Relaxation, cutoff: float) -> "Branch":
        """Without the sites and pairs that the bound alone rules out."""
        if_open, if_shut = relaxation.penalties()
        room = cutoff - relaxation.bound
        state = np.zeros(if_open.size, np.int8)
        state[if_open > room], state[if_shut > room] = SHUT, OPEN
        # Bids and costs are in their block's own unit.
        instance, factor = relaxation.instance, relaxation.best_factor
        allowance = np.divide(room, factor, out=np.full(factor.size, np.inf), where=factor > 1e-200)
        ceiling = relaxation.best_bid + instance.blocks.by_row(allowance)
        return cls(relaxation, instance.implied(state), relaxation.bound, ceiling, if_open / factor.max())

    def with_sites(self, sites: Flags, state: int) -> "Branch":
        return replace(self, state=self.parent.instance.implied(np.where(sites, np.int8(state), self.state)))

    def narrowed(self) -> tuple[Instance, Flags] | None:
        return self.parent.instance.narrowed(self.state, self.ceiling, self.surcharge)


def plain_plan(instance: Instance) -> Indices | None:
    """The best plan, where it takes no search."""
    if (
        (instance.rows == 0 and not instance.side.count)
        or instance.most == 0
        or instance.least == instance.sites
    ):
        return np.argsort(instance.price, kind="stable")[: instance.least]
    return None


class Tree:
    """Offers the incumbent every plan of the root's problem that beats its cutoff."""

    def __init__(self, root: Relaxation, incumbent: Incumbent) -> None:
        self.incumbent = incumbent
        self.waiting = [Branch.of(root, incumbent.cutoff)]
        self.nodes = 0

    @property
    def bound(self) -> float:
        return min([self.incumbent.cutoff, *(branch.bound for branch in self.waiting)])

    def grow(self, work: float) -> None:
        """Branch until that much work is done, or the waiting branches fill their room."""
        while self.waiting and work > 0 and not self.incumbent.done:
            if sum(branch.parent.instance.size for branch in self.waiting[1:]) > ROOM:
                return
            work -= self._visit(self.waiting.pop())

    def _visit(self, branch: Branch) -> int:
        incumbent, parent = self.incumbent, branch.parent
        narrowed = branch.narrowed() if branch.bound < incumbent.cutoff else None
        if narrowed is None:
            return 0
        self.nodes += 1
        instance, kept = narrowed
        work = parent.instance.size + 2 * OVERHEAD
        if (plan := plain_plan(instance)) is not None:
            self._offer(instance, plan)
            return work

        free, bid = branch.state == FREE, parent.best_bid[kept]
        if branch.one_of is not None:
            instance = instance.with_one_of(np.flatnonzero(branch.one_of[free]), incumbent.value)
            bid = np.append(bid, (incumbent.cutoff - branch.bound) / 2)
        node = Relaxation(
            instance,
            bid,
            parent.share[free],
            parent.best_multipliers,
            parent.balance,
            min(1.0, 1.2 * parent.pace),
        )
        bounds = [node.bound]
        while node.bound < incumbent.cutoff and not incumbent.deadline.passed:
            node.climb(incumbent.value)
            bounds.append(node.bound)
            if len(bounds) > 2 and node.bound - bounds[-3] < 0.7 * (incumbent.cutoff - node.bound):
                break
        if node.bound < incumbent.cutoff:
            self._offer(instance, node.rounded())
        if node.bound < incumbent.cutoff:
            self._split(node, branch)
        return work + node.work

    def _offer(self, instance: Instance, plan: Indices) -> None:
        if instance.value(plan) < self.incumbent.value:
            self.incumbent.offer(instance.whole(plan))

    def _split(self, node: Relaxation, above: Branch) -> None:
        whole = Branch.of(node, self.incumbent.cutoff)
        whole = replace(whole, bound=max(whole.bound, above.bound), groups=above.groups)
        free = whole.state == FREE
        if (whole.state == OPEN).any() or np.count_nonzero(free) < 0.6 * free.size:
            self.waiting.append(whole)
            return
        fractionality = np.minimum(node.share, 1 - node.share) + 1e-9
        site = int(np.argmax(np.where(free, fractionality, -1.0)))
        group = _group(node, site, free) if whole.groups < MOST_GROUPS else np.arange(free.size) == site
        self.waiting.append(whole.with_sites(group, SHUT))
        if np.count_nonzero(group) == 1:
            self.waiting.append(whole.with_sites(group, OPEN))
        else:
            self.waiting.append(replace(whole, one_of=group, groups=whole.groups + 1))


def _group(node: Relaxation, site: int, free: Flags) -> Flags:
    """The site and those most like it, together about half open.

    Shutting one site on a map only moves its share next door. Shutting its neighbours too raises the bound.
    """
    likeness = np.where(free, node.likeness(site), 0.0)
    likeness[site] = np.inf
    alike = np.flatnonzero(likeness > 0.5)
    alike = alike[np.argsort(-likeness[alike], kind="stable")]
    size = max(1, int(np.searchsorted(np.cumsum(node.share[alike]), 0.7)))
    return node.instance.flags(alike[:size])
