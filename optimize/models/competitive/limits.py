"""What a plan must keep to: counts, a budget and spacing, over the sites that are still undecided."""

from dataclasses import dataclass

import numpy as np

from optimize.travel import Flags, Floats, Indices


@dataclass(frozen=True)
class ShopLimits:
    """`lower ≤ rows @ is_open ≤ upper`, with no negative entry in `rows`.

    `conflicts` marks the pairs of sites that cannot both be open, or is None where there are none.
    """

    rows: Floats
    lower: Floats
    upper: Floats
    conflicts: Flags | None = None

    @property
    def bind(self) -> bool:
        return self.lower.size > 0 or self.conflicts is not None

    def allow(self, is_open: Flags) -> bool:
        if self.conflicts is not None and self.conflicts[np.ix_(is_open, is_open)].any():
            return False
        return not self.excess(self.rows @ is_open).any()

    def excess(self, used: Floats) -> Floats:
        """By how much each row is broken."""
        return np.maximum(np.maximum(self.lower - used, used - self.upper), 0)

    def legal_flips(self, is_open: Flags) -> Flags:
        """The sites whose flip gives a plan that keeps every limit, whether or not this one does."""
        if not self.bind:
            return np.ones(is_open.size, bool)
        step = np.where(is_open, -1, 1)
        used = (self.rows @ is_open)[:, None] + self.rows * step
        legal = np.logical_and.reduce((used >= self.lower[:, None]) & (used <= self.upper[:, None]))
        if self.conflicts is not None:
            clashes = self.conflicts[is_open].sum(axis=0)
            legal &= clashes[is_open].sum() // 2 + step * clashes == 0
        return legal

    def always_legal(self) -> tuple[Flags, Flags]:
        """The sites that any legal plan may open, and those that any may close."""
        counted = self.rows > 0
        to_open = counted[self.upper < np.inf].sum(axis=0) == 0
        if self.conflicts is not None:
            to_open &= ~self.conflicts.any(axis=0)
        return to_open, counted[self.lower > -np.inf].sum(axis=0) == 0

    def among(self, sites: Indices, opened: Flags) -> "ShopLimits":
        """The limits on `sites` once `opened` are open and the rest shut, less those that cannot bind."""
        rows, used = self.rows[:, sites], self.rows @ opened
        lower = np.where(self.lower - used > 0, self.lower - used, -np.inf)
        upper = np.where(self.upper - used < rows.sum(axis=1), self.upper - used, np.inf)
        binding = np.isfinite(lower) | np.isfinite(upper)
        conflicts = None if self.conflicts is None else self.conflicts[np.ix_(sites, sites)]
        if conflicts is not None and not conflicts.any():
            conflicts = None
        return ShopLimits(rows[binding], lower[binding], upper[binding], conflicts)
