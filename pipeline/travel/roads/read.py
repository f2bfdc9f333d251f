"""The study's roads, from whatever `[travel]` names."""

from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.io.context import Context
from pipeline.io.osm.files import osm_format
from pipeline.io.osm.window import Bounds
from pipeline.io.readers.archives import unpacked
from pipeline.io.readers.forms import refuse_keys
from pipeline.io.readers.limits import check_size
from pipeline.travel.roads.assemble import assemble
from pipeline.travel.roads.graph import Roads
from pipeline.travel.roads.keys import COLUMN_KEYS, network_keys
from pipeline.travel.roads.osm import read_osm

if TYPE_CHECKING:
    import networkx as nx

LAYER_KEYS = ("sheet", "header_row", "encoding", "delimiter", "decimal", "nodata", "filter", *COLUMN_KEYS)


def read_roads(context: Context, bounds: Bounds | None = None) -> Roads:
    """`bounds` holds the study's places: a large extract is read only around it, and the main network is there."""
    spec = network_keys(context.study)
    if spec.place is not None:
        from pipeline.io.osm.place import place_extract

        with place_extract(context, spec.place) as extract:
            return assemble(context, read_osm(context, extract, spec.place, "pbf", None), bounds)
    path = context.file(spec)
    check_size(context, path, "travel")
    label = f"travel: {path.name}"
    with unpacked(context, path, spec.layer, label) as opened:
        if file_format := osm_format(opened.path):
            _refuse_columns(context, label, "is an OpenStreetMap file", "crs", "layer")
            return assemble(context, read_osm(context, opened.path, path.name, file_format, bounds), bounds)
        if _is_graphml(opened.path):
            from pipeline.travel.roads.graphs import load_graphml

            _refuse_columns(context, label, "is a graph", "margin_km", "layer")
            return from_networkx(context, load_graphml(opened.path, path.name), path.name, bounds)
        from pipeline.travel.roads.lines.read import read_lines

        refuse_keys(spec, ["margin_km"], label, "is read whole")
        return assemble(context, read_lines(context, opened, path.name), bounds)


def from_networkx(
    context: Context, graph: "nx.Graph", name: str = "The graph", bounds: Bounds | None = None
) -> Roads:
    from pipeline.travel.roads.graphs import graph_ways

    return assemble(context, graph_ways(context, graph, name), bounds)


def _refuse_columns(context: Context, label: str, reason: str, *more: str) -> None:
    spec = network_keys(context.study)
    column = ["maxspeed"] if isinstance(spec.maxspeed, str) else []
    refuse_keys(spec, [*LAYER_KEYS, *column, *more], label, reason)


def _is_graphml(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return b"<graphml" in file.read(4096) or path.suffix.lower() == ".graphml"
