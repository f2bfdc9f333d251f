"""Roads from a NetworkX graph as OSMnx makes them, or from the GraphML that it saves."""

import ast
import math
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx
import numpy as np
import shapely

from optimize.travel import Floats
from pipeline.distance import distances
from pipeline.errors import InputError
from pipeline.geometry import WGS84, transform
from pipeline.io.context import Context
from pipeline.io.readers.crs import settle_crs
from pipeline.travel.roads.assemble import Ways
from pipeline.travel.roads.controls import Control, control_of
from pipeline.travel.roads.keys import NetworkKeys, network_keys
from pipeline.travel.roads.rules import DRIVE_KMH, TAGS, RoadAttributes, class_of, kind_of

_BY_IMPORTANCE = {name: position for position, name in enumerate(DRIVE_KMH)}


def load_graphml(path: Path, name: str) -> nx.MultiDiGraph:
    try:
        return nx.read_graphml(path, force_multigraph=True)
    except (ParseError, nx.NetworkXError, ValueError, KeyError) as error:
        raise InputError(
            f"{name} is not whole GraphML ({error}). Save it again with osmnx.save_graphml."
        ) from None


def graph_ways(context: Context, graph: nx.Graph, name: str) -> Ways:
    """Each edge is a way of its own. The two edges of a two-way street share their shape points."""
    spec = network_keys(context.study)
    position = _positions(graph, name)
    number: dict[Any, int] = {node: index for index, node in enumerate(position)}
    shape_points: dict[tuple, int] = {}
    kinds: dict[RoadAttributes, int] = {}
    judged: dict[tuple, RoadAttributes | None] = {}
    left_out: Counter[str] = Counter()
    points: list[tuple[float, float, int, int]] = []
    edges: list[tuple[RoadAttributes, float, float]] = []
    names = []
    for tail, head, edge in graph.edges(data=True):
        tags = _tags(edge, graph.is_directed())
        key = tuple(tags.items())
        if key not in judged:
            judged[key] = kind_of(tags, spec, any_class=True)
        if (kind := judged[key]) is None:
            left_out[class_of(tags)] += 1
            continue
        way, pair = len(edges), tuple(sorted((number[tail], number[head])))
        points.append((*position[tail], number[tail], way))
        for bend in _shape(edge, position[tail], name):
            points.append(
                (*bend, shape_points.setdefault((pair, bend), len(number) + len(shape_points)), way)
            )
        points.append((*position[head], number[head], way))
        names.append(next(iter(_values(edge.get("name", ""), fold=False)), ""))
        kind = _with_speed(kind, _amount(edge, "speed_kph"), spec)
        edges.append((kind, _amount(edge, "length"), _amount(edge, "travel_time")))

    table = np.array(points, dtype=np.float64).reshape(-1, 4)
    xy, plane_m = _in_lonlat(context, table[:, :2].copy(), graph, name)
    node, way_of = table[:, 2:].astype(np.int64).T
    stated = np.array([length for _, length, _ in edges])
    metres = np.where(np.isnan(stated), _drawn_metres(xy, way_of, plane_m), stated)
    timed = (
        _with_speed(kind, 3.6 * length / seconds, spec)
        for (kind, _, seconds), length in zip(edges, metres, strict=True)
    )
    kind_of_way = np.array([kinds.setdefault(kind, len(kinds)) for kind in timed], dtype=np.int64)
    if str(graph.graph.get("simplified")) == "True" and any(kind.bridge for kind in kinds):
        context.audit.assume(
            "roads",
            f"{name} is simplified, so a street with a bridge in it counts as a bridge from junction to junction "
            "and no hazard closes it and no place joins it. An unsimplified graph tells bridges from their approaches.",
        )
    if spec.mode != "walk":
        context.audit.assume(
            "roads", f"{name} is a graph, which holds no turn restrictions, so every turn is allowed."
        )
    ways = Ways(name, xy, node, way_of, kind_of_way, list(kinds), plane_m, stated, left_out, names)
    ways.controls = _controls(graph, spec)
    return ways


def _controls(graph: nx.Graph, spec: NetworkKeys) -> list[Control] | None:
    """None where no node has a tag. The nodes' `direction` is of no use, since edges may be turned."""
    tagged = [
        (number, {tag: str(value) for tag, value in values.items() if not tag.endswith("direction")})
        for number, (_, values) in enumerate(graph.nodes(data=True))
        if "highway" in values or "barrier" in values
    ]
    found = (
        control_of(number, {k: v for k, v in tags.items() if _values(v)}, spec) for number, tags in tagged
    )
    return [control for control in found if control] if tagged else None


def _positions(graph: nx.Graph, name: str) -> dict[Any, tuple[float, float]]:
    position = {}
    for node, values in graph.nodes(data=True):
        try:
            position[node] = (float(values["x"]), float(values["y"]))
        except (KeyError, ValueError, TypeError):
            position[node] = (math.nan, math.nan)
        if not all(map(math.isfinite, position[node])):
            raise InputError(f"{name}: node {node} has no position. Every node needs the numbers x and y.")
    return position


def _values(value: Any, fold: bool = True) -> list[str]:
    """A simplified edge lists the values of all its ways, in no fixed order; GraphML holds that list as text."""
    if isinstance(value, str) and value.startswith("[") and len(value) < 10_000:
        try:
            value = ast.literal_eval(value)
        except (ValueError, SyntaxError, MemoryError, RecursionError):
            return [value]
    texts = (str(each) for each in (value if isinstance(value, list | tuple | set) else [value]))
    return sorted(text.casefold() if fold else text for text in texts if text.casefold() not in ("", "nan"))


def _tags(edge: Mapping[str, Any], directed: bool) -> dict[str, str]:
    tags = {}
    for tag, value in edge.items():
        if tag in TAGS and value is not None and (values := _values(value)):
            if tag == "highway":
                tags[tag] = min(values, key=lambda each: _BY_IMPORTANCE.get(each, len(_BY_IMPORTANCE)))
            elif tag.startswith("maxspeed"):
                tags[tag] = ";".join(values)
            else:
                tags[tag] = values[-1]
    # The edges themselves give the direction, and OSMnx may have turned them against their way.
    tags = {tag: value for tag, value in tags.items() if not tag.endswith((":forward", ":backward"))}
    tags = {tag: value for tag, value in tags.items() if not tag.startswith("oneway:") or value == "no"}
    return tags | {"oneway": "yes" if directed else "no"}


def _shape(edge: Mapping[str, Any], start: tuple[float, float], name: str) -> list[tuple[float, float]]:
    """The points between the edge's two nodes."""
    line = edge.get("geometry")
    if line is None or line == "":
        return []
    if isinstance(line, str):
        line = shapely.from_wkt(line, on_invalid="ignore") if line.startswith("LINESTRING") else None
    if not isinstance(line, shapely.LineString) or line.is_empty:
        raise InputError(f"{name}: the geometry of an edge from {start} is no line. Save the graph again.")
    points = [(x, y) for x, y in shapely.get_coordinates(line).tolist()]
    return points[1:-1] if math.dist(points[0], start) <= math.dist(points[-1], start) else points[-2:0:-1]


def _amount(edge: Mapping[str, Any], key: str) -> float:
    """NaN unless the edge has a number above 0 under this key."""
    try:
        value = float(edge.get(key, math.nan))
    except (TypeError, ValueError):
        return math.nan
    return value if 0 < value < math.inf else math.nan


def _with_speed(kind: RoadAttributes, kmh: float, spec: NetworkKeys) -> RoadAttributes:
    """A graph's own speeds are for cars."""
    if not kmh > 0 or not spec.motorised or spec.maxspeed is False:
        return kind
    return kind._replace(
        forward_kmh=kmh if kind.forward_kmh else 0.0,
        backward_kmh=kmh if kind.backward_kmh else 0.0,
        own_speed=True,
        unread_speed=None,
    )


def _in_lonlat(context: Context, xy: Floats, graph: nx.Graph, name: str) -> tuple[Floats, float | None]:
    if not len(xy):
        return xy, None
    spec = network_keys(context.study)
    bounds = [*xy.min(axis=0), *xy.max(axis=0)]
    try:
        crs = settle_crs(spec.crs, graph.graph.get("crs"), bounds, f"travel: {name}", context.audit)
    except RuntimeError:
        raise InputError(f"{name} names an unknown coordinate system. Correct the graph's `crs`.") from None
    if crs is None:
        return xy, spec.plane_metres
    return (xy if crs.equals(WGS84, ignore_axis_order=True) else transform(xy, crs, WGS84)), None


def _drawn_metres(xy: Floats, way: np.ndarray, plane_m: float | None) -> Floats:
    first = np.flatnonzero(way[1:] == way[:-1])
    return np.bincount(
        way[first], distances(xy, xy, first, first + 1, bool(plane_m)) * (plane_m or 1)
    ).astype(float)
