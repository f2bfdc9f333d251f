"""Tabu search, with the strategies of Borovyk (2024)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field, StrictBool

from optimize.case import Case, Model
from optimize.settings import Written
from optimize.solution import Outcome
from optimize.solvers.solver import Solver
from optimize.stopping import Steps, StopRule

STALL = 120


class TabuParameters(StopRule):
    """The keys of `search`.

    `samples` random plans are drawn to start from. An iteration tries `neighbours` sites, and a site
    that changes stays so for `tenure` iterations. Every `period`-th iteration diversifies, as does an
    elite that has gone `patience` iterations without a better plan. With `exchanges`, which the thesis
    lacks, closing one site and opening another is one move.
    """

    start: Literal["random", "greedy", "weighted"] = "weighted"
    diversify: Literal["remote", "remove"] = "remote"
    memory: Literal["both", "short", "long", "none"] = "both"
    elites: Annotated[Steps, Field(le=100)] = 3
    exchanges: StrictBool = True
    samples: Steps = 30
    neighbours: Steps = 200
    tenure: Steps = 3
    period: Steps = 50
    patience: Steps = 8


@dataclass(frozen=True)
class TabuForm:
    """A model's own tabu search, since the moves depend on its objective."""

    search: Callable[[Case, TabuParameters], Outcome]


def refuses(model: Model, keys: Written) -> str | None:
    return TabuParameters.refusal(keys.get("search", {}), "tabu")


def solve(case: Case) -> Outcome:
    form = case.model.form(TabuForm)
    assert form is not None
    return form.search(case, TabuParameters.read(case.settings.search, "tabu").or_else(stall=STALL))


SOLVER = Solver(
    name="tabu", solve=solve, form=TabuForm, refuses=refuses, parameters=TabuParameters, seeded=True
)
