"""One contestant of `benchmarks.routing`, which prints its time as JSON. Each imports only what it uses."""

import json
import sys
import tempfile
from collections.abc import Callable
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from benchmarks.harness import timed

if TYPE_CHECKING:
    from pipeline.travel.roads.routing import Routing

# On a graph with more junctions, NetworkX gets a sample of the origins.
NETWORKX_JUNCTIONS, NETWORKX_SAMPLE = 20_000, 50
Result = dict[str, Any]


def best_of(runs: int, job: Callable[[], Any]) -> tuple[Any, float]:
    """Quick jobs run several times, and the first may load compiled kernels."""
    result, seconds = timed(job)
    return result, min([seconds, *(timed(job)[1] for _ in range(runs - 1))])


def load_routing(path: Path, timing: str = "free_flow") -> "Routing":
    from pipeline.io.context import Context
    from pipeline.load import load_study
    from pipeline.travel.roads.network import build_network
    from pipeline.travel.roads.read import read_roads
    from pipeline.travel.roads.routing import Routing

    with tempfile.TemporaryDirectory() as folder:
        name, study = json.dumps(str(path)), Path(folder, "study.toml")
        travel = f'source = "roads"\npath = {name}\ntiming = "{timing}"\n'
        study.write_text(f"[demand]\npath = {name}\n[travel]\n{travel}", "utf-8")
        context = Context(load_study(study))
        routing = Routing(build_network(context, read_roads(context), context.study.scenarios["base"], {}))
    # Its arcs are made on first use.
    assert routing.graph.count
    return routing


def table_lokasi(path: Path, graph: Any) -> Result:
    """From the unsimplified network and bare coordinates: joining and all preprocessing are in the time."""
    from pipeline.travel.roads.routing import Routing

    network, (origins, destinations) = load_routing(path).network, graph["xy"][graph["chosen"]]

    def job() -> np.ndarray:
        routing = Routing(network)
        return routing.table(routing.join(origins), routing.join(destinations), np.inf).value[
            : len(destinations)
        ]

    row, seconds = best_of(4, job)
    return {"seconds": seconds, "first_row": row.tolist()}


def table_networkx(path: Path, graph: Any) -> Result:
    import networkx as nx

    roads = nx.DiGraph()
    roads.add_weighted_edges_from(
        zip(*(graph[key].tolist() for key in ("tail", "head", "cost")), strict=True)
    )
    origins, destinations = graph["chosen"].tolist()
    some = origins if len(roads) <= NETWORKX_JUNCTIONS else origins[:NETWORKX_SAMPLE]
    searches = (nx.single_source_dijkstra_path_length(roads, origin) for origin in some)
    rows, seconds = timed(lambda: [[found[node] for node in destinations] for found in searches])
    note = "" if some is origins else f"scaled from {len(some)} origins"
    return {"seconds": seconds * len(origins) / len(some), "first_row": rows[0], "note": note}


def table_scipy(path: Path, graph: Any) -> Result:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    roads = csr_array((graph["cost"], (graph["tail"], graph["head"])), shape=(len(graph["xy"]),) * 2)
    origins, destinations = graph["chosen"]
    runs = 3 if roads.shape[0] <= NETWORKX_JUNCTIONS else 1
    rows, seconds = best_of(runs, lambda: dijkstra(roads, indices=origins)[:, destinations])
    return {"seconds": seconds, "first_row": rows[0].tolist()}


def table_pandana(path: Path, graph: Any) -> Result:
    import pandana
    import pandas as pd

    x, y = map(pd.Series, graph["xy"].T)
    tail, head = (pd.Series(graph[key].astype(np.int64)) for key in ("tail", "head"))
    roads = pandana.Network(x, y, tail, head, pd.DataFrame({"minutes": graph["cost"]}), twoway=False)
    origins, destinations = graph["chosen"]
    pairs = np.repeat(origins, destinations.size), np.tile(destinations, origins.size)
    lengths, seconds = timed(lambda: roads.shortest_path_lengths(*pairs))
    return {
        "seconds": seconds,
        "first_row": list(map(float, lengths[: destinations.size])),
        "note": "queries alone",
    }


def graph_lokasi(path: Path) -> Result:
    routing, seconds = best_of(3, lambda: load_routing(path))
    return {"seconds": seconds, "junctions": routing.junctions.count}


def graph_osmnx(path: Path) -> Result:
    """OSMnx reads no .pbf and no clipped way, so osmium first writes it just the drivable roads as XML."""
    import osmium
    import osmnx

    from pipeline.travel.roads.rules import DRIVE_KMH

    def job() -> Any:
        nodes, ways = {}, []
        drivable = osmium.filter.TagFilter(*(("highway", name) for name in DRIVE_KMH))
        for way in osmium.FileProcessor(path).with_locations().with_filter(drivable):
            if isinstance(way, osmium.osm.Way):
                nodes |= {node.ref: (node.lon, node.lat) for node in way.nodes if node.location.valid()}
                runs = groupby((node.ref for node in way.nodes), nodes.__contains__)
                ways += [(list(refs), dict(way.tags)) for present, refs in runs if present]
        with tempfile.TemporaryDirectory() as folder:
            with osmium.SimpleWriter(str(Path(folder, "roads.osm"))) as writer:
                for ref, location in nodes.items():
                    writer.add_node(osmium.osm.mutable.Node(id=ref, location=location))
                for number, (refs, tags) in enumerate(ways, 1):
                    writer.add_way(osmium.osm.mutable.Way(id=number, nodes=refs, tags=tags))
            roads = osmnx.graph_from_xml(Path(folder, "roads.osm"), retain_all=True)
        roads = osmnx.truncate.largest_component(roads, strongly=True)
        return osmnx.add_edge_travel_times(osmnx.add_edge_speeds(roads, hwy_speeds=DRIVE_KMH))

    roads, seconds = timed(job)
    return {"seconds": seconds, "junctions": len(roads)}


if __name__ == "__main__":
    job, name, path, *graphs = sys.argv[1:]
    print("RESULT", json.dumps(globals()[f"{job}_{name}"](Path(path), *map(np.load, graphs))), flush=True)
