"""Turn restrictions, barriers and end-only roads, against a search over whole histories in NetworkX."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
import shapely

from pipeline.travel.roads import timing
from pipeline.travel.roads.read import read_roads
from tests.pipeline.travel.roads.streets import SPEEDS, osm_study, places, restriction, router_of, trip

STREET = {"highway": "residential"}
ONE_WAY = STREET | {"oneway": "yes"}
# From the south, a left turn at node 2 reaches node 3 in 2 km. Straight on and round the block it is 4.
BLOCK = {1: (0, -1000), 2: (0, 0), 3: (-1000, 0), 4: (0, 1000), 5: (-1000, 1000)}
BLOCK_WAYS = [([1, 2], STREET), ([2, 3], STREET), ([2, 4, 5, 3], ONE_WAY)]


def km(make_context, nodes, ways, start, finish, mode="drive", **features):
    context = osm_study(make_context, nodes, ways, f'unit = "km"\nmode = "{mode}"', **features)
    return pytest.approx(trip(router_of(context), nodes[start], nodes[finish]), abs=1e-3)


@pytest.mark.parametrize(
    ("rule", "tags", "mode", "expected"),
    [
        ("no_left_turn", {}, "drive", 4),
        ("no_left_turn", {}, "motorcycle", 4),
        ("no_left_turn", {}, "bike", 4),
        ("no_left_turn", {}, "walk", 2),
        ("no_left_turn", {"except": "psv; bicycle"}, "bike", 2),
        ("no_left_turn", {"except": "psv;bicycle"}, "drive", 4),
        ("no_left_turn", {"except": "motorcar"}, "drive", 2),
        ("no_left_turn", {"except": "motorcar"}, "motorcycle", 4),
        ("no_left_turn", {"type": "restriction:hgv"}, "drive", 2),
        ("no_left_turn", {"type": "restriction:motorcar"}, "drive", 4),
        ("no_left_turn_on_red", {}, "drive", 2),
        (None, {"restriction:hgv": "no_left_turn"}, "drive", 2),
        (None, {"restriction:motorcar": "no_left_turn"}, "drive", 4),
        (None, {"restriction:motorcar": "no_left_turn"}, "motorcycle", 2),
        (None, {"restriction:motor_vehicle": "no_left_turn"}, "motorcycle", 4),
        (None, {"restriction:conditional": "no_left_turn @ (07:00-09:00)"}, "drive", 2),
    ],
)
def test_a_restriction_binds_the_modes_that_it_names(make_context, rule, tags, mode, expected):
    relations = [restriction(rule, 1, 2, 2, **tags)]
    assert km(make_context, BLOCK, BLOCK_WAYS, 1, 3, mode, relations=relations) == expected


def test_only_bans_every_other_way_on_but_not_a_trip_from_the_junction_itself(make_context):
    relations = [restriction("only_straight_on", 1, 2, 3)]
    assert km(make_context, BLOCK, BLOCK_WAYS, 1, 3, relations=relations) == 4
    assert km(make_context, BLOCK, BLOCK_WAYS, 2, 3, relations=relations) == 1
    assert km(make_context, BLOCK, BLOCK_WAYS, 3, 1, relations=relations) == 2


def test_a_restriction_whose_ways_do_not_meet_is_counted_and_ignored(make_context):
    context = osm_study(make_context, BLOCK, BLOCK_WAYS, relations=[restriction("no_left_turn", 1, 4, 2)])
    assert read_roads(context).banned == []
    assert any("ignore 1 turn restriction" in finding.text for finding in context.audit.findings)


def test_a_street_that_restrictions_seal_traps_nobody(make_context):
    nodes = {1: (-5000, 0), 2: (0, 0), 3: (5000, 0), 4: (0, 100)}
    ways = [([1, 2], STREET), ([2, 3], STREET), ([2, 4], STREET)]
    relations = [restriction("no_left_turn", 1, 2, 3), restriction("no_right_turn", 2, 2, 3)]
    assert km(make_context, nodes, ways, 1, 4, relations=relations) == 5.1


@pytest.mark.parametrize(
    ("tags", "passes"),
    [
        ({"barrier": "bollard"}, "bike walk"),
        ({"barrier": "block"}, "bike walk"),
        ({"barrier": "bollard", "motorcycle": "yes"}, "motorcycle bike walk"),
        ({"barrier": "bollard", "bicycle": "no"}, "walk"),
        ({"barrier": "bollard", "bollard": "rising"}, "bike walk"),
        ({"barrier": "stile"}, "walk"),
        ({"barrier": "wall"}, ""),
        ({"barrier": "gate"}, "drive motorcycle bike walk"),
        ({"barrier": "toll_booth"}, "drive motorcycle bike walk"),
        ({"barrier": "kerb", "kerb": "lowered"}, "drive motorcycle bike walk"),
        ({"barrier": "gate", "locked": "yes"}, ""),
        ({"barrier": "gate", "access": "private", "foot": "yes"}, "walk"),
        ({"barrier": "lift_gate", "motor_vehicle": "no"}, "bike walk"),
        ({"barrier": "height_restrictor", "maxheight": "1.8"}, "motorcycle bike walk"),
    ],
)
def test_a_barrier_stops_some_modes(make_context, tags, passes):
    nodes = {1: (0, 0), 2: (500, 0), 3: (1000, 0), 4: (1000, 1000), 5: (0, 1000)}
    ways = [([1, 2, 3, 4, 5, 1], STREET)]
    for mode in ("drive", "motorcycle", "bike", "walk"):
        assert km(make_context, nodes, ways, 1, 3, mode, node_tags={2: tags}) == (1 if mode in passes else 3)


def test_a_private_gate_lets_in_those_who_live_behind_it(make_context):
    nodes = {1: (0, 0), 2: (3000, 0), 3: (3000, 100), 4: (3000, 600), 5: (2000, 600)}
    ways, gate = [([1, 2], STREET), ([2, 3, 4, 5], STREET)], {"barrier": "gate", "access": "private"}
    for at in (2, 3):
        assert km(make_context, nodes, ways, 1, 5, node_tags={at: gate}) == 4.6
        assert km(make_context, nodes, ways, 5, 1, node_tags={at: gate}) == 4.6


def test_a_driveways_gate_on_the_junction_leaves_the_street_open(make_context):
    nodes = {1: (0, 0), 2: (1000, 0), 3: (2000, 0), 4: (1000, 100)}
    ways = [([1, 2, 3], STREET), ([2, 4], {"highway": "service"})]
    assert km(make_context, nodes, ways, 1, 3, node_tags={2: {"barrier": "gate", "access": "private"}}) == 2


@pytest.mark.parametrize(
    "tags",
    [{"highway": "service"}, STREET | {"access": "private"}, STREET | {"motor_vehicle": "destination"}],
)
def test_an_end_only_road_serves_its_own_places_and_is_no_shortcut(make_context, tags):
    nodes = {1: (0, 0), 2: (400, 0), 3: (1000, 0), 4: (1000, 1000), 5: (0, 1000)}
    ways = [([1, 2, 3], tags), ([3, 4, 5, 1], STREET)]
    for start, finish, expected in ((1, 3, 3), (1, 2, 0.4), (3, 2, 0.6), (2, 4, 1.6)):
        assert km(make_context, nodes, ways, start, finish) == expected


class Town:
    """A crooked grid of two-segment ways inside a plain ring road, with restrictions by node and by way."""

    def __init__(self, rng, side=5):
        number = {cell: n for n, cell in enumerate(np.ndindex(side, side), 1)}
        self.nodes = {n: tuple(np.array(cell) * 400 + rng.uniform(-90, 90, 2)) for cell, n in number.items()}
        self.ways, self.node_tags = [], {}
        for (i, j), (di, dj) in itertools.product(number, ((0, 1), (1, 0))):
            if (i + di, j + dj) not in number:
                continue
            a, b, bend = number[i, j], number[i + di, j + dj], len(self.nodes) + 1
            self.nodes[bend] = tuple(
                np.mean([self.nodes[a], self.nodes[b]], axis=0) + rng.uniform(-40, 40, 2)
            )
            ring = (i in (0, side - 1) and dj) or (j in (0, side - 1) and di)
            kind = "street" if ring else rng.choice(["street", "oneway", "service", "bollard", "signal"])
            tags = {"oneway": ONE_WAY, "service": {"highway": "service"}}.get(kind, STREET)
            self.ways.append(([a, bend, b], tags))
            if kind in ("bollard", "signal"):
                self.node_tags[bend] = (
                    {"barrier": kind} if kind == "bollard" else {"highway": "traffic_signals"}
                )
        self.streets = nx.DiGraph()
        for way, (refs, tags) in enumerate(self.ways, 1):
            for run in [refs] if "oneway" in tags else [refs, refs[::-1]]:
                nx.add_path(self.streets, run, way=way, service=tags["highway"] == "service")
        self.rules = {}
        for _ in range(14):
            self._restrict(rng, rng.integers(1, side * side + 1))

    def _restrict(self, rng, start):
        run, ways = [start], []
        for _ in range(rng.choice([2, 2, 3, 4])):
            bends = [n for n in self.streets[run[-1]] if self.streets[run[-1]][n]["way"] not in ways]
            if not bends:
                return
            bend = rng.choice(bends)
            ways.append(self.streets[run[-1]][bend]["way"])
            run += [bend, next(n for n in self.ways[ways[-1] - 1][0][::2] if n != run[-1])]
        # With one rule for each approach, and none through a bollard, there is one way to read them.
        if not any(self.barred(n) for n in run[2:-2]) and len(set(run)) == len(run):
            rule = "only_straight_on" if rng.random() < 0.3 else "no_left_turn"
            self.rules[tuple(run[1:3])] = (tuple(run[1:-1]), rule, ways)

    def barred(self, node):
        return "barrier" in self.node_tags.get(node, {})

    @property
    def relations(self):
        return [restriction(rule, w[0], w[1:-1] or run[1], w[-1]) for run, rule, w in self.rules.values()]

    def allows(self, past):
        """Whether the last step of these nodes is legal."""
        before, here, onward = past[-3:]
        around = len(set(nx.all_neighbors(self.streets, here)))
        if self.barred(here):
            return onward == before
        if onward == before and around == 2:
            services = {
                data["service"]
                for *_, data in self.streets.to_undirected(as_view=True).edges(here, data=True)
            }
            if len(services) == 1:
                return False
        for run, rule, _ in self.rules.values():
            if rule.startswith("no") and past[-len(run) :] == run:
                return False
            steps = range(2, len(run)) if rule.startswith("only") else ()
            if any(past[-n - 1 : -1] == run[:n] and onward != run[n] for n in steps):
                return False
        return True

    def delay(self, before, here, onward):
        """Minutes under typical timing."""
        a, b, c = (complex(*self.nodes[n]) for n in (before, here, onward))
        seconds = timing.SIGNAL_S * ("highway" in self.node_tags.get(here, {})) + timing.U_TURN_S * (a == c)
        if len(set(nx.all_neighbors(self.streets, here))) > 2:
            seconds += timing.turn_seconds(np.cos(np.angle((c - b) / (b - a))))
        return seconds / 60

    def minutes(self, a, b):
        return math.dist(self.nodes[a], self.nodes[b]) / 1000

    def trips(self, spots, end_only, typical):
        """Between spots (a, b, share) on segments. A state is the recent nodes, and how far along the trip is."""
        beginnings = {run[:n] for run, _, _ in self.rules.values() for n in range(2, len(run))}
        graph, todo = nx.DiGraph(), [(edge, 0 if edge in end_only else 1) for edge in self.streets.edges]
        graph.add_nodes_from(todo)
        for state in todo:
            past, stage = state
            for onward in self.streets[past[-1]]:
                edge, run = (past[-1], onward), (*past, onward)
                if not self.allows(run) or (stage == 2 and edge not in end_only):
                    continue
                kept = next((run[n:] for n in range(len(run)) if run[n:] in beginnings), edge)
                after = (kept, (2 if stage else 0) if edge in end_only else 1)
                todo += [after] * (after not in graph)
                graph.add_edge(state, after, weight=typical * self.delay(*run[-3:]) + self.minutes(*edge))
        sides = [
            [(e, s) for e, s in (((a, b), t), ((b, a), 1 - t)) if e in self.streets.edges]
            for a, b, t in spots
        ]
        for n, own in enumerate(sides):
            for edge, share in own:
                rest = (1 - share) * self.minutes(*edge)
                graph.add_edge(("from", n), (edge, 0 if edge in end_only else 1), weight=rest)
                for state in (state for state in todo if state[0][-2:] == edge):
                    for earlier in (each for each in graph.pred[state] if each[0] != "from"):
                        graph.add_edge(
                            earlier, ("to", n, state), weight=graph[earlier][state]["weight"] - rest
                        )
                        graph.add_edge(("to", n, state), ("to", n), weight=0)
                for m, other in enumerate(sides):
                    for ahead in (at - share for e, at in other if e == edge and at >= share):
                        graph.add_edge(("from", n), ("to", m), weight=ahead * self.minutes(*edge))
        found = [nx.single_source_dijkstra_path_length(graph, ("from", n)) for n in range(len(spots))]
        return np.array([[row.get(("to", m), np.inf) for m in range(len(spots))] for row in found])

    def end_only(self):
        """Service roads, and streets that only they lead to or from."""
        public = nx.DiGraph()
        for a, b, service in self.streets.edges(data="service"):
            if not service:
                public.add_edge((a, b) if self.barred(a) else a, (b, a) if self.barred(b) else b, edge=(a, b))
        core = public.subgraph(max(nx.strongly_connected_components(public), key=len))
        return set(self.streets.edges) - {edge for *_, edge in core.edges(data="edge")}


def random_case(make_context, seed, travel=""):
    """A town, its router, and spots on the segments that places can join."""
    rng = np.random.default_rng(seed)
    town = Town(rng)
    context = osm_study(
        make_context,
        town.nodes,
        town.ways,
        f"{SPEEDS}\n{travel}",
        node_tags=town.node_tags,
        relations=town.relations,
    )
    router, edges = router_of(context), list(town.streets.edges)
    spots = [(*edges[n], rng.uniform(0.1, 0.9)) for n in rng.integers(len(edges), size=40)]
    points = np.array(
        [np.multiply(town.nodes[a], 1 - t) + np.multiply(town.nodes[b], t) for a, b, t in spots]
    )
    on_road = (
        router.routing.index.nearest(shapely.get_coordinates(places(points, 4326).geometry)).metres < 0.1
    )
    assert on_road.mean() > 0.6
    return town, router, list(itertools.compress(spots, on_road)), places(points[on_road], 4326)


@pytest.mark.parametrize("seed", range(16))
def test_trips_equal_networkx_with_restrictions_barriers_service_roads_and_delays(make_context, seed):
    typical = seed % 2
    town, router, spots, stops = random_case(make_context, seed, 'timing = "typical"' * typical)
    expected, found = town.trips(spots, town.end_only(), typical), router.between(stops)
    np.testing.assert_allclose(found, expected, atol=2e-4)
    joined = router.routing.join(shapely.get_coordinates(stops.geometry))
    for sweeping in (False, True):
        assert np.array_equal(router.routing.table(joined, joined, np.inf, False, sweeping).dense().T, found)
    town.rules = {}
    assert (town.trips(spots, town.end_only(), typical) < expected - 0.01).any()


@pytest.mark.parametrize("seed", range(4))
def test_a_route_is_as_long_as_its_trip(make_context, seed):
    direction = ("to_site", "from_site")[seed % 2]
    _, router, _, stops = random_case(make_context, seed, f'direction = "{direction}"')
    sites = stops.iloc[np.arange(len(stops)) % 3]
    lines = stops.set_geometry(router.routes(stops, sites), crs=4326)
    minutes = np.diagonal(router.table(stops, sites, np.inf).dense())
    assert lines.to_crs("+proj=aeqd +lat_0=50 +lon_0=10").length.to_numpy() / 1000 == pytest.approx(
        minutes, abs=1e-3
    )
    starts = stops if direction == "to_site" else sites
    assert shapely.equals(shapely.get_point(lines.geometry.to_numpy(), 0), starts.geometry.to_numpy()).all()
