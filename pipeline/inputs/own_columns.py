"""The columns of a user's file that ride along to the outputs."""

import pandas as pd

from pipeline.io.readers.columns import InputTable
from pipeline.study.source import Places
from pipeline.wording import listed_text

# Opens their names in the tables of demand and sites, where they are text.
OWN_PREFIX = "own:"
# A census may have thousands, and no GIS format holds that many.
MOST_OWN_COLUMNS = 100


def own_columns(table: InputTable, spec: Places) -> dict[str, pd.Series]:
    """All but the coordinates, shapes and empty columns."""
    axes = {
        column
        for key in ("lon", "lat", "x", "y")
        for given in [getattr(spec, key)]
        for column in table.likely(given if isinstance(given, str) else key)[:1]
    }
    columns, found = [column for column in table.columns if column not in axes], {}
    for column in columns[:MOST_OWN_COLUMNS]:
        if (column in table.joined or not _holds_shapes(table.frame[column])) and (
            text := table.text(column)
        ).notna().any():
            found[OWN_PREFIX + column] = text.reset_index(drop=True).astype("str")
    if rest := columns[MOST_OWN_COLUMNS:]:
        table.audit.note(
            "columns",
            f"{table.label}: the outputs keep its first {MOST_OWN_COLUMNS} columns, and not {listed_text(rest)}.",
        )
    return found


def _holds_shapes(cells: pd.Series) -> bool:
    first = next(iter(cells.dropna()[:1]), None)
    if isinstance(first, str):
        return first.upper().startswith(("POINT", "POLYGON", "MULTIPOLYGON")) and first.rstrip().endswith(")")
    return isinstance(first, bytes) or hasattr(first, "geom_type")
