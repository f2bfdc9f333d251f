"""Which sites a plan may choose among, and how many."""

import math
from dataclasses import dataclass

import numpy as np

from optimize.case import Case
from optimize.solvers.lagrangian.form import form_of
from optimize.travel import Flags, Indices, widened


@dataclass(frozen=True)
class Choice:
    """Open the `kept` sites, and `least` to `most` of the `free` ones, which are in order of preference."""

    kept: Flags
    free: Indices
    least: int
    most: int


def choice_of(case: Case) -> Choice | None:
    """None where the plan's limits do not come to one range of counts."""
    settings, form = case.settings, form_of(case)
    closable = case.existing & ~case.fixed
    if not form.charges_sites and settings.max_open is None:
        # An existing site costs these models nothing, so nothing is gained by closing one.
        closable[:] = False
    if settings.max_close == 0:
        closable[:] = False
    kept = case.fixed | (case.existing & ~closable)
    new, forced = case.new & ~kept, kept & ~case.existing
    if closable.any():
        if form.bottleneck:
            return None
        # With closings, these would each count a different set of sites.
        capped = settings.max_close is not None and settings.max_close < closable.sum()
        if capped or (new.any() and (settings.add is not None or settings.budget is not None)):
            return None
        if settings.add not in (None, forced.sum()):
            return None

    free = np.concatenate([np.flatnonzero(closable), np.flatnonzero(new)])
    least = max(0, (settings.min_open or 0) - int(kept.sum()))
    most = free.size if settings.max_open is None else min(free.size, settings.max_open - int(kept.sum()))
    if settings.add is not None and not closable.any():
        wanted = settings.add - int(forced.sum())
        least, most = max(least, wanted), min(most, wanted)
    if settings.budget is not None:
        left, costs = widened(settings.budget) - case.cost[forced].sum(), np.sort(case.cost[new])
        if left < 0:
            return None
        if costs[::-1][: max(0, most)].sum() > left:
            if costs[0] != costs[-1]:
                return None
            most = min(most, math.floor(left / costs[0]))
    return Choice(kept, free, least, most)
