"""A sample of a large instance's rows, which shows at a fraction of the cost where its plans and bids lie."""

from dataclasses import replace

import numpy as np

from optimize.solvers.lagrangian.instance import Instance, Slots
from optimize.solvers.lagrangian.jit import kernel
from optimize.solvers.lagrangian.relaxation import Relaxation
from optimize.travel import Floats

SAMPLE_PAIRS, SAMPLE_ROWS = 3_000_000, 2500


def sample_of(instance: Instance) -> Instance | None:
    """Rows drawn by lot, each standing for several. None where that would save little."""
    each = min(instance.size // SAMPLE_PAIRS, instance.rows // SAMPLE_ROWS)
    if each < 3 or instance.covering:
        return None
    drawn = np.random.default_rng(0).permutation(instance.rows) % each == 0
    lengths = np.diff(instance.starts)
    pairs = np.repeat(drawn, lengths)
    return replace(
        instance,
        starts=np.append(0, np.cumsum(lengths[drawn])).astype(np.uint32),
        site=instance.site[pairs],
        cost=instance.cost[pairs] * each,
        fallback=instance.fallback[drawn] * each,
        blocks=instance.blocks.keeping(drawn, np.zeros(instance.blocks.count)),
        label=np.arange(instance.sites),
        opened=np.arange(0),
        limits=instance.own_limits(),
    )


def carried_over(sample: Relaxation, instance: Instance) -> Relaxation:
    """The instance's relaxation, with bids that lie between each row's first and second site as the sample's do."""
    blocks, (first, second) = sample.instance.blocks, _two_nearest(sample.instance, sample.share)
    way = blocks.sums(np.clip(sample.best_bid, first, second) - first) / np.maximum(
        blocks.sums(second - first), 1e-300
    )
    first, second = _two_nearest(instance, sample.share)
    bid = first + instance.blocks.by_row(way) * (second - first)
    return Relaxation(instance, bid, sample.share, sample.best_multipliers, sample.balance, sample.pace)


def _two_nearest(instance: Instance, share: Floats) -> tuple[Floats, Floats]:
    """What each row pays where the shares on its way first come to about one site, and to about two."""
    first, second = instance.fallback.copy(), instance.dearest
    _reach(instance.starts, instance.site, instance.cost, share, first, second)
    return first, np.maximum(first, second)


@kernel
def _reach(starts: Slots, site: Slots, cost: Floats, share: Floats, first: Floats, second: Floats) -> None:
    for i in range(first.size):
        total = 0.0
        for k in range(starts[i], starts[i + 1]):
            total += share[site[k]]
            if total >= 0.9:
                first[i] = min(first[i], cost[k])
            if total >= 1.9:
                second[i] = cost[k]
                break
