"""The trips come from NetworkX on a grid whose true multipliers are known."""

import itertools
import re

import networkx as nx
import numpy as np
import pytest
from pyproj import Geod

from pipeline.errors import InputError, SpendingCapError
from pipeline.travel.roads.network import build_network
from pipeline.travel.roads.read import read_roads
from pipeline.travel.sources.roads.fit import fit_multipliers
from pipeline.travel.sources.roads.observed import estimate, observed_trips

KMH = {"primary": 50, "secondary": 35, "residential": 20}
TRUE = {"primary": 2.2, "secondary": 1.5, "residential": 1.1}


def grid():
    graph = nx.Graph()
    for a, b in nx.grid_2d_graph(13, 13).edges:
        line = a[0] if a[0] == b[0] else a[1]
        road = "primary" if line % 6 == 0 else "secondary" if line % 3 == 0 else "residential"
        start, end = ((round(10 + x * 0.006, 6), round(50 + y * 0.004, 6)) for x, y in (a, b))
        metres = Geod(ellps="WGS84").inv(*start, *end)[2]
        graph.add_edge(start, end, road=road, minutes=0.06 * metres / KMH[road] * TRUE[road])
    return graph


GRID = grid()
MINUTES = dict(nx.all_pairs_dijkstra_path_length(GRID, weight="minutes"))


def trips(count=200, noise=0.0, scale=1.0):
    random, pairs = np.random.default_rng(3), list(itertools.permutations(GRID, 2))
    chosen = [pairs[k] for k in random.choice(len(pairs), count)]
    return [[*a, *b, scale * MINUTES[a][b] * random.lognormal(0, noise)] for a, b in chosen]


@pytest.fixture
def study(make_context):
    def make(observed='"trips.csv"', rows=(), header="from_lon,from_lat,to_lon,to_lat,minutes"):
        roads = "".join(
            f'{road},"LINESTRING({a[0]} {a[1]},{b[0]} {b[1]})"\n' for a, b, road in GRID.edges(data="road")
        )
        context = make_context(
            f"""
            [demand]
            path = "d.csv"
            [travel]
            source = "roads"
            path = "roads.csv"
            road_class = "road"
            speeds = {{ primary = 50, secondary = 35, residential = 20 }}
            [scenarios.rush]
            probability = 1.0
            observed = {observed}
            """,
            roads_csv="road,wkt\n" + roads,
            trips_csv="\n".join([header, *(",".join(map(str, row)) for row in rows)]),
        )
        return context, read_roads(context), context.study.scenarios["rush"]

    return make


def fit(context, roads, scenario):
    return build_network(context, roads, scenario, {}, fit_multipliers(context, roads, scenario)).multipliers


def errors(context):
    text = next(finding.text for finding in context.audit.findings if "were fitted" in finding.text)
    return [float(figure) for figure in re.findall(r"([\d.]+)%", text)]


def test_the_true_multipliers_are_found_though_they_change_the_routes(study):
    made = study(rows=trips(), header="Origin Lng,Origin Lat,Dest Lng,Dest Lat,Duration (min)")
    assert fit(*made) == pytest.approx(TRUE, rel=0.02)
    by_class, overall, none = errors(made[0])
    assert by_class < 1 < overall < none


def test_noise_is_reported_and_trips_with_a_stop_do_not_sway_the_fit(study):
    noisy = study(rows=trips(noise=0.1))
    assert fit(*noisy) == pytest.approx(TRUE, rel=0.1)
    assert errors(noisy[0])[0] == pytest.approx(8, abs=1.5)  # E|N(0, 0.1)| is 8%.
    rows = trips()
    for row in rows[::20]:
        row[-1] += 45
    assert fit(*study(rows=rows)) == pytest.approx(TRUE, rel=0.06)


def test_trips_off_the_map_are_left_out_aloud(study):
    made = study(rows=[*trips(), [11, 51, 10.01, 50.01, 80]])
    assert fit(*made) == pytest.approx(TRUE, rel=0.02)
    assert any("leaves out 1 of the 201" in warning for warning in made[0].audit.warnings)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (trips(20, scale=60), "not seconds"),
        ([[y, x, v, u, minutes] for x, y, u, v, minutes in trips(20)], "swapped"),
        (trips(3), "needs 5"),
        ([*trips(9), [10, 50, 10.01, 50, 0]], "row 11"),
        ([*trips(9), [10, 50, 10.01, "", 4]], "row 11: `to_lat` holds no number"),
    ],
)
def test_trips_that_cannot_be_right_are_refused(study, rows, message):
    with pytest.raises(InputError, match=message):
        fit(*study(rows=rows))


@pytest.mark.parametrize("service", ["google", "osrm"])
def test_a_service_is_asked_for_a_sample_once(study, request, service):
    server = request.getfixturevalue(service)
    paid = service == "google"
    server.trip = lambda a, b: (MINUTES[a][b] * 60 / (server.TRAFFIC if paid else 1), 1000)
    keys = f'source = "{service}", base_url = "{server.url}"'
    keys += ', accept_terms = true, departure_time = "Tue 08:00 Europe/Berlin"' * paid
    made = study(f"{{ {keys}, trips = 80 }}")
    if paid:
        made[0].may_spend = False
        with pytest.raises(SpendingCapError):
            fit(*made)
        made[0].may_spend = True
        price = estimate(*made)
        assert (
            75 <= price.elements <= 80
            and price.usd == pytest.approx(price.elements / 100)
            and not server.requests
        )
    assert fit(*made) == pytest.approx(TRUE, rel=0.03)
    sent = len(server.requests)
    fit(*made)
    assert len(server.requests) == sent <= 80
    if paid:
        assert len(server.billed) == price.elements
        assert estimate(*study(f"{{ {keys}, trips = 100 }}")).elements <= 20


def test_the_ends_of_trips_are_read_like_any_coordinates(study):
    def read(first):
        context, roads, scenario = study(
            rows=[first, [10.0, 50.0, 10.03, 50.02, 7], [10.0, 50.0, 10.06, 50.0, 9]]
        )
        return observed_trips(context, roads, scenario.observed), context.audit.warnings

    found, warnings = read(["10°01'30E", 50.0, 10.0, "50 0 36 N", 5])
    assert [*found.from_xy[0], *found.to_xy[0]] == pytest.approx([10.025, 50, 10, 50.01])
    assert not any("trips.csv" in warning for warning in warnings)
    with pytest.raises(InputError, match=r"trips\.csv, row 2.*no place on Earth"):
        read([10.0, 50012, 10.03, 50.02, 5])
