"""Overture's road segments: connectors say where they join, and each rule may hold on a part of one."""

import json
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from optimize.travel import Floats, Indices
from pipeline.errors import InputError
from pipeline.io.readers.table import InputTable
from pipeline.travel.roads.keys import NetworkKeys
from pipeline.travel.roads.lines.classes import Tags
from pipeline.travel.roads.lines.shapes import LayerLines, chainage, end_vertices, flattened
from pipeline.travel.roads.rules import DRIVE_KMH
from pipeline.wording import quoted

Rule = dict[str, Any]

RULES = ("access_restrictions", "speed_limits", "road_flags", "level_rules", "subclass_rules")
# A position along a segment is given as a rounded share of its length, so it may miss its vertex by this much.
AT_VERTEX_M = 0.5
# By mode: OpenStreetMap's tags for access and for direction, and Overture's names that take the mode in.
_MODES = {
    "drive": ("motorcar", "oneway", {"car", "motor_vehicle", "vehicle"}),
    "motorcycle": ("motorcycle", "oneway", {"motorcycle", "motor_vehicle", "vehicle"}),
    "bike": ("bicycle", "oneway:bicycle", {"bicycle", "vehicle"}),
    "walk": ("foot", "oneway:foot", {"foot"}),
}
_FLAGS = {
    "is_bridge": {"bridge": "yes"},
    "is_tunnel": {"tunnel": "yes"},
    "is_under_construction": {"highway": "construction"},
    "is_abandoned": {"highway": "abandoned"},
}
_PURPOSES = {"at_destination": "destination", "as_customer": "customers", "to_deliver": "delivery"}


def is_overture(table: InputTable) -> bool:
    return "class" in table.columns and any(
        name in table.columns for name in (*RULES, "connectors", "subclass")
    )


def street_names(table: InputTable) -> pd.Series:
    return pd.Series(
        [cell[0].get("primary") if cell else None for cell in nested(table, "names")], dtype="str"
    )


def nested(table: InputTable, column: str) -> list[list[Rule]]:
    """Each cell's records. Parquet holds them as such, and other formats as JSON."""
    if column not in table.frame:
        return [[] for _ in range(len(table))]
    cells = []
    for position, cell in enumerate(table.frame[column].to_numpy()):
        try:
            value = json.loads(cell) if isinstance(cell, str) and cell.strip() else cell
            records = [value] if isinstance(value, dict) else list(value) if np.iterable(value) else []
            cells.append([dict(record) for record in records])
        except (ValueError, TypeError):
            raise InputError(
                f"{table.where(position)}: column {quoted(column)} does not hold Overture's records. A shapefile "
                "cuts them short: download the segments as GeoParquet or GeoJSON."
            ) from None
    return cells


def cut_by_rules(
    table: InputTable, lines: LayerLines, spec: NetworkKeys, plane_m: float | None
) -> tuple[LayerLines, list[Tags]]:
    """The segments, cut wherever a rule begins or ends, and the tags of each piece."""
    rules = dict(zip(RULES, (nested(table, name) for name in RULES), strict=True))
    connectors, classes = nested(table, "connectors"), table.text("class").fillna("").tolist()
    subclasses = table.text("subclass").tolist() if "subclass" in table.columns else [None] * len(table)
    pieces, tags, joints, names = [], [], [], []
    for line, row in enumerate(lines.row):
        try:
            own = {name: cells[row] for name, cells in rules.items() if cells[row]}
            cuts = {float(at) for cell in own.values() for rule in cell for at in _listed(rule, "between")}
            for start, end in pairwise(sorted(cuts | {0.0, 1.0})):
                holding = {name: list(_holding(cell, (start + end) / 2)) for name, cell in own.items()}
                pieces.append((line, start, end))
                tags.append(_tags(holding, classes[row], subclasses[row], spec))
            joints += [(line, float(one["at"])) for one in connectors[row]]
            names += [one["connector_id"] for one in connectors[row]]
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(
                f"{table.where(row)} has a rule or a connector that is not in Overture's schema ({error!r}). "
                "Download the segments again, as GeoParquet or GeoJSON."
            ) from None

    of_line, start_at, end_at = np.array(pieces).T
    marks = np.vstack([np.column_stack([of_line, start_at]), np.column_stack([of_line, end_at]), *joints])
    xy, vertex = _with_vertices(lines, marks[:, 0].astype(int), marks[:, 1].clip(0, 1), plane_m)
    first, last, joint = np.split(vertex, [len(pieces), 2 * len(pieces)])
    node = np.arange(len(xy))
    node[joint] = len(xy) + pd.factorize(np.array(names, dtype=object))[0]
    long = last > first
    sizes = (last - first + 1)[long]
    piece = np.repeat(np.arange(sizes.size), sizes)
    taken = first[long][piece] + np.arange(piece.size) - (np.cumsum(sizes) - sizes)[piece]
    has_connectors = all(connectors[row] for row in lines.row)
    cut = LayerLines(
        xy[taken], piece, lines.row[of_line[long].astype(int)], node[taken] if has_connectors else None
    )
    return cut, [one for one, kept in zip(tags, long, strict=True) if kept]


def _with_vertices(
    lines: LayerLines, line: Indices, share: Floats, plane_m: float | None
) -> tuple[Floats, Indices]:
    """The vertices, with one at each share of a line's length, and the positions of those."""
    run = chainage(flattened(lines.xy, plane_m), lines.line)
    first, last = (ends[line] for ends in end_vertices(lines.line))
    at = run[first] + share * (run[last] - run[first])
    after = np.searchsorted(run, at).clip(first + 1, last)
    along = ((at - run[after - 1]) / np.maximum(run[after] - run[after - 1], 1e-9)).clip(0, 1)
    nearest = np.where(share == 1, last, after - (along < 0.5))
    # As a position among the old vertices, whole where it is one of them.
    place = np.where(np.abs(run[nearest] - at) <= AT_VERTEX_M, nearest, after - 1 + along)
    places = np.union1d(np.arange(run.size), place)
    xy = np.column_stack([np.interp(places, np.arange(run.size), axis) for axis in lines.xy.T])
    return xy, np.searchsorted(places, place)


def _listed(record: Rule, key: str) -> list[Any]:
    return [] if record.get(key) is None else list(record[key])


def _holding(rules: list[Rule], share: float) -> Iterator[Rule]:
    """The rules that hold at this share of the length, at all hours and for a vehicle of any size."""
    for rule in rules:
        low, high = _listed(rule, "between") or (0, 1)
        when = rule.get("when") or {}
        if low <= share <= high and not when.get("during") and not _listed(when, "vehicle"):
            yield rule


def _tags(rules: dict[str, list[Rule]], road_class: str, subclass: object, spec: NetworkKeys) -> Tags:
    access_tag, oneway_tag, modes = _MODES[spec.mode]
    tags = {"oneway": "no"}
    flags = [flag for rule in rules.get("road_flags", ()) for flag in _listed(rule, "values")]
    subclasses = [subclass, *(rule["value"] for rule in rules.get("subclass_rules", ()))]
    if ("link" in subclasses or "is_link" in flags) and f"{road_class}_link" in DRIVE_KMH:
        tags["highway"] = f"{road_class}_link"
    for flag in flags:
        tags |= _FLAGS.get(flag, {})
    for rule in rules.get("level_rules", ()):
        tags["layer"] = str(rule["value"])

    def for_mode(name: str) -> Iterator[tuple[Rule, Rule, bool]]:
        """Each rule that concerns the mode, its conditions, and whether they name the mode."""
        for rule in rules.get(name, ()):
            when = rule.get("when") or {}
            if not (named := _listed(when, "mode")) or modes.intersection(named):
                yield rule, when, bool(named)

    for rule, when, _ in for_mode("speed_limits"):
        if (limit := rule.get("max_speed")) and spec.maxspeed is None:
            tag = f"maxspeed:{when['heading']}" if when.get("heading") else "maxspeed"
            tags[tag] = f"{limit['value']} {limit['unit']}"
    is_open = {"forward": True, "backward": True}
    for rule, when, is_named in for_mode("access_restrictions"):
        denied, only_for = (
            rule["access_type"] == "denied",
            _listed(when, "using") + _listed(when, "recognized"),
        )
        if denied and only_for:
            continue
        if when.get("heading"):
            # A one-way street is written as closed to all in one direction, yet people walk it both ways.
            if not only_for and (is_named or spec.mode != "walk"):
                is_open[when["heading"]] = not denied
            continue
        value = next(
            (_PURPOSES[one] for one in only_for if one in _PURPOSES), "private" if only_for else "yes"
        )
        tags[access_tag if is_named else "access"] = "no" if denied else value
    if not any(is_open.values()):
        tags[access_tag] = "no"
    tags[oneway_tag] = "-1" if not is_open["forward"] else "no" if is_open["backward"] else "yes"
    return tags
