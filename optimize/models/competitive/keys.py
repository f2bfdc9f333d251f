"""The keys of the competitive model."""

from typing import Annotated, Literal

from pydantic import Field

from optimize.settings import AddKeys, Amount, CountKeys, EligibilityKeys, Positive, WithinKeys

# The keys that say how a shop's attraction falls with travel.
ATTRACTION = frozenset({"decay", "within", "sigma", "beta", "min_travel"})


class CompetitiveKeys(AddKeys, CountKeys, EligibilityKeys, WithinKeys):
    """`spend` is per unit of weight, and `closing_cost` a share of the closed shop's cost."""

    decay: Literal["gaussian", "exponential", "power"] = "gaussian"
    sigma: Positive | None = None
    beta: Amount | None = None
    min_travel: Positive | None = None
    spend: Amount = 1.0
    closing_cost: Amount = 0.75


class TargetShareKeys(CompetitiveKeys):
    """The share is of the spend that has any shop in reach."""

    target_share: Annotated[float, Field(gt=0, le=1, strict=True)] | None = None
