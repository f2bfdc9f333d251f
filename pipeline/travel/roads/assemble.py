"""From the lines of any reader to `Roads`, with an audit of what they hold."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from optimize.travel import Flags, Floats, Indices
from pipeline.distance import distances
from pipeline.errors import InputError
from pipeline.io.context import Context
from pipeline.io.osm.window import Bounds, Window
from pipeline.travel.roads.graph import Roads, largest_part
from pipeline.travel.roads.keys import network_keys
from pipeline.travel.roads.rules import DEFAULT, MODE_KMH, OSM_CLASSES, RoadAttributes, by_class, class_name
from pipeline.wording import did_you_mean

WELL_CONNECTED = 0.8
NEARBY_KM = 5.0


@dataclass
class Ways:
    """Roads as runs of points. Points with one `node` are one vertex; NaN in `xy` breaks a run."""

    name: str
    xy: Floats
    node: Indices
    way: Indices
    # For each way, its position in `kinds`.
    kind: Indices
    kinds: list[RoadAttributes]
    plane_m: float | None = None
    # For each way, a length that overrides its drawn one; NaN for none.
    metres: Floats | None = None
    # Ways that the mode cannot use, by class.
    left_out: Counter[str] = field(default_factory=Counter)


def assemble(context: Context, ways: Ways, bounds: Bounds | None = None) -> Roads:
    located = ~np.isnan(ways.xy[:, 0])
    joined = (ways.way[1:] == ways.way[:-1]) & located[1:] & located[:-1]
    first = np.flatnonzero(joined & (ways.node[1:] != ways.node[:-1]))
    if not first.size:
        raise InputError(_nothing_to_route(context, ways))
    points = np.concatenate([first, first + 1])
    _, sample, vertex = np.unique(ways.node[points], return_index=True, return_inverse=True)
    xy = ways.xy[points[sample]]
    start, end = vertex.astype(np.int32).reshape(2, -1)
    way = ways.way[first]
    metres = distances(xy, xy, start, end, plane=bool(ways.plane_m)) * (ways.plane_m or 1)
    if ways.metres is not None:
        metres = _stretched(metres, way, ways.metres)

    kind = ways.kind[way]
    classes = sorted({ways.kinds[k].road_class for k in np.unique(kind)})
    code = {name: position for position, name in enumerate(classes)}
    forward = np.array([k.forward_kmh for k in ways.kinds])[kind]
    backward = np.array([k.backward_kmh for k in ways.kinds])[kind]
    # A study on an island needs the island's roads, however many more the file has on the mainland.
    nearby = metres
    if bounds is not None and not ways.plane_m:
        nearby = np.where(Window.around(bounds, NEARBY_KM).holds(*xy[start].T), metres, metres * 1e-6)
    main = largest_part(len(xy), start, end, forward > 0, backward > 0, nearby)
    roads = Roads(
        xy=xy,
        plane_m=ways.plane_m,
        start=start,
        end=end,
        metres=metres,
        forward_kmh=forward,
        backward_kmh=backward,
        bridge=np.array([k.bridge for k in ways.kinds])[kind],
        road_class=np.array([code.get(k.road_class, 0) for k in ways.kinds], dtype=np.int32)[kind],
        classes=classes,
        main=main[start] & main[end],
    )
    check_classes(context, roads, network_keys(context.study).speeds, "[travel] speeds")
    used = np.bincount(ways.kind[np.unique(way)], minlength=len(ways.kinds))
    _audit_network(context, ways, roads, located, nearby)
    if network_keys(context.study).unit == "minutes":
        _audit_speeds(context, [(kind, int(n)) for kind, n in zip(ways.kinds, used, strict=True) if n])
    return roads


def check_classes(context: Context, roads: Roads, values: dict[str, float], key: str) -> None:
    """Refuses a class that is misspelt, and notes one that these roads happen to lack."""
    present = {*roads.classes, *(name.removesuffix("_link") for name in roads.classes), DEFAULT}
    for name in values:
        if class_name(name) in present:
            continue
        if class_name(name) in OSM_CLASSES:
            context.audit.warn(
                "roads", f'{key} names the class "{name}", which none of the roads in use has.'
            )
            continue
        nearest = did_you_mean(name, roads.classes, least=60)
        raise InputError(
            f'{key} names the class "{name}", which no road has.{nearest} The classes are '
            f"{', '.join(roads.classes[:30])}. In a line layer, `road_class` names their column."
        )


def _stretched(metres: Floats, way: Indices, stated: Floats) -> Floats:
    drawn = np.bincount(way, metres, minlength=len(stated))[way]
    even = 1 / np.bincount(way)[way]
    share = np.divide(metres, drawn, out=even, where=drawn > 0)
    return np.where(np.isnan(stated[way]), metres, share * stated[way])


def _nothing_to_route(context: Context, ways: Ways) -> str:
    mode = network_keys(context.study).mode
    if ways.left_out:
        return (
            f'{ways.name} holds no road for mode = "{mode}", only {_counted(ways.left_out)}. '
            "Change `mode`, or give such a class a speed in `speeds` to use it."
        )
    if len(ways.xy) and np.isnan(ways.xy).all():
        return f"{ways.name} holds ways but none of their nodes. Export it again with the nodes."
    return f"{ways.name} holds no roads. Under [travel], name an OpenStreetMap extract or a layer of lines."


def _audit_network(context: Context, ways: Ways, roads: Roads, located: Flags, nearby: Floats) -> None:
    audit = context.audit
    share = nearby[roads.main].sum() / max(nearby.sum(), 1e-9)
    audit.note(
        "roads",
        f"{ways.name}: {len(roads.xy):,} nodes and {len(roads.start):,} segments to "
        f"{network_keys(context.study).mode} on. {roads.connected_share:.0%} of the nodes are connected, and with "
        f"one-way rules {roads.main_share:.0%} form the main network.",
    )
    if ways.left_out:
        audit.note("roads", f"Left out as closed to this mode: {_counted(ways.left_out)}.")
    if not located.all():
        cut = np.unique(ways.way[~located]).size
        audit.note("roads", f"{cut:,} ways name nodes that the file lacks, and were cut at those nodes.")
    if share < WELL_CONNECTED:
        audit.warn(
            "roads",
            f"Only {share:.0%} of the road length in {ways.name} around the study hangs together, and trips use "
            "that part alone. Lines join only where they share a vertex or where one ends on another, so split "
            "lines that cross at a junction, and check the one-way rules.",
        )


def _audit_speeds(context: Context, used: list[tuple[RoadAttributes, int]]) -> None:
    audit, spec = context.audit, network_keys(context.study)
    usual = {k.road_class: max(k.forward_kmh, k.backward_kmh) for k, _ in used if not k.own_speed}
    own = sum(count for kind, count in used if kind.own_speed)
    total = sum(count for _, count in used)
    if own:
        audit.assume(
            "speeds",
            f"{own:,} of {total:,} roads are driven at their own speed limit, without traffic or stops; "
            "`maxspeed = false` would use the speed of their class.",
        )
    if usual:
        speeds = ", ".join(f"{name} {kmh:g}" for name, kmh in sorted(usual.items())[:30])
        audit.assume("speeds", f"{total - own:,} of {total:,} roads take the km/h of their class: {speeds}.")
    unread: Counter[str] = Counter()
    for kind, count in used:
        if kind.unread_speed is not None:
            unread[f'"{kind.unread_speed}"'] += count
    if unread:
        audit.warn(
            "speeds",
            f"{unread.total():,} roads have a speed limit that is no speed and fall back to the speed of "
            f"their class: {_counted(unread)}.",
        )
    guessed = sorted(
        name for name in usual if name not in OSM_CLASSES and by_class(spec.speeds, name) is None
    )
    if guessed and spec.mode == "drive" and DEFAULT not in spec.speeds:
        which = (
            "roads without a class" if guessed == [DEFAULT] else f"the road classes {', '.join(guessed[:10])}"
        )
        audit.warn(
            "speeds",
            f"No speed is known for {which}, so they are driven at {MODE_KMH['drive']:g} km/h. "
            f"Set one with speeds = {{ {guessed[0]} = 40 }} under [travel].",
        )


def _counted(counts: Counter[str]) -> str:
    ranked = sorted(counts.items(), key=lambda item: (-item[1], item[0]))
    return ", ".join(f"{name} ({count:,})" for name, count in ranked[:8]) + (", …" if len(ranked) > 8 else "")
