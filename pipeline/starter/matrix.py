"""Telling a travel matrix among the user's tables, by the reader's own ways of finding its columns."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.errors import InputError
from pipeline.io.readers.columns import InputTable
from pipeline.io.readers.names import fold
from pipeline.starter.looks import FileProfile
from pipeline.starter.matching import column_holding
from pipeline.travel.matrices.plausible import doubt_by_size
from pipeline.travel.matrices.sides import Sides, likely_sides
from pipeline.travel.matrices.units import UNIT_SIZES, is_time
from pipeline.travel.matrices.values import column_unit, holds_time, likely_values, with_written_units

_MOST_COLUMNS, _IDS_SEEN = 40, 50_000
# A usual trip above this many minutes or km is taken to be in seconds or metres.
_LARGE = {"minutes": 120, "km": 1000}
# Columns of numbers that are no travel.
_NO_TRAVEL = ("id", "fid", "oid", "objectid", "index", "rank", "lon", "lat", "population", "weight")


@dataclass(frozen=True)
class MatrixProfile:
    """The layout of a table that looks like a travel matrix.

    `keys` name the columns of a long table. `down` and `across` are the folded ids of its demand and its sites.
    `values` are in `unit`, and the file's cells in `matrix_unit`.
    """

    look: FileProfile
    keys: dict[str, str]
    down: set[str]
    across: set[str]
    values: np.ndarray
    unit: str
    matrix_unit: str


def as_matrix(look: FileProfile, others: list[FileProfile]) -> MatrixProfile | None:
    table = look.rows
    places = [other for other in others if other.table is not None and other is not look]
    if len(table.columns) <= _MOST_COLUMNS and (long := _as_long(look, places)):
        return long
    try:
        written, unit = _as_numbers(table, table.columns[1:], look.name)
        down, across, values = (written or table).wide()
    except InputError:
        return None
    ids = set(map(fold, across))
    is_matrix = look.says("matrix") or any(column_holding(other.rows, ids) for other in places)
    if not is_matrix or not values.size:
        return None
    rows = np.indices(values.shape)[0].ravel()
    units = _in_units(values.ravel(), rows, unit, unit if written else None)
    return MatrixProfile(look, {}, set(map(fold, down)), ids, *units)


def _as_numbers(table: InputTable, columns: list[str], words: str) -> tuple[InputTable | None, str]:
    """As `with_written_units`, and minutes or km: whichever the cells, or else the `words` about them, say."""
    unit, other = ("km", "minutes") if holds_time(words) is False else ("minutes", "km")
    try:
        return with_written_units(table, columns, unit, "minutes"), unit
    except InputError:
        return with_written_units(table, columns, other, "minutes"), other


def _in_units(
    values: np.ndarray, rows: np.ndarray, unit: str, own: str | None
) -> tuple[np.ndarray, str, str]:
    """The values in the study's unit, that unit, and the cells' own. An unknown one goes by their size."""
    known = np.isfinite(values)
    if own is None and known.any():
        is_large = doubt_by_size(values[known], rows[known], unit)
        own = (
            ("seconds" if is_time(unit) else "m")
            if is_large and np.median(values[known]) > _LARGE[unit]
            else unit
        )
    own = own or unit
    unit = own if own in ("m", "miles") else unit
    return values * UNIT_SIZES[own] / UNIT_SIZES[unit], unit, own


def _as_long(look: FileProfile, places: list[FileProfile]) -> MatrixProfile | None:
    table = look.rows
    for sides in _sides(look):
        ends = sides.ids(table, _cells_in(places) if sides.first == sides.second else ())
        names = [set(map(fold, end.dropna().unique())) for end in ends]
        holders = [[other for other in places if column_holding(other.rows, side)] for side in names]
        if not all(holders) or pd.DataFrame(dict(enumerate(ends))).duplicated().any():
            continue
        keys = {"demand": sides.first, "site": sides.second}
        has_people = [any(other.people() for other in side) for side in holders]
        if sides.is_directed and has_people == [False, True]:
            keys = {"demand": sides.second, "site": sides.first, "direction": "from_site"}
            names.reverse()
        for column in _value_columns(table, sides):
            try:
                written, unit = _as_numbers(
                    table, [column], look.name if holds_time(column) is None else column
                )
                values = (written or table).numbers(column)
            except InputError:
                continue
            found = column_unit(table, column, is_time(unit))
            own = unit if written else found[0] if found else None
            units = _in_units(values, pd.factorize(ends["direction" in keys])[0], unit, own)
            return MatrixProfile(look, {**keys, "value": column}, names[0], names[1], *units)
    return None


def _cells_in(places: list[FileProfile]) -> set[str]:
    tables = [other.rows for other in places]
    return {
        cell
        for table in tables
        for column in table.columns[:_MOST_COLUMNS]
        for cell in table.text(column)[:_IDS_SEEN]
    }


def _sides(look: FileProfile) -> Iterator[Sides]:
    """By the headers, and then any two columns that repeat their values. Row numbers come last."""
    table = look.rows
    likely = likely_sides(table)
    yield from (sides for sides in likely if not sides.are_row_numbers)
    numbered = [sides for sides in likely if sides.are_row_numbers]
    yield from numbered
    if numbered or look.says("hazard"):
        return
    sizes = {
        column: size for column in table.columns if 2 * (size := table.text(column).nunique()) <= len(table)
    }
    # Ids rank above a count that happens to match, and the demand is the side with more places.
    columns = sorted(
        sizes, key=lambda column: column in (*table.likely("weight"), *table.likely("population"))
    )
    yield from (Sides(a, b) for a in columns for b in columns if a != b and sizes[a] >= sizes[b])


def _value_columns(table: InputTable, sides: Sides) -> list[str]:
    """By the headers, the median among percentiles first; then any column that does not number the rows."""
    likely = sorted(likely_values(table, in_time=True), key=lambda column: "50" not in column)
    rest = [c for c in table.columns if not fold(c).endswith(_NO_TRAVEL) and not _numbers_rows(table.text(c))]
    rest.sort(key=lambda column: -table.text(column).nunique())
    return [column for column in (*likely, *rest) if column not in (sides.first, sides.second)]


def _numbers_rows(cells: pd.Series) -> bool:
    return len(cells) > 2 and bool((pd.to_numeric(cells, errors="coerce").diff()[1:] == 1).all())
