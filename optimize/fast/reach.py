"""Can so many sites reach every row that must be reached?"""

from dataclasses import replace

import numpy as np

from optimize.case import Deadline
from optimize.fast.covers import core_of_set_cover, merged, with_rows
from optimize.fast.prove import Proof
from optimize.fast.record import Record
from optimize.fast.reweigh import Reweighing
from optimize.fast.searches import Shrinking
from optimize.fast.siting import Siting, transposed
from optimize.travel import Flags, Indices


class Reach:
    """The question for the `needed` rows of a problem and its pairs that cost at most `radius`.

    Ask with `glance`, `consider` or `decide`, by rising effort. Then `plan` holds such sites, or
    `impossible` is true, or it is still open.
    """

    def __init__(
        self, siting: Siting, needed: Flags, radius: float, start: Indices, seed: int, deadline: Deadline
    ) -> None:
        cover = _cover(siting, needed, radius)
        self.plan: Indices | None = None
        self.impossible = cover.rows < int(needed.sum()) or (cover.rows > 0 and siting.most == 0)
        self.start, self.random = start, np.random.default_rng(seed)
        self.record = Record(merged(cover), deadline, limit=siting.most + 1.0)
        self.proof: Proof | None = None
        if not needed.any():
            self.plan = start[:0]

    @property
    def answered(self) -> bool:
        return self.impossible or self.plan is not None

    def glance(self) -> None:
        """A short search, which can only say yes."""
        cover, deadline = self.record.siting, self.record.deadline
        if not self.answered:
            search = Reweighing(cover, cover.most, self.start, deadline)
            self.plan = search.run(max(1e6, 20.0 * cover.size), self.random, deadline)

    def consider(self) -> None:
        """One spell of bounding, branching and searching."""
        if not self.answered:
            proof = self._proof()
            if not self.record.done:
                proof.advance()
            self._conclude()

    def decide(self) -> None:
        if not self.answered:
            self._proof().finish()
            self._conclude()

    def _proof(self) -> Proof:
        if self.proof is None:
            core = core_of_set_cover(self.record.siting)
            start = np.flatnonzero(np.isin(core.label, self.start))
            self.proof = Proof(core, self.record, Shrinking(core, self.record, self.random), start)
        return self.proof

    def _conclude(self) -> None:
        self.plan = self.record.plan
        self.impossible = self.plan is None and self.record.proven


def _cover(siting: Siting, needed: Flags, radius: float) -> Siting:
    """As a set cover in which a bare row costs more than all the sites allowed. Empty rows are left out."""
    starts, site, nothing = siting.starts, siting.site, np.zeros(0)
    if not siting.covering:
        near = np.flatnonzero(siting.cost <= radius)
        starts = np.searchsorted(near, starts).astype(np.uint32)
        # Twice transposed, each row's sites are in rising order.
        starts, site, _ = transposed(*transposed(starts, site[near], nothing, siting.sites), siting.rows)
    bare, price = np.full(siting.rows, siting.most + 1.0), np.ones(siting.sites)
    cover = replace(
        siting, starts=starts, site=site, cost=nothing, fallback=bare, price=price, least=0, base=0.0
    )
    return with_rows(cover, needed & (np.diff(starts) > 0))
