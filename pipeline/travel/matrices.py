"""A user's table of travel, wide or long, joined to places by id."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from optimize.travel import Flags, Floats, Indices
from pipeline.errors import InputError
from pipeline.io.context import Context
from pipeline.io.readers.names import fold
from pipeline.io.readers.table import InputTable, read_table
from pipeline.study.source import Source
from pipeline.wording import as_typed, counted, listed_text, quoted

_SPELLINGS = {
    "demand": ("demand_id", "zone", "origin", "origin_id", "from", "from_id", "input_id"),
    "site": ("site_id", "facility", "destination", "destination_id", "to", "to_id", "target_id"),
    "value": ("travel", "travel_time", "time", "minutes", "duration", "distance", "km", "total_cost", "cost"),
}
# The digits of 999…, of a round 1000…, and of the largest 16- and 32-bit integers.
_CODE = re.compile(r"9{3,}|1|32767|65535|2147483647|4294967295")


@dataclass(frozen=True)
class Matrix:
    """The cells that hold a route, as positions in `down` and `across`."""

    label: str
    long: bool
    down: pd.Index
    across: pd.Index
    row: Indices
    column: Indices
    value: Floats
    # The study's `id_prefix` values, which a table made from the same files does not know.
    prefixes: tuple[str, ...]

    def pairs(self, down: pd.Series, across: pd.Series) -> tuple[Indices, Indices, Floats]:
        """The cells of these ids, as positions in the two arguments."""
        from scipy.sparse import csr_array

        rows, columns = self._find(self.down, down), self._find(self.across, across)
        # Numbers of cells stand in for their values, which may be zeros. A missing id gets an empty line.
        shape = (len(self.down) + 1, len(self.across) + 1)
        cells = csr_array((np.arange(1, self.value.size + 1), (self.row, self.column)), shape=shape)
        chosen = cells[rows][:, columns].tocoo()
        return chosen.row, chosen.col, self.value[chosen.data - 1]

    def among(self, context: Context, ids: pd.Series, need: str) -> Floats:
        """Row to column between the places. One that is only listed on one side is as far both ways."""
        self.require_among(ids, need)
        listed = (self._find(self.down, ids) >= 0)[:, None] & (self._find(self.across, ids) >= 0)
        trips = np.full(listed.shape, np.inf)
        rows, columns, value = self.pairs(ids, ids)
        trips[rows, columns] = value
        if (~listed & listed.T).any():
            context.audit.assume(
                "travel", f"Where {self.label} lists a place on one side only, both ways are equal."
            )
        trips = np.where(listed, trips, trips.T)
        trips[ids.to_numpy()[:, None] == ids.to_numpy()] = 0.0
        return trips

    def require_among(self, ids: pd.Series, need: str) -> None:
        """Refuses a table that does not give the travel between every two of these places."""
        ids = ids.drop_duplicates()
        down, across = self._find(self.down, ids) >= 0, self._find(self.across, ids) >= 0
        unlisted = ~down & ~across
        pair = ids[~across].tolist()[:2] if (~across).sum() > 1 else ids[~down].tolist()[:2]
        if unlisted.any():
            pair = [*ids[ids != (lost := ids[unlisted].iloc[0])].tolist()[:1], lost]
        if len(pair) == 2:
            raise InputError(
                f"{need}, but {self.label} has none between {quoted(pair[0])} and {quoted(pair[1])}. "
                "List every one of these places on both sides of the table."
            )
        if self._namesakes:
            raise InputError(
                f"{need}, but in {self.label} a row and a column with the same id seem to be different places: "
                f"{listed_text(self._namesakes)} are further from themselves than from others. Give each place "
                "an id of its own, and list it on both sides."
            )

    @cached_property
    def _namesakes(self) -> list[str]:
        """Demand 1, 2, 3 against sites 1, 2, 3 looks like a table among three places, but for its diagonal.

        A trip within a zone may take time, so this is empty unless at least half of the diagonal is amiss.
        """
        own = self.column == self.across.get_indexer(self.down)[self.row]
        least = np.full(len(self.down), np.inf)
        np.minimum.at(least, self.row, self.value)
        amiss = self.row[own & (self.value > least[self.row])]
        return self.down[amiss].tolist() if 2 * amiss.size >= own.sum() else []

    def lacks(self, sites: pd.Series) -> Flags:
        return self._find(self.across, sites) < 0

    def check_ids(self, context: Context, demand: pd.Series, sites: pd.Series) -> None:
        for noun, ids, known, other in (
            ("demand point", demand, self.down, self.across),
            ("site", sites, self.across, self.down),
        ):
            found = self._find(known, ids)
            unused = known.delete(found[found >= 0]).tolist()
            absent = ids[found < 0].tolist()
            # In a long table, one row with its id written differently would lose that pair.
            if self.long and unused and (hint := _likeness(ids.tolist(), unused)):
                raise InputError(f"{self.label} spells an id in a way that the study does not. {hint}")
            if unused:
                report = context.audit.warn if self.long else context.audit.note
                others = f"{counted(len(unused), noun)} not in use: {listed_text(unused)}"
                report("travel", f"{self.label} also lists {others}.")
            if not absent:
                continue
            fact = f"{self.label} lacks {len(absent):,} of {counted(len(ids), noun)}: {listed_text(absent)}."
            hint = _likeness(absent, unused)
            if not hint and (self._find(other, ids) >= 0).all() and len(absent) == len(ids):
                hint = "They are on its other side: demand ids go down the rows (or in `demand`), site ids across."
            # A long table often leaves out the pairs beyond some limit, and a remote place with them.
            if self.long and not hint and len(absent) < len(ids):
                context.audit.warn("travel", f"{fact} They have no route at all.")
                continue
            usual = f"It lists {listed_text(known.tolist(), 5)}. Add the others, or check the `id` column."
            raise InputError(f"{fact} {hint or usual}")

    def _find(self, known: pd.Index, ids: pd.Series) -> Indices:
        found = known.get_indexer(ids)
        for prefix in self.prefixes:
            found = np.where(found < 0, known.get_indexer(ids.str.removeprefix(prefix)), found)
        return found


def read_matrix(context: Context, source: Source, key: str, names: Mapping[str, str | None] = {}) -> Matrix:
    """`names` gives the columns of a long table, where the study has."""
    table = read_table(context, source, key)
    long = any(names.values()) or all(table.likely(side, _SPELLINGS[side]) for side in ("demand", "site"))
    down, across, row, column, value = _long(table, names) if long else _wide(table)
    routed = np.flatnonzero(~np.isnan(value) & (value != np.inf))
    prefixes = tuple(sorted({spec.id_prefix for spec in context.study.sites} - {""}))
    matrix = Matrix(table.label, long, down, across, row[routed], column[routed], value[routed], prefixes)
    if not routed.size:
        raise InputError(
            f"{table.label} holds no travel. It needs demand ids down, site ids across, and numbers."
        )

    if (negative := np.flatnonzero(matrix.value < 0)).size:
        cell = negative[0]
        line = table.rows[routed[cell] if long else matrix.row[cell]]
        typed = as_typed(matrix.value[cell])
        raise InputError(
            f"{table.label}, row {line}: travel between {quoted(down[matrix.row[cell]])} and "
            f"{quoted(across[matrix.column[cell]])} is {typed}, and cannot be negative "
            f"({counted(negative.size, 'such cell')} in all). Correct it; if it means no route, set nodata = {typed}."
        )
    _audit_codes(context, matrix)
    return matrix


def _wide(table: InputTable) -> tuple[pd.Index, pd.Index, Indices, Indices, Floats]:
    ids = table.text(table.columns[0])
    if (repeated := (ids.duplicated(keep=False) & ids.notna()).to_numpy(bool)).any():
        raise InputError(
            f"{table.which(repeated)}: the id {quoted(ids.iloc[repeated.argmax()])} is repeated. A wide table has one "
            "row for each; for one row per pair, name the columns with `demand`, `site` and `value`."
        )
    down, across, values = table.wide()
    _audit_failed_lookups(table, across, values)
    row, column = np.indices(values.shape, dtype=np.int32).reshape(2, -1)
    return pd.Index(down), pd.Index(across), row, column, values.ravel()


def _long(
    table: InputTable, names: Mapping[str, str | None]
) -> tuple[pd.Index, pd.Index, Indices, Indices, Floats]:
    columns = {}
    for key, spellings in _SPELLINGS.items():
        found = table.find(key, names.get(key), spellings)
        if found is None:
            raise InputError(
                f"{table.label} has no column for `{key}`. Name one of {listed_text(table.columns)}."
            )
        columns[key] = found
    (row, down), (column, across) = (pd.factorize(table.text(columns[side])) for side in ("demand", "site"))
    if (empty := (row < 0) | (column < 0)).any():
        raise InputError(f"{table.which(empty)}: an id is missing. Fill it in, or delete the row.")
    value = table.numbers(columns["value"]).copy()
    _audit_failed_lookups(table, [columns["value"]], value[:, None])
    cells = pd.DataFrame({"pair": row.astype(np.int64) * len(across) + column, "value": value})
    again = cells["pair"].duplicated().to_numpy()
    if again.any() and (differs := again & ~cells.duplicated().to_numpy()).any():
        first = differs.argmax()
        raise InputError(
            f"{table.which((cells['pair'] == cells['pair'][first]).to_numpy())}: {quoted(down[row[first]])} and "
            f"{quoted(across[column[first]])} have different travel in each. Keep one, or choose with a `filter`."
        )
    value[again] = np.nan
    return pd.Index(down), pd.Index(across), row, column, value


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


def _likeness(wanted: list[str], unused: list[str]) -> str:
    """Points out an id that the table writes a little differently."""

    def bare(text: str) -> str:
        return fold(text.removesuffix(".0")).lstrip("0")

    written = {bare(name): name for name in unused}
    for name in wanted:
        if bare(name) in written:
            return f"It has {quoted(written[bare(name)])} for {quoted(name)}: write ids the same way in both files."
    return ""
