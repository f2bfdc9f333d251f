"""The one problem that every fast path is brought to, and its sub-problems."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from optimize.limits import SiteLimits
from optimize.solvers.lagrangian.blocks import Blocks
from optimize.solvers.lagrangian.jit import kernel, signed
from optimize.solvers.lagrangian.side_rows import SideRows
from optimize.travel import Flags, Floats, Indices

# Unsigned, so that numba compiles no check for negative indices.
Slots = NDArray[np.uint32]
# Rounded down. They only pick the rows that a move may touch, and save a sixth of the memory.
RoughCosts = NDArray[np.float32]
States = NDArray[np.int8]
SHUT, FREE, OPEN = -1, 0, 1
EPSILON = float(np.finfo(np.float64).eps)


@dataclass(frozen=True)
class Instance:
    """Open `least` to `most` sites at the lowest base + Σ price + Σ each row's cheapest option.

    A row is a demand in a scenario. Its options are the open sites among `site[starts[i]:starts[i + 1]]`,
    at `cost` (rising along the row), and its `fallback`, which is dearer than all of these. In a covering
    problem every site serves for nothing, `cost` is empty and a row's sites are in rising order.
    Nothing is negative. `blocks` scale and cap what groups of rows pay, and `side` rows limit the sites.
    A covering row marked `twice` pays its fallback for each site that it lacks of two, and has another row that
    requires the first. Without such rows, `twice` is empty.

    A sub-problem numbers its sites afresh: `label` gives their numbers in the whole problem, and
    `opened` the sites that it has already paid for in `base`. `limits` are those of the whole problem.
    """

    starts: Slots
    site: Slots
    cost: Floats
    fallback: Floats
    price: Floats
    least: int
    most: int
    base: float
    label: Indices
    opened: Indices
    blocks: Blocks
    side: SideRows
    limits: SiteLimits
    twice: Flags = field(default_factory=lambda: np.zeros(0, np.bool_))

    @property
    def limited(self) -> bool:
        """Whether there is more to it than a count of sites and a sum."""
        return self.blocks.count > 1 or self.side.count > 0

    @property
    def rows(self) -> int:
        return self.fallback.size

    @property
    def sites(self) -> int:
        return self.price.size

    @property
    def covering(self) -> bool:
        return self.cost.size == 0

    @property
    def size(self) -> int:
        return self.site.size + self.rows + self.sites + self.side.site.size

    @cached_property
    def cheapest(self) -> Floats:
        """What each row pays with every site open."""
        return np.zeros(self.rows) if self.covering else self.cost[self.starts[:-1]]

    @property
    def dearest(self) -> Floats:
        """What each row pays at its last site."""
        return np.zeros(self.rows) if self.covering else self.cost[self.starts[1:] - 1]

    @cached_property
    def least_paid(self) -> Floats:
        """What each block pays with every site open."""
        return self.blocks.sums(self.cheapest)

    @cached_property
    def least_value(self) -> float:
        """No plan costs less."""
        return self.base + self.blocks.value(self.least_paid * (1 - 8 * EPSILON * (self.blocks.count > 1)))

    @cached_property
    def integral(self) -> bool:
        """Whether every plan's value is a whole number."""
        blocks = self.blocks
        parts = [np.array([self.base]), self.price, blocks.factor, blocks.cap[blocks.soft]]
        for block in np.flatnonzero((blocks.factor > 0) | blocks.soft):
            first, end = blocks.starts[block : block + 2]
            cost = self.cost[self.starts[first] : self.starts[end]]
            parts += [self.fallback[first:end], *np.array_split(cost, 1 + cost.size // 1_000_000)]
        return all(bool((np.rint(part) == part).all()) for part in parts)

    @cached_property
    def columns(self) -> tuple[Slots, Slots, RoughCosts]:
        """The same pairs by site: starts, row and cost."""
        return transposed(self.starts, self.site, self.cost, self.sites)

    def own_limits(self) -> SiteLimits:
        """The limits, in this sub-problem's numbering."""
        return self.limits.among(self.label, np.isin(np.arange(self.limits.sites), self.opened))

    def flags(self, plan: Indices) -> Flags:
        is_open = np.zeros(self.sites, np.bool_)
        is_open[plan] = True
        return is_open

    def paid(self, plan: Indices) -> Floats:
        """What each row pays under a plan."""
        paid = self.fallback.copy()
        _pay(self.starts, self.site, self.cost, self.twice, self.flags(plan), paid)
        return paid

    def value(self, plan: Indices) -> float:
        """Infinite where the plan breaks a cap or a side row."""
        if not self.side.allow(self.flags(plan)):
            return math.inf
        return self.base + (
            float(self.price[plan].sum()) + self.blocks.value(self.blocks.sums(self.paid(plan)))
        )

    def whole(self, plan: Indices) -> Indices:
        """A plan of this sub-problem as one of the whole problem."""
        return np.sort(np.concatenate([self.opened, self.label[plan]]))

    def with_one_of(self, sites: Indices, penalty: float) -> "Instance":
        """With a last row that pays `penalty` unless one of these sites is open."""
        return replace(
            self,
            starts=np.append(self.starts, np.uint32(self.site.size + sites.size)),
            site=np.append(self.site, sites.astype(np.uint32)),
            cost=self.cost if self.covering else np.append(self.cost, np.zeros(sites.size)),
            fallback=np.append(self.fallback, penalty),
            blocks=self.blocks.with_one_more_row(),
            twice=np.append(self.twice, False) if self.twice.size else self.twice,
        )

    def implied(self, state: States) -> States:
        """With the sites settled that the side rows leave no choice about."""
        while self.side.count:
            to_shut, to_open = self.side.forced(state == FREE, state == OPEN)
            if not (to_shut | to_open).any():
                break
            state = np.where(to_shut, np.int8(SHUT), np.where(to_open, np.int8(OPEN), state))
        return state

    def narrowed(
        self, state: States, ceiling: Floats | None = None, surcharge: Floats | None = None
    ) -> tuple["Instance", Flags] | None:
        """The sub-problem with some sites shut or open, and the rows that it keeps.

        It drops the pairs whose cost and site's `surcharge` come to more than the row's `ceiling`.
        None if the count of sites or another limit cannot be met.
        """
        free, opened = state == FREE, state == OPEN
        count, taken = int(np.count_nonzero(free)), int(np.count_nonzero(opened))
        least, most = max(0, self.least - taken), min(count, self.most - taken)
        if least > most or (side := self.side.narrowed(free, opened)) is None:
            return None
        starts, site, cost = np.zeros_like(self.starts), np.empty_like(self.site), np.empty_like(self.cost)
        fallback, kept = self.fallback.copy(), np.zeros(self.rows, np.bool_)
        twice = self.twice.copy()
        rows = _narrow(
            self.starts,
            self.site,
            self.cost,
            state,
            (np.cumsum(free) - 1).astype(np.uint32),
            self.fallback if ceiling is None else ceiling,
            np.zeros(self.sites) if surcharge is None else surcharge,
            starts,
            site,
            cost,
            fallback,
            twice,
            kept,
        )
        pairs, settled = starts[rows], self.blocks.sums(np.where(kept, 0.0, fallback))
        narrow = Instance(
            starts[: rows + 1],
            _trimmed(site, pairs),
            _trimmed(cost, pairs),
            fallback[kept],
            self.price[free],
            least,
            most,
            self.base + float(self.price[opened].sum() + self.blocks.factor @ settled),
            self.label[free],
            np.concatenate([self.opened, self.label[opened]]),
            self.blocks.keeping(kept, settled),
            side,
            self.limits,
            twice[kept] if twice.size else twice,
        )
        return None if narrow.blocks.count > 1 and math.isinf(narrow.least_value) else (narrow, kept)


def transposed(starts: Slots, item: Slots, cost: Floats, count: int) -> tuple[Slots, Slots, RoughCosts]:
    """For each of `count` items, the lists that hold it, in rising order, and its costs there."""
    flipped = np.zeros(count + 2, np.uint32), np.empty_like(item), np.empty(cost.size, np.float32)
    _transpose(starts, item, cost, *flipped)
    return flipped[0][:-1], flipped[1], flipped[2]


def _trimmed(array: np.ndarray, size: int) -> np.ndarray:
    # A view would keep the whole buffer alive.
    return array[:size].copy() if 2 * int(size) < array.size else array[:size]


@kernel
def _transpose(
    starts: Slots, item: Slots, cost: Floats, ends: Slots, holder: Slots, held: RoughCosts
) -> None:
    for k in range(item.size):
        ends[item[k] + 2] += 1
    for j in range(2, ends.size):
        ends[j] += ends[j - 1]
    for i in range(starts.size - 1):
        for k in range(starts[i], starts[i + 1]):
            place = ends[item[k] + 1]
            ends[item[k] + 1] += 1
            holder[place] = i
            if cost.size:
                held[place] = min(cost[k] * (1 - 2.0**-23), 1e38) if cost[k] > 1e-37 else 0.0


@kernel
def _pay(starts: Slots, site: Slots, cost: Floats, twice: Flags, is_open: Flags, paid: Floats) -> None:
    for i in range(paid.size):
        lacking, fallback = 2 if twice.size and twice[i] else 1, paid[i]
        paid[i] *= lacking
        for k in range(starts[i], starts[i + 1]):
            if is_open[site[k]]:
                lacking -= 1
                paid[i] = cost[k] if cost.size else fallback if lacking else 0.0
                if not lacking:
                    break


@kernel
def _narrow(
    starts: Slots,
    site: Slots,
    cost: Floats,
    state: States,
    number: Slots,
    ceiling: Floats,
    surcharge: Floats,
    new_starts: Slots,
    new_site: Slots,
    new_cost: Floats,
    fallback: Floats,
    twice: Flags,
    kept: Flags,
) -> int:
    rows = 0
    for i in range(fallback.size):
        first = end = signed(new_starts[rows])
        for k in range(starts[i], starts[i + 1]):
            j = site[k]
            here = cost[k] if cost.size else 0.0
            if here > ceiling[i] or here >= fallback[i]:
                break
            if state[j] == OPEN:
                if twice.size and twice[i]:
                    twice[i] = False
                    continue
                fallback[i] = here
                while end > first and (cost.size == 0 or new_cost[end - 1] >= here):
                    end -= 1
                break
            # Written before it is known to be wanted: a branch here would be mispredicted half the time.
            new_site[end] = number[j]
            if cost.size:
                new_cost[end] = here
            end += (state[j] == FREE) & (here + surcharge[j] <= ceiling[i])
        if end > first:
            kept[i] = True
            rows += 1
            new_starts[rows] = end
        elif twice.size and twice[i]:
            fallback[i] *= 2
    return rows
