"""Small road studies drawn in metres, and their trips worked out with NetworkX and Shapely alone."""

import itertools
import json

import geopandas as gpd
import networkx as nx
import numpy as np
import shapely
from pyproj import Transformer

from pipeline.inputs.hazards.read import read_hazards
from pipeline.travel.catalog import open_router
from pipeline.travel.roads.network import build_network
from pipeline.travel.roads.read import read_roads

# 60 km/h makes a kilometre a minute.
KMH = {"residential": 60, "primary": 120}
SPEEDS = "speeds = { default = 60 }"
_TO_MAP = Transformer.from_crs("+proj=aeqd +lat_0=50 +lon_0=10 +datum=WGS84", "EPSG:4326", always_xy=True)


def on_map(points):
    """Metres east and north of longitude 10, latitude 50."""
    return [_TO_MAP.transform(x, y) for x, y in points]


def places(points, crs=None):
    geometry = shapely.points(np.reshape(on_map(points) if crs else points, (-1, 2)))
    return gpd.GeoDataFrame({"id": [f"p{n}" for n in range(len(points))]}, geometry=geometry, crs=crs)


def road(*points, **columns):
    return shapely.LineString(points), columns


def geojson(features):
    rows = [
        {"type": "Feature", "properties": p, "geometry": shapely.geometry.mapping(g)} for g, p in features
    ]
    return json.dumps({"type": "FeatureCollection", "features": rows})


def osm_xml(nodes, ways, node_tags=None, relations=()):
    """`nodes` maps ids to metres; `ways` are (node ids, tags), numbered from 1; `relations` are (members, tags)."""

    def tagged(tags):
        return "".join(f'<tag k="{k}" v="{v}"/>' for k, v in tags.items())

    text = ['<?xml version="1.0"?>', '<osm version="0.6">']
    for number, (lon, lat) in zip(nodes, on_map(nodes.values()), strict=True):
        inner = tagged((node_tags or {}).get(number, {}))
        text.append(f'<node id="{number}" lon="{lon:.7f}" lat="{lat:.7f}">{inner}</node>')
    for number, (refs, tags) in enumerate(ways, 1):
        inner = "".join(f'<nd ref="{ref}"/>' for ref in refs)
        text.append(f'<way id="{number}">{inner}{tagged(tags)}</way>')
    for number, (members, tags) in enumerate(relations, 1):
        inner = "".join(f'<member type="{kind}" ref="{ref}" role="{role}"/>' for kind, ref, role in members)
        text.append(f'<relation id="{number}">{inner}{tagged(tags)}</relation>')
    return "\n".join([*text, "</osm>"])


def restriction(rule, start, via, finish, **tags):
    """`via` is a node, or a list of ways."""
    middle = [("way", way, "via") for way in via] if isinstance(via, list) else [("node", via, "via")]
    members = [("way", start, "from"), *middle, ("way", finish, "to")]
    return members, {"type": "restriction", **({"restriction": rule} if rule else {}), **tags}


def osm_study(make_context, nodes, ways, travel=SPEEDS, more="", **features):
    text = study_text("roads.osm", travel, more)
    return make_context(text, roads_osm=osm_xml(nodes, ways, **features), homes_csv="x,y\n0,0")


def study_text(path, travel="", more=""):
    return f'[demand]\npath = "homes.csv"\ncrs = "plane"\n[travel]\nsource = "roads"\npath = "{path}"\n{travel}\n{more}'


def plane_study(make_context, roads, travel=SPEEDS, flood=(), more=""):
    """With `flood` (polygons), the scenarios are "dry" and "wet"."""
    files = {"roads_geojson": geojson(roads), "homes_csv": "id,x,y\na,0,0\n"}
    if len(flood):
        files["flood_geojson"] = geojson([(shape, {}) for shape in flood])
        more += '\n[hazards.flood]\npath = "flood.geojson"\ncrs = "plane"\n'
        more += (
            '[scenarios.dry]\nprobability = 0.5\n[scenarios.wet]\nprobability = 0.5\ncloses_roads = "flood"\n'
        )
    return make_context(study_text("roads.geojson", f'crs = "plane"\n{travel}', more), **files)


def network_of(context, scenario=None):
    spec = context.study.scenarios[scenario or next(iter(context.study.scenarios))]
    return build_network(context, read_roads(context, None), spec, read_hazards(context, None))


def router_of(context, scenario=None):
    spec = context.study.scenarios[scenario or next(iter(context.study.scenarios))]
    return open_router(context, spec, network_of(context, scenario))


def trip(router, home, site):
    crs = None if router.network.plane_m else "EPSG:4326"
    return router.table(places([home], crs), places([site], crs), np.inf).dense()[0, 0]


def random_town(rng, side=5):
    """A crooked grid with bends, gaps, one-way streets, two classes, bridges and a ring road."""
    spot = {cell: np.array(cell) * 500 + rng.uniform(-120, 120, 2) for cell in np.ndindex(side, side)}
    roads, bridged = [], set()
    for (i, j), (di, dj) in itertools.product(spot, ((0, 1), (1, 0))):
        if (i + di, j + dj) not in spot:
            continue
        ring = (i in (0, side - 1) and dj) or (j in (0, side - 1) and di)
        if ring or rng.random() < 0.8:
            start, end = spot[i, j], spot[i + di, j + dj]
            bends = [
                start + (end - start) * t + rng.uniform(-30, 30, 2) for t in (0.3, 0.7)[: rng.integers(3)]
            ]
            columns = {
                "highway": "primary" if ring else "residential",
                "oneway": "no" if ring else str(rng.choice(["no", "no", "yes", "-1"])),
                "bridge": "yes" if rng.random() < 0.15 else "no",
            }
            # Two bridges that end on one junction would be read as one that passes over it.
            if columns["bridge"] == "yes" and bridged & {(i, j), (i + di, j + dj)}:
                columns["bridge"] = "no"
            bridged |= {(i, j), (i + di, j + dj)} if columns["bridge"] == "yes" else set()
            roads.append(road(start, *bends, end, **columns))
    return roads


def random_flood(rng, side=5):
    return [
        shapely.Point(rng.uniform(0, 500 * (side - 1), 2)).buffer(rng.uniform(60, 350), 3) for _ in range(3)
    ]


def reference_trips(roads, points, flood=(), slower=None, access_kmh=15):
    """Minutes from each point to each, with every point's foot made a node of the graph."""
    pieces = [(a, b, columns) for line, columns in roads for a, b in itertools.pairwise(line.coords)]

    def directions(a, b, columns):
        oneway = columns.get("oneway")
        return [(a, b)] * (oneway != "-1") + [(b, a)] * (oneway != "yes")

    whole = nx.DiGraph([arc for piece in pieces for arc in directions(*piece)])
    main = max(nx.strongly_connected_components(whole), key=len)
    pieces = [piece for piece in pieces if piece[0] in main and piece[1] in main]
    lines = [shapely.LineString(piece[:2]) for piece in pieces]
    stops = [{0.0: a, line.length: b} for line, (a, b, _) in zip(lines, pieces, strict=True)]
    bridges, feet, legs = [columns["bridge"] == "yes" for _, _, columns in pieces], [], []
    for point in shapely.points(points):
        nearest = int(np.argmin(np.where(bridges, np.inf, shapely.distance(point, lines))))
        along = lines[nearest].project(point)
        feet.append(stops[nearest].setdefault(along, lines[nearest].interpolate(along).coords[0]))
        legs.append(point.distance(lines[nearest]) * 0.06 / access_kmh)

    water, graph = shapely.union_all(flood), nx.MultiDiGraph()
    graph.add_nodes_from(feet)
    for stop, (_, _, columns) in zip(stops, pieces, strict=True):
        pace = 0.06 / KMH[columns["highway"]] * (slower or {}).get(columns["highway"], 1)
        for (here, a), (there, b) in itertools.pairwise(sorted(stop.items())):
            if columns["bridge"] == "yes" or not water.intersects(shapely.LineString([a, b])):
                graph.add_edges_from(directions(a, b, columns), weight=(there - here) * pace)
    found = [nx.single_source_dijkstra_path_length(graph, foot) for foot in feet]
    minutes = np.array([[row.get(foot, np.inf) for foot in feet] for row in found]) + np.add.outer(legs, legs)
    np.fill_diagonal(minutes, 0)
    return minutes
