"""What every solver answers."""

from collections.abc import Callable
from dataclasses import dataclass

from optimize.case import Case, Model
from optimize.errors import InputError
from optimize.settings import Written
from optimize.solution import Outcome
from optimize.solvers.stacking import needs_stacking, solve_stacked
from optimize.stopping import SearchLimits

# These have no bearing on what a proving solver has to find.
_NEUTRAL = frozenset(
    {"scenarios", "probabilities", "bands", "tours", "tour_solver", "tour_search"}
    | {"solver", "solvers", "runs", "search", "time_limit", "gap", "seed"}
)


def unhonoured(case: Case, honoured: frozenset[str]) -> str | None:
    """A key that the plan sets and that is not among these. A new key is one, until a solver lists it."""
    fields, known = type(case.settings).model_fields, honoured | _NEUTRAL
    return next(
        (k for k, value in vars(case.settings).items() if value != fields[k].default and k not in known), None
    )


@dataclass(frozen=True, kw_only=True)
class Solver:
    """A way to solve. Each objection is a sentence, or None where there is none."""

    name: str
    solve: Callable[[Case], Outcome]
    form: type | None = None  # what a model must state for it
    # Its objection to a plan's keys, before any data is read.
    refuses: Callable[[Model, Written], str | None] = lambda model, keys: None
    # Its objection to a case whose model has its form.
    declines: Callable[[Case], str | None] = lambda case: None
    parameters: type[SearchLimits] | None = None  # the keys of its `search` table
    proves: bool = False  # given the time, it proves its plan the best
    seeded: bool = False  # chance decides its plan, so that further runs say more

    def solves(self, model: Model) -> bool:
        return self.form is None or model.form(self.form) is not None

    def why_not(self, case: Case) -> str | None:
        """Why it cannot take this case, or None where it can."""
        if not self.solves(case.model):
            return f"Solver `{self.name}` cannot solve `{case.model.name}`."
        if needs_stacking(case) and not self.proves:
            key = "`periods`" if case.settings.periods else "a scenario's `demand`"
            return f'Solver `{self.name}` cannot honour {key}. Use `solver = "auto"`.'
        return self.declines(case)

    def run(self, case: Case) -> Outcome:
        if objection := self.why_not(case):
            raise InputError(objection)
        return solve_stacked(case, self.solve) if needs_stacking(case) else self.solve(case)
