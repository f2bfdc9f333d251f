"""Making a covering problem smaller: equal rows merged, and needless rows and sites dropped."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from optimize.solvers.lagrangian.blocks import Blocks
from optimize.solvers.lagrangian.instance import FREE, SHUT, Instance, Slots
from optimize.solvers.lagrangian.jit import SLICE, kernel, signed
from optimize.travel import Flags, Floats


def merge(starts: Slots, site: Slots, weight: Floats) -> tuple[Slots, Slots, Floats]:
    """One row for all those that the same sites cover. It takes over the arrays."""
    keys = np.random.default_rng(0).integers(2**32, size=int(site.max(initial=0)) + 1, dtype=np.uint32)
    rows = _merge(starts, site, weight, keys, np.full(2 * weight.size + 1, -1, np.int64))
    return starts[: rows + 1].copy(), site[: starts[rows]].copy(), weight[:rows]


def merged(instance: Instance) -> Instance:
    """As `merge`, for an instance with only the plain block."""
    starts, site, fallback = merge(instance.starts, instance.site, instance.fallback)
    return replace(instance, starts=starts, site=site, fallback=fallback, blocks=Blocks.plain(fallback.size))


def with_rows(instance: Instance, keep: Flags) -> Instance:
    lengths = np.diff(instance.starts)
    starts = np.concatenate([[0], np.cumsum(lengths[keep])]).astype(np.uint32)
    site = instance.site[np.repeat(keep, lengths)]
    blocks = instance.blocks.keeping(keep, np.zeros(instance.blocks.count))
    return replace(instance, starts=starts, site=site, fallback=instance.fallback[keep], blocks=blocks)


def without_lesser_sites(instance: Instance) -> Instance:
    """Without the sites whose every row another covers too, at no higher price."""
    if instance.side.count or instance.twice.size or (instance.least and instance.price.any()):
        # A lesser site may be the one that fits or a row's second, and a useless one may make up the count.
        return instance
    starts, row, _ = instance.columns
    lesser = np.zeros(instance.sites, np.bool_)
    _contained(starts, row, instance.starts, instance.site, instance.price, True, lesser, 20 * SLICE)
    lesser[np.flatnonzero(lesser)[: max(0, instance.least - np.count_nonzero(~lesser))]] = False
    if np.count_nonzero(lesser) <= instance.sites // 50:
        # Not worth a second copy of the problem.
        return instance
    narrowed = instance.narrowed(np.where(lesser, SHUT, FREE).astype(np.int8))
    return narrowed[0] if narrowed else instance


def without_implied_rows(instance: Instance) -> Instance:
    """Where every row must be covered: without those that are covered whenever some other is."""
    starts, row, _ = instance.columns
    implied = np.zeros(instance.rows, np.bool_)
    _contained(
        instance.starts, instance.site, starts, row, np.zeros(instance.rows), False, implied, 20 * SLICE
    )
    return with_rows(instance, ~implied) if implied.any() else instance


def core_of_set_cover(instance: Instance) -> Instance:
    if instance.blocks.count > 1:
        return without_lesser_sites(instance)
    while True:
        smaller = without_lesser_sites(without_implied_rows(instance))
        if smaller.size >= 0.95 * instance.size:
            return smaller
        instance = smaller


@kernel
def _merge(starts: Slots, site: Slots, weight: Floats, keys: Slots, table: NDArray[np.int64]) -> int:
    rows, end = 0, signed(0)
    for i in range(weight.size):
        first, end = end, signed(starts[i + 1])
        digest = 0
        for k in range(first, end):
            digest += keys[site[k]]
        place, twin = digest % table.size, -1
        while twin < 0 and table[place] >= 0:
            twin = table[place]
            shift = signed(starts[twin]) - first
            if starts[twin + 1] != end + shift:
                twin = -1
            else:
                for k in range(first, end):
                    if site[k] != site[k + shift]:
                        twin = -1
                        break
            place = (place + 1) % table.size
        if twin >= 0:
            weight[twin] += weight[i]
            continue
        shift = signed(starts[rows]) - first
        for k in range(first, end):
            site[k + shift] = site[k]
        table[place], weight[rows], starts[rows + 1] = rows, weight[i], end + shift
        rows += 1
    return rows


@kernel
def _contained(
    starts: Slots,
    item: Slots,
    holder_starts: Slots,
    holder: Slots,
    price: Floats,
    drop_inner: bool,
    dropped: Flags,
    work: int,
) -> None:
    """Where one sorted list lies inside another that is no dearer, drop one of the two.

    Of equal lists the first stays. It gives up when the work is spent, which only leaves more in.
    """
    for inner in range(dropped.size):
        first, end = signed(starts[inner]), signed(starts[inner + 1])
        if first == end:
            dropped[inner] = drop_inner
        if dropped[inner] or first == end:
            continue
        if work < 0:
            return
        rarest, fewest = 0, dropped.size + 1
        for k in range(first, end):
            holders = signed(holder_starts[item[k] + 1]) - signed(holder_starts[item[k]])
            if holders < fewest:
                rarest, fewest = signed(item[k]), holders
        work -= 8 * fewest
        for h in range(holder_starts[rarest], holder_starts[rarest + 1]):
            outer = signed(holder[h])
            at, stop = signed(starts[outer]), signed(starts[outer + 1])
            spare = (stop - at) - (end - first)
            if outer == inner or dropped[outer] or spare < 0 or price[outer] > price[inner]:
                continue
            if drop_inner and spare == 0 and outer > inner and price[outer] == price[inner]:
                continue
            k = first
            while k < end and at < stop and item[at] <= item[k]:
                k += item[at] == item[k]
                at += 1
            work -= 2 * (at - signed(starts[outer]))
            if k == end:
                dropped[inner if drop_inner else outer] = True
                if drop_inner:
                    break
