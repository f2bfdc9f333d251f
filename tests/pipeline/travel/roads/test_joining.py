"""Where places join the roads: never on a motorway or across water, and on their own island."""

import numpy as np
import pytest
import shapely

from pipeline.travel.roads.ferries import parse_minutes
from pipeline.travel.roads.read import read_roads
from tests.pipeline.travel.roads.streets import (
    SPEEDS,
    geojson,
    on_map,
    osm_study,
    osm_xml,
    places,
    router_of,
    study_text,
    trip,
)

STREET = {"highway": "residential"}
# A road along y = 0 and a street along y = 300, which meet only at their eastern end.
PAIR = {1: (0, 0), 2: (4000, 0), 3: (4000, 300), 4: (0, 300)}


def leg_m(router, *points):
    return router.survey(places(points, 4326), places(points[:1], 4326)).demand_access_m


@pytest.mark.parametrize(
    "tags",
    [{"highway": "motorway", "oneway": "no"}, {"highway": "trunk", "motorroad": "yes"}, {"highway": "trunk_link"},
     STREET | {"tunnel": "yes"}, STREET | {"bridge": "viaduct"}, {"route": "ferry"}],
)  # fmt: skip
def test_no_place_joins_a_road_without_a_way_onto_it(make_context, tags):
    router = router_of(osm_study(make_context, PAIR, [([1, 2], tags), ([2, 3, 4], STREET)]))
    assert leg_m(router, (1000, 50)) == pytest.approx([250], abs=0.1)


def test_roads_that_are_all_motorway_are_joined_with_a_warning(make_context):
    context = osm_study(make_context, PAIR, [([1, 2], {"highway": "motorway", "oneway": "no"})])
    assert trip(router_of(context), (1000, 0), (3000, 0)) == pytest.approx(2, abs=1e-3)
    assert any("only motorways" in warning for warning in context.audit.warnings)


BANKS = PAIR | {5: (-500, 20), 6: (3900, 20), 7: (3900, 40), 8: (-500, 40)}
SHORE = [5, 6, 7, 8, 5]
LAKE = ([("way", 2, "outer"), ("way", 3, "outer")], {"type": "multipolygon", "natural": "water"})


@pytest.mark.parametrize(
    ("water", "relations", "metres"),
    [
        ([([5, 6], {"waterway": "river"})], [], 240),
        ([([5, 6], {"waterway": "canal"})], [], 240),
        ([(SHORE, {"natural": "water"})], [], 240),
        ([(SHORE, {"waterway": "riverbank"})], [], 240),
        ([([5, 6], {"natural": "coastline"}), ([7, 8], {"natural": "coastline"})], [], 240),
        ([([5, 6, 7], {}), ([7, 8, 5], {})], [LAKE], 240),
        ([([5, 6], {"waterway": "canal", "tunnel": "culvert"})], [], 60),
        ([([5, 6], {"waterway": "ditch"})], [], 60),
        ([(SHORE, {"natural": "wood"})], [], 60),
    ],
)
def test_no_leg_crosses_water(make_context, water, relations, metres):
    context = osm_study(make_context, BANKS, [([1, 2, 3, 4], STREET), *water], relations=relations)
    assert leg_m(router_of(context), (1000, 60), (1000, 10)) == pytest.approx([metres, 10], abs=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_among_ponds_no_leg_is_wet_and_none_is_much_longer_than_it_must_be(make_context, seed):
    rng = np.random.default_rng(seed)
    ring = shapely.get_coordinates(shapely.box(0, 0, 2000, 2000).exterior.segmentize(40))[:-1]
    nodes = dict(enumerate(map(tuple, ring), 1))
    ways, ponds = [([*nodes, 1], STREET)], []
    for x, y in rng.permutation(np.indices((4, 4)).reshape(2, -1).T)[:10] * 450 + 325:
        ponds.append(shapely.Point(x, y).buffer(rng.uniform(80, 200), 2))
        corners = dict(enumerate(ponds[-1].exterior.coords[:-1], len(nodes) + 1))
        nodes |= corners
        ways.append(([*corners, min(corners)], {"natural": "water"}))
    water, homes = shapely.union_all(ponds), rng.uniform(0, 2000, (150, 2))
    homes = homes[~shapely.intersects_xy(water, *homes.T)]
    legs = shapely.linestrings(np.stack(np.broadcast_arrays(homes[:, None], ring), axis=2))
    shortest = np.where(shapely.intersects(legs, water), np.inf, shapely.length(legs)).min(axis=1)

    router = router_of(osm_study(make_context, nodes, ways))
    feet = router.feet(places(homes, 4326))
    mapped = shapely.transform(water.buffer(-0.1), lambda xy: np.array(on_map(xy)))
    assert not shapely.intersects(shapely.linestrings(np.stack([on_map(homes), feet], axis=1)), mapped).any()
    assert (leg_m(router, *homes) <= shortest + 0.5).all()
    assert (shortest > np.minimum(homes, 2000 - homes).min(axis=1) + 20).any()


def test_a_point_in_the_water_leaves_it_but_one_on_a_roadless_island_reaches_nothing(make_context):
    nodes = {
        1: (0, 0),
        2: (4000, 0),
        3: (-9000, 50),
        4: (9000, 50),
        5: (900, 700),
        6: (1100, 700),
        7: (1000, 900),
    }
    coast = {"natural": "coastline"}
    context = osm_study(make_context, nodes, [([1, 2], STREET), ([3, 4], coast), ([5, 6, 7, 5], coast)])
    router, homes = router_of(context), places([(1000, 250), (1000, 750)], 4326)
    assert router.table(homes, places([(0, 0)], 4326), np.inf).dense().ravel() == pytest.approx(
        [2, np.inf], abs=1e-3
    )
    assert router.survey(homes, homes[:1]).cut_off.tolist() == [False, True]
    assert any("Water lies between" in warning and '"p1"' in warning for warning in context.audit.warnings)


ISLAND = {1: (-5000, 0), 2: (0, 0), 3: (3000, 0), 4: (4200, 0)}
STREETS = [([1, 2], STREET), ([3, 4], STREET)]
FERRY = {"route": "ferry", "duration": "00:40"}


@pytest.mark.parametrize(
    ("tags", "travel", "crossing"),
    [
        (FERRY, "", 50),
        (FERRY | {"interval": "01:00"}, "", 70),
        (FERRY | {"interval": "01:00"}, "ferry_wait = 0", 40),
        ({"route": "ferry"}, "", 22),
        (FERRY | {"motor_vehicle": "no"}, "", np.inf),
        (FERRY | {"foot": "yes"}, "", np.inf),
        (FERRY | {"foot": "yes", "motorcar": "yes"}, "", 50),
        (FERRY | {"foot": "yes"}, 'mode = "walk"', 50),
        (FERRY, "[scenarios.rush]\nprobability = 1\nmultiplier = { default = 3, residential = 1 }", 50),
    ],
)
def test_a_ferry_takes_its_duration_and_a_wait(make_context, tags, travel, crossing):
    router = router_of(osm_study(make_context, ISLAND, [*STREETS, ([2, 3], tags)], f"{SPEEDS}\n{travel}"))
    found = router.between(places([(-1000, 0), (4000, 0)], 4326))
    assert [found[0, 1], found[1, 0]] == pytest.approx([2 + crossing] * 2, abs=1e-3)


def test_a_ferry_in_two_ways_is_waited_for_once_and_its_terminal_is_a_way_through(make_context):
    nodes = ISLAND | {5: (100, 0), 6: (1500, 0), 7: (3000, 600), 8: (4200, 600)}
    ways = [*STREETS, ([2, 5], {"highway": "service"}), ([5, 6], FERRY), ([6, 3], FERRY), ([4, 8, 7], STREET)]
    router = router_of(osm_study(make_context, nodes, [*ways, ([3, 7], {"highway": "service"})]))
    assert trip(router, (0, 0), (4200, 0)) == pytest.approx(0.1 + 90 + 1.2, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "minutes"),
    [("40", 40), ("00:40", 40), ("1:05:30", 65.5), ("PT1H30M", 90), ("45 min", 45), ("2 h", 120), ("0", None),
     ("", None), ("daily", None), ("nan", None), ("1.2.3 h", None)],
)  # fmt: skip
def test_durations_as_mappers_write_them(text, minutes):
    assert parse_minutes(text) == minutes


@pytest.mark.parametrize(
    ("length", "gap", "own"),
    [
        (1200, 700, True),
        (400, 9000, True),
        (12_000, 30, True),
        (1200, 30, False),
        (400, 700, False),
        (60, 3000, False),
    ],
)
def test_a_separate_network_counts_if_it_is_large_or_far_enough(make_context, length, gap, own):
    nodes = {1: (-9000, 0), 2: (9000, 0), 3: (0, gap), 4: (length, gap)}
    context = osm_study(make_context, nodes, STREETS)
    assert read_roads(context).part.tolist() == [0, 1 if own else -1]
    router = router_of(context)
    assert np.isinf(trip(router, nodes[3], (0, 0))) == own
    router.survey(places([(0, 0), (50, 0), nodes[3]], 4326), places([(0, 0)], 4326))
    assert any(f.topic == "islands" and '"p2"' in f.text for f in context.audit.findings) == own


def test_a_narrow_channel_makes_an_island(make_context):
    nodes = {1: (-9000, 0), 2: (9000, 0), 3: (0, 80), 4: (400, 80), 5: (-9000, 40), 6: (9000, 40)}
    context = osm_study(make_context, nodes, [*STREETS, ([5, 6], {"waterway": "river"})])
    assert read_roads(context).part.tolist() == [0, 1]


def test_a_flood_on_the_mainland_cuts_off_no_islander(make_context, tmp_path):
    flood = shapely.Polygon(on_map([(-600, -50), (-500, -50), (-500, 50), (-600, 50)]))
    (tmp_path / "flood.geojson").write_text(geojson([(flood, {})]))
    more = '[hazards.flood]\npath = "flood.geojson"\n[scenarios.wet]\nprobability = 1\ncloses_roads = "flood"'
    nodes = ISLAND | {5: (-1000, 0)}
    router = router_of(osm_study(make_context, nodes, [([1, 5, 2], STREET), STREETS[1]], more=more))
    homes = places([(-3000, 0), (-100, 0), (3500, 0)], 4326)
    assert router.survey(homes, homes).cut_off.tolist() == [False, True, False]


def test_ways_that_end_on_both_sides_of_180_degrees_join_and_are_drawn_there(make_context):
    lons = (179.99, 180, -180, -179.99)
    nodes = "".join(f'<node id="{n}" lon="{lon}" lat="0"/>' for n, lon in enumerate(lons, 1))
    xml = osm_xml({}, [([1, 2], STREET), ([3, 4], STREET)]).replace("<way", nodes + "<way", 1)
    context = make_context(study_text("a.osm", 'unit = "km"'), a_osm=xml, homes_csv="x,y\n0,0")
    stops = places([(179.99, 0), (-179.99, 0)]).set_crs(4326)
    assert router_of(context).between(stops)[0, 1] == pytest.approx(2.2264, abs=1e-3)
    assert shapely.length(read_roads(context).lines().geometry.to_numpy()) == pytest.approx([0.01, 0.01])
