"""Roads from any layer of lines."""

from collections import Counter

import numpy as np
import pandas as pd

from optimize.travel import Indices
from pipeline.io.context import Context
from pipeline.io.readers.archives import UnpackedFile
from pipeline.io.readers.table import InputTable, read_opened
from pipeline.travel.roads.assemble import Ways
from pipeline.travel.roads.keys import NetworkKeys, network_keys
from pipeline.travel.roads.lines import overture
from pipeline.travel.roads.lines.classes import Tags
from pipeline.travel.roads.lines.columns import find_columns
from pipeline.travel.roads.lines.shapes import lines_of
from pipeline.travel.roads.lines.tags import CLASS, merged, row_tags
from pipeline.travel.roads.lines.topology import Levels, connected
from pipeline.travel.roads.rules import DEFAULT, NO, RoadAttributes, by_class, kind_of
from pipeline.wording import quoted

PIECE = "tags of the piece"


def read_lines(context: Context, opened: UnpackedFile, name: str) -> Ways:
    spec = network_keys(context.study)
    table = read_opened(context, opened, spec, "travel", name)
    lines, columns = lines_of(table), find_columns(table, spec)
    if spec.mode in ("walk", "bike"):
        columns.pop("maxspeed", None)
    plane_m = spec.plane_metres if getattr(table.geometry, "crs", None) is None else None
    by_row = row_tags(table, columns, spec)
    if overture.is_overture(table):
        lines, pieces = overture.cut_by_rules(table, lines, spec, plane_m)
        by_line = by_row.iloc[lines.row].assign(**{PIECE: [tuple(tags.items()) for tags in pieces]})
    else:
        by_line = by_row.iloc[lines.row]
    _audit(table, columns, spec)

    classes, tags, of_line = _distinct(by_line)
    found = [_attributes(*each, spec) for each in zip(classes, tags, strict=True)]
    usable = np.array([kind is not None for kind in found])
    left_out: Counter[str] = Counter()
    for road_class, count in zip(classes, np.bincount(of_line) * ~usable, strict=True):
        left_out += Counter({road_class: int(count)})
    lines, of_line = lines.take(usable[of_line]), of_line[usable[of_line]]
    if lines.node is None and len(lines.xy):
        levels = _levels(table, columns, classes, tags, of_line, lines.row)
        lines = connected(lines, levels, plane_m, context.audit)
    node = lines.line if lines.node is None else lines.node
    kinds = [kind for kind in found if kind is not None]
    kind = (np.cumsum(usable) - 1)[of_line]
    return Ways(table.file, lines.xy, node, lines.line, kind, kinds, plane_m, left_out=left_out)


def _distinct(by_line: pd.DataFrame) -> tuple[list[str], list[Tags], Indices]:
    """The different sets of tags with the layer's own class for each, and each line's set."""
    rows = zip(*(by_line[name].to_numpy(object, na_value=None) for name in by_line), strict=True)
    seen: dict[tuple, int] = {}
    of_line = np.array([seen.setdefault(values, len(seen)) for values in rows])
    classes, tags = [], []
    for values in seen:
        row = {name: value for name, value in zip(by_line, values, strict=True) if value}
        piece = dict(row.pop(PIECE, ()))
        classes.append(piece.get("highway", row[CLASS]))
        # A column that the layer has beside Overture's own counts for more than their default.
        tags.append(merged(row) | piece | ({"oneway": row["oneway"]} if piece and "oneway" in row else {}))
    return classes, tags, of_line


def _attributes(road_class: str, tags: Tags, spec: NetworkKeys) -> RoadAttributes | None:
    """A road follows the rules of the class that it stands for, and keeps its own for `speeds` and `multiplier`."""
    meant = tags.get("highway")
    if meant in (None, road_class):
        return kind_of(tags, spec, any_class=True)
    speeds = {meant: by_class(spec.speeds, road_class), DEFAULT: spec.speeds.get(DEFAULT)}
    stated = spec.model_copy(update={"speeds": {name: speed for name, speed in speeds.items() if speed}})
    kind = kind_of(tags, stated, any_class=True)
    return kind and kind._replace(road_class=road_class)


def _levels(
    table: InputTable,
    columns: dict[str, str],
    classes: list[str],
    tags: list[Tags],
    of_line: Indices,
    row: Indices,
) -> Levels:
    level = np.array([_level(each) for each in tags])[of_line]
    meant = np.array([each.get("highway", "") for each in tags])
    foreign, meant = (meant != np.array(classes))[of_line], meant[of_line]
    ends = None
    if "from_level" in columns:
        cells = pd.concat([table.text(columns[key]).iloc[row] for key in ("from_level", "to_level")])
        cells = cells.str.casefold().str.replace(r"\.0+$", "", regex=True)
        # New York's ground is 13 or M, and it writes 99, * or $ where a line has no level, as a ferry has none.
        cells = cells.mask(cells.isin(("99", "*", "$")))
        ground = next((code for code in cells.mode() if code in ("13", "m")), "0")
        ends = pd.factorize(cells.fillna(ground))[0].reshape(2, -1).T
    ramp = foreign & (meant == "motorway_link")
    # A layer of main roads alone leaves out the ramps, so its motorways are reached only at their crossings.
    has_access = ramp.any() or (foreign & (meant == "residential")).any()
    return Levels(level, ends, foreign & (meant == "motorway") & (has_access and ends is None), ramp)


def _level(tags: Tags) -> float:
    layer = pd.to_numeric(tags.get("layer", "0"), errors="coerce")
    if np.isfinite(layer) and layer:
        return float(layer)
    return float(tags.get("bridge", "no") not in NO) - float(tags.get("tunnel", "no") not in NO)


def _audit(table: InputTable, columns: dict[str, str], spec: NetworkKeys) -> None:
    audit, is_overture = table.audit, overture.is_overture(table)
    read = [f"`{key}` from {quoted(column)}" for key, column in columns.items()]
    if is_overture:
        read.append(
            f"Overture's {', '.join(n for n in (*overture.RULES, 'connectors', 'subclass') if n in table.columns)}"
        )
    audit.note(
        "roads", f"{table.label}: {', '.join(read) or 'no column for class, one-way rule, bridge or speed'}."
    )
    if spec.mode == "walk":
        return
    if not {"other_tags", "access_restrictions"} & set(table.columns) and "oneway" not in columns:
        audit.assume("roads", f"{table.label} has no `oneway` column, so its streets are taken as two-way.")
    audit.assume(
        "roads",
        f"{table.label} is a layer of lines, which holds no turn restrictions or barriers: every turn is allowed.",
    )
