"""Which sites a plan may choose among, and how many. Cases that ask for more than this go to `exact`."""

import math
from dataclasses import dataclass

import numpy as np

from optimize.case import Case
from optimize.travel import Flags, Indices, widened

MODELS = ("max_cover", "set_cover", "p_median", "p_center", "fixed_charge")

# Every key that a fast path honours, or that has no bearing on the solve. One that is added to the
# settings later is not on this list, and so is never ignored.
_HONOURED = frozenset(
    {"add", "budget", "min_open", "max_open", "may_close", "max_close", "candidates", "max_travel"}
    | {"within", "weighting", "share", "rate", "unserved_penalty", "capacity", "split"}
    | {"scenarios", "probabilities", "bands", "tours", "tour_solver", "tour_search"}
    | {"solver", "solvers", "runs", "search", "time_limit", "gap", "seed"}
)


@dataclass(frozen=True)
class Choice:
    """Open the `kept` sites, and `least` to `most` of the `free` ones, which are in order of preference."""

    kept: Flags
    free: Indices
    least: int
    most: int


def choice_of(case: Case) -> Choice | None:
    """None where no fast path honours every setting."""
    settings = case.settings
    if not _honoured(case):
        return None
    closable = case.existing & ~case.fixed
    if case.model != "fixed_charge" and settings.max_open is None:
        # An existing site costs these models nothing, so nothing is gained by closing one.
        closable[:] = False
    if settings.max_close == 0:
        closable[:] = False
    kept = case.fixed | (case.existing & ~closable)
    new, forced = case.new & ~kept, kept & ~case.existing
    if closable.any():
        if case.model == "p_center":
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


def _honoured(case: Case) -> bool:
    settings, fields = case.settings, type(case.settings).model_fields
    changed = {key for key, value in vars(settings).items() if value != fields[key].default}
    if case.model not in MODELS or case.capacity is not None or changed - _HONOURED or settings.share != 1:
        return False
    if case.model == "max_cover":
        return settings.max_travel is None
    return case.model != "p_center" or settings.unserved_penalty is None
