"""Which columns of two tables hold the same places."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.errors import InputError
from pipeline.io.readers.columns import InputTable
from pipeline.io.readers.names import fold
from pipeline.starter.looks import FileProfile
from pipeline.study.demand import AMOUNTS as DEMAND_AMOUNTS
from pipeline.study.sites import AMOUNTS as SITE_AMOUNTS

_ROWS_SEEN = 50_000
_COLUMNS_SEEN = 40


def key_columns(table: InputTable) -> dict[str, set[str]]:
    """The folded values of each column that nearly tells the rows apart."""
    found = {}
    for column in table.columns[:_COLUMNS_SEEN]:
        values = table.text(column).iloc[:_ROWS_SEEN].dropna()
        if len(values) and values.nunique() >= 0.8 * len(values):
            found[column] = set(map(fold, values))
    return found


def column_holding(table: InputTable, names: set[str]) -> str | None:
    """The column whose values are among `names`, or hold them, for more than half of the rows."""
    shares = {c: len(values & names) / max(len(values), 1) for c, values in key_columns(table).items()}
    best = max(shares, key=lambda column: shares[column], default=None)
    return best if best is not None and shares[best] > 0.5 else None


def _naming_columns(table: InputTable) -> dict[str, set[str]]:
    """Small amounts match the other table's row numbers by chance."""
    amounts = {column for key in (*DEMAND_AMOUNTS, *SITE_AMOUNTS, "sales") for column in table.likely(key)}
    return {
        column: values
        for column, values in key_columns(table).items()
        if column not in amounts or any(letter.isalpha() for value in values for letter in value)
    }


def shared_key(demand: InputTable, other: InputTable) -> dict[str, str] | None:
    """`on` for a join: the pair of columns that matches the most rows."""
    ours, theirs = _naming_columns(demand), _naming_columns(other)
    counts = {
        (a, b): len(ours[a] & theirs[b])
        for a in ours
        for b in theirs
        if 2 * len(ours[a] & theirs[b]) > min(len(ours[a]), len(theirs[b]))
    }
    # Two columns of row numbers match whatever the rows are, so names and longer codes go first.
    best = max(counts, key=lambda pair: ("1" not in ours[pair[0]], counts[pair]), default=None)
    return {best[0]: best[1]} if best else None


@dataclass(frozen=True)
class MatrixProfile:
    """The layout of a table that looks like a travel matrix.

    `keys` name the columns of a long table. `down` and `across` are the folded ids of its two sides.
    """

    look: FileProfile
    keys: dict[str, str]
    down: set[str]
    across: set[str]
    values: np.ndarray

    @property
    def unit(self) -> str:
        words = fold(f"{self.look.name} {self.keys.get('value', '')}")
        if not any(word in words for word in ("dist", "jarak", "km", "entfernung", "met")):
            return "minutes"
        return "m" if np.nanmedian(self.values) > 2000 and "km" not in words else "km"


def as_matrix(look: FileProfile, others: list[FileProfile]) -> MatrixProfile | None:
    table = look.rows
    tables = [other.rows for other in others if other.table is not None and other is not look]
    if len(table.columns) <= 12 and (long := _as_long_matrix(look, tables)):
        return long
    try:
        down, across, values = table.wide()
    except InputError:
        return None
    ids = set(map(fold, across))
    is_matrix = look.says("matrix") or any(column_holding(other, ids) for other in tables)
    return MatrixProfile(look, {}, set(map(fold, down)), ids, values) if is_matrix and values.size else None


def _as_long_matrix(look: FileProfile, tables: list[InputTable]) -> MatrixProfile | None:
    table = look.rows
    texts = {column: table.text(column) for column in table.columns}
    repeating = {
        c: set(map(fold, text.dropna().unique()))
        for c, text in texts.items()
        if 2 * text.nunique() <= len(text)
    }
    sides = [c for c, names in repeating.items() if any(column_holding(other, names) for other in tables)]
    # Ids rank above a count that happens to match, and the demand is the side with more places.
    sides.sort(
        key=lambda column: bool(table.likely("weight") == [column] or table.likely("population") == [column])
    )
    pairs = [(a, b) for a in sides for b in sides if a != b and len(repeating[a]) >= len(repeating[b])]
    for demand, site in pairs:
        if pd.DataFrame({"demand": texts[demand], "site": texts[site]}).duplicated().any():
            continue
        for column in sorted(set(texts) - {demand, site}, key=lambda name: (-texts[name].nunique(), name)):
            try:
                keys = {"demand": demand, "site": site, "value": column}
                return MatrixProfile(look, keys, repeating[demand], repeating[site], table.numbers(column))
            except InputError:
                continue
    return None
