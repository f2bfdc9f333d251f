"""Random feeds, from their files to the table, against a search over a time-expanded graph."""

from itertools import pairwise, product
from typing import NamedTuple

import networkx as nx
import numpy as np
import pytest

from pipeline.travel.sources.transit import router as transit_router
from tests.pipeline.travel.transit.town import STOP_TIMES, feed, open_router, places, write_town

EIGHT = 8 * 3600


class Call(NamedTuple):
    trip: str
    route: str
    number: int
    stop: str
    arrival: int
    departure: int
    boards: bool
    alights: bool


def clock(seconds):
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def random_town(rng):
    """Positions are in seconds of walking. Trips overtake, loop and skip stops, and often meet to the second."""
    grain = rng.choice([1, 60])
    stops = {f"s{n}": int(rng.integers(0, 4000 // grain) * grain) for n in range(10)}
    trips = {}
    for route in range(7):
        along = rng.choice(list(stops), rng.integers(2, 6))
        for number in range(rng.integers(1, 6)):
            times = (
                EIGHT
                + (rng.integers(-600, 3000) + np.cumsum(rng.integers(0, 200, 2 * along.size)))
                // grain
                * grain
            )
            name, allowed = f"t{route}-{number}", rng.random((along.size, 2)) > 0.07
            trips[name] = [
                Call(name, f"r{route}", n, stop, *times[2 * n : 2 * n + 2].tolist(), *allowed[n])
                for n, stop in enumerate(along)
            ]
    calls, rules = [call for own in trips.values() for call in own], {}
    for _ in range(rng.choice([0, 60])):
        off, on = (calls[n] for n in rng.integers(0, len(calls), 2))
        # Rules of equal rank must not both apply, so the arriving side is never the less specific.
        depth = sorted(rng.integers(0, 3, 2), reverse=True)
        sides = [
            (call.stop, ["", call.route, ""][d], ["", "", call.trip][d])
            for call, d in zip((off, on), depth, strict=True)
        ]
        rules[tuple(sides)] = (int(rng.integers(0, 4)), int(rng.integers(0, 600)), depth)
    return stops, trips, rules


def files_of(stops, trips, rules):
    return feed(
        stops={name: at / 60 for name, at in stops.items()},
        routes="route_id,route_type\n" + "".join(f"r{n},3\n" for n in range(7)),
        trips={},
        stop_times=STOP_TIMES
        + "".join(
            f"{c.trip},{clock(c.arrival)},{clock(c.departure)},{c.stop},{c.number},"
            f"{int(not c.boards)},{int(not c.alights)}\n"
            for calls in trips.values()
            for c in calls[::-1]
        ),
        transfers="from_stop_id,from_route_id,from_trip_id,to_stop_id,to_route_id,to_trip_id,transfer_type,min_transfer_time\n"
        + "".join(
            f"{','.join(off + on)},{kind},{seconds}\n" for (off, on), (kind, seconds, _) in rules.items()
        ),
    ) | {
        "trips": "route_id,service_id,trip_id\n"
        + "".join(f"{c[0].route},work,{t}\n" for t, c in trips.items())
    }


def change_seconds(off, on, stops, rules, longest):
    def spellings(call):
        return [(call.stop, "", ""), (call.stop, call.route, ""), (call.stop, "", call.trip)]

    applying = [rules[sides] for sides in product(spellings(off), spellings(on)) if sides in rules]
    kind, seconds, _ = max(applying, key=lambda rule: rule[2], default=(0, 0, 0))
    walk = abs(stops[off.stop] - stops[on.stop])
    return [walk if walk <= longest else np.inf, 0, seconds, np.inf][kind]


def time_expanded(stops, trips, rules, origins, destinations, keys):
    """A node for each departure and arrival of a vehicle, in each ride. Gives origins × destinations."""
    graph, longest = nx.DiGraph(), keys["max_walk"] * 60
    calls = [call for own in trips.values() for call in own]
    for ride, own in product(range(keys["max_rides"]), trips.values()):
        for here, there in pairwise(own):
            graph.add_edge((ride, "leaves", here), (ride, "arrives", there))
            graph.add_edge((ride, "arrives", there), (ride, "leaves", there))
    for off, on in product(calls, calls):
        if (
            off.alights
            and on.boards
            and off.arrival + change_seconds(off, on, stops, rules, longest) <= on.departure
        ):
            graph.add_edges_from(
                ((n - 1, "arrives", off), (n, "leaves", on)) for n in range(1, keys["max_rides"])
            )
    onward = {
        call: {
            end
            for _, event, end in nx.descendants(graph, (0, "leaves", call))
            if event == "arrives" and end.alights
        }
        for call in calls
        if call.boards and (0, "leaves", call) in graph
    }

    def walk(a, b):
        return abs(a - b) if abs(a - b) <= longest else np.inf

    times = np.empty((len(origins), len(destinations), keys["window"]))
    for (row, origin), minute in product(enumerate(origins), range(keys["window"])):
        leave = EIGHT + 60 * minute
        caught = [
            ends for call, ends in onward.items() if leave + walk(origin, stops[call.stop]) <= call.departure
        ]
        ends = set().union(*caught)
        for column, goal in enumerate(destinations):
            rides = (end.arrival + walk(stops[end.stop], goal) - leave for end in ends)
            times[row, column, minute] = min([walk(origin, goal), *rides])
    return np.percentile(times, keys["percentile"], axis=2, method="inverted_cdf") / 60


@pytest.mark.parametrize("seed", range(20))
def test_equals_a_time_expanded_search(tmp_path, monkeypatch, seed):
    rng = np.random.default_rng(seed)
    stops, trips, rules = random_town(rng)
    keys = {
        "window": int(rng.choice([1, 8, 32])),
        "percentile": float(rng.choice([1, 25, 50, 75, 100])),
        "max_walk": float(rng.choice([4.125, 9.125])),
        "max_rides": int(rng.integers(1, 5)),
    }
    homes, shops = rng.choice(list(stops.values()), (2, 7)) + rng.integers(-3, 4, (2, 7)) * 60
    files, horizon = files_of(stops, trips, rules), rng.choice([np.inf, 25.125])
    for direction in ("to_site", "from_site"):
        if direction == "to_site":
            expected = time_expanded(stops, trips, rules, homes, shops, keys)
        else:
            expected = time_expanded(stops, trips, rules, shops, homes, keys).T
        expected[expected > horizon] = np.inf
        router = open_router(write_town(tmp_path, files, direction=direction, **keys))
        for backward in (False, True):
            monkeypatch.setattr(transit_router, "cheaper_backward", lambda *_, way=backward: way)
            found = router.table(places(*homes / 60), places(*shops / 60), horizon)
            np.testing.assert_allclose(found.dense(), expected, atol=1e-4)
        if horizon == np.inf:
            row, column = np.indices(expected.shape).reshape(2, -1)
            lines = router.routes(places(*homes[row] / 60), places(*shops[column] / 60))
            assert [line is not None for line in lines] == np.isfinite(expected).ravel().tolist()
