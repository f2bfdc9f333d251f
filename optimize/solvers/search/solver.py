"""What the population and greedy searches take. Loading a study reads this, so it imports no kernel."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, TypeVar

from pydantic import Field

from optimize.case import Case, Model
from optimize.settings import Written
from optimize.solution import Outcome
from optimize.solvers.search.form import SearchForm
from optimize.solvers.solver import Solver
from optimize.stopping import StopRule

if TYPE_CHECKING:
    from optimize.solvers.search.run import Run


Chance = Annotated[float, Field(ge=0, le=1, strict=True)]
Factor = Annotated[float, Field(ge=0, le=4, strict=True)]
Population = Annotated[int, Field(ge=4, le=10_000, strict=True)]
P = TypeVar("P", bound=StopRule)


def search_solver(
    name: str,
    parameters: type[P],
    search: Callable[["Run", P], None],
    *,
    iterations: int,
    stall: int | None = None,
    seeded: bool = True,
    refused: tuple[str, ...] = (),
) -> Solver:
    """A solver from its loop. `iterations` and `stall` are its default stop rule."""

    def refuses(model: Model, keys: Written) -> str | None:
        for key in ("capacity", "split", "min_close", *refused):
            if keys.get(key):
                return f'Solver `{name}` cannot honour `{key}`. Remove it, or use `solver = "auto"`.'
        for key in ("min_per_district", "max_per_district", "min_district_share"):
            if key in keys:
                return (
                    f'Solver `{name}` keeps no limit by district. Remove `{key}`, or use `solver = "auto"`.'
                )
        return parameters.refusal(keys.get("search") or {}, name)

    def declines(case: Case) -> str | None:
        if any(sites.size > 1 for sites in case.problem.lots.members(case.usable)):
            return f'Solver `{name}` cannot honour the sites\' `lot` or `options`. Use `solver = "auto"`.'
        if case.capacity is None:
            return None
        return (
            f"Solver `{name}` cannot honour the sites' `capacity`. "
            'Use `solver = "auto"`, or set `capacity = false` to plan without it.'
        )

    def solve(case: Case) -> Outcome:
        from optimize.solvers.search.rules import rules_of
        from optimize.solvers.search.run import Run

        own = parameters.read(case.settings.search, name).or_else(iterations=iterations, stall=stall)
        rules = rules_of(case)
        if rules is None:
            return Outcome()
        this = Run(case, rules, own)
        if this.size:
            search(this, own)
        return this.outcome()

    return Solver(
        name=name,
        solve=solve,
        form=SearchForm,
        refuses=refuses,
        declines=declines,
        parameters=parameters,
        seeded=seeded,
    )
