"""A plan's keys, in groups that models compose into their own. Sites are column indices."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, Literal, cast

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator

# A plan's keys as the user wrote them.
Written = Mapping[str, Any]


@dataclass(frozen=True)
class NamesSites:
    """Marks a key whose list holds sites: columns on arrays, and ids in a study."""


@dataclass(frozen=True)
class OffByDefault:
    """Marks a key whose default asks for nothing, so that every model honours that value."""


def _text_keys(table: Any) -> Any:
    return {str(key): value for key, value in table.items()} if isinstance(table, dict) else table


Count = Annotated[int, Field(ge=0, strict=True)]
Amount = Annotated[float, Field(ge=0, allow_inf_nan=False, strict=True)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False, strict=True)]
Share = Annotated[float, Field(ge=0, le=1, strict=True)]
SiteList = Annotated[list[Count] | None, NamesSites()]
# A number of sites for every district, or for those that a table names.
Quota = Annotated[Count | dict[str, Count], BeforeValidator(_text_keys)]
Switch = Annotated[bool, OffByDefault()]
Table = Annotated[dict[str, Any], OffByDefault()]

# One of these says how many sites a plan opens.
HOW_MANY = ("add", "budget", "max_open")


class CommonKeys(BaseModel):
    """The keys of every model: they choose the scenarios, the solver and the measures."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    bands: list[Amount] | None = None
    scenarios: list[str] | None = None
    probabilities: dict[str, Share] | None = None

    solver: str = "auto"
    backend: str | None = None
    time_limit: Positive | None = None
    gap: Annotated[float, Field(ge=0, lt=1)] = 1e-6
    seed: Count = 0
    solvers: list[str] | None = None
    runs: Annotated[int, Field(ge=1, strict=True)] = 1
    # A search's own parameters and stop rule; the solver validates them.
    search: Table = {}

    tours: Switch = False
    tour_solver: Literal["pyvrp", "bee_colony"] = "pyvrp"
    tour_search: Table = {}


class AddKeys(CommonKeys):
    add: Count | None = None


class CountKeys(CommonKeys):
    budget: Amount | None = None
    min_open: Count | None = None
    max_open: Count | None = None
    min_per_district: Quota | None = None
    max_per_district: Quota | None = None


class BanKeys(CommonKeys):
    ban: SiteList = None


class EligibilityKeys(BanKeys):
    """Which sites may open or close."""

    candidates: SiteList = None
    lock: SiteList = None
    may_close: Annotated[bool | list[Count], NamesSites(), OffByDefault()] = False
    min_close: Count | None = None
    max_close: Count | None = None
    spacing: Amount | None = None


class GivenSiteKeys(CommonKeys):
    sites: SiteList = None


class WithinKeys(CommonKeys):
    within: Amount | None = None


class MaxTravelKeys(CommonKeys):
    max_travel: Amount | None = None


class CapacityKeys(CommonKeys):
    capacity: Annotated[bool | None, OffByDefault()] = None
    split: Switch = False


class WeightingKeys(CommonKeys):
    weighting: Annotated[Literal["plain", "density"], OffByDefault()] = "plain"


class ShareKeys(CommonKeys):
    share: Share = 1.0


class DistrictShareKeys(CommonKeys):
    min_district_share: Share | None = None


class PenaltyKeys(CommonKeys):
    unserved_penalty: Amount | None = None


class ServiceKeys(CommonKeys):
    """The price of travel, and the service levels."""

    rate: Amount = 1.0
    max_mean: Amount | None = None
    min_share: Share | None = None


class InboundKeys(CommonKeys):
    inbound_rate: Amount = 1.0


class Period(BaseModel):
    """`demand` is a factor or the weights: a list on arrays, and a column's name in a study."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    name: Annotated[str, Field(min_length=1, coerce_numbers_to_str=True)]
    add: Count | None = None
    budget: Amount | None = None
    demand: Positive | str | list[float] | None = None

    @field_validator("demand", mode="before")
    @classmethod
    def _as_list(cls, demand: Any) -> Any:
        return demand.tolist() if hasattr(demand, "tolist") else demand


class PeriodKeys(CommonKeys):
    periods: Annotated[list[Period], Field(min_length=1, max_length=20)] | None = None
    discount: Annotated[Amount, OffByDefault()] = 0.0


class SitingKeys(AddKeys, CountKeys, EligibilityKeys, WithinKeys, MaxTravelKeys):
    """The usual keys of a model that chooses among candidates."""


class Settings(
    AddKeys,
    CountKeys,
    EligibilityKeys,
    GivenSiteKeys,
    WithinKeys,
    MaxTravelKeys,
    CapacityKeys,
    WeightingKeys,
    ShareKeys,
    DistrictShareKeys,
    PenaltyKeys,
    ServiceKeys,
    InboundKeys,
    PeriodKeys,
):
    """The groups that solvers and analyses read. Those that a model does not take stay at their defaults."""

    model_config = ConfigDict(defer_build=False)


@cache
def settings_class(keys: type[CommonKeys]) -> type[Settings]:
    """A model's own keys, beside the groups of `Settings` that it leaves out."""
    # Subclassing `Settings` itself would oblige each model to list its groups in the same order.
    others = [group for group in Settings.__bases__ if not issubclass(keys, group)]
    bases = others if keys is CommonKeys else [keys, *others]
    # Built at once, since two threads could otherwise both build it on first use.
    body = {"__module__": __name__, "model_config": ConfigDict(defer_build=False)}
    return cast(type[Settings], type("Settings", tuple(bases), body))


def site_keys(keys: type[BaseModel]) -> list[str]:
    """The keys that name sites."""
    return [key for key, field in keys.model_fields.items() if NamesSites() in field.metadata]


def asks_nothing(keys: type[BaseModel], key: str, value: Any) -> bool:
    """Whether the value is None or, for a key that can be off, its default or false in place of None."""
    field = keys.model_fields.get(key)
    if value is None or field is None or OffByDefault() not in field.metadata:
        return value is None
    return bool(value == (False if field.default is None else field.default))


def keys_of(settings: Settings) -> dict[str, Any]:
    """The keys that were set, in the order of their declaration."""
    return {key: value for key, value in vars(settings).items() if key in settings.model_fields_set}
