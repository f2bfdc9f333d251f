"""Typical timing and the motorcycle."""

import numpy as np
import pytest
import shapely

from pipeline.errors import InputError
from pipeline.travel.roads import timing
from pipeline.travel.roads.read import read_roads
from tests.pipeline.travel.roads.streets import (
    SPEEDS,
    geojson,
    osm_study,
    plane_study,
    road,
    router_of,
    study_text,
    trip,
)

TYPICAL = 'timing = "typical"'
ROW = {1: (0, 0), 2: (1000, 0), 3: (2000, 0)}
STREET = {"highway": "residential"}


def seconds(router, start, finish):
    return pytest.approx(60 * trip(router, start, finish), abs=0.05)


@pytest.mark.parametrize(
    ("tags", "travel", "kmh"),
    [
        ({"maxspeed": "50"}, "", [50, 50]),
        ({"maxspeed": "50"}, TYPICAL, [40, 40]),
        ({"maxspeed": "100", "surface": "gravel"}, TYPICAL, [40, 40]),
        ({}, f"{TYPICAL}\nspeeds = {{ residential = 33 }}", [33, 33]),
        ({"maxspeed": "50", "maxspeed:forward": "70"}, "", [70, 50]),
        ({"maxspeed": "50", "maxspeed:backward": "signals"}, "", [50, 50]),
        ({"maxspeed:backward": "40"}, "", [25, 40]),
        ({"maxspeed:type": "DE:urban"}, "", [50, 50]),
        ({"maxspeed": "50"}, 'mode = "motorcycle"', [50, 50]),
    ],
)
def test_speeds_in_each_direction(make_context, tags, travel, kmh):
    roads = read_roads(osm_study(make_context, ROW, [([1, 2], STREET | tags)], travel))
    assert [*roads.forward_kmh, *roads.backward_kmh] == pytest.approx(kmh)


@pytest.mark.parametrize(("facing", "there", "back"), [(None, 1, 1), ("forward", 1, 0), ("backward", 0, 1)])
def test_a_signal_delays_those_who_pass_it_and_face_it(make_context, facing, there, back):
    signal = {2: {"highway": "traffic_signals"} | ({"traffic_signals:direction": facing} if facing else {})}
    ways = [([1, 2, 3], STREET)]
    router = router_of(osm_study(make_context, ROW, ways, f"{SPEEDS}\n{TYPICAL}", node_tags=signal))
    assert seconds(router, ROW[1], ROW[3]) == 120 + there * timing.SIGNAL_S
    assert seconds(router, ROW[3], ROW[1]) == 120 + back * timing.SIGNAL_S
    assert seconds(router, ROW[1], (900, 0)) == 54
    assert seconds(router_of(osm_study(make_context, ROW, ways, node_tags=signal)), ROW[1], ROW[3]) == 120


def test_a_side_street_gives_way_and_a_multiplier_slows_the_turn_too(make_context):
    nodes, ways = ROW | {4: (1000, 1000)}, [([1, 2, 3], {"highway": "primary"}), ([4, 2], STREET)]
    more = "[scenarios.a]\nprobability = 0.5\n[scenarios.b]\nprobability = 0.5\nmultiplier = { default = 2 }"
    context = osm_study(make_context, nodes, ways, f"{SPEEDS}\n{TYPICAL}", more)
    router, turn = router_of(context, "a"), timing.SHARP_TURN_S / 2
    assert seconds(router, nodes[1], nodes[3]) == 120
    assert seconds(router, nodes[1], nodes[4]) == 120 + turn
    assert seconds(router, nodes[4], nodes[1]) == 120 + turn + timing.GIVE_WAY_S
    assert seconds(router_of(context, "b"), nodes[1], nodes[4]) == 2 * (120 + turn)


def test_a_layer_without_signals_gets_one_where_main_roads_meet(make_context):
    roads = [road((0, 0), (1000, 0), (2000, 0), (3000, 0), highway="primary")]
    roads += [road((1000, 0), (1000, 500), highway="secondary"), road((2000, 0), (2000, 500), **STREET)]
    router = router_of(plane_study(make_context, roads, f"{SPEEDS}\n{TYPICAL}"))
    assert seconds(router, (0, 0), (3000, 0)) == 180 + timing.SIGNAL_S


@pytest.mark.parametrize(
    ("keys", "key"),
    [
        (f'{TYPICAL}\nunit = "km"', "timing"),
        ("motorways = true", "motorways"),
        ('ferry_wait = 5\nunit = "m"', "ferry_wait"),
    ],
)
def test_a_key_without_effect_is_refused(make_context, keys, key):
    with pytest.raises(InputError, match=f"`{key}`"):
        osm_study(make_context, ROW, [], keys)


@pytest.mark.parametrize(
    ("spot", "keys", "tags", "rides"),
    [
        ((106.8, -6.2), "", {}, False),
        ((106.8, -6.2), "", {"motorcycle": "yes"}, True),
        ((106.8, -6.2), "motorways = true", {}, True),
        ((101.7, 3.1), "", {}, True),
        ((10, 50), "", {}, True),
        ((10, 50), "motorways = false", {}, False),
    ],
)
def test_motorcycles_keep_off_motorways_where_the_law_says_so(make_context, spot, keys, tags, rides):
    a, b, c = np.add(spot, [(0, 0), (0.01, 0), (0.02, 0)])
    layer = [
        (shapely.LineString([a, b]), STREET),
        (shapely.LineString([b, c]), {"highway": "motorway", **tags}),
    ]
    text = study_text("a.geojson", f'mode = "motorcycle"\n{keys}')
    roads = read_roads(make_context(text, a_geojson=geojson(layer), homes_csv="x,y\n0,0"))
    assert ("motorway" in roads.classes) == rides
