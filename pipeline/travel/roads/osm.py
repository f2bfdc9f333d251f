"""Roads from an OpenStreetMap file, through osmium."""

import re
from collections import Counter
from pathlib import Path

import numpy as np
import osmium

from optimize.travel import Floats
from pipeline.distance import distances
from pipeline.errors import InputError
from pipeline.io.context import Context
from pipeline.io.files.plain_paths import scratch_folder
from pipeline.io.osm.files import MARGIN_KM, WHOLE_FILE_MB
from pipeline.io.osm.opening import node_index, osm_file
from pipeline.io.osm.window import Bounds, Window
from pipeline.io.readers.limits import check_limit
from pipeline.travel.roads.assemble import Ways
from pipeline.travel.roads.keys import network_keys
from pipeline.travel.roads.rules import TAGS, RoadAttributes, class_name, kind_of
from pipeline.travel.roads.survey import swap_hint

# A way that starts this far outside the window may still reach into it.
LONGEST_WAY_KM = 30.0
NOWHERE = 999

_TAG = re.compile(f",((?:{'|'.join(sorted(TAGS))})=[^,]*)")
_SPACES = str.maketrans("Nnxy,", "     ")


def read_osm(context: Context, path: Path, name: str, file_format: str, bounds: Bounds | None) -> Ways:
    spec, size = network_keys(context.study), path.stat().st_size
    if spec.margin_km is None and size <= WHOLE_FILE_MB * 1e6:
        bounds = None
    margin = spec.margin_km or MARGIN_KM
    with osm_file(path, file_format) as file, scratch_folder() as scratch, node_index(size) as store:
        listing = scratch / "ways.opl"
        try:
            passed = _list_ways(
                file, store, bounds and Window.around(bounds, margin + LONGEST_WAY_KM), listing
            )
        except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
            raise InputError(f"{name} is damaged or cut short ({error}). Download it again.") from None
        ways = _parse_ways(context, listing, name)
        _place_drawn_nodes(file, ways)
    if bounds is None:
        return ways
    inside = np.isin(ways.way, ways.way[Window.around(bounds, margin).holds(*ways.xy.T)])
    elsewhere = np.concatenate([passed, ways.xy[~inside]])
    elsewhere = elsewhere[~np.isnan(elsewhere[:, 0])]
    if len(elsewhere):
        if not inside.any():
            raise InputError(_no_roads_near(name, bounds, margin, elsewhere))
        context.audit.assume(
            "roads",
            f"{name} was read only within {margin:g} km of the study's places; `margin_km` widens that.",
        )
        ways.xy, ways.node, ways.way = ways.xy[inside], ways.node[inside], ways.way[inside]
    return ways


def _list_ways(file: osmium.io.File, store: str, window: Window | None, listing: Path) -> Floats:
    """Writes the roads with their positions as OPL, a line of text each, and gives a sample of those passed over.

    Reading that text is several times quicker than asking osmium for each tag and node.
    """
    # Nodes get a pass of their own, because Overpass writes them after the ways.
    positions = osmium.NodeLocationsForWays(osmium.index.create_map(store))
    positions.ignore_errors()
    with osmium.io.Reader(file, osmium.osm.NODE) as nodes:
        osmium.apply(nodes, positions)
    highways = osmium.filter.KeyFilter("highway")
    passed = set()
    with osmium.SimpleWriter(
        osmium.io.File(str(listing), "opl,add_metadata=version,locations_on_ways=true")
    ) as writer:
        if window is None:
            with osmium.io.Reader(file, osmium.osm.WAY) as ways:
                osmium.apply(ways, highways, positions, writer)
            return np.zeros((0, 2))
        for way in osmium.FileProcessor(file, osmium.osm.WAY).with_filter(highways).with_filter(positions):
            if isinstance(way, osmium.osm.Way) and len(way.nodes):
                first = way.nodes[0].location
                if not first.valid() or window.holds(first.lon, first.lat):
                    writer.add_way(way)
                else:
                    passed.add((round(first.lon, 1), round(first.lat, 1)))
    return np.array(sorted(passed)).reshape(-1, 2)


def _parse_ways(context: Context, listing: Path, name: str) -> Ways:
    """A line reads `w7 v1 dV Thighway=primary,oneway=yes Nn1x8.7y49.4,n2xy`; node 2 is missing from the file."""
    # Most ways share their tags with many others, so each set of tags is judged once.
    judged: dict[tuple[str, ...], int] = {}
    kinds: list[RoadAttributes] = []
    unusable: Counter[tuple[str, ...]] = Counter()
    blocks, sizes, kind = [np.zeros(0)], [], []
    with listing.open(encoding="utf-8", errors="replace") as text:
        while lines := text.readlines(4_000_000):
            runs = []
            for line in lines:
                _, _, visible, tagged, nodes = line.split(" ")
                if visible != "dV" or "," not in nodes:
                    continue
                tags = tuple(_TAG.findall("," + tagged[1:]))
                if tags not in judged:
                    found = kind_of(_unescaped(tags), network_keys(context.study))
                    judged[tags] = len(kinds) if found else -1
                    kinds.extend([found] if found else [])
                if judged[tags] < 0:
                    unusable[tags] += 1
                    continue
                runs.append(nodes)
                sizes.append(nodes.count(",") + 1)
                kind.append(judged[tags])
            numbers = "".join(runs).replace("xy", f"x{NOWHERE}y{NOWHERE}").translate(_SPACES)
            blocks.append(np.fromstring(numbers, sep=" "))
            points = sum(block.size for block in blocks) // 3
            check_limit(
                context, "rows", points, f"travel: the roads of {name} have at least {points:,} points"
            )
    table = np.concatenate(blocks).reshape(-1, 3)
    xy = np.where(table[:, 1:] == NOWHERE, np.nan, table[:, 1:])
    left_out: Counter[str] = Counter()
    for tags, count in unusable.items():
        left_out[class_name(_unescaped(tags)["highway"])] += count
    way = np.repeat(np.arange(len(sizes)), np.array(sizes, dtype=np.int64))
    return Ways(
        name, xy, table[:, 0].astype(np.int64), way, np.array(kind, dtype=np.int64), kinds, left_out=left_out
    )


def _unescaped(tags: tuple[str, ...]) -> dict[str, str]:
    pairs = (tag.partition("=") for tag in tags)
    return {
        key: re.sub("%([0-9a-f]+)%", lambda code: chr(int(code[1], 16)), value) for key, _, value in pairs
    }


def _place_drawn_nodes(file: osmium.io.File, ways: Ways) -> None:
    """Nodes added in an editor have negative ids, which osmium's index passes over."""
    drawn = np.flatnonzero((ways.node < 0) & np.isnan(ways.xy[:, 0]))
    if drawn.size:
        found = {
            node.id: (node.location.lon, node.location.lat)
            for node in osmium.FileProcessor(file, osmium.osm.NODE)
            if isinstance(node, osmium.osm.Node) and node.id < 0 and node.location.valid()
        }
        ways.xy[drawn] = [found.get(int(ref), (np.nan, np.nan)) for ref in ways.node[drawn]]


def _no_roads_near(name: str, bounds: Bounds, margin: float, roads_xy: Floats) -> str:
    centre = np.array([[(bounds[0] + bounds[2]) / 2, (bounds[1] + bounds[3]) / 2]])

    def away(xy: Floats) -> Floats:
        every = np.arange(len(roads_xy))
        return distances(xy, roads_xy, np.zeros_like(every), every).min(keepdims=True)

    metres = away(centre)
    return (
        f"{name} has no road within {margin:g} km of the demand, which lies around longitude "
        f"{centre[0, 0]:.4f}, latitude {centre[0, 1]:.4f}, about {metres[0] / 1000:,.0f} km from its roads. "
        + (swap_hint(centre, metres, away) or "Check the demand's `crs`, or use an extract that covers it.")
    )
