import bz2
import gzip
import zipfile

import geopandas as gpd
import networkx as nx
import numpy as np
import osmium
import pytest
import shapely

from pipeline.errors import InputError
from pipeline.travel.roads import osm
from pipeline.travel.roads.read import from_networkx, read_roads
from pipeline.travel.roads.rules import parse_speed
from tests.pipeline.travel.roads.streets import (
    SPEEDS,
    on_map,
    osm_xml,
    places,
    plane_study,
    road,
    router_of,
    study_text,
    trip,
)

HOMES = "x,y\n0,0"
STREET = {"highway": "residential"}
ROW = {number + 1: (1000 * number, 0) for number in range(5)}
SQUARE = {1: (0, 0), 2: (1000, 0), 3: (1000, 1000), 4: (0, 1000)}


@pytest.fixture
def study_on(make_context, tmp_path):
    def make(name, content=None, travel=""):
        if content is not None:
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return make_context(study_text(name, travel), homes_csv=HOMES)

    return make


def as_pbf(tmp_path, xml):
    (tmp_path / "plain.osm").write_text(xml)
    with osmium.SimpleWriter(str(tmp_path / "packed.osm.pbf"), overwrite=True) as writer:
        osmium.apply(str(tmp_path / "plain.osm"), writer)
    return (tmp_path / "packed.osm.pbf").read_bytes()


def test_speed_tags_are_read_and_the_fallbacks_counted(study_on):
    ways = [
        ([n, n + 1], STREET | {"maxspeed": tag})
        for n, tag in enumerate(["30 mph", "DE:urban", "0", "none"], 1)
    ]
    context = study_on("a.osm", osm_xml(ROW, ways), "speeds = { residential = 20 }")
    minutes = np.diagonal(router_of(context).between(places(list(ROW.values()), 4326)), 1)
    assert minutes == pytest.approx([1.243, 1.2, 3, 3], abs=1e-3)
    assert any(w.startswith("2 roads") and '"0" (1), "none" (1)' in w for w in context.audit.warnings)
    ignored = study_on("a.osm", travel="speeds = { residential = 20 }\nmaxspeed = false")
    assert trip(router_of(ignored), ROW[1], ROW[5]) == pytest.approx(12, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "kmh"),
    [("50", 50), ("50 km/h", 50), ("20mph", 32.187), ("50;70", 60), ("DE:zone30", 30), ("DE:zone:20", 20),
     ("GB:zone20", 32.187), ("RU:urban", 60), ("walk", 7), ("-5", None), ("999", None), ("signals", None),
     ("XX:urban", None), ("", None)],
)  # fmt: skip
def test_speed_limits_as_mappers_write_them(text, kmh):
    assert parse_speed(text) == (kmh and pytest.approx(kmh, abs=1e-3))


@pytest.mark.parametrize(
    ("tags", "mode", "there", "back"),
    [
        ({"oneway": "yes"}, "drive", 1, 3),
        ({"oneway": "-1"}, "drive", 3, 1),
        ({"junction": "roundabout"}, "drive", 1, 3),
        ({"highway": "motorway"}, "drive", 1, 3),
        ({"highway": "motorway", "oneway": "no"}, "drive", 1, 1),
        ({"oneway": "yes"}, "walk", 1, 1),
        ({"oneway": "yes"}, "bike", 1, 3),
        ({"oneway": "yes", "oneway:bicycle": "no"}, "bike", 1, 1),
        ({"highway": "footway"}, "drive", 3, 3),
        ({"highway": "footway"}, "walk", 1, 1),
        ({"highway": "footway"}, "bike", 3, 3),
        ({"highway": "footway", "bicycle": "yes"}, "bike", 1, 1),
        ({"highway": "motorway"}, "walk", 3, 3),
        ({"highway": "construction", "foot": "yes"}, "walk", 3, 3),
        ({"access": "private"}, "drive", 3, 3),
        ({"access": "no", "motorcar": "yes"}, "drive", 1, 1),
        ({"motor_vehicle": "no"}, "drive", 3, 3),
        ({"motor_vehicle": "no"}, "bike", 1, 1),
        *(({"access": value}, "drive", 3, 3) for value in ("military", "bus", "restricted", "customers")),
        ({"motor_vehicle": "taxi"}, "drive", 3, 3),
        ({"motor_vehicle": "forestry;agricultural"}, "drive", 3, 3),
        ({"motor_vehicle": "forestry; yes"}, "drive", 1, 1),
        ({"impassable": "yes"}, "drive", 3, 3),
        ({"smoothness": "impassable"}, "drive", 3, 3),
        ({"maxheight": "1.7"}, "drive", 3, 3),
        ({"maxheight": "1.7"}, "motorcycle", 1, 1),
        ({"oneway:motor_vehicle": "yes"}, "drive", 1, 3),
        ({"oneway:motor_vehicle": "yes"}, "bike", 1, 1),
        ({"oneway": "yes", "oneway:motorcycle": "no"}, "motorcycle", 1, 1),
        ({"vehicle:backward": "no"}, "drive", 1, 3),
        ({"vehicle:backward": "no"}, "walk", 1, 1),
        ({"motor_vehicle:forward": "destination"}, "drive", 3, 1),
        ({"highway": "footway", "bicycle": "dismount"}, "bike", 1, 1),
        ({"highway": "footway", "access": "yes"}, "bike", 3, 3),
        ({"bicycle": "use_sidepath"}, "bike", 3, 3),
        ({"highway": "service"}, "walk", 1, 1),
        ({"motorcar": "no"}, "motorcycle", 1, 1),
        ({"motorcycle": "no"}, "motorcycle", 3, 3),
        ({"motorcycle": "no"}, "drive", 1, 1),
        ({"highway": "path", "motorcycle": "yes"}, "motorcycle", 1, 1),
        ({"highway": "path", "motorcycle": "yes"}, "drive", 3, 3),
        ({"highway": "steps", "motor_vehicle": "yes"}, "drive", 3, 3),
    ],
)
def test_modes_obey_their_own_access_and_one_way_rules(study_on, tags, mode, there, back):
    xml = osm_xml(SQUARE, [([1, 2], STREET | tags), ([2, 3, 4, 1], STREET)])
    router = router_of(study_on("a.osm", xml, f'mode = "{mode}"\nunit = "km"'))
    km = router.between(places([SQUARE[1], SQUARE[2]], 4326))
    assert [km[0, 1], km[1, 0]] == pytest.approx([there, back], abs=1e-3)


@pytest.mark.parametrize(
    ("mode", "minutes"), [("walk", 12.5 + 1.25), ("bike", 4 + 0.4), ("drive", 0.6 + 0.4)]
)
def test_each_mode_has_its_speed_on_and_off_the_road(study_on, mode, minutes):
    xml = osm_xml(SQUARE, [([1, 2], STREET | {"maxspeed": "100"})])
    router = router_of(study_on("a.osm", xml, f'mode = "{mode}"'))
    assert trip(router, (0, -100), SQUARE[2]) == pytest.approx(minutes, abs=1e-3)


def test_street_names_are_kept(study_on):
    ways = [([1, 2], STREET | {"name": "Jl. Cikini Raya, 100% Süd", "old_name": "x"}), ([2, 3], STREET)]
    roads = read_roads(study_on("a.osm", osm_xml(ROW, ways)))
    assert [roads.names[each] for each in roads.name] == ["Jl. Cikini Raya, 100% Süd", ""]


def test_a_speed_opens_a_class_that_the_mode_leaves_out(study_on):
    xml = osm_xml(SQUARE, [([1, 2], {"highway": "track"})])
    with pytest.raises(InputError, match=r'no road for mode = "drive", only track \(1\)'):
        read_roads(study_on("a.osm", xml))
    router = router_of(study_on("a.osm", travel="speeds = { track = 10 }"))
    assert trip(router, SQUARE[1], SQUARE[2]) == pytest.approx(6, abs=1e-3)


@pytest.mark.parametrize(
    "name",
    [
        "a.osm",
        "a.xml",
        "map",
        "a.osm.gz",
        "a.gz",
        "a.osm.bz2",
        "a.bz2",
        "a.pbf",
        "a.osm.pbf",
        "A.PBF",
        "a.zip",
    ],
)
def test_an_osm_file_is_known_whatever_its_ending(study_on, tmp_path, name):
    xml = osm_xml(ROW, [(list(ROW), STREET)])
    packers = {"gz": gzip.compress, "bz2": bz2.compress, "pbf": lambda _: as_pbf(tmp_path, xml)}
    content = packers.get(name.rpartition(".")[2].lower(), bytes)(xml.encode())
    if name == "a.zip":
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            archive.writestr("a.osm", xml)
        content = None
    assert read_roads(study_on(name, content)).metres == pytest.approx([1000] * 4, abs=0.02)


def test_ways_before_their_nodes_and_nodes_drawn_in_an_editor_are_read(study_on):
    head, opening, *nodes, way, end = osm_xml(
        {9: (0, 0), -1: (1000, 0), 3: (2000, 0)}, [([9, -1, 3], STREET)]
    ).split("\n")
    roads = read_roads(study_on("a.osm", "\n".join([head, opening, way, *nodes, end])))
    assert roads.metres == pytest.approx([1000, 1000], abs=0.02)


def test_ways_are_cut_where_nodes_are_missing(study_on):
    context = study_on("a.osm", osm_xml(ROW, [([1, 2, 99, 3, 4, 5], STREET)]))
    roads = read_roads(context)
    assert (len(roads.start), roads.main.sum()) == (3, 2)
    assert any("were cut" in finding.text for finding in context.audit.findings)


def test_two_osm_nodes_at_one_spot_are_not_a_junction(study_on):
    nodes = {1: (-900, 0), 2: (0, 0), 3: (900, 0), 4: (0, -500), 5: (0, 0), 6: (0, 500)}
    roads = read_roads(study_on("a.osm", osm_xml(nodes, [([1, 2, 3], STREET), ([4, 5, 6], STREET)])))
    assert roads.main.tolist() == [True, True, False, False]


@pytest.mark.parametrize("name", ["a.pbf", "a.osm", "a.osm.gz", "a.graphml"])
def test_a_file_cut_short_is_refused(study_on, tmp_path, name):
    xml = osm_xml(ROW, [(list(ROW), STREET)])
    whole = {"a.pbf": as_pbf(tmp_path, xml), "a.osm": xml.encode(), "a.osm.gz": gzip.compress(xml.encode())}
    with pytest.raises(InputError, match=name):
        read_roads(study_on(name, whole.get(name, b"<graphml><graph>" + b" " * 20)[:-20]))


def test_keys_for_columns_are_refused_on_an_osm_file(study_on):
    with pytest.raises(InputError, match="`oneway` cannot apply"):
        read_roads(study_on("a.osm", osm_xml(ROW, [(list(ROW), STREET)]), 'oneway = "dir"'))


def test_a_national_extract_is_read_only_around_the_study(study_on, tmp_path, monkeypatch):
    nodes = {1: (0, 0), 2: (1000, 0), 3: (40_000, 0), 4: (45_000, 0), 5: (300_000, 0), 6: (309_000, 0)}
    context = study_on("a.pbf", as_pbf(tmp_path, osm_xml(nodes, [([n, n + 1], STREET) for n in (1, 3, 5)])))
    assert len(read_roads(context, (10, 50, 10.01, 50.01)).start) == 3
    monkeypatch.setattr(osm, "WHOLE_FILE_MB", 0)
    monkeypatch.setattr("pipeline.io.osm.opening.IN_MEMORY_MB", 0)
    assert read_roads(context, (10, 50, 10.01, 50.01)).metres == pytest.approx([1000], abs=0.02)
    assert any("only within 25 km" in finding.text for finding in context.audit.findings)
    assert len(read_roads(study_on("a.pbf", travel="margin_km = 50"), (10, 50, 10.01, 50.01)).start) == 2
    with pytest.raises(InputError, match=r"about 5,\d\d\d km from its roads.*look swapped"):
        read_roads(context, (50, 10, 50.01, 10.01))


def test_a_study_on_an_island_uses_the_islands_roads(study_on):
    nodes = {1: (0, 0), 2: (1000, 0), 3: (15_000, 0), 4: (45_000, 0)}
    context = study_on("a.osm", osm_xml(nodes, [([1, 2], STREET), ([3, 4], STREET)]))
    assert read_roads(context, (10, 50, 10.01, 50.01)).part.tolist() == [0, 1]
    assert not context.audit.warnings


def test_the_clipped_las_palmas_extract_loads(study_on, reference):
    context = study_on(next((reference / "data" / "las_palmas").glob("*.pbf")).as_posix())
    roads = read_roads(context)
    assert 39_000 < np.union1d(roads.start[~roads.end_only], roads.end[~roads.end_only]).size <= 40_479
    assert roads.connected_share > 0.96
    assert roads.metres[roads.joinable].max() < 1500
    assert any("were cut" in finding.text for finding in context.audit.findings)


def test_jakarta_lines_meet_at_their_inner_vertices(study_on, reference):
    roads = read_roads(study_on((reference / "data" / "jakarta" / "jakarta_roads.shp").as_posix()))
    assert roads.connected_share == pytest.approx(0.97, abs=0.01)
    assert 0.05 < (roads.backward_kmh == 0).mean() < 0.3


def test_a_line_that_ends_on_another_joins_it(make_context):
    roads = [road((0, 0), (4000, 0)), road((3000, 0.1), (3000, 1000)), road((1000, -1000), (1000, 0.05))]
    roads.append(road((4000.1, 0), (5000, 0)))
    router = router_of(plane_study(make_context, roads))
    assert trip(router, (1000, -1000), (3000, 1000)) == pytest.approx(4, abs=1e-3)
    assert trip(router, (5000, 0), (3000, 1000)) == pytest.approx(3, abs=1e-3)


def test_lines_that_only_cross_do_not_join_and_that_is_warned_about(make_context):
    context = plane_study(make_context, [road((-900, 0), (900, 0)), road((0, -800), (0, 800))])
    assert read_roads(context).main.tolist() == [True, False]
    assert any("Only 53% of the road length" in warning for warning in context.audit.warnings)


def test_a_bridge_does_not_join_the_road_beneath_it(make_context):
    roads = [road((-900, 0), (0, 0), (900, 0), bridge="F"), road((0, -800), (0, 0), (0, 800), bridge="T")]
    assert read_roads(plane_study(make_context, roads)).main.tolist() == [True, True, False, False]


@pytest.mark.parametrize(
    ("values", "ways"),
    [
        (["yes", "-1", None], [1, -1, 0]),
        ([1, -1, 0], [1, -1, 0]),
        ([1.0, None, 0.0], [1, 0, 0]),
        ([True, False, False], [1, 0, 0]),
        (["Y", " n ", ""], [1, 0, 0]),
        (["F", "T", "B"], [1, -1, 0]),
        (["FT", "TF", "N"], [1, -1]),
    ],
)
def test_one_way_columns_as_programs_write_them(make_context, values, ways):
    lines = [road((n, 0), (n + 1, 0), arah=value) for n, value in enumerate(values)]
    roads = read_roads(plane_study(make_context, lines, 'oneway = "ARAH"'))
    assert np.sign(roads.forward_kmh - roads.backward_kmh).tolist() == ways


@pytest.mark.parametrize(
    ("values", "cause"), [(["yes", "north"], 'row 2.*"north"'), (["T", "F"], "true and false")]
)
def test_a_one_way_value_is_never_guessed(make_context, values, cause):
    with pytest.raises(InputError, match=cause):
        read_roads(
            plane_study(make_context, [road((n, 0), (n + 1, 0), oneway=v) for n, v in enumerate(values)])
        )


def test_a_projected_layer_with_multilines_and_its_own_classes(study_on, tmp_path):
    parts = shapely.MultiLineString([on_map([(0, 0), (1000, 0)]), on_map([(1000, 0), (2000, 0)])])
    shapes = [parts, shapely.LineString(on_map([(2000, 0), (3000, 0)])), None, shapely.Point(10, 50)]
    layer = gpd.GeoDataFrame({"kelas": ["Jalan Arteri", "Gang", "Gang", "Gang"]}, geometry=shapes, crs=4326)
    layer.to_crs(32632).to_file(tmp_path / "a.gpkg")
    context = study_on("a.gpkg", travel='road_class = "kelas"\nspeeds = { "Jalan Arteri" = 60 }')
    assert trip(router_of(context), (0, 0), (3000, 0)) == pytest.approx(4, abs=1e-4)
    assert any("No speed is known for the road classes gang" in warning for warning in context.audit.warnings)
    assert any("2 rows without a line" in warning for warning in context.audit.warnings)


def test_gdals_export_of_an_osm_file_equals_the_file(study_on, tmp_path):
    ways = [
        ([1, 2], STREET | {"oneway": "yes", "maxspeed": "70"}),
        ([2, 3, 4, 1], STREET),
        ([1, 3], {"waterway": "river"}),
    ]
    stops = places(list(SQUARE.values()), 4326)
    expected = router_of(study_on("a.osm", osm_xml(SQUARE, ways))).between(stops)
    gpd.read_file(tmp_path / "a.osm", layer="lines").to_file(tmp_path / "a.gpkg")
    assert router_of(study_on("a.gpkg")).between(stops) == pytest.approx(expected)


def test_a_table_or_points_are_no_roads(study_on, make_context):
    with pytest.raises(InputError, match='source = "matrix"'):
        read_roads(study_on("a.csv", "id,s\na,3\n"))
    with pytest.raises(InputError, match="roads are lines"):
        read_roads(plane_study(make_context, [(shapely.Point(0, 0), {})]))


@pytest.mark.parametrize(("simplify", "project"), [(False, False), (True, False), (True, True)])
def test_graphml_from_osmnx_equals_its_osm_file(study_on, tmp_path, simplify, project):
    import osmnx

    nodes = SQUARE | {5: (500, -300), 6: (-400, 1400), 7: (1500, 500), 8: (2000, 500)}
    ways = [([1, 5, 2], STREET | {"oneway": "yes", "maxspeed": "30 mph"}), ([2, 3], {"highway": "primary"})]
    ways += [([3, 4, 6, 1], STREET), ([3, 7, 2], STREET | {"oneway": "-1"}), ([7, 8], STREET)]
    stops = places(np.random.default_rng(0).uniform(-400, 1800, (20, 2)), 4326)
    expected = router_of(study_on("a.osm", osm_xml(nodes, ways))).between(stops)
    graph = osmnx.graph_from_xml(tmp_path / "a.osm", simplify=False)
    if simplify:
        graph = osmnx.simplify_graph(graph, edge_attrs_differ=["maxspeed"])
    osmnx.save_graphml(osmnx.project_graph(graph) if project else graph, tmp_path / "a.graphml")
    # OSMnx measures on a sphere.
    assert router_of(study_on("a.graphml")).between(stops) == pytest.approx(expected, rel=4e-3)


def test_a_graph_keeps_its_own_lengths_and_times_and_lists_have_no_order(make_context):
    context = plane_study(make_context, [road((0, 0), (1, 0))], "")
    graph = nx.MultiDiGraph()
    graph.add_nodes_from([(1, {"x": 0, "y": 0}), (2, {"x": 100, "y": 0})])
    graph.add_edge(1, 2, length=900, travel_time=60, speed_kph=10)
    graph.add_edge(1, 2, highway=["residential", "primary"])
    graph.add_edge(2, 1, highway="['primary', 'residential']")
    roads = from_networkx(context, graph)
    assert roads.metres.tolist() == [900, 100, 100]
    assert roads.forward_kmh == pytest.approx([54, 50, 50])
    graph.add_node(3)
    with pytest.raises(InputError, match="node 3 has no position"):
        from_networkx(context, graph)


def test_a_speed_for_a_misspelt_class_is_refused(make_context):
    with pytest.raises(InputError, match='Did you mean "residential"'):
        read_roads(
            plane_study(
                make_context, [road((0, 0), (1, 0), **STREET)], SPEEDS.replace("default", "residental")
            )
        )
