"""Reading a matrix: its layout, which side is the demand, and its unit."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from optimize.travel import Floats, Indices
from pipeline.errors import InputError
from pipeline.io.context import Context
from pipeline.io.readers.names import fold
from pipeline.io.readers.table import InputTable, read_table
from pipeline.study.source import Source
from pipeline.travel.matrices.matrix import Matrix
from pipeline.travel.matrices.plausible import doubt_by_distance, doubt_by_size
from pipeline.travel.matrices.sides import (
    DEMAND_HEADERS,
    ORIGIN_HEADERS,
    SITE_HEADERS,
    Sides,
    likely_sides,
    stated_sides,
)
from pipeline.travel.matrices.units import UNIT_SIZES, is_time
from pipeline.travel.matrices.values import column_unit, holds_time, likely_values, with_written_units
from pipeline.wording import as_typed, counted, listed_text, quoted, toml_text

# The digits of 999…, of a round 1000…, and of the largest 16- and 32-bit integers.
_CODE = re.compile(r"9{3,}|1|32767|65535|2147483647|4294967295")
_COUNTER = re.compile(r"objectid\d?|oid|fid|ogcfid|(destination|facility)rank")
_ROUTER_REPLY = re.compile(rb'"(durations|distances|sources_to_targets)"\s*:\s*[\[{]')


@dataclass(frozen=True)
class MatrixRequest:
    """What a study asks of a matrix: its places' ids, the unit to give, and the keys that it states."""

    demand_ids: Collection[str]
    site_ids: Collection[str]
    # None takes the cells as they stand.
    unit: str | None
    from_site: bool = False
    matrix_unit: str | None = None
    demand: str | None = None
    site: str | None = None
    value: str | None = None


@dataclass(frozen=True)
class _Cells:
    """Every cell of a table, as positions in `down` and `across`. `line` is its row's position in the table."""

    down: pd.Index
    across: pd.Index
    row: Indices
    column: Indices
    line: Indices

    def transposed(self) -> "_Cells":
        return _Cells(self.across, self.down, self.column, self.row, self.line)

    def fit(self, request: MatrixRequest) -> int:
        """How many of the study's places it has on their own side."""
        return int(self.down.isin(request.demand_ids).sum() + self.across.isin(request.site_ids).sum())


def read_matrix(context: Context, source: Source, key: str, request: MatrixRequest) -> Matrix:
    _refuse_router_reply(context, source, key)
    table = read_table(context, source, key)
    sides = stated_sides(table, request.demand, request.site)
    if request.demand is None and request.site is None:
        # A wide table may have a site called Depot or Target.
        sides = [each for each in sides if each.second not in request.site_ids]
    if not sides and request.value is not None:
        raise InputError(
            f"{table.label} has no columns for `demand` and `site`. Name two of {listed_text(table.columns)}."
        )
    column = _value_column(table, request) if sides else None
    unit, columns = request.unit, [column] if column else table.columns[1:]
    written = with_written_units(table, columns, unit, request.matrix_unit) if unit else None
    if column:
        cells, value = _long(written or table, sides, column, request)
    else:
        cells, value = _wide(written or table, request)

    routed = np.flatnonzero(~np.isnan(value) & (value != np.inf))
    prefixes = tuple(sorted({spec.id_prefix for spec in context.study.sites} - {""}))
    matrix = Matrix(
        table.label, bool(sides), cells.down, cells.across, cells.row[routed], cells.column[routed], value[routed],
        prefixes,
    )  # fmt: skip
    if not routed.size:
        raise InputError(
            f"{table.label} holds no travel. It needs demand ids down, site ids across, and numbers."
        )
    _refuse_negative(matrix, table.rows[cells.line[routed]])
    if written is not None:
        table.audit.note(
            "travel", f"{table.label}: each cell states its own unit, and was turned into {request.unit}."
        )
        return matrix
    _audit_codes(context, matrix)
    return _in_unit(matrix, table, column, routed, unit, request.matrix_unit) if unit else matrix


def _refuse_router_reply(context: Context, source: Source, key: str) -> None:
    if (path := context.file(source)).suffix.lower() == ".json":
        with path.open("rb") as file:
            if _ROUTER_REPLY.search(file.read(1 << 22)):
                raise InputError(
                    f"{key}: {path.name} is a router's raw reply, which has no ids. Save it as a table with the "
                    'demand ids down and the site ids across. Its durations take matrix_unit = "seconds".'
                )


def _refuse_negative(matrix: Matrix, lines: Indices) -> None:
    if (negative := np.flatnonzero(matrix.value < 0)).size:
        cell = negative[0]
        typed = as_typed(matrix.value[cell])
        raise InputError(
            f"{matrix.label}, row {lines[cell]}: travel between {quoted(matrix.down[matrix.row[cell]])} and "
            f"{quoted(matrix.across[matrix.column[cell]])} is {typed}, and cannot be negative "
            f"({counted(negative.size, 'such cell')} in all). Correct it; if it means no route, set nodata = {typed}."
        )


def _wide(table: InputTable, request: MatrixRequest) -> tuple[_Cells, Floats]:
    corner = table.columns[0]
    ids = table.text(corner)
    if (repeated := (ids.duplicated(keep=False) & ids.notna()).to_numpy(bool)).any():
        raise InputError(
            f"{table.which(repeated)}: the id {quoted(ids.iloc[repeated.argmax()])} is repeated. A wide table has one "
            "row for each; for one row per pair, name the columns with `demand`, `site` and `value`."
        )
    down, across, values = table.wide()
    _audit_failed_lookups(table, across, values)
    row, column = np.indices(values.shape, dtype=np.int32).reshape(2, -1)
    cells = _Cells(pd.Index(down), pd.Index(across), row, column, row)
    if not request.from_site:
        return cells, values.ravel()
    # A corner such as "from \ to" names the rows first.
    rows_are = fold(re.split(r"[\\/|]", corner)[0])
    turned = cells.transposed()
    lead = turned.fit(request) - cells.fit(request)
    if lead > 0 or (lead == 0 and rows_are in (*ORIGIN_HEADERS, *SITE_HEADERS)):
        table.audit.assume("travel", f"{table.label} has the sites, where trips start, down its rows.")
        return turned, values.ravel()
    if lead == 0 and rows_are not in DEMAND_HEADERS and _is_lopsided(cells, values):
        table.audit.warn(
            "travel",
            f"{table.label} has the same places on both sides, and each trip was read from its column (the site) to "
            'its row. If trips start at the rows, write "from" in its first cell; if not, write "demand" there.',
        )
    return cells, values.ravel()


def _is_lopsided(cells: _Cells, values: Floats) -> bool:
    shared = cells.down.intersection(cells.across)
    square = values[np.ix_(cells.down.get_indexer(shared), cells.across.get_indexer(shared))]
    return not np.allclose(square, square.T, rtol=0.01, equal_nan=True)


def _value_column(table: InputTable, request: MatrixRequest) -> str:
    if request.value is not None:
        column = table.column(request.value, "value")
        if _COUNTER.fullmatch(fold(column)):
            others = likely_values(table, is_time(request.unit or "km")) or table.columns
            raise InputError(
                f"{table.label}: `value` names column {quoted(column)}, which numbers or ranks the rows and holds no "
                f"travel. Name one of {listed_text(others, 30)}."
            )
        return column
    found = likely_values(table, is_time(request.unit or "km"))
    if len(found) != 1:
        fact = "several columns that could be" if found else "no column for"
        raise InputError(
            f"{table.label} has {fact} `value`. Name one of {listed_text(found or table.columns, 30)}."
        )
    _report_guess(table, "value", found[0])
    return table.column(found[0], "value")


def _report_guess(table: InputTable, key: str, column: str) -> None:
    if fold(column) != key:
        table.audit.warn(
            "guessed column",
            f"{table.label}: column {quoted(column)} was taken for `{key}`. "
            f"Confirm that with {key} = {toml_text(column)}, or name another.",
        )


def _long(table: InputTable, likely: list[Sides], name: str, request: MatrixRequest) -> tuple[_Cells, Floats]:
    cells = _best_cells(table, likely, request)
    row, column = cells.row, cells.column
    if (empty := (row < 0) | (column < 0)).any():
        raise InputError(f"{table.which(empty)}: an id is missing. Fill it in, or delete the row.")
    value = table.numbers(name).copy()
    _audit_failed_lookups(table, [name], value[:, None])
    pairs = pd.DataFrame({"pair": row.astype(np.int64) * len(cells.across) + column, "value": value})
    again = pairs["pair"].duplicated().to_numpy()
    if again.any() and (differs := again & ~pairs.duplicated().to_numpy()).any():
        first = differs.argmax()
        raise InputError(
            f"{table.which((pairs['pair'] == pairs['pair'][first]).to_numpy())}: {quoted(cells.down[row[first]])} and "
            f"{quoted(cells.across[column[first]])} have different travel in each. Keep one, or choose with a `filter`."
        )
    value[again] = np.nan
    return cells, value


def _cells_of(table: InputTable, sides: Sides, request: MatrixRequest) -> _Cells:
    ends = sides.ids(table, {*request.demand_ids, *request.site_ids})
    (row, down), (column, across) = map(pd.factorize, ends)
    return _Cells(pd.Index(down), pd.Index(across), row, column, np.arange(len(table)))


def _best_cells(table: InputTable, likely: list[Sides], request: MatrixRequest) -> _Cells:
    """The reading that finds the most of the study's places. Of equals, the likeliest by its headers."""
    readings: list[tuple[_Cells, Sides, bool]] = []
    for sides in likely:
        cells = _cells_of(table, sides, request)
        # Deliveries start at the site. ArcGIS writes a facility on either side of " - ".
        may_turn = sides.is_directed and (request.from_site or sides.first == sides.second)
        turns = [request.from_site, not request.from_site] if may_turn else [False]
        readings += [(cells.transposed() if turn else cells, sides, turn) for turn in turns]
    # Row numbers match any ids from 1 up, so they count only where no names match.
    cells, sides, is_turned = max(
        readings,
        key=lambda reading: (
            not reading[1].are_row_numbers and _has_both(reading[0], request),
            reading[0].fit(request),
        ),
    )
    columns = (sides.second, sides.first) if is_turned else (sides.first, sides.second)
    for key, column in zip(("demand", "site"), columns, strict=True):
        if getattr(request, key) is None:
            _report_guess(table, key, column)
    if sides.is_directed and is_turned != request.from_site:
        start, other = ("sites", "from_site") if is_turned else ("demand", "to_site")
        table.audit.warn(
            "travel",
            f'{table.label} has trips that start at the {start}, as under direction = "{other}". They were taken to '
            "be as long the other way.",
        )
    start, end = columns[::-1] if request.from_site else columns
    if Sides(end, start, is_directed=True) in likely_sides(table) and start != end and not sides.is_directed:
        _doubt_reversed(table, cells, start, end)
    _doubt_row_numbers(table, sides, cells, request)
    return cells


def _doubt_reversed(table: InputTable, cells: _Cells, start: str, end: str) -> None:
    """The study's keys run each trip against its headers, in a table that holds both ways."""
    if cells.down.isin(cells.across).mean() > 0.5:
        table.audit.warn(
            "travel",
            f"{table.label}: with this `direction`, each trip is read from {quoted(start)} to {quoted(end)}. "
            "If it runs the other way, swap the columns in `demand` and `site`.",
        )


def _has_both(cells: _Cells, request: MatrixRequest) -> bool:
    return bool(cells.down.isin(request.demand_ids).any() and cells.across.isin(request.site_ids).any())


def _doubt_row_numbers(table: InputTable, sides: Sides, cells: _Cells, request: MatrixRequest) -> None:
    columns = {sides.first, sides.second}
    likely = likely_sides(table)
    if not any(other.are_row_numbers and {other.first, other.second} == columns for other in likely):
        return
    fact = (
        f"{table.label}: {quoted(sides.first)} and {quoted(sides.second)} number the places in the order in which "
        "they were loaded"
    )
    names = next((other for other in likely if not other.are_row_numbers), None)
    remedy = "Write the places' own ids into the table"
    if names:
        remedy = (
            f"Its names, such as {quoted(table.text(names.first).iloc[0])}, are in {quoted(names.first)}: name that "
            "in `demand` and `site`, and the matching columns of the places in their `id`"
        )
    counts_from_zero = (
        "0" in cells.down and "0" in cells.across and "0" not in {*request.demand_ids, *request.site_ids}
    )
    if counts_from_zero or not _has_both(cells, request):
        raise InputError(f"{fact}, and are not the study's ids. {remedy}.")
    table.audit.warn(
        "travel", f"{fact}. They were taken for ids, which is wrong for any other order. {remedy}."
    )


def _in_unit(
    matrix: Matrix, table: InputTable, column: str | None, routed: Indices, unit: str, own: str | None
) -> Matrix:
    """The matrix in `unit`, from its `own` if the study states that. `routed` are a long table's rows in it."""
    found = column_unit(table, column, is_time(unit)) if column else None
    if own is None and column and holds_time(column) is (not is_time(unit)):
        holds, example = ("distances", "km") if is_time(unit) else ("times", "minutes")
        table.audit.warn(
            "travel",
            f"{table.label}: column {quoted(column)} seems to hold {holds}, but is read as {unit}. Name another in "
            f'`value`, or set unit = "{example}" under [travel].',
        )
    elif own is None and found:
        own = found[0]
        if own != unit:
            table.audit.warn(
                "travel",
                f"{table.label} was turned from {own} into {unit}, going by {found[1]}. "
                f'Confirm that with matrix_unit = "{own}" under [travel], or name another.',
            )
    if own is not None and own != unit:
        table.audit.note("travel", f"{table.label} holds {own}.")
        matrix = replace(matrix, value=matrix.value * UNIT_SIZES[own] / UNIT_SIZES[unit])
    if own is not None:
        return matrix
    km = _lengths_km(table, column) if column and is_time(unit) else None
    if km is not None and (doubt := doubt_by_distance(matrix.value, km[routed], unit)):
        return replace(matrix, unit_doubt=f"{doubt}, going by its own distances")
    return replace(matrix, unit_doubt=doubt_by_size(matrix.value, matrix.row, unit))


def _lengths_km(table: InputTable, times: str) -> Floats | None:
    """A column of distances beside the times, in km."""
    column = next((c for c in likely_values(table, False) if c != times and holds_time(c) is False), None)
    if column is None:
        return None
    try:
        lengths = table.numbers(column)
    except InputError:
        return None
    found = column_unit(table, column, False)
    usual = "m" if (lengths > 1000).mean() > 0.5 else "km"
    return lengths * UNIT_SIZES[found[0] if found else usual] / 1000


def _audit_failed_lookups(table: InputTable, columns: list[str], values: Floats) -> None:
    """A spreadsheet shows #N/A where it was told "no route", but also where a lookup missed a misspelt id."""
    failed = np.zeros(len(table), int)
    for at in np.flatnonzero(np.isnan(values).any(axis=0)):
        if not pd.api.types.is_numeric_dtype(table.frame[columns[at]]):
            failed += table.text(columns[at]).isin(("#N/A", "#NV")).to_numpy()
    if failed.any():
        table.audit.warn(
            "travel",
            f"{table.which(failed > 0)}: #N/A in {counted(int(failed.sum()), 'cell')} is read as no route. If a "
            "lookup failed there, mend it; if there is no route, empty the cell.",
        )


def _audit_codes(context: Context, matrix: Matrix) -> None:
    """Programs write a huge number, or a zero, where they find no route."""

    def where(cells: np.ndarray) -> str:
        ids = matrix.down[np.unique(matrix.row[cells])].tolist()
        return f"{counted(int(cells.sum()), 'cell')}, for {listed_text(ids)}"

    top = matrix.value.max()
    below = matrix.value.max(initial=0, where=matrix.value < top)
    digits = f"{top:.10e}".partition("e")[0].replace(".", "").rstrip("0")
    known_code = _CODE.fullmatch(digits) and top >= (1e4 if digits == "1" else 999) and top > 2 * below
    if known_code or top > 100 * below > 0:
        context.audit.warn(
            "travel",
            f"{matrix.label} holds {as_typed(top)} in {where(matrix.value == top)}. That looks like a code for "
            f"no route, but is used as a real trip. To declare it, set nodata = {as_typed(top)}.",
        )
    zeros = matrix.value == 0
    several = zeros & (np.bincount(matrix.row, zeros)[matrix.row] > 1)
    if several.sum() > 0.05 * zeros.size:
        context.audit.warn(
            "travel",
            f"{matrix.label} puts a place at 0 from several others in {where(several)}. A 0 is a real trip; "
            "if it means no route, empty those cells.",
        )
