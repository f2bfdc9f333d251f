"""Swap search for the dispersion models: a good plan to prove, or to give if time runs out."""

import numpy as np

from optimize.solvers.mip.siting import SitingProgram
from optimize.travel import Floats


def improved(siting: SitingProgram, values: Floats, between: Floats, combine: np.ufunc) -> Floats:
    """Move each new site to where it is furthest from the others, until none moves.

    `between` is over the usable sites. `combine` is np.minimum for the least separation and np.add for
    the sum. The moves keep only the count, so they are dropped if the result breaks another limit.
    """
    case = siting.case
    opened, movable = siting.opened(values)[case.usable], (case.new & ~case.fixed)[case.usable]
    moved = opened.sum() > 1
    while moved and not case.deadline.passed:
        moved = False
        for site in np.flatnonzero(opened & movable):
            opened[site] = False
            distance = np.where(movable & ~opened, combine.reduce(between[opened], axis=0), -np.inf)
            best = int(np.argmax(distance))
            better = distance[best] > distance[site] * (1 + 1e-12)
            opened[best if better else site] = True
            moved |= better
    trial = values.copy()
    trial[siting.usable] = opened
    trial = siting.program.derive(trial)
    return trial if siting.program.allows(trial) else values
