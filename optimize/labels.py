"""Arrays go by position, so labelled ones (pandas, known here only by its attributes) must be in one order."""

from collections.abc import Mapping
from typing import Any

from optimize.errors import InputError


def refuse_disorder(
    tables: Mapping[str, Any], per_demand: Mapping[str, Any], per_site: Mapping[str, Any], separation: Any
) -> None:
    """Each mapping holds arguments by name. `tables` are demand × sites."""
    _same_order(_axis(tables, "index", "the rows of ") | _axis(per_demand, "index"))
    square = {"separation": separation}
    _same_order(
        _axis(tables, "columns", "the columns of ")
        | _axis(square, "index", "the rows of ")
        | _axis(square, "columns", "the columns of ")
        | _axis(per_site, "index")
    )


def _axis(arguments: Mapping[str, Any], axis: str, part: str = "") -> dict[str, Any]:
    # A list has an `index` too, but it is a method.
    found = {part + name: getattr(values, axis, None) for name, values in arguments.items()}
    return {name: labels for name, labels in found.items() if hasattr(labels, "equals")}


def _same_order(labelled: Mapping[str, Any]) -> None:
    """Labels that differ in more than their order say nothing about which row is which."""
    seen: list[tuple[str, Any]] = []
    for name, labels in labelled.items():
        for first, order in seen:
            # Row numbers are no names: a sorted table keeps its old ones, beside a new table in its order.
            numbered = any(own.dtype.kind in "iu" and _counts_rows(own) for own in (labels, order))
            if not numbered and not labels.equals(order) and set(labels) == set(order):
                raise InputError(
                    f"The labels of {name} are those of {first} in another order, and a problem goes by "
                    "position. Put both in one order, as with `reindex`."
                )
        seen.append((name, labels))


def _counts_rows(labels: Any) -> bool:
    return labels.name is None and set(labels) == set(range(len(labels)))
