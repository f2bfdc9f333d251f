"""Refusing, before it starts, a job that would not fit in memory."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from optimize.memory import machine_bytes
from pipeline.errors import InputError

if TYPE_CHECKING:
    from pipeline.io.context import Context

# A pair takes 16 bytes at rest, and this many at the peak of routing, storing and solving.
PAIR_BYTES = 64


def memory_gb(context: Context) -> float:
    """The study's `memory_gb`, or else what the machine or its container has."""
    return context.study.limits.memory_gb or machine_bytes() / 1e9


def refuse_beyond_memory(context: Context, size: float, subject: str, remedy: str) -> None:
    """`size` is in bytes, and `subject` says what would take them."""
    allowed = memory_gb(context)
    if size > allowed * 1e9:
        stated = context.study.limits.memory_gb is not None
        limit = (
            f"`memory_gb` under [limits] allows {allowed:g} GB"
            if stated
            else f"this machine has {allowed:.3g} GB"
        )
        raise InputError(
            f"{subject} would need about {_gb(size / 1e9)} GB of memory, and {limit}. {remedy} "
            "To try it all the same, raise `memory_gb` under [limits]."
        )


def refuse_oversized(
    context: Context, demand: int, sites: int, horizon: float, count_pairs: Callable[[], int]
) -> None:
    """Refuses the tables between so many places. `count_pairs` is called only if all pairs would not fit."""
    study = context.study
    tables = len(study.table_owners)
    if demand * sites * tables * PAIR_BYTES <= memory_gb(context) * 1e9:
        return
    pairs = count_pairs()
    if math.isinf(horizon):
        reach, shorter = "with no limit on travel", "Give every plan a limit (`within` or `max_travel`)"
    else:
        reach, shorter = (
            f"within {horizon:g} {study.travel.unit}",
            "Shorten the longest `within` or `max_travel`",
        )
    each = f" in each of {tables} scenarios" if tables > 1 else ""
    refuse_beyond_memory(
        context,
        pairs * tables * PAIR_BYTES,
        f"Travel between {demand:,} demand points and {sites:,} sites {reach} is about {pairs:,} "
        f"pairs{each}, which",
        f"{shorter}, use fewer demand points (a larger `cell_m`, or `zones`), or fewer sites.",
    )


def refuse_square(context: Context, places: int, subject: str) -> None:
    refuse_beyond_memory(
        context, places**2 * PAIR_BYTES / 2, f"{subject} {places:,} places", "Use fewer of them."
    )


def _gb(size: float) -> str:
    return f"{size:,.0f}" if size >= 100 else f"{size:.2g}"
