"""Roads from any layer of lines."""

import re
from collections import Counter

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from optimize.travel import Flags, Floats, Indices
from pipeline.distance import EQUATOR_M
from pipeline.errors import InputError
from pipeline.geometry import local_crs, transform
from pipeline.io.context import Context
from pipeline.io.readers.archives import UnpackedFile
from pipeline.io.readers.table import InputTable, read_opened
from pipeline.travel.roads.assemble import Ways
from pipeline.travel.roads.keys import network_keys
from pipeline.travel.roads.rules import TAGS, class_name, kind_of
from pipeline.wording import counted, listed_text, quoted

# Vertices closer than this are one, and a line that ends this near another meets it.
SAME_VERTEX_M = 0.001
TOUCH_M = 0.25

_SPELLINGS = {
    "road_class": ("highway", "fclass", "class", "road_type", "type"),
    "oneway": ("is_oneway",),
    "bridge": ("is_bridge",),
    "maxspeed": ("speed_limit", "speed_kph", "speed_kmh"),
}
_YES = ("yes", "y", "true", "1", "ya", "ja", "si", "sí", "oui")
_NO = ("no", "n", "false", "0", "none", "tidak", "nein", "non")
_ONEWAY = (
    dict.fromkeys((*_YES, "ft", "f", "forward"), "yes")
    | dict.fromkeys(("-1", "reverse", "tf", "t", "backward"), "-1")
    | dict.fromkeys((*_NO, "b", "both", "two-way", "alternating"), "no")
    | {"reversible": "reversible"}
)
_OTHER_TAG = re.compile(r'"([^"]+)"=>"([^"]*)"')


def read_lines(context: Context, opened: UnpackedFile, name: str) -> Ways:
    spec = network_keys(context.study)
    table = read_opened(context, opened, spec, "travel", name)
    if table.geometry is None:
        raise InputError(
            f'{table.label} holds no lines. Name a road layer, or set source = "matrix" for a table of travel.'
        )
    parts, row = shapely.get_parts(table.geometry.to_numpy(), return_index=True)
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, inner = shapely.get_parts(parts, return_index=True)
        row = row[inner]
    is_line = (shapely.get_dimensions(parts) == 1) & ~shapely.is_empty(parts)
    if not is_line.any():
        raise InputError(
            f"{table.label} holds points or polygons, but roads are lines. Check `path` and `layer`."
        )
    if others := len(table) - np.unique(row[is_line]).size:
        context.audit.warn("roads", f"{table.label}: {counted(others, 'row')} without a line, left out.")

    tags, tags_of_row = _tags(context, table)
    found = [kind_of(each, spec, any_class=True) for each in tags]
    usable = np.array([kind is not None for kind in found])
    left_out: Counter[str] = Counter()
    for each, count in zip(tags, np.bincount(tags_of_row) * ~usable, strict=True):
        left_out += Counter({class_name(each.get("highway", "")): int(count)})
    keep = is_line & usable[tags_of_row[row]]
    kinds = [kind for kind in found if kind is not None]
    kind = (np.cumsum(usable) - 1)[tags_of_row[row[keep]]]
    xy, way = shapely.get_coordinates(parts[keep], return_index=True)
    plane_m = spec.plane_metres if table.geometry.crs is None else None
    ways = Ways(table.file, xy, way, way, kind, kinds, plane_m, left_out=left_out)
    if len(xy):
        _connect(context, ways)
    return ways


def _tags(context: Context, table: InputTable) -> tuple[list[dict[str, str]], Indices]:
    """The layer's columns as OSM tags: the different sets of them, and each row's set."""
    spec = network_keys(context.study)
    texts = {
        tag: table.text(tag).str.casefold()
        for tag in sorted(TAGS - set(_SPELLINGS) - {"area"})
        if tag in table.columns
    }
    columns = {}
    for key, spellings in _SPELLINGS.items():
        given = getattr(spec, key)
        if given is False or (key == "maxspeed" and not isinstance(given, str) and spec.mode != "drive"):
            continue
        likely = [
            column for name in (key, *spellings) for column in table.columns if class_name(column) == name
        ]
        if column := table.column(given, key) if isinstance(given, str) else next(iter(likely), None):
            columns[key] = column
            texts["highway" if key == "road_class" else key] = table.text(column).str.casefold()
    read = ", ".join(f"`{key}` from {quoted(column)}" for key, column in columns.items())
    context.audit.note(
        "roads", f"{table.label}: {read or 'no column for class, one-way rule, bridge or speed'}."
    )

    if "oneway" in texts:
        texts["oneway"] = _oneway(table, columns["oneway"], texts["oneway"])
    elif spec.mode != "walk" and "other_tags" not in table.columns:
        context.audit.assume(
            "roads", f"{table.label} has no `oneway` column, so its roads are taken as two-way."
        )
    if "bridge" in texts:
        texts["bridge"] = texts["bridge"].mask(texts["bridge"].isin((*_NO, "f", "0.0", "-")))
    if "waterway" in table.columns and columns.get("road_class") == "highway":
        # GDAL's layer of all the lines in an OSM file, with its rivers and fences.
        texts["highway"] = texts["highway"].fillna("no")
    if "other_tags" in table.columns:
        other = table.text("other_tags").fillna("").str.findall(_OTHER_TAG)
        texts["other"] = other.map(lambda pairs: tuple(pair for pair in pairs if pair[0] in TAGS))

    rows = zip(*(text.to_numpy(object, na_value=None) for text in texts.values()), strict=True)
    seen: dict[tuple, int] = {}
    index = [seen.setdefault(values, len(seen)) for values in (rows if texts else [()] * len(table))]
    named = ({tag: value for tag, value in zip(texts, values, strict=True) if value} for values in seen)
    return [dict(each.pop("other", ())) | each for each in named], np.array(index)


def _oneway(table: InputTable, column: str, text: pd.Series) -> pd.Series:
    text = text.str.removesuffix(".0")
    values = set(text.dropna())
    if unknown := sorted(values - set(_ONEWAY)):
        raise InputError(
            f"{table.which(text.isin(unknown).to_numpy())}: the one-way column {quoted(column)} holds "
            f"{listed_text(unknown)}. Use yes (along the line), -1 (against it), and no or an empty cell."
        )
    if values & {"t", "f"} and "b" not in values and "fclass" not in table.columns:
        raise InputError(
            f"{table.label}: T and F in the one-way column {quoted(column)} could be true and false, or "
            "against and along the line. Use yes (along the line), -1 (against it) and no."
        )
    # Beside FT and TF, N is ArcGIS's code for a road closed in both directions.
    return text.map(_ONEWAY | ({"n": "reversible"} if values & {"ft", "tf"} else {}))


def _connect(context: Context, ways: Ways) -> None:
    """Numbers the vertices. Lines meet where they share one, and where one ends on another."""
    metres_per_unit = ways.plane_m or np.radians(EQUATOR_M)
    ways.node = pd.factorize(np.rint(ways.xy * (metres_per_unit / SAME_VERTEX_M)) @ [1, 1j])[0]
    _lift_bridges(ways)
    if mended := _mend_loose_ends(ways):
        context.audit.note(
            "roads", f"{counted(mended, 'line end')} within {TOUCH_M:g} m of another line, and joined to it."
        )


def _line_ends(way: Indices) -> Flags:
    changes = way[1:] != way[:-1]
    return np.concatenate([[True], changes]) | np.concatenate([changes, [True]])


def _on_bridge(ways: Ways) -> Flags:
    return np.array([kind.bridge for kind in ways.kinds])[ways.kind[ways.way]]


def _lift_bridges(ways: Ways) -> None:
    """A bridge that shares a vertex with a road, while neither ends there, passes over it."""
    over = _on_bridge(ways) & ~np.isin(ways.node, ways.node[_line_ends(ways.way)])
    ways.node = np.where(over, ways.node + ways.node.max() + 1, ways.node)


def _mend_loose_ends(ways: Ways) -> int:
    """Drawn by hand or reprojected, a side street ends on its main road but not at a vertex of it."""
    is_end = _line_ends(ways.way)
    # A closed ring's two ends meet each other, and are not loose.
    loose = np.flatnonzero(is_end & (np.bincount(ways.node)[ways.node] == 1))
    if not loose.size:
        return 0
    flat = ways.xy * ways.plane_m if ways.plane_m else transform(ways.xy, "EPSG:4326", local_crs(ways.xy))
    lines = shapely.linestrings(flat, indices=ways.way)
    end, line = shapely.STRtree(lines).query(shapely.points(flat[loose]), "dwithin", TOUCH_M)
    end, line = loose[end][ways.way[loose[end]] != line], line[ways.way[loose[end]] != line]
    step = np.hypot(*np.diff(flat, axis=0).T) * (ways.way[1:] == ways.way[:-1])
    run: Floats = np.concatenate([[0], np.cumsum(step)])
    first, last = np.searchsorted(ways.way, line), np.searchsorted(ways.way, line, side="right") - 1
    at = run[first] + shapely.line_locate_point(lines[line], shapely.points(flat[end]))
    after = np.searchsorted(run, at).clip(first + 1, last)
    nearest = np.where(at - run[after - 1] < run[after] - at, after - 1, after)
    at_vertex = np.abs(run[nearest] - at) <= TOUCH_M

    count = ways.node.max() + 1
    pairs = (ways.node[end[at_vertex]], ways.node[nearest[at_vertex]])
    same = coo_array((np.ones(at_vertex.sum()), pairs), shape=(count, count))
    ways.node = connected_components(same, directed=False)[1][ways.node]
    new = np.flatnonzero(~at_vertex)
    new = new[np.argsort(at[new], kind="stable")]
    ways.xy = np.insert(ways.xy, after[new], ways.xy[end[new]], axis=0)
    ways.node = np.insert(ways.node, after[new], ways.node[end[new]])
    ways.way = np.insert(ways.way, after[new], line[new])
    return np.unique(end).size
