"""Swap search for the dispersion models: a good plan to prove, or to give if time runs out."""

import numpy as np

from optimize.limits import site_limits
from optimize.solvers.mip.siting import SitingProgram
from optimize.travel import Floats


def improved(siting: SitingProgram, values: Floats, between: Floats, combine: np.ufunc) -> Floats:
    """Move each new site to the allowed place that is furthest from the others, until none moves.

    `between` is over the usable sites. `combine` is np.minimum for the least separation and np.add for
    the sum.
    """
    case, program, limits = siting.case, siting.program, site_limits(siting.case)
    values, movable = values.copy(), (case.new & ~case.fixed)[case.usable]

    def allowed() -> bool:
        # The limits are far quicker to ask than the program, which also knows `max_travel`.
        return (
            not case.deadline.passed
            and limits.allow(siting.opened(values))
            and program.allows(program.derive(values))
        )

    moved = siting.opened(values).sum() > 1
    while moved:
        moved = False
        for site in np.flatnonzero(siting.opened(values)[case.usable] & movable):
            if case.deadline.passed:
                return program.derive(values)
            values[siting.usable[site]] = 0
            opened = siting.opened(values)[case.usable]
            distance = np.where(movable & ~opened, combine.reduce(between[opened], axis=0), -np.inf)
            better = np.flatnonzero(distance > distance[site] * (1 + 1e-12))
            for place in siting.usable[better[np.argsort(-distance[better], kind="stable")]]:
                values[place] = 1
                if allowed():
                    moved = True
                    break
                values[place] = 0
            else:
                values[siting.usable[site]] = 1
    return program.derive(values)
