"""A line layer's speeds, and their unit."""

import re

import pandas as pd

from pipeline.io.readers.names import fold
from pipeline.io.readers.table import InputTable
from pipeline.travel.roads.keys import NetworkKeys
from pipeline.travel.roads.lines.columns import is_geofabrik, named
from pipeline.wording import quoted

_BARE = r"\d+(?:[.,]\d+)?(?: *[;|] *\d+(?:[.,]\d+)?)*"
_UNITS = {"mph": "mph", "mih": "mph", "kph": "km/h", "kmh": "km/h", "kmph": "km/h"}
# West, south, east and north of where signs are in miles: the contiguous United States, Alaska, Hawaii, Britain.
_MILES = ((-125, 24.5, -66.9, 49), (-170, 52, -141, 72), (-161, 18, -154, 23), (-6, 50, 1.8, 61))


def speed_tags(table: InputTable, column: str, spec: NetworkKeys) -> pd.Series:
    """The column as `maxspeed` values. A cell's own unit counts first, then the header's, then `speed_unit`."""
    text = table.text(column).str.casefold()
    if is_geofabrik(table):
        # Its figure for a road without a signed limit.
        text = text.mask(text == "0")
    bare = text.str.fullmatch(_BARE, na=False) & ~text.isin(("0", "0.0"))
    stated = pd.Series(None, index=text.index, dtype="str")
    if units := named(table, ["speed_unit", "speed_units", "maxspeed_unit"]):
        cells = table.text(units)
        stated = cells.map({cell: _UNITS.get(fold(cell)) for cell in cells.dropna().unique()})
    if (bare & stated.isna()).any():
        stated = stated.fillna(_unit(table, column, spec, text[bare]))
    return text.mask(bare & (stated == "mph"), text.str.replace(r"(\d) *([;|]|$)", r"\1 mph\2", regex=True))


def _unit(table: InputTable, column: str, spec: NetworkKeys, numbers: pd.Series) -> str:
    subject = f"{table.label}: the speeds in {quoted(column)} are read as"
    from_osm = column == "maxspeed" and (is_geofabrik(table) or "other_tags" in table.columns)
    in_header = re.search("|".join(_UNITS), fold(column))
    if unit := _UNITS[in_header[0]] if in_header else "km/h" if from_osm else None:
        reason = "as the header says" if in_header else "as in OpenStreetMap"
        table.audit.assume("speeds", f"{subject} {unit}, {reason}.")
        if spec.speed_unit not in (None, unit) and not spec.speeds:
            table.audit.warn(
                "speeds", f'{subject} {unit}, {reason}, and not by speed_unit = "{spec.speed_unit}".'
            )
        return unit
    if spec.speed_unit:
        table.audit.note("speeds", f"{subject} {spec.speed_unit}, by `speed_unit`.")
        return spec.speed_unit
    if doubt := _sign_of_miles(table, numbers):
        table.audit.warn(
            "speeds",
            f'{subject} km/h, but {doubt}. Set speed_unit = "mph" under [travel], or confirm "km/h".',
        )
    else:
        table.audit.assume("speeds", f'{subject} km/h; speed_unit = "mph" would change that.')
    return "km/h"


def _sign_of_miles(table: InputTable, numbers: pd.Series) -> str | None:
    if table.geometry is not None and table.geometry.crs is not None:
        lon, lat = table.geometry.total_bounds.reshape(2, 2).mean(axis=0)
        if any(west <= lon <= east and south <= lat <= north for west, south, east, north in _MILES):
            return "the roads lie in or near a country whose signs are in miles"
    if numbers.str.fullmatch(r"[2-7]5(\.0)?").mean() > 0.5:
        return "most end in 5, as limits in miles do"
    return None
