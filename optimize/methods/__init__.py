"""One file per `solver`. Each defines `METHOD`, and is found without further wiring."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

from optimize.discovery import discover

if TYPE_CHECKING:
    from optimize.case import Case
    from optimize.solution import Outcome


@dataclass(frozen=True, kw_only=True)
class Method:
    """A way to solve.

    `refuses(model, keys)` gives a sentence for a model or key that it cannot honour. It sees no data,
    so `run` raises InputError for data that it cannot honour, such as a capacity.
    """

    name: str
    refuses: Callable[[str, Mapping[str, Any]], str | None]
    run: Callable[[Case], Outcome]


@cache
def methods() -> dict[str, Method]:
    return discover(__name__, "METHOD")
