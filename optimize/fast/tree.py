"""Depth-first branch and bound on the Lagrangian relaxation."""

from dataclasses import dataclass, replace

import numpy as np

from optimize.fast.record import Record
from optimize.fast.relaxation import OVERHEAD, Relaxation
from optimize.fast.siting import FREE, OPEN, SHUT, Siting, States
from optimize.travel import Floats, Indices

# Pairs held by the waiting branches, at 12 bytes each.
ROOM = 60_000_000


@dataclass(frozen=True)
class Branch:
    """The plans of a relaxation's problem that agree with `state` and might beat the cutoff."""

    parent: Relaxation
    state: States
    bound: float
    ceiling: Floats
    surcharge: Floats

    @classmethod
    def of(cls, relaxation: Relaxation, cutoff: float) -> "Branch":
        """Without the sites and pairs that the bound alone rules out."""
        if_open, if_shut = relaxation.penalties()
        room = cutoff - relaxation.bound
        state = np.zeros(if_open.size, np.int8)
        state[if_open > room], state[if_shut > room] = SHUT, OPEN
        return cls(relaxation, state, relaxation.bound, relaxation.best_bid + room, if_open)

    def narrowed(self) -> tuple[Siting, np.ndarray] | None:
        return self.parent.siting.narrowed(self.state, self.ceiling, self.surcharge)


def plain_plan(siting: Siting) -> Indices | None:
    """The best plan, where it takes no search."""
    if siting.rows == 0 or siting.most == 0 or siting.least == siting.sites:
        return np.argsort(siting.price, kind="stable")[: siting.least]
    return None


class Tree:
    """Offers the record every plan of the root's problem that beats its cutoff."""

    def __init__(self, root: Relaxation, record: Record) -> None:
        self.record = record
        self.waiting = [Branch.of(root, record.cutoff)]
        self.nodes = 0

    @property
    def bound(self) -> float:
        return min([self.record.cutoff, *(branch.bound for branch in self.waiting)])

    def grow(self, work: float) -> None:
        """Branch until that much work is done, or the waiting branches fill their room."""
        while self.waiting and work > 0 and not self.record.done:
            if sum(branch.parent.siting.size for branch in self.waiting[1:]) > ROOM:
                return
            work -= self._visit(self.waiting.pop())

    def _visit(self, branch: Branch) -> int:
        record, parent = self.record, branch.parent
        narrowed = branch.narrowed() if branch.bound < record.cutoff else None
        if narrowed is None:
            return 0
        self.nodes += 1
        siting, kept = narrowed
        work = parent.siting.size + 2 * OVERHEAD
        if (plan := plain_plan(siting)) is not None:
            self._offer(siting, plan)
            return work

        share = parent.share[branch.state == FREE]
        node = Relaxation(siting, parent.best_bid[kept], share, parent.balance, min(1.0, 1.2 * parent.pace))
        bounds = [node.bound]
        while node.bound < record.cutoff and not record.deadline.passed:
            node.climb(record.value)
            bounds.append(node.bound)
            if len(bounds) > 2 and node.bound - bounds[-3] < 0.7 * (record.cutoff - node.bound):
                break
        if node.bound < record.cutoff:
            self._offer(siting, node.rounded())
        if node.bound < record.cutoff:
            self._split(node, branch.bound)
        return work + node.work

    def _offer(self, siting: Siting, plan: Indices) -> None:
        if siting.value(plan) < self.record.value:
            self.record.offer(siting.whole(plan))

    def _split(self, node: Relaxation, inherited: float) -> None:
        whole = Branch.of(node, self.record.cutoff)
        whole = replace(whole, bound=max(whole.bound, inherited))
        free = whole.state == FREE
        if (whole.state == OPEN).any() or np.count_nonzero(free) < 0.6 * free.size:
            self.waiting.append(whole)
            return
        doubt = np.minimum(node.share, 1 - node.share) + 1e-9
        site = int(np.argmax(np.where(free, doubt, -1.0)))
        for side in (SHUT, OPEN):
            state = whole.state.copy()
            state[site] = side
            self.waiting.append(replace(whole, state=state))
