"""What the four searches can solve. Loading a study reads this, so it imports no kernel."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, TypeVar

from pydantic import Field

from optimize.case import Case
from optimize.errors import InputError
from optimize.methods import Method
from optimize.models import Keys
from optimize.search.stop import StopRule
from optimize.solution import Outcome
from optimize.wording import listed

if TYPE_CHECKING:
    from optimize.search.run import Run

MODELS = (
    "max_cover",
    "worst_case_cover",
    "set_cover",
    "backup_cover",
    "p_median",
    "p_center",
    "fixed_charge",
)

Chance = Annotated[float, Field(ge=0, le=1, strict=True)]
Factor = Annotated[float, Field(ge=0, le=4, strict=True)]
Population = Annotated[int, Field(ge=4, le=10_000, strict=True)]
P = TypeVar("P", bound=StopRule)


def search_method(
    name: str,
    parameters: type[P],
    search: Callable[["Run", P], None],
    *,
    iterations: int,
    stall: int | None = None,
    refused: tuple[str, ...] = (),
) -> Method:
    """A method from its loop. `iterations` and `stall` are its default stop rule."""

    def refuses(model: str, keys: Keys) -> str | None:
        if model not in MODELS:
            solved = listed([f"`{known}`" for known in MODELS], most=len(MODELS))
            return f"Solver `{name}` cannot solve `{model}`. It solves {solved}."
        for key in ("capacity", "split", *refused):
            if keys.get(key):
                return f'Solver `{name}` cannot honour `{key}`. Remove it, or use `solver = "auto"`.'
        return parameters.refusal(keys.get("search") or {}, name)

    def run(case: Case) -> Outcome:
        from optimize.search.rules import rules_of
        from optimize.search.run import Run

        if case.capacity is not None:
            raise InputError(
                f"Solver `{name}` cannot honour the sites' `capacity`. "
                'Use `solver = "auto"`, or set `capacity = false` to plan without it.'
            )
        own = parameters.read(case.settings.search, name).or_else(iterations=iterations, stall=stall)
        rules = rules_of(case)
        if rules is None:
            return Outcome()
        this = Run(case, rules, own)
        if this.size:
            search(this, own)
        return this.outcome()

    return Method(name=name, refuses=refuses, run=run)
