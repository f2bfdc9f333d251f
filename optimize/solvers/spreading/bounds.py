"""Bounds that take a moment. `between` holds the separations, sites × sites, with a diagonal of 0."""

import math
from collections.abc import Sequence

import numpy as np

from optimize.case import Case, Deadline
from optimize.travel import Flags, Floats, Indices

_BISECTIONS = 9
_TANGENTS = 200
# Seconds for all eigenvalues, per cubed row, with room for a slow machine.
_EIGENVALUE_SECONDS = 1e-9
_ROUNDING = 1 + 1e-11


def most_without_conflict(conflicts: Flags, between: Floats, fixed: Flags) -> int:
    """A plan opens the fixed sites and at most one of each clique, in a partition of the others.

    Each clique grows from the site with the fewest neighbours left, so the partition works inwards.
    """
    left = ~fixed & ~conflicts[fixed].any(axis=0)
    neighbours = conflicts[left].sum(axis=0, dtype=np.int32)
    count = int(fixed.sum())
    while left.any():
        site = int(np.argmin(np.where(left, neighbours, left.size)))
        near = np.flatnonzero(left & conflicts[site])
        eligible = np.append(site, near[np.argsort(between[site, near], kind="stable")])
        while eligible.size:
            row = conflicts[eligible[0]]
            left[eligible[0]] = False
            neighbours -= row
            eligible = eligible[row[eligible]]
        count += 1
    return count


def least_separation_ceiling(between: Floats, count: int) -> float:
    """Each of `count` sites has `count` − 1 partners that are at least the least separation away."""
    return float(np.sort(np.partition(between, 1 - count, axis=1)[:, 1 - count])[-count])


def least_separation_by_cliques(
    between: Floats, conflicts: Flags, fixed: Flags, count: int, low: float, high: float, deadline: Deadline
) -> float:
    """Lowers the bound `high` towards `low`, past each separation at which `count` sites no longer fit."""
    for _ in range(_BISECTIONS):
        if deadline.passed or not low < high < math.inf:
            break
        middle = (low + high) / 2
        near = between <= middle
        close = near | conflicts
        np.fill_diagonal(close, False)
        if most_without_conflict(close, between, fixed) < count:
            high = float(between[near].max())
        else:
            low = middle
    return high


def mean_separation_ceiling(between: Floats, count: int) -> float:
    """No mean of `count` sites or more passes that of the sites' own furthest partners."""
    if len(between) < count:
        return 0.0
    furthest = np.partition(between, 1 - count, axis=1)[:, 1 - count :].mean(axis=1)
    return float(np.sort(furthest)[-count:].mean()) * _ROUNDING


def concavity_shift(case: Case, between: Floats) -> float:
    """No less than the largest curvature of the sum of separations along any exchange of sites."""
    if len(between) < 2 or case.problem.straight_separation:
        return 0.0
    centred = between - between.mean(axis=0) - between.mean(axis=1)[:, None] + between.mean()
    if case.deadline.left < _EIGENVALUE_SECONDS * len(between) ** 3:
        return float(np.linalg.norm(centred)) * _ROUNDING
    return max(0.0, float(np.linalg.eigvalsh(centred)[-1])) + 1e-12 * float(between.max())


def mean_separation_by_tangents(
    between: Floats, shift: float, picks: Sequence[tuple[Indices, int]], enough: float, deadline: Deadline
) -> float:
    """A bound on the plans that open exactly so many of each set of sites. It stops once it is down to `enough`.

    Over partly open sites the shifted sum is concave, so each tangent bounds it. The method of Frank and
    Wolfe leads to the lowest one.
    """
    share, bound = np.zeros(len(between)), math.inf
    for sites, count in picks:
        share[sites] = count / max(1, sites.size)
    pairs = math.comb(sum(count for _, count in picks), 2)
    slope = between @ share - shift * share
    for _ in range(_TANGENTS):
        chosen = np.concatenate([sites[np.argsort(-slope[sites])[:count]] for sites, count in picks])
        level = (shift * chosen.size - float(slope @ share)) / 2
        rounding = (_ROUNDING - 1) * (shift * chosen.size + float(np.abs(slope[chosen]).sum()))
        bound = min(bound, (level + float(slope[chosen].sum()) + rounding) / pairs)
        step, turn = -share, between[chosen].sum(axis=0) - slope
        step[chosen] += 1
        turn[chosen] -= shift
        rise, bend = float(slope @ step), -float(turn @ step)
        if bound <= enough or rise <= 0 or deadline.passed:
            break
        length = rise / max(bend, rise)
        share, slope = share + length * step, slope + length * turn
    return bound
