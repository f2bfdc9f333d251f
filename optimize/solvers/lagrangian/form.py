"""How a model states itself for the Lagrangian solver."""

from collections.abc import Callable
from dataclasses import dataclass

from optimize.case import Case
from optimize.floors import Coverage
from optimize.situation import Situation
from optimize.travel import Travel


@dataclass(frozen=True, kw_only=True)
class LagrangianForm:
    """Each demand pays for its best open site. By default it pays weight × travel, and the sum counts."""

    covering: bool = False  # it pays its worth unless a site is within reach, and else nothing
    must_cover: bool = False  # the plan's `share` must be covered, and the new sites' costs are the objective
    twice: bool = False  # it must be covered, and pays its weight unless a second site is within reach
    bottleneck: bool = False  # the longest trip counts, not the sum
    charges_sites: bool = False  # open sites add their costs, and travel counts at `rate`
    worst_of: Callable[[Case], list[Coverage]] | None = None  # the least of these is the objective
    # It pays a share of its worth: that of its best pair in this table, and all without one.
    lost: Callable[[Case, Situation], Travel] | None = None
    keys: frozenset[str] = frozenset()  # the model's own keys that this form takes care of


def form_of(case: Case) -> LagrangianForm:
    form = case.model.form(LagrangianForm)
    assert form is not None
    return form
