"""Refusing a solve that would not fit in memory."""

from optimize.case import Case
from optimize.errors import InputError
from optimize.memory import machine_bytes
from optimize.solvers.lagrangian.choice import Choice
from optimize.solvers.lagrangian.form import form_of

# At the peak of a solve, beside the problem itself, for each pair of each scenario that is held apart.
COVER_PAIR_BYTES = 20
COST_PAIR_BYTES = 36
# Pairs are numbered in 32 bits.
MOST_PAIRS = 2**32 - 1


def refuse_oversized(case: Case, choice: Choice) -> None:
    settings, form = case.settings, form_of(case)
    covering = form.covering
    tables = [situation.travel for situation in case.situations]
    if (
        (form.must_cover or form.worst_of or not covering)
        and settings.max_travel is None
        and settings.unserved_penalty is None
    ):
        tables = list({id(table): table for table in tables}.values())
    pairs, pair_bytes = sum(map(len, tables)), COVER_PAIR_BYTES if covering else COST_PAIR_BYTES
    _refuse(
        pairs * pair_bytes,
        f"`{case.model.name}` on {pairs:,} pairs of demand and site",
        f"{'Shorten `within`' if covering else 'Set or shorten `max_travel`'}, "
        "or use fewer demand points, sites or scenarios.",
        MOST_PAIRS * pair_bytes,
    )
    refuse_table(choice.least, choice.free.size)


def refuse_table(seats: int, sites: int, blocks: int = 1) -> None:
    """The swap search holds two tables of a number for each open site and each site, for each block."""
    _refuse(
        16 * seats * sites * blocks,
        f"Choosing up to {seats:,} of {sites:,} sites",
        'Use fewer candidates, plan one region at a time, or set `solver = "exact"`.',
    )


def _refuse(size: int, subject: str, remedy: str, most: float = float("inf")) -> None:
    if size > (limit := min(machine_bytes(), most)):
        raise InputError(
            f"{subject} would need about {size / 1e9:,.1f} GB of memory, and the solver has "
            f"{limit / 1e9:,.1f} GB here. {remedy}"
        )
