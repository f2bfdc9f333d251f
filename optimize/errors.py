"""The error that a user can mend, and the one that only we can."""


class InputError(ValueError):
    """The study, a file or an argument is wrong. The message names the place and the remedy."""


class WrongPlanError(RuntimeError):
    """The evaluator disagrees with a solver. This is a fault in Lokasi, and no plan is given."""

    def __init__(self, fault: str) -> None:
        super().__init__(fault)
        self.fault = fault

    def __str__(self) -> str:
        return f"The solver's plan is wrong: {self.fault}. This is a fault in Lokasi; please report it."
