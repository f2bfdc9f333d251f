"""The roads that a trip takes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from optimize.travel import Floats, Indices
from pipeline.io.context import Context
from pipeline.travel.roads.dijkstra import direct_trips, new_search, settle, targets_of
from pipeline.travel.roads.graph import Roads
from pipeline.travel.roads.junctions import SnappedPoints
from pipeline.travel.roads.keys import network_keys
from pipeline.travel.roads.network import class_multipliers, weigh
from pipeline.travel.roads.routing import Routing


@dataclass(frozen=True)
class Path:
    """The halves of segments travelled (2s along segment s, 2s + 1 against it), and the share used of each.

    `on_road` is false between two points at one spot.
    """

    halves: Indices
    shares: Floats
    on_road: bool = True


def shortest_paths(routing: Routing, starts: SnappedPoints, finishes: SnappedPoints) -> Iterator[Path | None]:
    """From each start to the finish in the same row; None where there is no route."""
    junctions = routing.junctions
    arcs, way_of_arc = junctions.outward
    search, wanted = new_search(arcs), np.zeros(junctions.count, dtype=bool)
    for row in range(len(starts.street)):
        seeds, goals = starts.leaving.node[row], finishes.arriving.node[row]
        wanted[goals] = True
        reached = settle(arcs, search, seeds, starts.leaving.cost[row], np.inf, wanted, np.unique(goals).size)
        totals = search.cost[goals] + finishes.arriving.cost[row]
        wanted[goals], search.cost[search.reached[:reached]] = False, np.inf

        direct = np.full(1, np.inf)
        if starts.leaving.stretch[row] == finishes.arriving.stretch[row]:
            finish = targets_of(finishes.arriving.take(np.array([row])), 0)
            direct_trips(starts.leaving, row, finish, direct, np.empty(1, np.int32), 0)
        here, there = _step(routing, starts, row), _step(routing, finishes, row)
        if min(direct[0], totals.min()) == np.inf:
            yield None
        elif direct[0] == 0:
            yield Path(np.zeros(0, dtype=np.int64), np.zeros(0), on_road=False)
        elif direct[0] <= totals.min():
            yield _along(routing, [(here, there)])
        else:
            side = int(totals.argmin())
            node, first = goals[side], junctions.street_first
            runs = [(first[finishes.street[row] + side], there)]
            while (arc := search.arc[node]) >= 0:
                street, against = divmod(int(way_of_arc[arc]), 2)
                runs.append((first[street + against], first[street + 1 - against]))
                node = junctions.ends[street, against]
            side = int(np.where(seeds == node, starts.leaving.cost[row], np.inf).argmin())
            yield _along(routing, [(here, first[starts.street[row] + side]), *runs[::-1]])


def road_line(routing: Routing, xy: Floats) -> Floats | None:
    """The points of a line through `xy` in order, along the roads; None if one leg has no route."""
    starts, finishes = routing.join(xy[:-1]).joined, routing.join(xy[1:]).joined
    leave, arrive = (
        routing.index.position(each.feet.segment, each.feet.along) for each in (starts, finishes)
    )
    network = routing.network
    vertex = np.column_stack([network.start, network.end]).ravel()
    points = [xy[:1]]
    for row, path in enumerate(shortest_paths(routing, starts, finishes)):
        if path is None:
            return None
        if path.on_road:
            points += [leave[row, None], network.xy[vertex[path.halves[1:]]], arrive[row, None]]
        points.append(xy[row + 1, None])
    return np.concatenate(points)


def minutes_by_class(
    context: Context, roads: Roads, from_xy: Floats, to_xy: Floats, multipliers: Mapping[str, float]
) -> tuple[list[str], Floats, Floats]:
    """The classes, each trip's minutes on each class before multipliers, and its minutes on the two legs.

    A trip takes the route that is quickest with the multipliers. Its row is inf where it has no route.
    """
    network = weigh(network_keys(context.study), roads, multipliers)
    routing = Routing(network)
    starts, finishes = routing.join(from_xy).joined, routing.join(to_xy).joined
    road_class = roads.road_class[network.road.ravel()]
    slower = class_multipliers(roads, multipliers)
    minutes, access = np.zeros((len(from_xy), len(roads.classes))), starts.leaving.leg + finishes.arriving.leg
    for row, path in enumerate(shortest_paths(routing, starts, finishes)):
        if path is None:
            minutes[row] = np.inf
        elif not path.on_road:
            access[row] = 0.0
        else:
            spent = routing.junctions.half_cost[path.halves] * path.shares
            minutes[row] = np.bincount(road_class[path.halves], spent, len(roads.classes)) / slower
    return roads.classes, minutes, access


def _step(routing: Routing, places: SnappedPoints, row: int) -> float:
    """Where a place lies among the steps of all streets: a whole step, plus the share of the next."""
    step = routing.junctions.step[places.feet.segment[row]]
    along = places.feet.along[row]
    return float(step + (1 - along if routing.junctions.walk[step] & 1 else along))


def _along(routing: Routing, runs: list[tuple[float, float]]) -> Path:
    halves, shares = [], []
    for begin, end in runs:
        low, high = sorted((begin, end))
        steps = np.arange(int(low), int(np.ceil(high)))[:: 1 if begin <= end else -1]
        share = np.minimum(steps + 1, high) - np.maximum(steps, low)
        halves.append(routing.junctions.walk[steps[share > 0]] ^ (begin > end))
        shares.append(share[share > 0])
    return Path(np.concatenate(halves), np.concatenate(shares))
