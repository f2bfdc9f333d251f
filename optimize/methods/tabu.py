"""Tabu search for the competitive model, with the strategies of Borovyk (2024)."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool

from optimize.case import Case
from optimize.methods import Method
from optimize.models import Keys
from optimize.search.stop import Steps, StopRule
from optimize.solution import Outcome

STALL = 120


class Parameters(StopRule):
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


def refuses(model: str, keys: Keys) -> str | None:
    if model != "competitive":
        return f"Solver `tabu` searches only the `competitive` model, not `{model}`."
    return Parameters.refusal(keys.get("search", {}), "tabu")


def run(case: Case) -> Outcome:
    from optimize.competition.pose import pose
    from optimize.competition.tabu import search

    parameters = Parameters.read(case.settings.search, "tabu").or_else(stall=STALL)
    return search(pose(case), parameters)


METHOD = Method(name="tabu", refuses=refuses, run=run)
