"""The dual simplex method for the linear program of a set cover, at each level of a depth-first search.

A basis pairs the sites that are partly open with as many rows that are tight. On a map these are few, so
the inverse is small and dense, and a pivot takes microseconds. The method only has to find good duals:
`proven_bound` works from the costs and the rows themselves.
"""

from typing import NamedTuple

import numpy as np

from optimize.compiling import compiled
from optimize.solvers.lagrangian.instance import Slots
from optimize.solvers.lagrangian.jit import kernel, signed
from optimize.solvers.lagrangian.swaps import NONE, Numbers
from optimize.travel import Flags, Floats

OPTIMAL, PRUNED, UNFINISHED, STUCK = range(4)
# Of the rows that are short, so many are compared by their steepest edge.
ROWS_TRIED = 6


class Cover(NamedTuple):
    """Row `i` lists `site[starts[i]:ends[i]]`. Level `d` has `d` rows beyond the `rows` of the problem."""

    rows: int
    starts: Numbers
    ends: Numbers
    site: Slots
    holds: Flags  # rows × sites
    column_starts: Slots
    column_row: Slots
    price: Floats


class Bases(NamedTuple):
    """By level. `inverse` has a line for each basic site, and a column for each tight row."""

    size: Numbers
    basic: Numbers
    tight: Numbers
    inverse: Floats
    dual: Floats  # by tight row
    reduced: Floats  # by site
    alive: Flags  # by site: not shut


class Scratch(NamedTuple):
    share: Floats  # by site
    slope: Floats  # by site
    place: Numbers  # by site: its line in the basis, or NONE
    served: Floats  # by row
    lines: Floats  # three, by place in the basis
    pivots: Numbers  # one count


@kernel
def copy_level(bases: Bases, level: int) -> None:
    """To the level below."""
    size = bases.size[level + 1] = bases.size[level]
    for p in range(size):
        bases.basic[level + 1, p], bases.tight[level + 1, p] = bases.basic[level, p], bases.tight[level, p]
        bases.dual[level + 1, p] = bases.dual[level, p]
        source, target = bases.inverse[level, p], bases.inverse[level + 1, p]
        for t in range(size):
            target[t] = source[t]
    for j in range(bases.reduced.shape[1]):
        bases.reduced[level + 1, j], bases.alive[level + 1, j] = (
            bases.reduced[level, j],
            bases.alive[level, j],
        )


@kernel
def proven_bound(cover: Cover, bases: Bases, level: int, net: Floats, row: int, bid: float) -> float:
    """What the level's duals prove, with one more `bid` by `row`. `net` takes each site's price less its earnings."""
    for j in range(net.size):
        net[j] = cover.price[j]
    offered, size = 0.0, bases.size[level]
    for t in range(size + 1):
        i, dual = (bases.tight[level, t], bases.dual[level, t]) if t < size else (row, bid)
        if dual > 0:
            offered += dual
            for k in range(cover.starts[i], cover.ends[i]):
                net[cover.site[k]] -= dual
    lost = 0.0
    for j in range(net.size):
        # Far more than the rounding of a few hundred terms.
        net[j] -= 1e-13 * (2 * cover.price[j] - net[j])
        lost += min(0.0, net[j]) * bases.alive[level, j]
    return offered * (1 - 1e-12) + lost * (1 + 1e-12)


@kernel
def _row_line(cover: Cover, inverse: Floats, size: int, place: Numbers, row: int, line: Floats) -> float:
    """How the row's sum moves with each tight row's, and the square of that edge's length."""
    for t in range(size):
        line[t] = 0.0
    for k in range(cover.starts[row], cover.ends[row]):
        if place[cover.site[k]] != NONE:
            own = inverse[place[cover.site[k]]]
            for t in range(size):
                line[t] += own[t]
    return 1.0 + _squares(line, size)


@compiled(nogil=True, error_model="numpy", fastmath={"reassoc"})
def _squares(line: Floats, size: int) -> float:
    total = 0.0
    for t in range(size):
        total += line[t] * line[t]
    return total


@compiled(nogil=True, error_model="numpy", fastmath={"reassoc"})
def _shares(cover: Cover, bases: Bases, level: int, rows: int, scratch: Scratch) -> None:
    share, served, inverse = scratch.share, scratch.served, bases.inverse[level]
    column_starts, column_row, size = cover.column_starts, cover.column_row, bases.size[level]
    for i in range(rows):
        served[i] = 0.0
    for p in range(size):
        total, j = 0.0, bases.basic[level, p]
        for t in range(size):
            total += inverse[p, t]
        share[j] = total
        for k in range(column_starts[j], column_starts[j + 1]):
            served[column_row[k]] += total
        for i in range(cover.rows, rows):
            served[i] += total * cover.holds[i, j]


@kernel
def optimise(
    cover: Cover, bases: Bases, level: int, rows: int, cutoff: float, pivots: int, scratch: Scratch
) -> int:
    """Pivot on the first `rows`. PRUNED is proven, and after OPTIMAL `scratch.share` holds the solution."""
    share, slope, place, served = scratch.share, scratch.slope, scratch.place, scratch.served
    line, trial, column = scratch.lines[0], scratch.lines[1], scratch.lines[2]
    basic, tight, inverse = bases.basic[level], bases.tight[level], bases.inverse[level]
    dual, reduced, alive = bases.dual[level], bases.reduced[level], bases.alive[level]
    starts, ends, site, holds = cover.starts, cover.ends, cover.site, cover.holds
    for j in range(place.size):
        place[j], share[j] = NONE, 0.0
    for p in range(bases.size[level]):
        place[basic[p]] = p
    for _ in range(pivots):
        size, value = bases.size[level], 0.0
        for t in range(size):
            value += dual[t]
        if value >= cutoff and proven_bound(cover, bases, level, slope, signed(0), 0.0) >= cutoff:
            return PRUNED
        scratch.pivots[0] += 1
        _shares(cover, bases, level, rows, scratch)

        # What leaves: a site below 0 or shut, at `out` in the basis, or else the slack of a `row` that is short.
        best, out, row, short = 0.0, signed(NONE), signed(NONE), 0.0
        for p in range(size):
            off = -share[basic[p]]
            if off > 1e-8 or (off < -1e-8 and not alive[basic[p]]):
                score = off * off / _squares(inverse[p], size)
                if score > best:
                    best, out, short = score, p, off
        for _ in range(ROWS_TRIED):
            worst = 0
            for i in range(rows):
                if served[i] < served[worst]:
                    worst = i
            off, served[worst] = 1 - served[worst], 1.0
            if off <= 1e-8 or off * off <= best:
                break
            score = off * off / _row_line(cover, inverse, size, place, worst, trial)
            if score > best:
                best, out, row, short = score, signed(NONE), worst, off
                line, trial = trial, line
        if best == 0:
            return OPTIMAL
        sign = 1.0 if short > 0 else -1.0
        for j in range(slope.size):
            slope[j] = 1.0 if row != NONE and holds[row, j] else 0.0
        for t in range(size):
            if out != NONE:
                line[t] = inverse[out, t]
            if abs(line[t]) > 1e-13:
                step = sign * line[t]
                for k in range(np.uint64(starts[tight[t]]), np.uint64(ends[tight[t]])):
                    slope[site[k]] -= step

        # What enters: the site `into`, or the slack of the tight row at `freed`. Harris's test prefers a large pivot.
        reach = np.inf
        for j in range(slope.size):
            if (slope[j] * reach > reduced[j] + 1e-10) & (slope[j] > 1e-7) & alive[j] & (place[j] == NONE):
                reach = (max(0.0, reduced[j]) + 1e-10) / slope[j]
        for t in range(size):
            if sign * line[t] > 1e-7:
                reach = min(reach, (max(0.0, dual[t]) + 1e-10) / (sign * line[t]))
        pivot, into, freed, step = 1e-7, signed(NONE), signed(NONE), 2 * cutoff / abs(short)
        for j in range(slope.size):
            if (reduced[j] <= reach * slope[j]) & (slope[j] > pivot) & alive[j] & (place[j] == NONE):
                pivot, into, step = slope[j], j, max(0.0, reduced[j]) / slope[j]
        for t in range(size):
            if sign * line[t] > pivot and dual[t] <= reach * sign * line[t]:
                pivot, into, freed = sign * line[t], signed(NONE), t
                step = max(0.0, dual[t]) / pivot
        for j in range(slope.size):
            reduced[j] -= step * slope[j]
        for t in range(size):
            dual[t] -= step * sign * line[t]
        if into == NONE and freed == NONE:
            # No cover is left, which the long step that was taken should show.
            bound = proven_bound(cover, bases, level, slope, max(row, 0), step if row != NONE else 0.0)
            return PRUNED if bound >= cutoff else STUCK
        if out == NONE and freed == NONE and size == basic.size:
            return STUCK

        for p in range(size):
            column[p] = inverse[p, freed] if freed != NONE else 0.0
        for t in range(size if into != NONE else 0):
            if holds[tight[t], into]:
                for p in range(size):
                    column[p] += inverse[p, t]
        divisor = line[freed] if freed != NONE else column[out] if out != NONE else -pivot
        for p in range(size):
            if abs(column[p]) > 1e-13:
                own, factor = inverse[p], column[p] / divisor
                for t in range(size):
                    own[t] -= factor * line[t]
        if out != NONE:
            place[basic[out]], share[basic[out]] = NONE, 0.0
        if into != NONE:
            at = out if out != NONE else size
            basic[at], place[into] = into, at
            for t in range(size):
                inverse[at, t] = line[t] / divisor
        if row != NONE:
            at = freed if freed != NONE else size
            tight[at], dual[at] = row, step
            for p in range(size):
                inverse[p, at] = column[p] / divisor
        if into != NONE and row != NONE:
            inverse[size, size], bases.size[level] = 1 / pivot, size + 1
        elif out != NONE and freed != NONE:
            last = bases.size[level] = size - 1
            for t in range(size):
                inverse[out, t] = inverse[last, t]
            for p in range(size):
                inverse[p, freed] = inverse[p, last]
            tight[freed], dual[freed] = tight[last], dual[last]
            if out != last:
                basic[out], place[basic[last]] = basic[last], out
    return UNFINISHED
