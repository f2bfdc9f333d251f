"""Can so many sites reach every row that must be reached?"""

from dataclasses import replace

import numpy as np

from optimize.case import Deadline
from optimize.solvers.lagrangian.covers import core_of_set_cover, merged, with_rows
from optimize.solvers.lagrangian.incumbent import Incumbent
from optimize.solvers.lagrangian.instance import Instance, transposed
from optimize.solvers.lagrangian.prove import BranchAndBound
from optimize.solvers.lagrangian.reweigh import Reweighing
from optimize.solvers.lagrangian.searches import Annealing, Shrinking, local_search
from optimize.travel import Flags, Indices


class CoverDecision:
    """The question for the `needed` rows of a problem and its pairs that cost at most `radius`.

    Ask with `glance`, `bound`, `consider` or `decide`, by rising effort. Then `plan` holds such sites, or
    `impossible` is true, or it is still open.
    """

    def __init__(
        self, instance: Instance, needed: Flags, radius: float, start: Indices, seed: int, deadline: Deadline
    ) -> None:
        cover = _cover(instance, needed, radius)
        self.plan: Indices | None = None
        self.impossible = cover.rows < int(needed.sum()) or (cover.rows > 0 and instance.most == 0)
        self.start, self.random = start, np.random.default_rng(seed)
        self.incumbent = Incumbent(merged(cover), deadline, limit=instance.most + 1.0, any_plan=True)
        self.proof: BranchAndBound | None = None
        if not needed.any() and not cover.limited:
            self.plan = start[:0]

    @property
    def answered(self) -> bool:
        return self.impossible or self.plan is not None

    def glance(self) -> None:
        """A short search, which can only say yes."""
        cover, deadline = self.incumbent.instance, self.incumbent.deadline
        if self.answered:
            return
        if cover.limited:
            self.incumbent.offer(local_search(cover).descend(self.start, deadline))
            self.plan = self.incumbent.plan
        else:
            search = Reweighing(cover, cover.most, self.start, deadline)
            self.plan = search.run(max(1e6, 20.0 * cover.size), self.random, deadline)

    def bound(self) -> None:
        """The relaxation alone, which mostly says no."""
        if not self.answered:
            proof = self._proof()
            if not self.incumbent.done:
                proof.raise_bound()
            self._conclude()

    def consider(self, rounds: int = 1) -> None:
        """So many rounds of bounding, branching and searching."""
        if not self.answered:
            proof = self._proof()
            for _ in range(rounds):
                if not self.incumbent.done:
                    proof.advance()
            self._conclude()

    def decide(self) -> None:
        if not self.answered:
            self._proof().finish()
            self._conclude()

    def _proof(self) -> BranchAndBound:
        if self.proof is None:
            core = core_of_set_cover(self.incumbent.instance)
            start = np.flatnonzero(np.isin(core.label, self.start))
            search = (Annealing if core.limited else Shrinking)(core, self.incumbent, self.random)
            self.proof = BranchAndBound(core, self.incumbent, search, start)
        return self.proof

    def _conclude(self) -> None:
        self.plan = self.incumbent.plan
        self.impossible = self.plan is None and self.incumbent.proven


def _cover(instance: Instance, needed: Flags, radius: float) -> Instance:
    """As a set cover in which a bare row costs more than all the sites allowed. Empty rows are left out."""
    starts, site, nothing = instance.starts, instance.site, np.zeros(0)
    if not instance.covering:
        near = np.flatnonzero(instance.cost <= radius)
        starts = np.searchsorted(near, starts).astype(np.uint32)
        # Twice transposed, each row's sites are in rising order.
        starts, row, _ = transposed(starts, site[near], nothing, instance.sites)
        starts, site, _ = transposed(starts, row, nothing, instance.rows)
    bare, price = np.full(instance.rows, instance.most + 1.0), np.ones(instance.sites)
    least = instance.least if instance.limited else 0
    cover = replace(
        instance,
        starts=starts,
        site=site,
        cost=nothing,
        fallback=bare,
        price=price,
        least=least,
        base=0.0,
        twice=instance.twice[:0],
    )
    return with_rows(cover, needed & (np.diff(starts) > 0))
