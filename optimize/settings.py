"""The keys of a plan, as `lokasi.solve` and the study file both take them."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

Count = Annotated[int, Field(ge=0, strict=True)]
Amount = Annotated[float, Field(ge=0, allow_inf_nan=False, strict=True)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False, strict=True)]
Share = Annotated[float, Field(ge=0, le=1, strict=True)]


class PlanKeys(BaseModel):
    """The keys that mean the same on arrays and in a study."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    within: Amount | None = None
    budget: Amount | None = None
    weighting: Literal["plain", "density"] = "plain"
    share: Share = 1.0
    rate: Amount = 1.0
    min_open: Count | None = None
    max_open: Count | None = None
    max_mean: Amount | None = None
    min_share: Share | None = None
    spacing: Amount | None = None
    max_travel: Amount | None = None
    max_close: Count | None = None
    capacity: bool | None = None
    split: bool = False
    unserved_penalty: Amount | None = None
    bands: list[Amount] | None = None

    decay: Literal["gaussian", "exponential", "power"] = "gaussian"
    sigma: Positive | None = None
    beta: Amount | None = None
    min_travel: Positive | None = None
    spend: Amount = 1.0
    closing_cost: Amount = 0.75

    scenarios: list[str] | None = None
    probabilities: dict[str, Share] | None = None

    solver: str = "auto"
    backend: str | None = None
    time_limit: Positive | None = None
    gap: Annotated[float, Field(ge=0, lt=1)] = 1e-6
    seed: Count = 0
    solvers: list[str] | None = None
    runs: Annotated[int, Field(ge=1, strict=True)] = 1
    # A search method's own parameters and stop rule; the method validates them.
    search: dict[str, Any] = {}

    tours: bool = False
    tour_solver: Literal["pyvrp", "bee_colony"] = "pyvrp"
    tour_search: dict[str, Any] = {}


class Settings(PlanKeys):
    """One solve. Sites are column indices."""

    add: Count | None = None
    may_close: bool | list[Count] = False
    candidates: list[Count] | None = None
    sites: list[Count] | None = None
