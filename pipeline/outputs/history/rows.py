"""Which rows of the demand and of the given sites differ between two runs."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from pipeline.geometry import coordinates
from pipeline.outputs.figures import number
from pipeline.outputs.outputs import Outputs
from pipeline.wording import counted, quoted

# By "demand" and "sites": id, name, x, y and the compared columns.
PlaceRows = dict[str, pd.DataFrame]

MOST_NAMED = 5
COLUMNS = {
    "sites": ["role", "cost", "capacity", "size", "chain", "sales"],
    "demand": ["population", "weight", "load"],
}
# Two rows are one place by the first of these that they alone share. An id may be just the row's number.
IDENTITIES = (["id", "x", "y"], ["x", "y"], ["name"], ["id"])


def rows_of(outputs: Outputs) -> PlaceRows:
    given = [spec.group for spec in outputs.study.sites if spec.generate is None]
    tables = {"sites": outputs.sites[outputs.sites["group"].isin(given)], "demand": outputs.demand}
    return {key: _plain(table, COLUMNS[key]) for key, table in tables.items()}


def changed_rows(outputs: Outputs, before: PlaceRows, now: PlaceRows) -> list[str]:
    return [
        *_sentences("site", before["sites"], now["sites"], COLUMNS["sites"], lambda ids: {}),
        *_sentences(
            "demand point", before["demand"], now["demand"], COLUMNS["demand"], outputs.place_names.of_demand
        ),
    ]


def _plain(places: gpd.GeoDataFrame, columns: list[str]) -> pd.DataFrame:
    x, y = coordinates(places).round(7).T
    table = pd.DataFrame(places[["id", "name", *columns]]).reset_index(drop=True)
    return table.assign(name=table["name"].mask(table["name"] == table["id"]), x=x, y=y)


def _sentences(
    noun: str,
    before: pd.DataFrame,
    now: pd.DataFrame,
    columns: list[str],
    names_of: Callable[[Sequence[str]], dict[str, str]],
) -> Iterator[str]:
    old, new = _paired(before, now)
    differs = pd.DataFrame(
        {column: _differ(old[column], new[column]) for column in ["name", *columns, "x", "y"]}
    )
    # The weight and the load are by default the population, and then say nothing more.
    for column, source in (("weight", "population"), ("load", "weight")) if "weight" in columns else ():
        differs[column] &= _differ(old[column], old[source]) | _differ(new[column], new[source])
    edited = np.flatnonzero(differs.any(axis=1))
    if "weight" in columns:
        sizes = np.abs(new["weight"].to_numpy(float) - old["weight"].to_numpy(float))
        edited = edited[np.argsort(-sizes[edited], kind="stable")]
    added, removed = now[~now["id"].isin(new["id"])], before[~before["id"].isin(old["id"])]
    names = names_of([*new["id"].iloc[edited[:MOST_NAMED]], *added["id"].head(MOST_NAMED)])

    def label(row: pd.Series) -> str:
        name = names.get(row["id"]) if pd.isna(row["name"]) else row["name"]
        return f"The {noun} " + (f"{name} ({row['id']})" if name else row["id"])

    for k in edited[:MOST_NAMED]:
        own = differs.iloc[k]
        edits = [
            f"its {column} went from {_shown(old[column].iloc[k])} to {_shown(new[column].iloc[k])}"
            for column in ["name", *columns]
            if own[column]
        ]
        yield f"{label(new.iloc[k])}: {', and '.join([*edits, *(['it moved'] if own['x'] or own['y'] else [])])}."
    for _, row in added.head(MOST_NAMED).iterrows():
        yield f"{label(row)} is new" + (f", with the role {row['role']}." if "role" in row else ".")
    for _, row in removed.head(MOST_NAMED).iterrows():
        yield f"{label(row)} is gone."
    for count, verb in ((len(edited), "changed"), (len(added), "came"), (len(removed), "went")):
        if count > MOST_NAMED:
            yield f"In all, {counted(count, noun)} {verb}."


def _paired(before: pd.DataFrame, now: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows that are one place, in the same order."""
    pairs, old, new = [], before, now
    for keys in IDENTITIES:
        left, right = (table[keys].dropna().drop_duplicates(keep=False).reset_index() for table in (old, new))
        pairs.append(found := left.merge(right, on=keys)[["index_x", "index_y"]])
        old, new = old.drop(found["index_x"]), new.drop(found["index_y"])
    both = pd.concat(pairs).sort_values("index_y")
    return before.loc[both["index_x"]].reset_index(drop=True), now.loc[both["index_y"]].reset_index(drop=True)


def _differ(old: pd.Series, new: pd.Series) -> np.ndarray:
    if pd.api.types.is_float_dtype(old) and pd.api.types.is_float_dtype(new):
        return ~np.isclose(old, new, rtol=1e-9, atol=0, equal_nan=True)
    return np.asarray((old.astype(object) != new.astype(object)) & ~(old.isna() & new.isna()))


def _shown(value: Any) -> str:
    return "none" if pd.isna(value) else quoted(value) if isinstance(value, str) else number(value)
