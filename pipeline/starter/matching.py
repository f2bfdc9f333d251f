"""Which columns of two tables hold the same places."""

import pandas as pd

from pipeline.io.readers.census import code_columns, without_summary_level
from pipeline.io.readers.columns import InputTable
from pipeline.io.readers.names import ZONE_NAMES, fold
from pipeline.study.demand import AMOUNTS as DEMAND_AMOUNTS
from pipeline.study.sites import AMOUNTS as SITE_AMOUNTS

_ROWS_SEEN = 50_000
_COLUMNS_SEEN = 40


def _folded(values: pd.Series) -> set[str]:
    return {without_summary_level(fold(value)) for value in values.unique()}


def key_columns(table: InputTable, may_repeat: bool = False) -> dict[str, set[str]]:
    """The folded values of each column that nearly tells the rows apart, or with `may_repeat` of every one."""
    found = {}
    for column in table.columns[:_COLUMNS_SEEN]:
        values = table.text(column).iloc[:_ROWS_SEEN].dropna()
        if len(values) and (may_repeat or values.nunique() >= 0.8 * len(values)):
            found[column] = _folded(values)
    return found


def column_holding(table: InputTable, names: set[str]) -> str | None:
    """The column whose values are among `names`, or hold them, for more than half of the rows."""
    names = set(map(without_summary_level, names))
    shares = {c: len(values & names) / max(len(values), 1) for c, values in key_columns(table).items()}
    best = max(shares, key=lambda column: shares[column], default=None)
    return best if best is not None and shares[best] > 0.5 else None


def _naming_columns(table: InputTable, may_repeat: bool) -> dict[str, set[str]]:
    """Small amounts match the other table's row numbers by chance."""
    amounts = {column for key in (*DEMAND_AMOUNTS, *SITE_AMOUNTS, "sales") for column in table.likely(key)}
    return {
        column: values
        for column, values in key_columns(table, may_repeat).items()
        if column not in amounts or any(letter.isalpha() for value in values for letter in value)
    }


def shared_key(demand: InputTable, other: InputTable) -> dict[str, str] | None:
    """`on` for a join: the pair of columns that matches the most rows.

    Columns that tell the rows apart go first. A log names a zone many times, and so do a zone's islands.
    """
    for ours_repeat, theirs_repeat in ((False, False), (False, True), (True, False), (True, True)):
        ours, theirs = _naming_columns(demand, ours_repeat), _naming_columns(other, theirs_repeat)
        if ours_repeat:
            keys = (*demand.likely("id"), *code_columns(demand), *demand.likely("name", ZONE_NAMES))
            ours = {column: values for column, values in ours.items() if column in keys}
        counts = {
            (a, b): len(ours[a] & theirs[b])
            for a in ours
            for b in theirs
            if 2 * len(ours[a] & theirs[b]) > min(len(ours[a]), len(theirs[b]))
            and (not theirs_repeat or _names_zones(b, theirs[b], a))
        }
        # Two columns of row numbers match whatever the rows are, so names and longer codes go first.
        ranks = {pair: ("1" not in ours[pair[0]], count) for pair, count in counts.items()}
        if ranks:
            return dict([max(ranks, key=ranks.__getitem__)])
    return None


def _names_zones(column: str, values: set[str], key: str) -> bool:
    """Months and counts repeat too, and match zones that are numbered from 1."""
    is_called_so = fold(column).endswith(fold(key)) or fold(column) in ("zone", *ZONE_NAMES)
    return is_called_so or all(len(value) > 3 or not value.isdigit() for value in values)
