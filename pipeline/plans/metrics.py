"""The metrics of a plan. Trips are in the study's unit, and a figure that is not known is None."""

from dataclasses import dataclass, field

from pipeline.io.json_form import OPTIONAL, OpenRecord, keyed
from pipeline.io.store.tags import stored


@stored("plan.band")
@dataclass(frozen=True)
class TripBand:
    """The share of all weight whose trip is over `low` and at most `high`. The last band has no `high`."""

    low: float = field(metadata=keyed("from"))
    high: float | None = field(metadata=keyed("to"))
    share: float


@stored("plan.service_metrics")
@dataclass(frozen=True, kw_only=True)
class ServiceMetrics(OpenRecord):
    """How a plan serves demand in one scenario, period or tier. `site_loads` goes by site id."""

    covered_share: float | None = None
    covered_weight: float | None = None
    served_weight: float | None = None
    unserved_weight: float | None = None
    unserved_in_reach_weight: float | None = None
    unreachable_weight: float | None = None
    travel_cost: float | None = None
    mean_travel: float | None = None
    weighted_mean_travel: float | None = None
    p90_travel: float | None = None
    max_travel: float | None = None
    bands: list[TripBand] | None = None
    site_loads: dict[str, float] = field(default_factory=dict)
    fixed_cost: float | None = None
    probability: float = 1.0
    # The total, where scenarios differ in it.
    weight: float | None = None
    inbound_cost: float | None = None
    plant_cost: float | None = None
    # A period's own objective, and what it counts for. `new_cost` is that of the sites that open.
    objective: float | None = None
    discount_factor: float | None = None
    new_cost: float | None = None


@stored("plan.group_metrics")
@dataclass(frozen=True, kw_only=True)
class GroupMetrics:
    """How a plan serves a district or segment, over all scenarios. Only a district has sites."""

    weight: float
    covered_weight: float | None = None
    covered_share: float | None = None
    mean_travel: float | None = None
    weighted_mean_travel: float | None = None
    p90_travel: float | None = None
    max_travel: float | None = None
    open_sites: int | None = field(default=None, metadata=OPTIONAL)
    new_sites: int | None = field(default=None, metadata=OPTIONAL)


@stored("plan.metrics")
@dataclass(frozen=True, kw_only=True)
class Metrics(ServiceMetrics):
    """The figures over all scenarios, and those of each scenario, period and tier by its name."""

    objective_share: float | None = None
    scenarios: dict[str, ServiceMetrics] = field(default_factory=dict)
    periods: dict[str, ServiceMetrics] = field(default_factory=dict)
    tiers: dict[str, ServiceMetrics] = field(default_factory=dict)
    districts: dict[str, GroupMetrics] = field(default_factory=dict)
    segments: dict[str, GroupMetrics] = field(default_factory=dict)
    tour_length: float | None = None

    @property
    def districts_worst_first(self) -> dict[str, GroupMetrics]:
        """By covered share and then by mean trip. Those without demand come last."""

        def rank(name: str) -> tuple[bool, float, float]:
            own = self.districts[name]
            return not own.weight, own.covered_share or 0.0, -(own.weighted_mean_travel or 0.0)

        return {name: self.districts[name] for name in sorted(self.districts, key=rank)}

    @property
    def probabilities(self) -> dict[str, float]:
        """Of each scenario that the plan faced."""
        return {name: own.probability for name, own in self.scenarios.items()}

    @property
    def likeliest_scenario(self) -> str:
        return max(self.scenarios, key=lambda name: self.scenarios[name].probability, default="base")

    @property
    def band_edges(self) -> list[float | None]:
        """The upper end of each band."""
        return [band.high for band in self.bands or []]
