"""Limits on what groups of rows pay: floors on coverage, a cap on the mean trip, and the worst of several groups."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from optimize.travel import Flags, Floats, Indices


@dataclass(frozen=True)
class Blocks:
    """Block `b` holds the rows `starts[b]:starts[b + 1]`, and adds `factor[b]` × what they pay to the objective.

    What they pay may not pass `cap[b]`, unless the block is `soft`: the largest excess of any soft block is
    added to the objective instead. The last block is plain, with a factor of 1 and no cap, and may be empty.
    """

    starts: Indices
    factor: Floats
    cap: Floats
    soft: Flags

    @classmethod
    def plain(cls, rows: int) -> "Blocks":
        return cls(np.array([0, rows]), np.ones(1), np.full(1, math.inf), np.zeros(1, np.bool_))

    @property
    def count(self) -> int:
        return self.factor.size

    @property
    def hard(self) -> Flags:
        return np.isfinite(self.cap) & ~self.soft

    def sums(self, by_row: Floats) -> Floats:
        return np.array([by_row[first:end].sum() for first, end in pairwise(self.starts.tolist())])

    def by_row(self, by_block: Floats) -> Floats:
        return np.repeat(by_block, np.diff(self.starts))

    def value(self, paid: Floats) -> float:
        """What blocks that pay so much add to the objective; infinite past a cap."""
        if self.count == 1:
            return float(paid[0])
        over = paid - self.cap
        if (over[~self.soft] > 0).any():
            return math.inf
        return float(self.factor @ paid + over[self.soft].max(initial=0.0))

    def keeping(self, rows: Flags, settled: Floats) -> "Blocks":
        """With only these rows, once each block's others are known to pay `settled`."""
        if self.count == 1:
            return Blocks(np.array([0, np.count_nonzero(rows)]), self.factor, self.cap, self.soft)
        return replace(self, starts=np.append(0, np.cumsum(rows))[self.starts], cap=self.cap - settled)

    def with_one_more_row(self) -> "Blocks":
        return replace(self, starts=np.append(self.starts[:-1], self.starts[-1] + 1))
