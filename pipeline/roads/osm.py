"""Roads from an OpenStreetMap file, through osmium."""

import bz2
import gzip
import math
import tempfile
import zlib
from array import array
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import osmium

from optimize.travel import Flags, Floats
from pipeline.context import Context
from pipeline.errors import InputError
from pipeline.roads.assemble import Ways
from pipeline.roads.rules import TAGS, Kind, class_name, kind_of
from pipeline.roads.survey import swap_hint
from pipeline.travel.distance import distances

Bounds = tuple[float, float, float, float]

# A larger file is read only around the demand.
WHOLE_FILE_MB = 10
MARGIN_KM = 25.0
# For a larger file, the node positions wait on disk.
IN_MEMORY_MB = 150
# A way that starts this far outside the window may still reach into it.
LONGEST_WAY_KM = 30.0
KM_PER_DEGREE = 110.5
UNITS_PER_DEGREE = 1e7
NO_POSITION = 2**31 - 1


def osm_format(path: Path) -> str | None:
    """osmium's name for the file's format, judged by its first bytes; None if it is no OSM file."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        head = file.read(4096)
    if b"OSMHeader" in head[:32]:
        return "pbf"
    if head.startswith(b"\xff\xe0\x04o5m"):
        return "o5m"
    ending = ".gz" if head.startswith(b"\x1f\x8b") else ".bz2" if head.startswith(b"BZh") else ""
    if ending:
        try:
            with (gzip.open if ending == ".gz" else bz2.open)(path, "rb") as packed:
                head = packed.read(4096)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{path.name} is damaged or cut short ({error}). Download it again.") from None
    is_xml = head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<")
    return (
        f"osm{ending}"
        if is_xml and any(b"<osm" + space in head for space in (b" ", b">", b"\n", b"\r"))
        else None
    )


@dataclass(frozen=True)
class Window:
    """A box of longitude and latitude, as its centre and half its sides."""

    lon: float
    lat: float
    width: float
    height: float

    @classmethod
    def around(cls, bounds: Bounds, km: float) -> "Window":
        west, south, east, north = bounds
        margin = km / KM_PER_DEGREE
        shrink = math.cos(math.radians(min(max(abs(south), abs(north)) + margin, 89.9)))
        return cls(
            (west + east) / 2,
            (south + north) / 2,
            (east - west) / 2 + margin / shrink,
            (north - south) / 2 + margin,
        )

    def holds(self, lon: Floats | float, lat: Floats | float) -> Flags | bool:
        return (abs((lon - self.lon + 180) % 360 - 180) <= self.width) & (abs(lat - self.lat) <= self.height)


def read_osm(context: Context, path: Path, name: str, file_format: str, bounds: Bounds | None) -> Ways:
    spec = context.study.travel
    if spec.margin_km is None and path.stat().st_size <= WHOLE_FILE_MB * 1e6:
        bounds = None
    margin = spec.margin_km or MARGIN_KM
    reader = _Reader(context, osmium.io.File(str(path), file_format))
    with tempfile.TemporaryDirectory(prefix="lokasi-", ignore_cleanup_errors=True) as scratch:
        on_disk = path.stat().st_size > IN_MEMORY_MB * 1e6
        store = f"sparse_file_array,{Path(scratch, 'nodes')}" if on_disk else "sparse_mem_array"
        try:
            ways = reader.read(name, store, bounds and Window.around(bounds, margin + LONGEST_WAY_KM))
        except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"{name} is damaged or cut short ({error}). Download it again.") from None
    if bounds is None:
        return ways
    inside = np.isin(ways.way, ways.way[Window.around(bounds, margin).holds(*ways.xy.T)])
    elsewhere = np.concatenate([np.reshape(reader.elsewhere, (-1, 2)), ways.xy[~inside]])
    elsewhere = elsewhere[~np.isnan(elsewhere[:, 0])]
    if len(elsewhere):
        if not inside.any():
            raise InputError(_no_roads_near(name, bounds, margin, elsewhere))
        context.audit.assume(
            "roads", f"{name} was read only within {margin:g} km of the demand; `margin_km` widens that."
        )
        ways.xy, ways.node, ways.way = ways.xy[inside], ways.node[inside], ways.way[inside]
    return ways


class _Reader:
    def __init__(self, context: Context, file: osmium.io.File) -> None:
        self.spec = context.study.travel
        self.most_points = context.study.limits.rows
        self.file = file
        # One position for each tenth of a degree that was passed over, to say where the roads are.
        self._passed: set[tuple[int, int]] = set()

    @property
    def elsewhere(self) -> Floats:
        return np.array(sorted(self._passed), dtype=np.float64) / 10

    def read(self, name: str, store: str, window: Window | None) -> Ways:
        # Most ways share their tags with many others, so each set of tags is judged once.
        judged: dict[tuple, int] = {}
        kinds: list[Kind] = []
        left_out: Counter[str] = Counter()
        points, sizes, kind = array("q"), array("q"), array("q")
        for way in self._ways(store, window):
            tags = tuple(tag for tag in way.tags if tag[0] in TAGS)
            if tags not in judged:
                found = kind_of(dict(tags), self.spec)
                judged[tags] = len(kinds) if found else -1
                kinds.extend([found] if found else [])
            if judged[tags] < 0:
                left_out[class_name(way.tags["highway"])] += 1
                continue
            for node in way.nodes:
                location = node.location
                points.extend((node.ref, location.x, location.y))
            sizes.append(len(way.nodes))
            kind.append(judged[tags])
            if len(points) > 3 * self.most_points:
                raise InputError(
                    f"The roads of {name} have more than {self.most_points:,} points. Use a smaller extract "
                    "or `margin_km`, or raise `rows` under [limits]."
                )
        table = np.array(points, dtype=np.int64).reshape(-1, 3)
        xy = np.where(table[:, 1:] == NO_POSITION, np.nan, table[:, 1:] / UNITS_PER_DEGREE)
        self._place_drawn_nodes(table[:, 0], xy)
        way_of = np.repeat(np.arange(len(sizes)), np.array(sizes, dtype=np.int64))
        return Ways(name, xy, table[:, 0], way_of, np.array(kind, dtype=np.int64), kinds, left_out=left_out)

    def _ways(self, store: str, window: Window | None) -> Iterator[osmium.osm.Way]:
        # Nodes get a pass of their own, because Overpass writes them after the ways.
        positions = osmium.NodeLocationsForWays(osmium.index.create_map(store))
        positions.ignore_errors()
        with osmium.io.Reader(self.file, osmium.osm.NODE) as nodes:
            osmium.apply(nodes, positions)
        ways = osmium.FileProcessor(self.file, osmium.osm.WAY)
        for way in ways.with_filter(osmium.filter.KeyFilter("highway")).with_filter(positions):
            if not isinstance(way, osmium.osm.Way) or not way.visible or len(way.nodes) < 2:
                continue
            if window is not None and (first := way.nodes[0].location).valid():
                lon, lat = first.lon, first.lat
                if not window.holds(lon, lat):
                    self._passed.add((round(lon * 10), round(lat * 10)))
                    continue
            yield way

    def _place_drawn_nodes(self, ids: np.ndarray, xy: Floats) -> None:
        """Nodes added in an editor have negative ids, which osmium's index passes over."""
        drawn = np.flatnonzero((ids < 0) & np.isnan(xy[:, 0]))
        if drawn.size:
            found = {
                node.id: (node.location.lon, node.location.lat)
                for node in osmium.FileProcessor(self.file, osmium.osm.NODE)
                if isinstance(node, osmium.osm.Node) and node.id < 0 and node.location.valid()
            }
            xy[drawn] = [found.get(int(ref), (np.nan, np.nan)) for ref in ids[drawn]]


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
