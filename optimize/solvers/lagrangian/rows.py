"""From a case's travel tables to the rows of an instance.

Here a fallback is infinite where the demand must be served.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from optimize.case import Case
from optimize.situation import Situation
from optimize.solvers.lagrangian.choice import Choice
from optimize.solvers.lagrangian.covers import merged
from optimize.solvers.lagrangian.form import form_of
from optimize.solvers.lagrangian.instance import Instance, Slots
from optimize.travel import Flags, Floats, Travel, widened


@dataclass(frozen=True)
class DemandRows:
    """Some of a problem's rows, none of them empty. `base` is what the demand without a choice pays."""

    lengths: Slots
    site: Slots
    cost: Floats
    fallback: Floats
    base: float


def uncovered_worth(case: Case, choice: Choice) -> tuple[Instance, float]:
    """The worth left uncovered, and the worth covered were there none."""
    parts, total = [], 0.0
    for situation in case.situations:
        worth = situation.probability * case.worth
        part, covered = _cover(case, choice, situation, _within(situation, case.settings.within), worth)
        total += float(worth[covered].sum() + part.fallback.sum())
        parts.append(replace(part, base=0.0))
    return merged(_joined(parts, choice, np.zeros(choice.free.size))), total


def required_cover(case: Case, choice: Choice) -> Instance:
    settings, parts = case.settings, []
    for situation in _slowest(case.situations):
        for limit, needed in (
            (settings.within, case.problem.weight > 0),
            (settings.max_travel, ~situation.excused),
        ):
            if limit is not None:
                worth = np.where(needed, math.inf, 0.0)
                parts.append(_cover(case, choice, situation, _within(situation, limit), worth)[0])
    paid = float(case.cost[choice.kept & ~case.existing].sum())
    price = np.where(case.existing, 0.0, case.cost)[choice.free]
    return merged(_joined(parts, choice, price, paid))


def travel_cost(case: Case, choice: Choice) -> Instance:
    """Costs are weight × travel, beside the sites' own where the form charges them."""
    settings, charged = case.settings, form_of(case).charges_sites
    rate = settings.rate if charged else 1.0
    penalty = math.inf if settings.unserved_penalty is None else settings.unserved_penalty
    # Without a limit of either kind, a multiplier changes nobody's choice, so such scenarios are one.
    alike = settings.max_travel is None and settings.unserved_penalty is None
    parts = []
    for group in _sharing(case.situations) if alike else [[s] for s in case.situations]:
        first = group[0]
        per_trip = case.worth * (rate * sum(s.probability * s.multiplier for s in group))
        fallback = np.zeros(case.worth.size)
        owed = ~first.excused
        fallback[owed] = penalty if math.isinf(penalty) else penalty * first.probability * case.worth[owed]
        cost = first.travel.value * per_trip[first.travel.demand]
        parts.append(_ranked(case, choice, first.travel, cost, _within(first, settings.max_travel), fallback))
    if not charged:
        return _joined(parts, choice, np.zeros(choice.free.size))
    return _joined(parts, choice, case.cost[choice.free], float(case.cost[choice.kept].sum()))


def trips(case: Case, choice: Choice) -> tuple[Instance, float]:
    """Costs are trips. Also the longest trip that no choice of sites can shorten."""
    parts, longest = [], 0.0
    for situation in _slowest(case.situations):
        travel, allowed = situation.travel, _within(situation, case.settings.max_travel)
        fallback = np.where(situation.excused | (case.problem.weight == 0), 0.0, math.inf)
        part = _ranked(case, choice, travel, travel.value * situation.multiplier, allowed, fallback, np.max)
        parts.append(replace(part, base=0.0))
        longest = max(longest, part.base)
    return _joined(parts, choice, np.zeros(choice.free.size)), longest


def _sharing(situations: Iterable[Situation]) -> list[list[Situation]]:
    groups: dict[tuple[int, bytes], list[Situation]] = {}
    for situation in situations:
        groups.setdefault((id(situation.travel), situation.excused.tobytes()), []).append(situation)
    return list(groups.values())


def _slowest(situations: Iterable[Situation]) -> Iterator[Situation]:
    """A guarantee that holds at one multiplier holds at every smaller one."""
    return (max(group, key=lambda s: s.multiplier) for group in _sharing(situations))


def _within(situation: Situation, limit: float | None) -> Flags:
    if limit is None:
        return np.ones(len(situation.travel), np.bool_)
    return situation.travel.value * situation.multiplier <= widened(limit)


def _numbers(case: Case, choice: Choice) -> tuple[Flags, Slots]:
    """By column: whether it is a free site, and which."""
    free, number = np.zeros(case.new.size, np.bool_), np.zeros(case.new.size, np.uint32)
    free[choice.free], number[choice.free] = True, np.arange(choice.free.size)
    return free, number


def _count(travel: Travel, pairs: Flags) -> Slots:
    return np.diff(np.searchsorted(travel.demand[pairs], np.arange(travel.shape[0] + 1, dtype=np.int32)))


def _cover(
    case: Case, choice: Choice, situation: Situation, pairs: Flags, worth: Floats
) -> tuple[DemandRows, Flags]:
    """The rows of one scenario, and the demand that the kept sites cover."""
    travel, covered = situation.travel, np.zeros(worth.size, np.bool_)
    if choice.kept.any():
        covered[travel.demand[pairs & choice.kept[travel.site]]] = True
    free, number = _numbers(case, choice)
    wanted = (worth > 0) & ~covered
    if choice.most < 1:
        pairs[:] = False
    if not free.all():
        pairs &= free[travel.site]
    if not wanted.all():
        pairs &= wanted[travel.demand]
    lengths, site = _count(travel, pairs), number[travel.site[pairs]]
    if (np.diff(choice.free) < 0).any():
        site = site[np.lexsort((site, travel.demand[pairs]))]
    bare = float(worth[wanted & (lengths == 0)].sum())
    return DemandRows(lengths[lengths > 0], site, np.zeros(0), worth[lengths > 0], bare), covered


def _ranked(
    case: Case,
    choice: Choice,
    travel: Travel,
    cost: Floats,
    pairs: Flags,
    fallback: Floats,
    total: Callable[..., float] = np.sum,
) -> DemandRows:
    """The free sites that would serve each demand for less than the kept ones do, the cheapest first."""
    if choice.kept.any():
        to_kept = pairs & choice.kept[travel.site]
        np.minimum.at(fallback, travel.demand[to_kept], cost[to_kept])
    free, number = _numbers(case, choice)
    pairs &= free[travel.site] & (cost < fallback[travel.demand])
    lengths, site, cost = _count(travel, pairs), number[travel.site[pairs]], cost[pairs]
    starts = np.cumsum(lengths) - lengths
    for length in np.unique(lengths[lengths > 1]):
        alike = starts[lengths == length]
        # Rows of one length sort as a matrix, a few million pairs at a time.
        for block in np.array_split(alike, 1 + alike.size * length // 2_000_000):
            order = block[:, None] + np.argsort(
                cost[places := block[:, None] + np.arange(length)], 1, "stable"
            )
            site[places], cost[places] = site[order], cost[order]
    base = float(total(fallback[lengths == 0], initial=0.0))
    return DemandRows(lengths[lengths > 0], site, cost, fallback[lengths > 0], base)


def _joined(parts: list[DemandRows], choice: Choice, price: Floats, paid: float = 0.0) -> Instance:
    def joined(name: str) -> np.ndarray:
        arrays = [getattr(part, name) for part in parts]
        return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)

    return Instance(
        np.concatenate([[0], np.cumsum(joined("lengths"))]).astype(np.uint32),
        joined("site"),
        joined("cost"),
        joined("fallback"),
        price.astype(np.float64),
        choice.least,
        choice.most,
        paid + sum(part.base for part in parts),
        np.arange(price.size),
        np.arange(0),
    )
