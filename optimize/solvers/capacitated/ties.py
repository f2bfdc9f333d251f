"""Among the plans as good as the best, the one with fewer changes and then with shorter travel."""

from dataclasses import replace

import numpy as np

from optimize.solvers.capacitated.instance import TRAVEL, UNSERVED, Linear
from optimize.solvers.capacitated.network import NONE
from optimize.solvers.capacitated.search import CapacitatedSearch

# Up to so many arcs, the tree has a chance to settle ties within so many rounds.
_FEW_ARCS = 300
_ROUNDS = 6


def settle_ties(search: CapacitatedSearch) -> None:
    allocator, incumbent, interchange = search.allocator, search.incumbent, search.interchange
    if search.instance.counts_travel or search.case.deadline.passed:
        return
    if incumbent.plan is None or interchange is None:
        return
    work = min(3e8, 3e6 + 2000.0 * search.arcs.trip.size)
    interchange.go_to(incumbent.plan.opened)
    interchange.search(work, restarts=False)
    if not search.case.settings.split:
        allocator.anneal(interchange.plan, 0, cool=True, toll=interchange.shipment.toll.max())
        # Another plan of the same value may lie beyond worse ones, which only a warm search passes.
        for cool in (False, True):
            allocator.anneal(incumbent.plan, work / 6, cool=cool)
    if search.arcs.trip.size <= _FEW_ARCS and not search.instance.coupled:
        _by_tree(search)


def _by_tree(search: CapacitatedSearch) -> None:
    """Solve again with a small cost on travel. If the objective holds, no plan that ties has less travel."""
    case, instance, arcs, incumbent = search.case, search.instance, search.arcs, search.incumbent
    assert incumbent.plan is not None
    if not incumbent.plan.travel:
        return
    small = 1e-3 * (abs(incumbent.value) or 1.0) / arcs.points
    factors, rate = instance.objectives[0].factors.copy(), 0.9 * small / incumbent.plan.travel
    factors[:, TRAVEL] += [rate * layer.slowness for layer in instance.layers]
    factors[:, UNSERVED] += [rate * layer.slowness * arcs.detour for layer in instance.layers]
    finer = replace(
        instance,
        price=instance.price + small * case.new,
        objectives=(Linear(factors, instance.objectives[0].constant),),
    )
    strict = replace(case.aside(), settings=case.settings.model_copy(update={"gap": 1e-10}))
    again = CapacitatedSearch(strict, finer, [incumbent.plan.opened])
    for _ in range(_ROUNDS):
        if not again.over and not again.stuck:
            again.turn()
    if (plan := again.incumbent.plan) is None:
        return
    search.consider(plan.opened)
    if plan.whole:
        at = np.full(arcs.load.size, NONE)
        at[plan.customer] = plan.facility
        incumbent.offer(incumbent.sourced(arcs, plan.opened, at))
