"""The sections of a first study, from the parts of its files."""

import math
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pipeline.errors import InputError
from pipeline.inputs.demand.parts import parts_column
from pipeline.inputs.hazards.classes import find_classes
from pipeline.inputs.hazards.hazard import INSIDE
from pipeline.inputs.sites.roles import ROLE_OF, role_column, unknown_words
from pipeline.io.readers.census import code_columns
from pipeline.io.readers.columns import InputTable
from pipeline.io.readers.join import match
from pipeline.io.readers.names import ZONE_NAMES, fold
from pipeline.io.readers.numbers import is_missing_code
from pipeline.io.readers.totals import find_overcount
from pipeline.starter.looks import FileProfile
from pipeline.starter.matching import column_holding
from pipeline.starter.parts import FileRoles
from pipeline.study.sites import AMOUNTS
from pipeline.study.source import Matching
from pipeline.wording import listed_text

# Sizes at which a first study still solves in seconds.
_CELLS = 1500
_SITES_AT_DEMAND = 1000
_ROLES = "CHECK: candidate, existing, competitor or forbidden"
_KM_PER_DEGREE = 111.0
_ON = "CHECK: column of the demand = column of this table"
_NODATA = "CHECK: the file seems to use this code for no value"
_YES = ("yes", "y", "true", "ya", "si", "sim", "ja")
_MATRIX_KEYS = {
    "demand": "the column of demand ids",
    "site": "the column of site ids",
    "value": "the column of travel",
    "direction": "its trips start at the sites",
}


@dataclass
class DraftSection:
    """A section: its heading, what it is, and each key's value and comment."""

    heading: str
    about: str
    values: dict[str, Any] = field(default_factory=dict)
    comments: dict[str, str] = field(default_factory=dict)

    def set(self, key: str, value: Any, comment: str = "") -> None:
        if value is not None:
            self.values[key], self.comments[key] = value, comment


def sections_of(parts: FileRoles) -> list[DraftSection]:
    sites = _sites(parts)
    names = ["flood" if re.search("flood|banjir", fold(look.name)) else "hazard" for look, _ in parts.hazards]
    hazards = [
        _hazard(name + (str(at + 1) if names.count(name) > 1 else ""), *parts.hazards[at])
        for at, name in enumerate(names)
    ]
    geocode = [_geocode(parts)] if parts.addressed else []
    return [*_demand(parts), *sites, *geocode, *hazards, _travel(parts), _plan(parts, sites)]


def _from_file(heading: str, about: str, look: FileProfile) -> DraftSection:
    section = DraftSection(heading, f"{look.name}: {about}", dict(look.keys))
    section.comments["nodata"] = _NODATA
    if look.keys.get("crs") == "plane":
        section.comments["crs"] = 'CHECK: name the real system, such as "EPSG:32748", to get maps'
    return section


def _round(value: float) -> float:
    rounded = float(f"{value:.1g}") if value > 0 else 1.0
    return int(rounded) if rounded >= 1 else rounded


def _span(look: FileProfile) -> tuple[float, float]:
    """Width and height, in km or in the units of a plane."""
    west, south, east, north = look.bounds or (0, 0, 0, 0)
    if look.keys.get("crs") == "plane":
        return east - west, north - south
    return (east - west) * _KM_PER_DEGREE * math.cos(math.radians(south + north) / 2), (
        north - south
    ) * _KM_PER_DEGREE


def _numbers(table: InputTable, column: str) -> np.ndarray:
    """Nothing where the column cannot be read: the trial run says why."""
    try:
        return table.numbers(column)
    except InputError:
        return np.zeros(0)


def _name_columns(
    section: DraftSection, look: FileProfile, ids: set[str] | None, names: tuple[str, ...] = ()
) -> None:
    table = look.rows
    written = {column: table.text(column).dropna() for column in (*table.likely("id"), *code_columns(table))}
    zone = section.values.get("dissolve")
    distinct = [
        column for column, text in written.items() if len(text) and (text.is_unique or column == zone)
    ]
    column = (column_holding(table, ids) if ids else None) or next(iter(distinct), None)
    section.set("id", column, "" if column in distinct else "CHECK: the ids that the matrix uses")
    section.set("name", next(iter(table.likely("name", names)), None))
    if look.shape == "points" and look.keys.get("crs") is None and _has_axes(table):
        for axis in ("lon", "lat") if table.likely("lon") else ("x", "y"):
            section.set(axis, table.likely(axis)[0])


def _name_address(section: DraftSection, look: FileProfile, parts: FileRoles) -> None:
    if not parts.matrix:
        section.set("address", look.address, 'CHECK: or several columns, as in ["street", "town"]')


def _has_axes(table: InputTable) -> bool:
    """Whether the points came from columns, and not from a layer that also has such columns."""
    is_plain = table.file.lower().endswith((".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods"))
    return is_plain and any(table.likely(a) and table.likely(b) for a, b in (("lon", "lat"), ("x", "y")))


def _demand(parts: FileRoles) -> list[DraftSection]:
    look = parts.demand
    section = _from_file("[demand]", "the people to serve", look)
    for key, other in (("zones", parts.zones), ("boundary", parts.boundary)):
        if other:
            section.set(key, other.keys if len(other.keys) > 1 else other.keys["path"])
    if look.table is not None:
        _count_once(section, parts)
    if parts.places.table is not None:
        _name_columns(section, parts.places, parts.matrix.down if parts.matrix else None, ZONE_NAMES)
    _name_address(section, look, parts)
    if look.shape != "raster":
        _name_people(section, parts)
    elif not parts.zones:
        width, height = _span(parts.boundary or look)
        section.set(
            "cell_m",
            max(_round(1000 * math.sqrt(width * height / _CELLS)), 100),
            "the side of a square of demand",
        )
    if look.shape == "raster" and (look.sample < 0).any():
        section.set("negative", "zero", "CHECK: some cells are negative")

    joins = [_from_file("[[demand.join]]", "more columns for the demand", other) for other, _ in parts.joins]
    for join, (other, on) in zip(joins, parts.joins, strict=True):
        _name_keys(join, parts.places, other, on, section.values.get("dissolve"))
    return [section, *joins]


def _count_once(section: DraftSection, parts: FileRoles) -> None:
    """For a demand file that has several rows for a place."""
    table, people = parts.demand.rows, parts.demand.people()
    zone = parts_column(table, people[1]) if people else None
    for other, on in parts.joins if not people and parts.demand.shape == "polygons" else []:
        (ours,) = on
        if other.people() and not table.text(ours).dropna().is_unique:
            zone = ours
    section.set("dissolve", zone, "CHECK: rows that share this are parts of one zone, and count once")
    keys = [*table.likely("id"), *code_columns(table), *table.likely("name", ZONE_NAMES)]
    if people and keys and not zone:
        _filter_overcount(section, table, keys[0])


def _filter_overcount(section: DraftSection, table: InputTable, key: str) -> InputTable:
    """The rows that count each place's people once."""
    overcount = find_overcount(table, pd.factorize(table.text(key))[0])
    if overcount is None or not overcount.filter:
        return table
    section.set("filter", overcount.filter, f"CHECK: {overcount.fact}")
    return table.take(overcount.kept(table))


def _name_people(section: DraftSection, parts: FileRoles) -> None:
    holder = next(
        (look for look in (parts.demand, *(look for look, _ in parts.joins)) if look.people()), None
    )
    found = holder.people() if holder else None
    areas = holder.rows.likely("area_km2") if holder else []
    if (
        holder is None
        or found is None
        or (found[0] == "density" and not areas and parts.demand.shape != "polygons")
    ):
        section.set("weight", 1, "CHECK: every place counts the same; name a column of people or orders")
        return
    key, column = found
    is_shared = (
        sum(column in look.rows.columns for look in (parts.demand, *(look for look, _ in parts.joins))) > 1
    )
    section.set(
        key,
        f"{holder.file.name.split('.')[0]}.{column}" if is_shared else column,
        "CHECK: is this the right column?",
    )
    if key == "density" and areas:
        section.set("area_km2", areas[0])
    values = _numbers(holder.rows, column)
    # Offices write -1 or -9 for a count that they keep secret.
    codes = np.unique(values[is_missing_code(values) | np.isin(values, (-1, -9))]).tolist()
    if codes:
        holder.keys["nodata"] = codes
        section.set("nodata", codes if holder is parts.demand else None, _NODATA)
    lacks_some = np.isnan(values).any() or bool(codes)
    lacks_some |= parts.demand.rows.geometry is not None and bool(parts.demand.rows.geometry.isna().any())
    for look, on in parts.joins:
        if look is holder:
            lacks_some |= not match(
                parts.demand.rows, look.rows, Matching(on=on, many=True, combine="sum")
            ).matched.all()
    if lacks_some:
        section.set("missing", "drop", "CHECK: rows without a value are left out; `lokasi check` lists them")


def _name_keys(
    section: DraftSection, demand: FileProfile, other: FileProfile, on: dict[str, str], dissolve: str | None
) -> None:
    section.set("on", on, _ON)
    ((ours, theirs),) = on.items()
    if ours != dissolve and not demand.rows.text(ours).dropna().is_unique:
        section.set(
            "many", True, "CHECK: some demand rows share a name; a second column in `on` tells them apart"
        )
    if not _filter_overcount(section, other.rows, theirs).text(theirs).dropna().map(fold).is_unique:
        section.set("combine", "sum", "CHECK: some names repeat in this table")


def _sites(parts: FileRoles) -> list[DraftSection]:
    sections: list[DraftSection] = []
    seen, has_candidates = set[str](), False
    usable: list[tuple[DraftSection, dict[str, np.ndarray]]] = []
    for look in parts.sites:
        table, section = look.rows, _from_file("[[sites]]", "sites", look)
        _name_columns(section, look, parts.matrix.across if parts.matrix else None)
        _name_address(section, look, parts)
        if column := role_column(table):
            section.set(
                "role", column, "" if column in table.likely("role") else "CHECK: the column of roles"
            )
            # Beside rivals and candidates, a word of the user's own most likely names a kind of their shops.
            meanings = dict.fromkeys(unknown_words(table, column), "existing")
            section.set("roles", meanings or None, _ROLES)
        else:
            role = next(filter(look.says, ("competitor", "candidate", "existing")), "candidate")
            section.set("role", role, _ROLES)
        roles = set(_roles_in(look, section))
        ids = set(table.text(section.values["id"]).dropna()) if "id" in section.values else set()
        if ids & seen:
            section.set(
                "id_prefix",
                f"{fold(look.name.split('.')[0])}{len(sections) + 1}-",
                "ids must be unique across files",
            )
        columns = {key: table.likely(key)[0] for key in (*AMOUNTS, "sales") if table.likely(key)}
        columns = {key: column for key, column in columns.items() if len(_numbers(table, column))}
        for key, name in columns.items():
            section.set(key, name, "" if fold(name) == key else "CHECK: is this the right column?")
        if roles & {"candidate", "existing"}:
            usable.append(
                (section, {key: _numbers(table, columns[key]) for key in AMOUNTS if key in columns})
            )
        seen, has_candidates = seen | ids, has_candidates or "candidate" in roles
        sections.append(section)
    if not has_candidates:
        sections.append(_generated(parts, bool(sections)))
        usable.append((sections[-1], {}))
    for key in AMOUNTS:
        known = np.concatenate([np.zeros(0), *(amounts[key] for _, amounts in usable if key in amounts)])
        for section, amounts in usable if np.isfinite(known).any() else []:
            if key not in amounts:
                section.set(key, float(np.nanmedian(known)), "CHECK: the median of the other sites")
    return sections


def _generated(parts: FileRoles, beside_others: bool) -> DraftSection:
    section = DraftSection("[[sites]]", "Where a new site may open")
    if parts.matrix or (parts.places.table is not None and len(parts.places.table) <= _SITES_AT_DEMAND):
        section.set("generate", "demand", 'at each demand point; or "grid"')
        section.set("id_prefix", "new-" if beside_others else None)
    else:
        section.set("generate", "grid", "over the study area; `cell_m` sets the spacing")
    return section


def _geocode(parts: FileRoles) -> DraftSection:
    section = DraftSection("[geocode]", "How addresses become points")
    if parts.has_extract:
        section.set("source", "gazetteer", 'offline, from the road file; or "nominatim", "google"')
    else:
        # The study is refused until the user names a server: where addresses are sent is theirs to say.
        section.set("source", "nominatim", 'CHECK: needs base_url or use_public_server; or "google"')
    return section


def _hazard(name: str, look: FileProfile, on: dict[str, str] | None) -> DraftSection:
    section = _from_file(f"[hazards.{name}]", "no new site goes here", look)
    if look.table is None:
        wet = look.sample[look.sample > 0]
        threshold = 0.3 if not len(wet) or wet.min() < 0.3 < wet.max() else _round(float(np.median(wet)))
        section.set("threshold", threshold, "CHECK: unsafe where the value is at least this")
        return section
    table = look.table
    for column in table.columns:
        answers = {fold(answer): answer for answer in table.text(column).dropna().unique()[:10]}
        if 1 < len(answers) <= 4 and (yes := [answers[word] for word in _YES if word in answers]):
            section.set("filter", {column: yes[0]}, "CHECK: only these rows are unsafe")
            break
    classes = None if "filter" in section.values else find_classes(table, list((on or {}).values()))
    if classes:
        text = table.text(classes.column).fillna("")
        clear = sorted(text[classes.states != INSIDE].unique())
        unsafe = sorted(set(text) - set(clear))
        without = f", and not {listed_text(clear)}" if clear else ""
        section.set(
            "filter",
            {classes.column: unsafe} if unsafe else None,
            f"CHECK: these classes are unsafe{without}",
        )
    if on and table.text(*on.values()).nunique() < 0.8 * len(table):
        section.set("on", on, "CHECK: each zone that this log names is unsafe; see `value` and `threshold`")
    elif on:
        section.set("on", on, _ON)
        measured = [
            c for c in table.columns if c not in on.values() and np.isfinite(_numbers(table, c)).any()
        ]
        if measured and "filter" not in section.values:
            section.set("value", measured[-1], "CHECK: the column that measures the hazard")
            section.set(
                "threshold",
                _round(float(np.nanquantile(_numbers(table, measured[-1]), 0.75))),
                "CHECK: unsafe from this value up",
            )
            section.set("combine", None if table.text(*on.values()).is_unique else "max", "some names repeat")
    return section


def _travel(parts: FileRoles) -> DraftSection:
    if parts.matrix:
        section = _from_file("[travel]", "travel between demand and sites", parts.matrix.look)
        section.values = {"source": "matrix", **section.values}
        for key, value in parts.matrix.keys.items():
            section.set(key, value, f"CHECK: {_MATRIX_KEYS[key]}")
        section.set("unit", parts.matrix.unit, "CHECK: minutes, km, m or miles")
        if parts.matrix.matrix_unit != parts.matrix.unit:
            section.set("matrix_unit", parts.matrix.matrix_unit, "CHECK: what the file's cells hold")
    elif parts.roads:
        section = _from_file("[travel]", "the roads", parts.roads)
        section.values = {"source": "roads", **section.values}
        section.set("mode", "drive", "or motorcycle, walk, bike")
        section.set("timing", "typical", "with delays at signals and turns; or free_flow")
    else:
        section = DraftSection("[travel]", 'As the crow flies, in km. With a road file, use source = "roads"')
        section.set("source", "straight")
    return section


def _plan(parts: FileRoles, sites: list[DraftSection]) -> DraftSection:
    section = DraftSection("[plans.reach]", "Which new sites bring the most people within reach?")
    section.set("model", "max_cover", "or p_median, for the shortest trips")
    if any("generate" in written.values for written in sites):
        room = len(parts.places.table) if parts.places.table is not None else 3
    else:
        room = sum(
            _roles_in(look, written).count("candidate")
            for look, written in zip(parts.sites, sites, strict=True)
        )
    section.set("add", list(range(1, min(room, 3) + 1)), "one plan for each number of new sites")
    if parts.matrix:
        trips = parts.matrix.values[np.isfinite(parts.matrix.values) & (parts.matrix.values > 0)]
        within, unit = _round(float(np.quantile(trips, 0.2)) if len(trips) else 0), parts.matrix.unit
    elif parts.roads:
        within, unit = (10 if max(_span(parts.boundary or parts.places)) > 12 else 5), "minutes"
    else:
        within, unit = _round(max(_span(parts.boundary or parts.places)) / 8), "km"
    section.set("within", within, f"CHECK: {unit}")
    if any("capacity" in written.values for written in sites):
        section.set("capacity", False, "CHECK: remove this if capacities are in the demand's unit")
    section.set("time_limit", 60, "seconds for each plan")
    return section


def _roles_in(look: FileProfile, section: DraftSection) -> list[str]:
    """The role that the section gives each row."""
    column = role_column(look.rows)
    if column is None:
        return [section.values["role"]] * len(look.rows)
    words = look.rows.text(column).fillna("candidate")
    return [ROLE_OF.get(fold(word)) or section.values["roles"][word] for word in words]
