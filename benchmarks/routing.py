"""The router beside its peers, on Las Palmas and on ten copies of it joined by roads.

python -m benchmarks.routing [table|graph] [--copies N...]

Each contestant runs in a process of its own, after its imports; its peak memory includes them.
"""

import argparse
import importlib.util
import json
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import TypeVar

import numpy as np
import osmium
from osmium.osm.mutable import Node, Way

from benchmarks.harness import measured, reference, table, verdict
from benchmarks.routing_peers import load_routing

T = TypeVar("T")

PLACES = 1000
TABLE_TARGETS = {"networkx": 100, "scipy": 4, "pandana": 1}
GRAPH_TARGET = 10
NAMES = {"lokasi": "Lokasi", "networkx": "NetworkX", "scipy": "SciPy", "pandana": "pandana", "osmnx": "OSMnx"}
SHIFT_DEGREES = 0.2


def extract(folder: Path, copies: int) -> Path:
    """Las Palmas, or copies of its roads in a row, each joined to the next at ten junctions."""
    original = next((reference() / "data" / "las_palmas").glob("*.pbf"))
    if copies == 1:
        return original
    ways, nodes = [], {}
    for way in (
        osmium.FileProcessor(original).with_locations().with_filter(osmium.filter.KeyFilter("highway"))
    ):
        if isinstance(way, osmium.osm.Way):
            ways.append(([node.ref for node in way.nodes], dict(way.tags)))
            nodes |= {node.ref: (node.lon, node.lat) for node in way.nodes if node.location.valid()}
    main = [refs[0] for refs, tags in ways if tags["highway"] == "secondary" and refs[0] in nodes]
    gates, step, target = main[:: len(main) // 10][:10], max(nodes) * 2, folder / f"copies-{copies}.osm.pbf"
    with osmium.SimpleWriter(str(target), overwrite=True) as writer:
        for copy in range(copies):
            for ref, (lon, lat) in sorted(nodes.items()):
                writer.add_node(Node(id=ref + copy * step, location=(lon + copy * SHIFT_DEGREES, lat)))
        links = [([gate, gate + step], {"highway": "trunk"}) for gate in gates]
        rows = ((copy, way) for copy in range(copies) for way in ways + links * (copy < copies - 1))
        for number, (copy, (refs, tags)) in enumerate(rows, 1):
            writer.add_way(Way(id=number, nodes=[ref + copy * step for ref in refs], tags=tags))
    return target


def write_graph(path: Path, target: Path) -> int:
    """The graph that Lokasi searches, and the nodes to route between, for the peers."""
    import pandas as pd

    from pipeline.travel.roads.turns import THROUGH

    routing = load_routing(path)
    junctions, graph = routing.junctions, routing.graph
    tail, arcs = graph.tail, graph.outward
    # SciPy would add parallel arcs up.
    order = np.lexsort((arcs.cost, arcs.head, tail))
    _, best = np.unique(np.column_stack([tail, arcs.head])[order], axis=0, return_index=True)
    xy, kept = routing.network.xy[junctions.vertex[graph.junction]], order[best]
    # Crossings of the main network that are one node each, and where a place stays put.
    feet = routing.index.nearest(xy)
    plain = (np.bincount(graph.junction) == 1)[graph.junction] & (graph.phase == THROUGH) & (feet.metres == 0)
    plain &= (routing.network.part[feet.segment] == 0) & ~pd.DataFrame(xy).duplicated(keep=False).to_numpy()
    chosen = np.random.default_rng(0).choice(np.flatnonzero(plain), (2, PLACES), replace=False)
    np.savez(target, tail=tail[kept], head=arcs.head[kept], cost=arcs.cost[kept], xy=xy, chosen=chosen)
    return junctions.count


def apart(job: Callable[..., T], *arguments: object) -> T:
    """A child process starts with its parent's peak memory, so the parent leaves all heavy work to others."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(job, *arguments).result()


def contest(job: str, name: str, *files: Path) -> dict:
    run = measured([sys.executable, "-m", "benchmarks.routing_peers", job, name, *files])
    return json.loads(run.output.rpartition("RESULT")[2].splitlines()[0]) | {"peak_gb": run.peak_gb}


def table_rows(path: Path, copies: int, folder: Path) -> Iterator[list[object]]:
    graph = folder / "graph.npz"
    junctions = f"{apart(write_graph, path, graph):,}"
    ours = contest("table", "lokasi", path, graph)
    yield [copies, junctions, "Lokasi", ours["seconds"], ours["peak_gb"], None, None, None]
    for name, target in TABLE_TARGETS.items():
        if importlib.util.find_spec(name) is None:
            yield [copies, junctions, NAMES[name], None, None, None, target, "not installed"]
            continue
        peer = contest("table", name, path, graph)
        # pandana rounds each arc to a thousandth.
        if not np.allclose(peer["first_row"], ours["first_row"], rtol=0.02 if name == "pandana" else 1e-9):
            raise RuntimeError(f"{name} found other trips than Lokasi.")
        ratio = peer["seconds"] / ours["seconds"]
        label = NAMES[name] + (f" ({peer['note']})" if peer.get("note") else "")
        yield [
            copies,
            junctions,
            label,
            peer["seconds"],
            peer["peak_gb"],
            ratio,
            target,
            verdict(ratio >= target),
        ]


def graph_rows(path: Path, copies: int) -> Iterator[list[object]]:
    ours, peer = (contest("graph", name, path) for name in ("lokasi", "osmnx"))
    ratio = peer["seconds"] / ours["seconds"]
    yield [copies, f"{ours['junctions']:,}", "Lokasi", ours["seconds"], ours["peak_gb"], None, None, None]
    figures = [peer["seconds"], peer["peak_gb"], ratio, GRAPH_TARGET, verdict(ratio >= GRAPH_TARGET)]
    yield [copies, f"{peer['junctions']:,}", "OSMnx", *figures]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["table", "graph"])
    parser.add_argument("--copies", type=int, nargs="+", default=[1, 10])
    options = parser.parse_args()
    header = ["Size", "Junctions", "Tool", "Seconds", "Peak GB", "Times Lokasi's", "Target", "Verdict"]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        files = {copies: apart(extract, folder, copies) for copies in options.copies}
        if options.part != "graph":
            rows = (row for copies, path in files.items() for row in table_rows(path, copies, folder))
            table(f"{PLACES:,} × {PLACES:,} trips on Las Palmas", header, rows)
        if options.part != "table":
            rows = (row for copies, path in files.items() for row in graph_rows(path, copies))
            table("From .pbf to a routable graph", header, rows)


if __name__ == "__main__":
    main()
