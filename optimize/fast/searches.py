"""The searches for better plans that run between spells of branching."""

from typing import Protocol

import numpy as np

from optimize.fast.anneal import anneal
from optimize.fast.record import Record
from optimize.fast.relaxation import Relaxation
from optimize.fast.reweigh import Reweighing
from optimize.fast.siting import FREE, OPEN, SHUT, Siting
from optimize.fast.tree import Tree, plain_plan
from optimize.travel import Indices

# From and to which temperature, in turn: no one range suits every problem.
HEATS = ((0.05, 0.006), (0.12, 0.015), (0.025, 0.003))
ELITE = 8


class Search(Protocol):
    def run(self, work: float, hint: Indices) -> None:
        """Offer the record what that much work finds. `hint` is a fair plan."""


class Annealing:
    """Many coolings, and the best plan among the sites that the best of them chose."""

    def __init__(self, siting: Siting, record: Record, random: np.random.Generator) -> None:
        self.siting, self.record, self.random = siting, record, random
        self.elite: dict[float, Indices] = {}
        self.coolings = 0

    def run(self, work: float, hint: Indices) -> None:
        siting, record = self.siting, self.record
        self.elite.setdefault(siting.value(hint), hint)
        for _ in HEATS:
            if record.done:
                return
            heat = HEATS[self.coolings % len(HEATS)]
            start = hint if self.coolings % 2 else self.elite[min(self.elite)]
            self.coolings += 1
            self._keep(anneal(siting, start, work / len(HEATS), heat, self.random, record.deadline))
            self._combine(work / 12)

    def _keep(self, plan: Indices) -> None:
        self.record.offer(self.siting.whole(plan))
        self.elite.setdefault(self.siting.value(plan), plan)
        self.elite = dict(sorted(self.elite.items())[:ELITE])

    def _combine(self, work: float) -> None:
        """Each cooling gets some districts right, and this joins them (Rosing and ReVelle 1997)."""
        siting, record = self.siting, self.record
        votes = np.bincount(np.concatenate(list(self.elite.values())), minlength=siting.sites)
        state = np.select([votes == 0, votes == len(self.elite)], [SHUT, OPEN], FREE).astype(np.int8)
        narrowed = siting.narrowed(state)
        if record.done or narrowed is None or plain_plan(narrowed[0]) is not None:
            return
        before = record.value
        root = Relaxation.cold(narrowed[0], record.value)
        root.converge(record, work / 2)
        if root.bound < record.cutoff:
            Tree(root, record).grow(work)
        if record.plan is not None and record.value < before:
            self._keep(np.flatnonzero(np.isin(siting.label, record.plan)))


class Shrinking:
    """For covers by sites that all cost 1: look for one that beats the record."""

    def __init__(self, siting: Siting, record: Record, random: np.random.Generator) -> None:
        self.siting, self.record, self.random = siting, record, random
        self.search: Reweighing | None = None

    def run(self, work: float, hint: Indices) -> None:
        siting, record = self.siting, self.record
        while not record.done:
            count = min(siting.most, round(record.value - siting.base) - 1)
            if count < max(1, siting.least):
                return
            if self.search is None or self.search.swaps.seated.size != count:
                self.search = Reweighing(siting, count, hint, record.deadline)
            plan = self.search.run(work, self.random, record.deadline)
            if plan is None:
                return
            record.offer(siting.whole(plan))
            hint = plan
