"""Iterated 3-opt on one-way travel: the start that PyVRP refines.

PyVRP's moves are made for many short routes. None reverses or shifts a long stretch of one route, so on
its own it leaves a long tour several percent above the optimum.

A move cuts two neighbouring stretches, B and C, out of the tour and puts them back in another order or
direction. Places are counted from an `origin` in the direction `step`, so that one piece of code looks
both ahead and behind: B is places 1 to j, and C is j + 1 to k.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from optimize.case import Deadline
from optimize.compiling import compiled

Whole = NDArray[np.int64]

NEIGHBOURS = 24
THIRD_CUTS = 8
KICK_SPAN = 50
# The first allowance, as a share of the mean leg.
HEAT = 1.0
# Stops × kicks in one compiled call: a few hundredths of a second.
SLICE = 500_000

C_B, C_B_TURNED, C_TURNED_B, BOTH_TURNED = range(4)


class _Search(NamedTuple):
    """`near` lists each stop's closest others, and `near_legs` the shorter direction to them.

    `place` is each stop's index in `tour`. `stack` holds the stops whose surroundings have changed since
    they were last looked at, and `waiting` marks them.
    """

    legs: Whole
    near: Whole
    near_legs: Whole
    one_way: bool
    tour: Whole
    place: Whole
    skew: Whole
    spare: Whole
    stack: Whole
    waiting: NDArray[np.bool_]


def short_tour(legs: Whole, kicks: int, rng: np.random.Generator, deadline: Deadline) -> Whole:
    """An order of all places, from place 0.

    A kick puts three neighbouring stretches in the opposite order, which no one move undoes. The mended
    tour is kept unless it is longer by more than a random allowance, which shrinks to nothing by the end.
    """
    size = len(legs)
    tour = _nearest_first(legs)
    if size < 3:
        return tour
    search = _start(legs, tour)
    _mend(search, size)
    best, span = tour.copy(), min(KICK_SPAN, (size - 1) // 3)
    heat = HEAT * legs[tour, np.roll(tour, -1)].mean()
    while kicks > 0 and span and not deadline.passed:
        count = min(kicks, max(1, SLICE // size))
        cuts = rng.integers([0, 1, 1, 1], [size, span + 1, span + 1, span + 1], size=(count, 4))
        cooled = np.linspace(heat, heat * (1 - count / kicks), count + 1)
        _kick(search, best, cuts, rng.exponential(cooled[:-1]))
        heat, kicks = cooled[-1], kicks - count
    return np.roll(best, -int(np.argmin(best)))


def _start(legs: Whole, tour: Whole) -> _Search:
    size = len(legs)
    closeness = np.minimum(legs, legs.T)
    np.fill_diagonal(closeness, np.iinfo(np.int64).max)
    near = np.ascontiguousarray(np.argsort(closeness, axis=1, kind="stable")[:, : min(NEIGHBOURS, size - 1)])
    ahead = np.roll(tour, -1)
    return _Search(
        legs=legs,
        near=near,
        near_legs=np.take_along_axis(closeness, near, axis=1),
        one_way=not np.array_equal(legs, legs.T),
        tour=tour,
        place=np.argsort(tour),
        skew=np.append(0, np.cumsum(legs[ahead, tour] - legs[tour, ahead])),
        spare=np.empty(size, np.int64),
        stack=np.arange(size),
        waiting=np.ones(size, np.bool_),
    )


def _nearest_first(legs: Whole) -> Whole:
    tour = np.zeros(len(legs), np.int64)
    left = np.arange(1, len(legs))
    for place in range(1, len(legs)):
        pick = np.argmin(legs[tour[place - 1], left])
        tour[place], left = left[pick], np.delete(left, pick)
    return tour


@compiled()
def _kick(search: _Search, best: Whole, cuts: Whole, allowances: NDArray[np.float64]) -> None:
    """Tries each (origin, three lengths) of `cuts`, and keeps the shortest tour so far in `best`."""
    legs, tour, size = search.legs, search.tour, len(best)
    kept, excess = tour.copy(), 0
    # For each literal argument Numba would compile the moves once more.
    zero: Any = np.int64(0)
    for at in range(size):
        excess += legs[tour[at - 1], tour[at]] - legs[best[at - 1], best[at]]
    for turn in range(len(cuts)):
        origin, first, second, third = cuts[turn]
        gain = count = zero
        for j, k in ((first, first + second), (first + second, first + second + third)):
            gain += _gain(legs, tour, search.skew, origin, zero + 1, j, k, zero + C_B)
            count = _move(search, count, origin, zero + 1, j, k, zero + C_B)
        gain += _mend(search, count)
        if gain < -allowances[turn]:
            for at in range(size):
                tour[at], search.place[kept[at]] = kept[at], at
            continue
        excess -= gain
        for at in range(size):
            kept[at] = tour[at]
        if excess < 0:
            excess = 0
            for at in range(size):
                best[at] = tour[at]


@compiled()
def _mend(search: _Search, count: int) -> int:
    """Makes moves around the `count` stops on the stack until none gains, and gives the total gain."""
    legs, near, near_legs, _, tour, place, skew, _, stack, waiting = search
    gain = 0
    while count:
        count -= 1
        waiting[stack[count]] = False
        origin = place[stack[count]]
        for step in (1, -1):
            found, j, k, kind = _find_move(legs, near, near_legs, tour, place, skew, origin, step)
            if found:
                gain += found
                count = _move(search, count, origin, step, j, k, kind)
                break
    return gain


@compiled()
def _move(search: _Search, count: int, origin: int, step: int, j: int, k: int, kind: int) -> int:
    """Makes a move, stacks the stops at its cuts and gives the new height of the stack."""
    for offset in (0, 1, j, j + 1, k, k + 1):
        stop = search.tour[_index(len(search.tour), origin, step, offset)]
        if not search.waiting[stop]:
            search.stack[count], search.waiting[stop] = stop, True
            count += 1
    _rearrange(search.tour, search.place, search.spare, origin, step, j, k, kind)
    if search.one_way:
        _measure_skew(search.legs, search.tour, search.skew)
    return count


@compiled()
def _find_move(
    legs: Whole, near: Whole, near_legs: Whole, tour: Whole, place: Whole, skew: Whole, origin: int, step: int
) -> tuple[int, int, int, int]:
    """(gain, j, k, kind) of the best move that joins the origin to a near stop; zeros if none gains."""
    size, first = len(tour), tour[origin]
    cut = _leg(legs, first, tour[_index(size, origin, step, 1)], step)
    best = (0, 0, 0, 0)
    for rank in range(near.shape[1]):
        if near_legs[first, rank] >= cut:
            break
        joined = near[first, rank]
        saved = cut - _leg(legs, first, joined, step)
        r = _offset(size, origin, step, place[joined])
        if r < 2 or saved <= 0:
            continue
        gain = _gain(legs, tour, skew, origin, step, r - 1, r, C_B_TURNED)
        if gain > best[0]:
            best = (gain, r - 1, r, C_B_TURNED)
        # The joined stop loses the leg after it or the one before, which leaves a loose end to tie.
        for side in (1, -1):
            loose = tour[_index(size, origin, step, r + side)]
            slack = saved + _leg(legs, joined, loose, step * side)
            for third in range(min(THIRD_CUTS, near.shape[1])):
                if near_legs[loose, third] >= slack:
                    break
                e = _offset(size, origin, step, place[near[loose, third]])
                if side == 1:
                    moves = ((e, r, C_TURNED_B), (r, e - 1, BOTH_TURNED))
                else:
                    moves = ((r - 1, e - 1, C_B), (r - 1, e, C_B_TURNED))
                for j, k, kind in moves:
                    if j < k < size:
                        gain = _gain(legs, tour, skew, origin, step, j, k, kind)
                        if gain > best[0]:
                            best = (gain, j, k, kind)
    return best


@compiled()
def _gain(legs: Whole, tour: Whole, skew: Whole, origin: int, step: int, j: int, k: int, kind: int) -> int:
    size = len(tour)
    b_from, b_to = _index(size, origin, step, 1), _index(size, origin, step, j)
    c_from, c_to = _index(size, origin, step, j + 1), _index(size, origin, step, k)
    before, after = tour[origin], tour[_index(size, origin, step, k + 1)]
    b_in, b_out, c_in, c_out = tour[b_from], tour[b_to], tour[c_from], tour[c_to]
    gain = _leg(legs, before, b_in, step) + _leg(legs, b_out, c_in, step) + _leg(legs, c_out, after, step)
    if kind in (C_B_TURNED, BOTH_TURNED):
        b_in, b_out = b_out, b_in
        gain -= _turning_cost(skew, b_from, b_to, step)
    if kind in (C_TURNED_B, BOTH_TURNED):
        c_in, c_out = c_out, c_in
        gain -= _turning_cost(skew, c_from, c_to, step)
    if kind != BOTH_TURNED:
        b_in, b_out, c_in, c_out = c_in, c_out, b_in, b_out
    return (
        gain - _leg(legs, before, b_in, step) - _leg(legs, b_out, c_in, step) - _leg(legs, c_out, after, step)
    )


@compiled()
def _rearrange(
    tour: Whole, place: Whole, spare: Whole, origin: int, step: int, j: int, k: int, kind: int
) -> None:
    size = len(tour)
    b = (j, 0, -1) if kind in (C_B_TURNED, BOTH_TURNED) else (1, j + 1, 1)
    c = (k, j, -1) if kind in (C_TURNED_B, BOTH_TURNED) else (j + 1, k + 1, 1)
    count = 0
    for start, stop, stride in (b, c) if kind == BOTH_TURNED else (c, b):
        for offset in range(start, stop, stride):
            spare[count] = tour[_index(size, origin, step, offset)]
            count += 1
    for offset in range(k):
        at = _index(size, origin, step, offset + 1)
        tour[at], place[spare[offset]] = spare[offset], at


@compiled()
def _measure_skew(legs: Whole, tour: Whole, skew: Whole) -> None:
    """`skew[i]` is how much longer the first i legs of the tour are when driven backwards."""
    for at in range(len(tour)):
        here, there = tour[at], tour[at + 1 if at + 1 < len(tour) else 0]
        skew[at + 1] = skew[at] + legs[there, here] - legs[here, there]


@compiled()
def _turning_cost(skew: Whole, start: int, end: int, step: int) -> int:
    if step < 0:
        start, end = end, start
    return skew[end] - skew[start] + (skew[-1] if end < start else 0)


@compiled()
def _leg(legs: Whole, here: int, there: int, step: int) -> int:
    return legs[here, there] if step > 0 else legs[there, here]


@compiled()
def _index(size: int, origin: int, step: int, offset: int) -> int:
    at = origin + step * offset
    return at - size if at >= size else at + size if at < 0 else at


@compiled()
def _offset(size: int, origin: int, step: int, at: int) -> int:
    """From 1 to `size`: the origin itself comes last, as the stop that closes the tour."""
    offset = (at - origin) * step
    return offset + size if offset <= 0 else offset
