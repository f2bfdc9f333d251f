import itertools
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod

from pipeline.errors import InputError
from pipeline.geometry import coordinates
from pipeline.travel.catalog import open_router
from pipeline.travel.roads.hierarchy import contract
from pipeline.travel.roads.network import build_network
from pipeline.travel.roads.paths import minutes_by_class
from pipeline.travel.roads.read import read_roads
from tests.pipeline.travel.roads.streets import (
    SPEEDS,
    geojson,
    on_map,
    places,
    plane_study,
    random_flood,
    random_town,
    reference_trips,
    road,
    router_of,
    study_text,
    trip,
)

TOWN_SPEEDS = "speeds = { residential = 60, primary = 120 }"


def mapped_study(make_context, roads, travel=SPEEDS):
    features = [(shapely.LineString(on_map(line.coords)), columns) for line, columns in roads]
    return make_context(
        study_text("roads.geojson", travel), roads_geojson=geojson(features), homes_csv="x,y\n0,0"
    )


@pytest.mark.parametrize(("direction", "minutes"), [("from_site", 2), ("to_site", 7)])
def test_a_one_way_ring_differs_by_direction(make_context, direction, minutes):
    site, a, b = (0, 0), (2000, 0), (2750, 1000 * np.sqrt(16 - 2.75**2))
    ring = [road(*pair, oneway="yes") for pair in ((site, a), (a, b), (b, site))]
    router = router_of(plane_study(make_context, ring, f'{SPEEDS}\ndirection = "{direction}"'))
    assert trip(router, a, site) == pytest.approx(minutes)


def test_of_three_parallel_roads_the_quickest_counts(make_context):
    roads = [road((0, 0), (6000, 0), maxspeed=kmh) for kmh in (90, 40, 60)]
    router = router_of(plane_study(make_context, roads))
    assert trip(router, (0, 0), (6000, 0)) == pytest.approx(4)
    assert trip(router, (4500, 0), (1500, 0)) == pytest.approx(2)


def test_the_leg_to_the_road_costs_time_and_is_surveyed(make_context):
    router = router_of(mapped_study(make_context, [road((0, 0), (3000, 0))], f"{SPEEDS}\naccess_kmh = 4.8"))
    assert trip(router, (0, 800), (3000, 0)) == pytest.approx(13, abs=1e-4)
    survey = router.survey(places([(0, 800)], 4326), places([(3000, 0)], 4326))
    assert survey.demand_access_m == pytest.approx([800], abs=0.01)
    assert survey.site_access_m == [0]


@pytest.mark.parametrize(("unit", "length"), [("km", 3.8), ("m", 3800), ("miles", 3800 / 1609.344)])
def test_a_distance_includes_the_leg(make_context, unit, length):
    router = router_of(mapped_study(make_context, [road((0, 0), (3000, 0))], f'unit = "{unit}"'))
    assert trip(router, (0, 800), (3000, 0)) == pytest.approx(length, rel=1e-6)


def test_a_zone_is_no_distance_from_its_own_point(make_context):
    router = router_of(plane_study(make_context, [road((0, 0), (3000, 0))]))
    assert trip(router, (1500, 1000), (1500, 1000)) == 0
    assert trip(router, (1500, 1000), (1500, -1000)) == pytest.approx(8)


def test_homes_join_a_long_road_where_it_is_nearest(make_context):
    roads = [road((0, 0), (20_000, 0)), road((0, 0), (0, 500)), road((20_000, 0), (20_000, 500))]
    router = router_of(plane_study(make_context, roads))
    assert trip(router, (9000, 25), (10_000, -25)) == pytest.approx(1.2)


def test_a_stray_piece_of_road_does_not_trap_a_home(make_context):
    roads = [road((0, 0), (3000, 0)), road((0, 240), (50, 240)), road((3000, 0), (0, 200), oneway="yes")]
    assert trip(router_of(plane_study(make_context, roads)), (0, 250), (3000, 0)) == pytest.approx(4)


def test_a_lone_one_way_street_has_a_route_one_way(make_context):
    router = router_of(plane_study(make_context, [road((0, 0), (3000, 0), oneway="yes")]))
    assert router.between(places([(500, 0), (2500, 0)])) == pytest.approx(np.array([[0, 2], [np.inf, 0]]))
    assert router.line(places([(2500, 0), (500, 0)])) is None


def test_a_ring_without_junctions_is_driven_round(make_context):
    ring = road((0, 0), (1000, 0), (1000, 1000), (0, 1000), (0, 0), oneway="yes")
    router = router_of(plane_study(make_context, [ring]))
    stops = places([(600, 0), (400, 0), (0, 0)])
    assert router.between(stops) == pytest.approx(np.array([[0, 3.8, 3.4], [0.2, 0, 3.6], [0.6, 0.4, 0]]))
    assert router.line(stops.iloc[:2]).length == pytest.approx(3800)


def test_roads_cross_the_date_line(make_context):
    line = [(179.99, -17), (-179.99, -17)]
    context = make_context(
        study_text("roads.geojson", 'unit = "m"'), roads_geojson=geojson([road(*line)]), homes_csv="x,y\n0,0"
    )
    stops = places(line).set_crs(4326)
    assert router_of(context).between(stops)[0, 1] == pytest.approx(
        Geod(ellps="WGS84").inv(*line[0], *line[1])[2]
    )


def test_swapped_axes_stop_the_run_with_the_distance_and_the_swap(make_context):
    router = router_of(mapped_study(make_context, [road((0, 0), (3000, 0))]))
    with pytest.raises(InputError, match=r'"p0" \(5,7\d\d(\.\d)? km\).*look swapped'):
        router.survey(places([(50, 10)]).set_crs(4326), places([(0, 0)], 4326))


def test_far_places_are_doubted_then_refused_until_the_limit_is_raised(make_context):
    roads, homes = [road((0, 0), (3000, 0))], places([(0, 10), (0, 1500)], 4326)
    context = mapped_study(make_context, roads)
    router = router_of(context)
    router.survey(homes, homes.iloc[:1])
    assert any('1 of 2 demand points is more than 1 km from the main road network: "p1" (1.5 km)' in warning
               for warning in context.audit.warnings)  # fmt: skip
    far = places([(0, 7000)], 4326)
    with pytest.raises(InputError, match=r"1 site is more than 5 km.*\(7 km\).*max_access_m"):
        router.survey(homes, far)
    survey = router_of(mapped_study(make_context, roads, "max_access_m = 8000")).survey(homes, far)
    assert survey.site_access_m == pytest.approx([7000], abs=0.1)


def test_places_on_a_plane_are_refused_on_mapped_roads(make_context):
    router = router_of(mapped_study(make_context, [road((0, 0), (3000, 0))]))
    with pytest.raises(InputError, match='crs = "plane"'):
        router.survey(places([(10, 50)]), places([(10, 50)]))


@pytest.mark.parametrize("seed", range(12))
def test_trips_equal_networkx_with_one_way_streets_multipliers_and_closures(make_context, seed):
    rng = np.random.default_rng(seed)
    roads, flood = random_town(rng), random_flood(rng)
    junctions = [line.coords[0] for line, _ in roads[::7]]
    points = np.concatenate([rng.uniform(-200, 2200, (45, 2)), junctions])
    rush = "[scenarios.rush]\nprobability = 0\nmultiplier = { primary = 3.5 }"
    context = plane_study(make_context, roads, TOWN_SPEEDS, flood, rush)
    expected = {
        "dry": reference_trips(roads, points),
        "wet": reference_trips(roads, points, flood),
        "rush": reference_trips(roads, points, slower={"primary": 3.5}),
    }
    found = {name: router_of(context, name).between(places(points)) for name in expected}
    for name in expected:
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-8, err_msg=name)
    assert (found["wet"] >= found["dry"]).all()


@pytest.mark.parametrize("seed", range(6))
def test_neither_side_nor_method_nor_horizon_nor_subset_changes_a_value(make_context, seed):
    rng = np.random.default_rng(seed)
    context = plane_study(make_context, random_town(rng, 9), TOWN_SPEEDS, random_flood(rng, 9))
    routing = router_of(context, "wet").routing
    points = rng.uniform(0, 4000, (120, 2))
    every = routing.join(points)
    whole = routing.table(every, every, np.inf, sweeping=False).dense()
    # Few rounds leave a large core, and all of them next to none.
    for rounds in ((2, 3), (2, 4, 8, 64)):
        routing.hierarchy = contract(routing.graph, rounds)
        for count, from_rows, sweeping, horizon in itertools.product(
            (7, 75), *[(True, False)] * 2, (2.5, np.inf)
        ):
            table = routing.table(
                routing.join(points[:count]), routing.join(points[70:]), horizon, from_rows, sweeping
            )
            expected = (whole if from_rows else whole.T)[:count, 70:]
            assert np.array_equal(table.dense(), np.where(expected <= horizon, expected, np.inf))


def test_a_trip_of_exactly_the_horizon_is_kept(make_context):
    router = router_of(plane_study(make_context, [road(*[(x, 0) for x in np.linspace(0, 3000, 71)])]))
    table = router.table(places([(0, 0), (3000, 0)]), places([(3000, 0)]), 3)
    assert (table.demand.tolist(), table.value.tolist()) == ([0, 1], [pytest.approx(3), 0])
    assert len(router.table(places([(0, 0)]), places([]), 3)) == 0


@pytest.mark.parametrize("seed", range(4))
def test_a_line_follows_the_roads_and_is_as_long_as_its_trips(make_context, seed):
    rng = np.random.default_rng(seed)
    roads = random_town(rng)
    router = router_of(plane_study(make_context, roads, 'unit = "m"'))
    stops = places(rng.uniform(0, 2000, (25, 2))[[0, *range(25), 0]])
    line = router.line(stops)
    assert line.length == pytest.approx(np.diagonal(router.between(stops), 1).sum())
    legs = router.survey(stops, stops).demand_access_m[1:]
    off_road = line.difference(shapely.union_all([each for each, _ in roads]).buffer(0.001))
    assert off_road.length <= legs.sum()


def test_minutes_by_class_add_up_to_the_trip_with_the_multipliers(make_context):
    rng = np.random.default_rng(0)
    roads, points = random_town(rng), rng.uniform(0, 2000, (40, 2))
    context = plane_study(make_context, roads, TOWN_SPEEDS)
    classes, minutes, access = minutes_by_class(
        context, read_roads(context, None), points[:21], points[[*range(20, 40), 20]], {"primary": 1.7}
    )
    expected = reference_trips(roads, points, slower={"primary": 1.7})[range(21), [*range(20, 40), 20]]
    assert classes == ["primary", "residential"]
    assert minutes @ [1.7, 1] + access == pytest.approx(expected)


def test_las_palmas_equals_networkx(make_context, reference):
    extract = next((reference / "data" / "las_palmas").glob("*.pbf"))
    context = make_context(study_text(extract.as_posix()), homes_csv="x,y\n0,0")
    roads, graph = replace(read_roads(context, None), banned=[]), nx.MultiDiGraph()
    metres = Geod(ellps="WGS84").inv(*roads.xy[roads.start].T, *roads.xy[roads.end].T)[2]
    for tails, heads, kmh in (
        (roads.start, roads.end, roads.forward_kmh),
        (roads.end, roads.start, roads.backward_kmh),
    ):
        used = (kmh > 0) & roads.main & ~roads.end_only
        minutes = metres[used] * 0.06 / kmh[used]
        graph.add_weighted_edges_from(
            zip(tails[used].tolist(), heads[used].tolist(), minutes.tolist(), strict=True)
        )
    joinable = roads.main & roads.joinable
    # A barrier has a vertex on each side, at one spot.
    alone = ~pd.DataFrame(roads.xy).duplicated(keep=False).to_numpy()
    core = max(nx.strongly_connected_components(graph), key=len)
    nodes = np.random.default_rng(0).choice(
        sorted(core & set(roads.start[joinable & alone[roads.start]])), 600, False
    )
    stops = places(roads.xy[nodes]).set_crs(4326)
    dry = replace(roads, shores=roads.shores[:0], rivers=roads.rivers[:0])
    router = open_router(
        context, base := context.study.scenarios["base"], build_network(context, dry, base, {})
    )
    found = router.between(stops)
    assert "hierarchy" in vars(router.routing)
    for row in range(5):
        lengths = nx.single_source_dijkstra_path_length(graph, nodes[row])
        np.testing.assert_allclose(found[row], [lengths[node] for node in nodes], rtol=1e-7)

    # Far from any road too, the nearest segment is the one that Shapely finds.
    points = stops.set_geometry(stops.translate(0.01, 0.004))
    lines = roads.lines().to_crs(32628)
    assert lines.length.sum() == pytest.approx(metres.sum(), rel=1e-3)
    main = shapely.linestrings(
        np.stack([roads.xy[roads.start[joinable]], roads.xy[roads.end[joinable]]], axis=1)
    )
    tree = shapely.STRtree(type(lines.geometry)(main, crs=4326).to_crs(32628).to_numpy())
    _, expected = tree.query_nearest(
        points.to_crs(32628).geometry.to_numpy(), return_distance=True, all_matches=False
    )
    np.testing.assert_allclose(router.routing.index.nearest(coordinates(points)).metres, expected, 1e-3, 0.02)
