"""A line layer's columns as OpenStreetMap tags."""

import re

import pandas as pd

from pipeline.errors import InputError
from pipeline.io.readers.table import InputTable
from pipeline.travel.roads.keys import NetworkKeys
from pipeline.travel.roads.lines.classes import meanings
from pipeline.travel.roads.lines.columns import SPELLINGS, named
from pipeline.travel.roads.lines.oneway import CLOSED, NO, oneway_tags
from pipeline.travel.roads.lines.speeds import speed_tags
from pipeline.travel.roads.rules import DEFAULT, TAGS, class_name

# The columns of `row_tags` that are no tag: the layer's own name for the class, and tuples of (tag, value)
# that the class stands for, and that a column of many tags holds.
CLASS, IMPLIED, FURTHER = "own class", "implied tags", "further tags"

_OTHER_TAG = re.compile(r'"([^"]+)"=>"([^"]*)"')
_KEPT = TAGS | {"layer", "waterway"}


def row_tags(table: InputTable, columns: dict[str, str], spec: NetworkKeys) -> pd.DataFrame:
    """A row for each of the table's, and a column for each tag. `columns` is what `find_columns` gives."""
    plain = _KEPT - SPELLINGS.keys() - {"highway", "area", "layer"}
    texts = {tag: table.text(tag).str.casefold() for tag in sorted(plain) if tag in table.columns}
    classes = table.text(columns["road_class"]) if "road_class" in columns else pd.Series([""] * len(table))
    texts[CLASS], texts[IMPLIED] = meanings(table, classes)
    if "other_tags" in table.columns:
        other = table.text("other_tags").fillna("").str.findall(_OTHER_TAG)
        texts[FURTHER] = other.map(lambda pairs: tuple(pair for pair in pairs if pair[0] in _KEPT))
    if "waterway" in table.columns and columns.get("road_class") == "highway":
        # GDAL's layer of all the lines in an OSM file, with its rivers and fences.
        texts[CLASS] = texts[CLASS].mask(texts[CLASS] == DEFAULT, "no")

    if "oneway" in columns and (oneway := _oneway(table, columns["oneway"], spec)) is not None:
        texts["oneway"] = oneway
    for key in ("bridge", "tunnel"):
        if key in columns:
            text = table.text(columns[key]).str.casefold()
            texts[key] = text.mask(text.isin((*NO, "f", "0.0", "-")))
        elif column := named(table, ["brunnel", "structure", "road_structure"]):
            text = table.text(column).str.casefold()
            texts[key] = text.where(text.str.contains(rf"\b{key}\b", na=False)).str.replace(
                ".+", "yes", regex=True
            )
    if "level" in columns:
        texts["layer"] = _levels(table, columns, spec)
    if "maxspeed" in columns:
        texts["maxspeed"] = speed_tags(table, columns["maxspeed"], spec)
    return pd.DataFrame(texts)


def merged(row: dict[str, object]) -> dict[str, str]:
    """One row's tags, with its class as `highway` unless that stands for another."""
    parts: list = [row.pop(name, ()) for name in (IMPLIED, FURTHER)]
    tags = {"highway": str(row.pop(CLASS))} | dict(parts[0]) | dict(parts[1])
    tags |= {tag: str(value) for tag, value in row.items()}
    if tags.get("oneway") == CLOSED:
        tags |= {"oneway": "no", "motor_vehicle": "no"}
    return tags


def _oneway(table: InputTable, column: str, spec: NetworkKeys) -> pd.Series | None:
    try:
        return oneway_tags(table, column)
    except InputError as error:
        if spec.oneway is not None or class_name(column) in ("oneway", "is_oneway"):
            raise
        # Its name only suggests what the column holds.
        table.audit.warn("roads", f"{error} Until then the column is not used, and its roads are two-way.")
        return None


def _levels(table: InputTable, columns: dict[str, str], spec: NetworkKeys) -> pd.Series:
    if spec.level is not None:
        return pd.Series(table.numbers(columns["level"]))
    # QGIS and CAD programs also write a column "layer": the name or number of the layer that each row came from.
    text = table.text(columns["level"]).fillna("0")
    level = pd.to_numeric(text, errors="coerce").astype(float)
    is_height = (level == 0).any() or "bridge" in columns or "tunnel" in columns
    return level.where((level.abs() <= 10) & is_height)
