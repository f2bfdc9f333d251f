"""The limits on the choice of sites, as linear rows that a relaxation can price and a kernel can check."""

from typing import NamedTuple

import numpy as np

from optimize.solvers.capacitated.jit import kernel
from optimize.solvers.capacitated.network import Flags, Floats, Ints

CLOSED, FREE, OPEN = 0, 1, 2


class SiteRows(NamedTuple):
    """Rows of Σ `factor` ≤ `upper`, each scaled to a largest factor of 1. Terms are listed by site."""

    starts: Ints
    row: Ints
    factor: Floats
    upper: Floats

    def activity(self, opened: Flags) -> Floats:
        terms = self.factor * np.repeat(opened, np.diff(self.starts))
        return np.bincount(self.row, terms, self.upper.size).astype(np.float64)

    def allow(self, opened: Flags) -> bool:
        return bool((self.activity(opened) <= self.upper).all())


class Selection(NamedTuple):
    """The one limit that the choice of sites keeps exactly: `least` ≤ Σ `factor` ≤ `most`.

    With `counts`, each factor is 0 or 1. Without, it is a knapsack, and `least` is not read.
    """

    factor: Floats
    least: float
    most: float
    counts: bool


@kernel
def take(rows: SiteRows, order: Ints, wanted: int, opened: Flags, activity: Floats) -> None:
    """Open sites in `order` that pass no limit: `wanted` of them, and all that a lower limit needs."""
    for site in order:
        fits, needed = not opened[site], wanted > 0
        for term in range(rows.starts[site], rows.starts[site + 1]):
            row, factor = rows.row[term], rows.factor[term]
            fits &= factor < 0 or activity[row] + factor <= rows.upper[row]
            needed |= factor < 0 and activity[row] > rows.upper[row]
        if fits and needed:
            opened[site] = True
            wanted -= 1
            for term in range(rows.starts[site], rows.starts[site + 1]):
                activity[rows.row[term]] += rows.factor[term]


@kernel
def admissible(rows: SiteRows, activity: Floats, closed: Flags) -> bool:
    """Keep in `closed` the sites whose opening leaves every row kept. True if all are kept as it is."""
    broken = 0
    for row in range(activity.size):
        broken += activity[row] > rows.upper[row]
    for site in range(closed.size):
        left = broken
        for term in range(rows.starts[site], rows.starts[site + 1]):
            used, upper = activity[rows.row[term]], rows.upper[rows.row[term]]
            left += int(used + rows.factor[term] > upper) - int(used > upper)
        closed[site] &= left == 0
    return broken == 0


@kernel
def propagate(rows: SiteRows, status: Ints, least: Floats) -> bool:
    """Settle the free sites that a limit leaves no choice for. False where one cannot be kept."""
    changed = True
    while changed:
        changed = False
        for row in range(least.size):
            least[row] = 0.0
        for site in range(status.size):
            for term in range(rows.starts[site], rows.starts[site + 1]):
                if status[site] == OPEN or (status[site] == FREE and rows.factor[term] < 0):
                    least[rows.row[term]] += rows.factor[term]
        for row in range(least.size):
            if least[row] > rows.upper[row]:
                return False
        for site in range(status.size):
            for term in range(rows.starts[site], rows.starts[site + 1]):
                row, factor = rows.row[term], rows.factor[term]
                if status[site] == FREE and least[row] + abs(factor) * (1 - 1e-13) > rows.upper[row]:
                    status[site], changed = CLOSED if factor > 0 else OPEN, True
    return True
