"""How a model states itself for the population and greedy searches."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from optimize.case import Case
from optimize.travel import Flags, Floats

# The fields of a tally.
# Worth within the limit of one site and of two; points with weight that are not within it; points that
# must be served and are not, and their weight; Σ weight × (rate × trip, or the penalty); the weight
# served and its Σ weight × trip; the longest trip.
COVERED, TWICE, UNCOVERED, MISSED, MISSED_WEIGHT, COST, SERVED, TRAVEL, LONGEST = range(9)
FIELDS = LONGEST + 1


class Tallies(NamedTuple):
    """`by_scenario` is plans × scenarios × fields, `expected` plans × fields, and `paid` per plan."""

    by_scenario: Floats
    expected: Floats
    paid: Floats


@dataclass(frozen=True, kw_only=True)
class SearchForm:
    """`loss` is the objective, negated where it is maximised, and `tie` a second aim. Less is better."""

    loss: Callable[[Tallies], Floats]
    tie: Callable[[Tallies], Floats] | None = None
    charged: Callable[[Case], Flags] | None = None  # the sites whose costs make up `paid`
    only_covers: bool = False  # the loss reads COVERED alone
    worst_scenario: bool = False  # and reads it in the worst scenario, not in expectation
    counts_twice: bool = False  # it reads TWICE
    finds_longest: bool = False  # it reads LONGEST


def form_of(case: Case) -> SearchForm:
    form = case.model.form(SearchForm)
    assert form is not None
    return form


def pays_for_cover(case: Case) -> bool:
    """Whether the loss is the cost of the sites that give a required coverage."""
    return case.model.guarantees_cover and form_of(case).charged is not None
