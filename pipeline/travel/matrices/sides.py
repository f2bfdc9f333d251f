"""Which columns of a long table name the two ends of each trip."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import pandas as pd

from pipeline.errors import InputError
from pipeline.io.readers.columns import InputTable
from pipeline.io.readers.names import fold
from pipeline.wording import listed_text, quoted

# Folded headers, the likeliest first.
DEMAND_HEADERS = (
    "demand",
    "demandid",
    "zone",
    "zoneid",
    "demandname",
    "incidentname",
    "customer",
    "customerid",
)
SITE_HEADERS = ("site", "siteid", "facility", "facilityname", "sitename", "store", "storeid", "depot")
ORIGIN_HEADERS = (
    *("origin", "originid", "from", "fromid", "inputid", "originname", "originnam", "fromname"),
    *("source", "sourceid", "origen", "origem", "asal"),
)
_DESTINATION_HEADERS = (
    *("destination", "destinationid", "to", "toid", "targetid", "destinationname", "toname"),
    *("target", "dest", "destid", "destino", "tujuan"),
)
# ArcGIS and Valhalla number the places in the order in which they were loaded. A shapefile cuts headers at 10.
_NUMBERED = (
    ("originoid", "destinationoid"),
    ("originid", "destinatio"),
    ("fromindex", "toindex"),
    ("originindex", "destinationindex"),
    ("incidentid", "facilityid"),
    ("incidentoid", "facilityoid"),
)
_JOINER = " - "


@dataclass(frozen=True)
class Sides:
    """The columns of a trip's two ends. One column for both holds cells such as "North - Depot A".

    With `is_directed`, `first` is where trips start; otherwise it is the demand.
    """

    first: str
    second: str
    is_directed: bool = False
    are_row_numbers: bool = False

    def ids(self, table: InputTable, known: Collection[str]) -> tuple[pd.Series, pd.Series]:
        """Both ends of each row. The `known` ids tell where to cut a name that itself holds " - "."""
        if self.first != self.second:
            return table.text(self.first), table.text(self.second)
        names = table.text(self.first)
        count = names.str.count(_JOINER)
        if (whole := ~(count > 0).to_numpy()).any():
            raise InputError(
                f'{table.which(whole)}: column {quoted(self.first)} does not hold two ids as "origin - destination". '
                "Name a column for each of `demand` and `site`."
            )
        starts = names.str.replace(f"(?s){_JOINER}.*", "", regex=True)
        ends = names.str.replace(f"(?s)^.*?{_JOINER}", "", regex=True)
        if (several := count > 1).any():
            starts[several], ends[several] = map(
                list, zip(*(_cut(n, known) for n in names[several]), strict=True)
            )
        return starts, ends


def _cut(name: str, known: Collection[str]) -> tuple[str, str]:
    parts = name.split(_JOINER)
    cuts = [(_JOINER.join(parts[:at]), _JOINER.join(parts[at:])) for at in range(1, len(parts))]
    return max(cuts, key=lambda ends: sum(end in known for end in ends))


def likely_sides(table: InputTable) -> list[Sides]:
    """Each way in which the headers make this a long table, the likeliest first."""
    headers = {fold(column): column for column in reversed(table.columns)}
    numbered = [
        Sides(headers[a], headers[b], is_directed=not a.startswith("incident"), are_row_numbers=True)
        for a, b in _NUMBERED
        if a in headers and b in headers
    ]
    named = list(_named_sides(headers))
    joined = (
        [Sides(headers["name"], headers["name"], is_directed=True)]
        if _has_joined_names(table, headers)
        else []
    )
    # Elsewhere, origin_id holds real ids.
    if joined or {"destinationrank", "originname", "originoid"} & headers.keys():
        own = [sides for sides in named if fold(sides.first) in ("originid", "demandid")]
        named = [sides for sides in named if sides not in own and fold(sides.second) != "destinationid"]
        numbered += [
            Sides(sides.first, sides.second, sides.is_directed, are_row_numbers=True)
            for sides in own
            if fold(sides.second).endswith("id")
        ]
    if joined and "facilityid" in headers and "demandid" in headers:
        numbered.append(Sides(headers["demandid"], headers["facilityid"], are_row_numbers=True))
    has_trips = named or numbered or any(header.startswith("total") for header in headers)
    return [*named, *(joined if has_trips else []), *numbered]


def _named_sides(headers: dict[str, str]) -> Iterator[Sides]:
    demand, sites, origins, destinations = (
        [headers[word] for word in words if word in headers]
        for words in (DEMAND_HEADERS, SITE_HEADERS, ORIGIN_HEADERS, _DESTINATION_HEADERS)
    )
    # A site is the same column whichever end of the trip the other header calls the demand.
    for firsts, seconds in ((demand, sites), (demand, destinations), (origins, sites)):
        yield from (Sides(first, second) for first in firsts for second in seconds)
    yield from (Sides(first, second, is_directed=True) for first in origins for second in destinations)
    for firsts, seconds in ((demand, origins), (destinations, sites)):
        yield from (Sides(first, second) for first in firsts for second in seconds)


def _has_joined_names(table: InputTable, headers: dict[str, str]) -> bool:
    return "name" in headers and bool(table.text(headers["name"]).str.contains(_JOINER, regex=False).all())


def stated_sides(table: InputTable, demand: str | None, site: str | None) -> list[Sides]:
    """`likely_sides`, narrowed to the columns that the study names."""
    if demand is None and site is None:
        return likely_sides(table)
    first, second = (name and table.column(name, key) for key, name in (("demand", demand), ("site", site)))
    if first and second:
        return [Sides(first, second, is_directed=first == second)]
    named = first or second
    others = [
        (sides.second if sides.first == named else sides.first)
        for sides in likely_sides(table)
        if named in (sides.first, sides.second)
    ]
    usual = (*SITE_HEADERS, *_DESTINATION_HEADERS) if first else (*DEMAND_HEADERS, *ORIGIN_HEADERS)
    others += [column for column in table.columns if fold(column) in usual and column != named]
    if not others:
        raise InputError(
            f"{table.label} has no column for `{'site' if first else 'demand'}`. "
            f"Name one of {listed_text(table.columns)}."
        )
    return [Sides(first or other, second or other, is_directed=other == named) for other in others]
