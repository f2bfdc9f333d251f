"""Tables that list a place several times over: a total beside its parts, or once for each year."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.audit import Audit
from pipeline.errors import InputError
from pipeline.io.readers.columns import InputTable
from pipeline.io.readers.names import fold
from pipeline.study.demand import DemandSpec
from pipeline.wording import listed_text, quoted, toml_text

_TOTAL = re.compile(
    r"t|(grand)?totale?s?(population|persons|ages)?|all(ages|persons|people|sexes|categories.*)?|both(sexes)?|persons"
    r"|insgesamt|gesamt|zusammen|ensemble|totaal|jumlah|lakilakiperempuan|ambossexos|todos|ogolem"
)
_YEAR = re.compile(r"(19|20)\d\d")
_MOST_CLASSES, _COLUMNS_SEEN, _ROWS_SEEN = 150, 40, 20_000
# Offices round and perturb small counts, so parts seldom add up exactly.
_TOLERANCE = 0.02


@dataclass(frozen=True)
class Overcount:
    """Why a sum over each place's rows counts people more than once, and the `filter` that counts them once.

    `adds_up` if the rows of that filter are totals, and the other rows were found to sum to them.
    """

    fact: str
    filter: dict[str, str]
    adds_up: bool = False

    @property
    def advice(self) -> str:
        pairs = ", ".join(f"{toml_text(column)} = {toml_text(kept)}" for column, kept in self.filter.items())
        remedy = (
            f"Count them once with filter = {{ {pairs} }}" if pairs else "Remove the totals or their parts"
        )
        return f"{self.fact}, so a sum counts people more than once. {remedy}."

    def kept(self, table: InputTable) -> NDArray[np.bool_]:
        same = [(table.text(column) == value).to_numpy(bool) for column, value in self.filter.items()]
        return np.logical_and.reduce(same)


def find_overcount(table: InputTable, places: NDArray[np.int64]) -> Overcount | None:
    """`places` has a code for each row, equal for rows of one place, and -1 for rows to pass over."""
    repeated = (places >= 0) & pd.Series(places).duplicated(keep=False).to_numpy()
    if not repeated.any():
        return None
    if repeated.sum() > _ROWS_SEEN:
        repeated &= places <= np.partition(places[repeated], _ROWS_SEEN)[_ROWS_SEEN]
    table, places = replace(table.take(repeated), audit=Audit()), places[repeated]
    texts = {column: table.text(column) for column in table.frame.columns[:_COLUMNS_SEEN]}
    varying = {c: text for c, text in texts.items() if (text.groupby(places).nunique() > 1).mean() > 0.5}
    classes = {c: text for c, text in varying.items() if text.nunique() <= _MOST_CLASSES}
    years = {
        column: text.dropna().max()
        for column, text in classes.items()
        if all(map(_YEAR.fullmatch, text.dropna().unique())) and text.nunique() < len(text.dropna()) / 1.5
    }
    amounts = [read for c in varying if c not in years and (read := _amounts(table, c)) is not None]
    totals = {c: label for c, text in classes.items() if (label := _total_label(text, places, amounts))}

    facts = [
        f"column {quoted(c)} holds the total {quoted(label)} beside its parts" for c, label in totals.items()
    ]
    facts += [
        f"column {quoted(c)} holds the years {listed_text(sorted(texts[c].dropna().unique()))}" for c in years
    ]
    if facts:
        found = Overcount(", and ".join(facts), totals | years)
        has_all = np.isin(places, places[found.kept(table)]).all()
        adds_up = all(
            any(_sums_to((texts[column] == label).to_numpy(bool), values) for values in amounts)
            for column, label in totals.items()
        )
        return replace(found, adds_up=bool(adds_up and has_all and not years))
    if any(_largest_is_sum(values, places) is not None for values in amounts):
        return Overcount("one row of each place is the sum of its others", {})
    return None


def dissolve_advice(table: InputTable, column: str) -> str:
    """A sentence for a layer of zones that repeats a key in `column`; empty for any other table."""
    if not isinstance(table.source, DemandSpec) or table.geometry is None or column not in table.frame:
        return ""
    if not table.geometry.geom_type.str.endswith("Polygon").any():
        return ""
    return f"If they are parts of one zone, such as its islands, set dissolve = {toml_text(column)} under [demand]."


def _amounts(table: InputTable, column: str) -> NDArray[np.float64] | None:
    try:
        return table.numbers(column, "count")
    except InputError:
        return None


def _total_label(
    text: pd.Series, places: NDArray[np.int64], amounts: list[NDArray[np.float64]]
) -> str | None:
    """The class that is called a total in most places, or that is the sum of the others in each."""
    for label in text.dropna().unique():
        is_label = (text == label).to_numpy(bool)
        if _TOTAL.fullmatch(fold(label)) and np.isin(places, places[is_label]).mean() > 0.5:
            # T may also stand for "true", and "all" or "both" for a kind of its own.
            is_plain = len(label) > 4
            if is_plain or any(_sums_to(is_label, values) for values in amounts):
                return str(label)
    for values in amounts:
        largest = _largest_is_sum(values, places)
        if largest is not None and len(largest) > 1 and len(labels := text.iloc[largest].unique()) == 1:
            return labels[0] if isinstance(labels[0], str) else None
    return None


def _sums_to(is_total: NDArray[np.bool_], values: NDArray[np.float64]) -> bool:
    total, parts = np.nansum(values[is_total]), np.nansum(values[~is_total])
    return bool(total > 0 and abs(total - parts) <= _TOLERANCE * total)


def _largest_is_sum(values: NDArray[np.float64], places: NDArray[np.int64]) -> NDArray[np.int64] | None:
    """The position of each place's largest value, if nearly always that is the sum of two or more others."""
    groups = pd.Series(values)[values > 0].groupby(places[values > 0])
    # Among small counts, such as 1, 1 and 2, that happens by chance.
    telling = (groups.size() > 2) & (groups.max() > 20)
    is_sum = telling & ((groups.sum() - 2 * groups.max()).abs() <= 0.002 * groups.max())
    return groups.idxmax()[is_sum].to_numpy() if is_sum.sum() > 0.8 * telling.sum() else None
