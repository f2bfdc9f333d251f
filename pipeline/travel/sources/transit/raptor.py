"""Range RAPTOR (Delling, Pajor and Werneck, "Round-Based Public Transit Routing", 2012), as compiled kernels.

A search starts at the latest time first and keeps its labels, so an earlier start does only the work that it
improves. Round k finds what k rides reach. Arriving by vehicle and being ready to board are separate labels, so
that one walk never follows another.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optimize.compiling import compiled
from pipeline.travel.sources.transit.patterns import Ints, Schedule, Walks

NEVER = 2**30
MINUTE = 60


class Query(NamedTuple):
    """Leave at each of `window` minutes from time 0, and take the `rank`-th quickest trip, from 0.

    `limit` is the longest trip, in seconds. A `backward` search runs from the destination, on negated times.
    """

    window: int
    rank: int
    rides: int
    limit: int
    backward: bool


class Labels(NamedTuple):
    """The best so far with at most so many rides: rides × nodes, or rides × positions for `trip`."""

    ready: Ints
    arrived: Ints
    # The earliest trip that one is aboard when it leaves a position.
    trip: Ints
    # Where the ride behind `arrived` began and ended, and the node that the change behind `ready` began at.
    boarded: Ints
    alighted: Ints
    changed: Ints


class Profiles(NamedTuple):
    """The journeys between the search's place and node `n` are `first[n]:first[n + 1]`, the earliest first."""

    first: NDArray[np.int64]
    leave: Ints
    arrive: Ints
    quickest: Ints


@compiled(nogil=True)
def _new_labels(schedule: Schedule, rides: int) -> Labels:
    shape = (rides + 1, schedule.first_boarding.size - 1)
    trip = np.empty((rides + 1, schedule.node.size), np.int32)
    for position in range(schedule.node.size):
        for ride in range(rides + 1):
            trip[ride, position] = schedule.trips[schedule.pattern[position]]
    return Labels(
        np.full(shape, NEVER, np.int32),
        np.full(shape, NEVER, np.int32),
        trip,
        np.empty(shape, np.int32),
        np.empty(shape, np.int32),
        np.empty(shape, np.int32),
    )


@compiled(nogil=True, inline="always")
def _lower(labels: Ints, ride: int, at: int, value: int) -> None:
    """What so many rides reach, more rides reach too."""
    for more in range(ride, labels.shape[0]):
        if labels[more, at] <= value:
            break
        labels[more, at] = value


# It allocates nothing, and counting references to its many arrays would double its time.
@compiled(nogil=True, _nrt=False)
def _rounds(
    schedule: Schedule, labels: Labels, work: Ints, marked: int, latest: int, improved: Ints, stamp: int
) -> int:
    """Rides on from the first `marked` nodes of `work[0]`, up to the time `latest`.

    Lists in `improved` the nodes whose arrival it betters, and counts them. `stamp` is new for each call.
    """
    ready, arrived, aboard, boarded, alighted, changed = labels
    first, _, first_time, nodes, alights, arrival, departure, patterns, first_boarding, boarding, changes = (
        schedule
    )
    first_change, change_node, change_seconds = changes
    rides, found = ready.shape[0] - 1, 0
    boarders, alighters, boarder_mark, alighter_mark, improved_mark = (
        work[0],
        work[1],
        work[2],
        work[3],
        work[4],
    )
    for ride in range(1, rides + 1):
        mark, reached = stamp * (rides + 1) + ride, 0
        for index in range(marked):
            node = boarders[index]
            time, missed = ready[ride - 1, node], -NEVER
            for entry in range(first_boarding[node], first_boarding[node + 1]):
                start = boarding[entry]
                pattern = patterns[start]
                end = first[pattern + 1]
                length, times = end - first[pattern], first_time[pattern] - first[pattern]
                trip = aboard[ride, start] - 1
                while trip >= 0 and departure[times + trip * length + start] >= time:
                    trip -= 1
                if trip >= 0:
                    missed = max(missed, departure[times + trip * length + start])
                trip += 1
                times += trip * length
                for position in range(start + 1, end):
                    if aboard[ride, position - 1] <= trip:
                        break
                    _lower(aboard, ride, position - 1, trip)
                    there, then = nodes[position], arrival[times + position]
                    if then > latest:
                        break
                    if then >= arrived[ride, there] or not alights[position]:
                        continue
                    if then < arrived[rides, there] and improved_mark[there] != stamp:
                        improved_mark[there], improved[found] = stamp, there
                        found += 1
                    _lower(arrived, ride, there, then)
                    boarded[ride, there], alighted[ride, there] = start, position
                    if alighter_mark[there] != mark:
                        alighter_mark[there], alighters[reached] = mark, there
                        reached += 1
            # Being here sooner is worth nothing, until it is in time for the last vehicle that was missed.
            _lower(ready, ride - 1, node, missed + 1)
        marked, boardable = 0, ready[ride]
        for index in range(reached if ride < rides else 0):
            node = alighters[index]
            time = arrived[ride, node]
            # Unsigned indices spare the test for negative ones.
            for entry in range(np.uint64(first_change[node]), np.uint64(first_change[node + 1])):
                there, then = np.uint32(change_node[entry]), time + change_seconds[entry]
                if then > latest:
                    break
                if then < boardable[there]:
                    _lower(ready, ride, change_node[entry], then)
                    changed[ride, there] = node
                    if boarder_mark[there] != mark:
                        boarder_mark[there], boarders[marked] = mark, there
                        marked += 1
        if not marked:
            break
    return found


@compiled(nogil=True)
def _starts(schedule: Schedule, query: Query, access: Walks, place: int) -> NDArray[np.int64]:
    """Each start's time × 2³² + the row of `access` to set out along, unsorted.

    Forward, one starts on the minute. Backward, the arrival is not given, so one starts for every vehicle.
    """
    starts = [np.int64(0) for _ in range(0)]
    earliest = -(query.window - 1) * MINUTE - query.limit if query.backward else 0
    for walk in range(access.first[place], access.first[place + 1]):
        node, row = access.node[walk], walk - access.first[place]
        for entry in range(schedule.first_boarding[node], schedule.first_boarding[node + 1]):
            position = schedule.boarding[entry]
            pattern = schedule.pattern[position]
            length = schedule.first[pattern + 1] - schedule.first[pattern]
            times = schedule.first_time[pattern] + position - schedule.first[pattern]
            for trip in range(schedule.trips[pattern]):
                time = schedule.departure[times + trip * length] - access.seconds[walk]
                if time < earliest:
                    continue
                if query.backward:
                    if time > 0:
                        break
                    starts.append((np.int64(time) << 32) + row)
                else:
                    starts.append((min(time // MINUTE, query.window - 1) * MINUTE << 32) + row)
                    if time // MINUTE >= query.window - 1:
                        break
    return np.array(starts)


@compiled(nogil=True)
def _profiles(
    schedule: Schedule, query: Query, access: Walks, place: int, starts: NDArray[np.int64]
) -> Profiles:
    nodes = schedule.first_boarding.size - 1
    labels = _new_labels(schedule, query.rides)
    work, improved = np.zeros((5, nodes), np.int32), np.empty(nodes, np.int32)
    # Rows of node, start and arrival.
    log, logged = np.empty(12 * nodes, np.int32), 0
    index, stamp = starts.size - 1, 0
    while index >= 0:
        start, marked = starts[index] >> 32, 0
        while index >= 0 and starts[index] >> 32 == start:
            walk = access.first[place] + (starts[index] & 0xFFFFFFFF)
            node, time = access.node[walk], start + access.seconds[walk]
            if time < labels.ready[0, node]:
                _lower(labels.ready, 0, node, time)
                work[0, marked] = node
                marked += 1
            index -= 1
        stamp += 1
        latest = min(start + query.limit, 0) if query.backward else start + query.limit
        found = _rounds(schedule, labels, work, marked, latest, improved, stamp)
        if logged + 3 * found > log.size:
            log = np.concatenate((log, log))
        for node in improved[:found]:
            log[logged], log[logged + 1], log[logged + 2] = node, start, labels.arrived[query.rides, node]
            logged += 3

    first = np.zeros(nodes + 2, np.int64)
    for row in range(0, logged, 3):
        first[log[row] + 2] += 1
    for node in range(nodes):
        first[node + 2] += first[node + 1]
    leave, arrive = np.empty(logged // 3, np.int32), np.empty(logged // 3, np.int32)
    quickest = np.full(nodes, NEVER, np.int32)
    for step in range(0, logged, 3):
        row = step if query.backward else logged - 3 - step
        node, start, end = log[row], log[row + 1], log[row + 2]
        at = first[node + 1]
        leave[at], arrive[at] = (-end, -start) if query.backward else (start, end)
        first[node + 1] += 1
        quickest[node] = min(quickest[node], end - start)
    return Profiles(first[:-1], leave, arrive, quickest)


@compiled(nogil=True)
def _percentiles(
    profiles: Profiles, query: Query, walks: Walks, targets: Ints, seconds: Ints, minutes: Ints
) -> None:
    first, leave, arrive, quickest = profiles
    first_walk, walk_node, walk_seconds = walks
    window, last = query.window, query.window - 1
    best, trips = np.empty(window, np.int32), np.empty(window, np.int32)
    for index in range(targets.size):
        seconds[index], least = NEVER, NEVER
        for walk in range(np.uint64(first_walk[targets[index]]), np.uint64(first_walk[targets[index] + 1])):
            node, walked = np.uint32(walk_node[walk]), walk_seconds[walk]
            if quickest[node] + walked > query.limit:
                continue
            if least == NEVER:
                best[:] = NEVER
            least = min(least, quickest[node] + walked)
            before, after = (walked, 0) if query.backward else (0, walked)
            for journey in range(np.uint64(first[node]), np.uint64(first[node + 1])):
                if leave[journey] >= before:
                    caught = min(np.uint32(leave[journey] - before) // np.uint32(MINUTE), np.uint32(last))
                    best[caught] = min(best[caught], arrive[journey] + after)
                    if caught == last:
                        break
        if least == NEVER:
            continue
        arrival, within = NEVER, 0
        for minute in range(last, -1, -1):
            arrival = min(arrival, best[minute])
            trips[minute] = arrival - minute * MINUTE
            within += trips[minute] <= query.limit
        if within <= query.rank:
            continue
        # Bisecting on the value counts in vector registers, which beats sorting so few numbers.
        low, high = least, query.limit
        while low < high:
            middle, within = np.int32((low + high) // 2), 0
            for minute in range(window):
                within += trips[minute] <= middle
            low, high = (low, int(middle)) if within > query.rank else (int(middle) + 1, high)
        minute = 0
        while trips[minute] != low:
            minute += 1
        seconds[index], minutes[index] = low, minute


def search(
    schedule: Schedule, query: Query, access: Walks, place: int, walks: Walks, targets: Ints
) -> tuple[Ints, Ints]:
    """Between row `place` of `access` and the rows `targets` of `walks`, with at least one ride: the
    percentile's seconds, or `NEVER`, and a minute of the window at which the trip takes that long."""
    profiles = _profiles(schedule, query, access, place, np.unique(_starts(schedule, query, access, place)))
    seconds, minutes = np.zeros((2, targets.size), np.int32)
    _percentiles(profiles, query, walks, targets, seconds, minutes)
    return seconds, minutes


def journey(
    schedule: Schedule,
    rides: int,
    access: Walks,
    origin: int,
    egress: Walks,
    destination: int,
    leave: int,
    arrive: int,
) -> list[Ints]:
    """The nodes along each ride of a journey that keeps these times with the fewest rides. One must exist."""
    labels = _new_labels(schedule, rides)
    nodes = labels.ready.shape[1]
    work = np.zeros((5, nodes), np.int32)
    out, home = slice(*access.first[origin : origin + 2]), slice(*egress.first[destination : destination + 2])
    marked = out.stop - out.start
    work[0, :marked] = access.node[out]
    labels.ready[:, access.node[out]] = leave + access.seconds[out]
    _rounds(schedule, labels, work, int(marked), arrive, np.empty(nodes, np.int32), 1)
    ride, walk = np.argwhere(labels.arrived[:, egress.node[home]] + egress.seconds[home] <= arrive)[0]
    node, legs = egress.node[home][walk], []
    for earlier in range(ride, 0, -1):
        legs.append(schedule.node[labels.boarded[earlier, node] : labels.alighted[earlier, node] + 1])
        node = labels.changed[earlier - 1, legs[-1][0]]
    return legs[::-1]
