"""The ids and names of a table's rows."""

from collections.abc import Sequence

import pandas as pd

from pipeline.errors import InputError
from pipeline.io.readers.columns import InputTable
from pipeline.io.readers.names import fold
from pipeline.io.readers.totals import dissolve_advice, find_overcount
from pipeline.wording import listed, listed_text, quoted


def ids_of(table: InputTable, given: str | None, group: str) -> pd.Series:
    """Ids as written. A row without one becomes <group>-<row>, counted from the first row of data."""
    column = table.find("id", given) if given is not None or _has_ids(table) else None
    ids = table.text(column) if column else pd.Series(None, index=range(len(table)), dtype="str")
    if column == "id" and ids.isna().all():
        # GDAL gives every KML layer such a column.
        column = None
    if (blank := ids.isna().to_numpy()).any():
        ids = ids.fillna(f"{group}-" + pd.Series(table.ordinals).astype("str"))
        example = quoted(ids[blank].iloc[0])
        if column:
            table.audit.warn("ids", f"{table.which(blank)}: no id, so numbered by row, as in {example}.")
        else:
            table.audit.assume(
                "ids", f"{table.label} has no `id` column, so rows are numbered, as in {example}."
            )
    if column is None:
        return ids
    rounded = ids.str.fullmatch(r"\d[.,]\d+E\+\d\d").to_numpy(bool)
    if not ids.is_unique:
        repeats = ids[ids.duplicated()].unique().tolist()
        rows = table.rows[(ids == repeats[0]).to_numpy()]
        others = f" So do {listed_text(repeats[1:])}." if repeats[1:] else ""
        remedy = "If these are different places, make each id unique, or name another column with `id`."
        if rounded[ids.duplicated().to_numpy()].any():
            remedy = "A spreadsheet has rounded these long codes: export the column as text."
        elif overcount := find_overcount(table, pd.factorize(ids)[0]):
            remedy = f"There, {overcount.advice}"
        elif parts := dissolve_advice(table, column):
            remedy = f"{parts} {remedy}"
        raise InputError(
            f"{table.label}: the id {quoted(repeats[0])} in column {quoted(column)} repeats, in rows "
            f"{listed(rows, len(rows))}.{others} {remedy}"
        )
    if rounded.any():
        table.audit.warn(
            "ids",
            f"{table.which(rounded)}: the id {quoted(ids[rounded].iloc[0])} looks like a long code that a "
            "spreadsheet has rounded. Export the column as text.",
        )
    if column != "id":
        table.audit.note("columns", f"{table.label}: `id` is column {quoted(column)}.")
    return ids


def _has_ids(table: InputTable) -> bool:
    """A usual spelling such as "code" is only taken for the id if it tells the rows apart."""
    likely = table.likely("id")
    return bool(likely) and (fold(likely[0]) == "id" or table.text(likely[0]).dropna().is_unique)


def names_of(
    table: InputTable, given: str | None, ids: pd.Series, spellings: Sequence[str] = ()
) -> pd.Series:
    column = table.find("name", given, spellings)
    return table.text(column).fillna(ids) if column else ids
