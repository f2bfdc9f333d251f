"""The streets that turn restrictions leave without a way in or out, which is nearly always a slip in the map."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from optimize.travel import Flags, Indices
from pipeline.travel.roads.graph import Roads, components, in_metres
from pipeline.travel.roads.junctions import Junctions
from pipeline.travel.roads.keys import NetworkKeys
from pipeline.travel.roads.network import weigh
from pipeline.travel.roads.parts import longest_in_each
from pipeline.travel.roads.turns import THROUGH, TurnGraph

# Where more of a network is trapped, the restrictions are taken at their word.
MOST_TRAPPED = 0.1


def trapped(spec: NetworkKeys, roads: Roads) -> Flags:
    """By segment of `roads`: whether a place on it could not both reach the rest of its network and be reached."""
    network = weigh(spec, roads, {})
    graph = TurnGraph(junctions := Junctions(network, in_metres(network.xy, network.plane_m)))
    tail, head, street = graph.tail, graph.outward.head, graph.link // 2
    label = components(graph.count, tail, head, "strong")
    cycle = np.where((label[tail] == label[head]) & (graph.phase[tail] == THROUGH), label[tail], -1)
    core = np.unique(tail[longest_in_each(junctions.part[street], cycle, np.ones(tail.size))])

    reached = np.bincount(street, _reached(graph.count, tail, head, core)[tail], len(junctions.total)) > 0
    node = graph.node_after(np.arange(junctions.total.size)).reshape(-1, 2)
    leaves = (_reached(graph.count, head, tail, core)[node] & (node >= 0)).any(axis=1)
    stuck = ~(reached & leaves)[junctions.street]
    metres = roads.metres[network.road[:, 0]]
    few = np.bincount(network.part, metres * stuck) <= MOST_TRAPPED * np.bincount(network.part, metres)
    found = np.zeros(len(roads.start), dtype=bool)
    found[network.road[stuck & few[network.part]]] = True
    return found


def _reached(count: int, tails: Indices, heads: Indices, seeds: Indices) -> Flags:
    """Which nodes the seeds lead to."""
    # One more node leads to all the seeds.
    ends = np.append(tails, np.full(seeds.size, count)), np.append(heads, seeds)
    arcs = csr_array((np.ones(ends[0].size), ends), shape=(count + 1, count + 1))
    return np.isin(np.arange(count), breadth_first_order(arcs, count, return_predecessors=False))
