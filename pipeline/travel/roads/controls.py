"""What stands on a road's nodes: barriers, signals and stop signs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from optimize.travel import Flags, Floats, Indices
from pipeline.travel.roads.access import Access, Tags, barrier_access
from pipeline.travel.roads.graph import Roads
from pipeline.travel.roads.keys import NetworkKeys
from pipeline.travel.roads.timing import PRIORITY, SIGNAL_S, node_seconds

# The fields of `Roads` that a gate's own segment copies from the road beside it.
_INHERITED = ("bridge", "tunnel", "road_class", "name", "part")


class Control(NamedTuple):
    """A node that stops or delays the mode. The wait is for those going forward and backward along its way."""

    node: int
    access: Access
    forward_s: float
    backward_s: float


def control_of(node: int, tags: Tags, spec: NetworkKeys) -> Control | None:
    access = barrier_access(tags, spec.mode)
    seconds = node_seconds(tags, spec.motorised) if spec.timing == "typical" else 0.0
    if access == Access.OPEN and not seconds:
        return None
    facing = tags.get("traffic_signals:direction", tags.get("direction"))
    return Control(node, access, seconds * (facing != "backward"), seconds * (facing != "forward"))


def at_vertices(controls: Sequence[Control], node_id: Indices) -> tuple[Indices, Floats]:
    """Each vertex's `Access`, and its waits (vertices × 2). `node_id` is sorted."""
    access, seconds = np.full(node_id.size, Access.OPEN), np.zeros((node_id.size, 2))
    if controls:
        nodes = np.array([control.node for control in controls])
        vertex = node_id.searchsorted(nodes).clip(max=node_id.size - 1)
        on_road = node_id[vertex] == nodes
        values = np.array([control[1:] for control in controls])[on_road]
        access[vertex[on_road]], seconds[vertex[on_road]] = values[:, 0], values[:, 1:]
    return access, seconds


def likely_signals(roads: Roads) -> Floats:
    """Waits (vertices × 2) for roads that mark no signals: one wherever three or more main roads meet."""
    is_main = np.array([name in PRIORITY and name != "motorway" for name in roads.osm_classes])[
        roads.road_class
    ]
    # A graph has a segment for each direction.
    pairs = np.unique(np.sort(np.column_stack([roads.start, roads.end])[is_main]), axis=0)
    meeting = np.bincount(pairs.ravel(), minlength=len(roads.xy)) >= 3
    return np.repeat(SIGNAL_S * meeting[:, None], 2, axis=1)


def with_barriers(roads: Roads, access: Indices) -> Roads:
    """Each road at a barrier gets an end of its own. At a private gate, end-only segments join those again.

    The segments keep their rows, and the new ones follow them.
    """
    ends = np.column_stack([roads.start, roads.end]).ravel()
    cut = np.flatnonzero((access[ends] != Access.OPEN) & ~_beside_the_way(roads, ends))
    if not cut.size:
        return roads
    barrier, own = ends[cut], (len(roads.xy) + np.arange(cut.size)).astype(np.int32)
    ends[cut] = own
    gate = access[barrier] == Access.END_ONLY
    beside, count = cut[gate] // 2, int(gate.sum())

    def extended(column: np.ndarray, value: float) -> np.ndarray:
        return np.concatenate([column, np.full((count, *column.shape[1:]), value, dtype=column.dtype)])

    inherited: dict[str, Any] = {
        name: np.append(getattr(roads, name), getattr(roads, name)[beside]) for name in _INHERITED
    }
    kmh = np.maximum(roads.forward_kmh, roads.backward_kmh)[beside]
    return replace(
        roads,
        xy=np.concatenate([roads.xy, roads.xy[barrier]]),
        start=np.concatenate([ends[0::2], own[gate]]),
        end=np.concatenate([ends[1::2], barrier[gate]]),
        metres=extended(roads.metres, 0),
        forward_kmh=np.concatenate([roads.forward_kmh, kmh]),
        backward_kmh=np.concatenate([roads.backward_kmh, kmh]),
        joinable=extended(roads.joinable, False),
        end_only=extended(roads.end_only, True),
        boarding_minutes=extended(roads.boarding_minutes, 0),
        wait_seconds=extended(roads.wait_seconds, 0),
        **inherited,
    )


def _beside_the_way(roads: Roads, ends: Indices) -> Flags:
    """For each end: a driveway's gate is often mapped on the junction, where it does not close the street."""
    end_only = np.repeat(roads.end_only, 2)
    public, private = (np.bincount(ends, each, len(roads.xy))[ends] for each in (~end_only, end_only))
    return ~end_only & (public >= 2) & (private >= 1)
