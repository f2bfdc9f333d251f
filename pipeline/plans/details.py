"""What only some plans have, beside their sites and metrics."""

from dataclasses import dataclass, field

from optimize.solution import Status
from pipeline.io.json_form import OpenRecord, keyed
from pipeline.io.store.tags import stored
from pipeline.plans.retail import DecayFit, NoFit, Retail

# Rows of seconds, iteration and the best objective so far.
TraceRows = list[list[float]]


@stored("plan.solver_runs")
@dataclass(frozen=True)
class SolverRuns:
    """One solver's objectives over its runs. `reference` is the optimum if `proven`, else the best bound."""

    solver: str
    runs: int
    plans: int
    status: Status
    mean: float | None
    best: float | None
    worst: float | None
    spread: float | None
    seconds: float
    reference: float | None
    proven: bool
    mean_gap: float | None
    best_gap: float | None
    hits: int | None


@stored("plan.convergence")
@dataclass(frozen=True)
class Convergence:
    """The course of one run of a search."""

    solver: str
    seed: int
    trace: TraceRows


@stored("plan.moved_site")
@dataclass(frozen=True)
class MovedSite:
    """A free site that stands `distance` from its `ideal` x and y, which lie in these hazards."""

    site: str
    hazards: list[str]
    ideal: list[float] = field(metadata=keyed("from"))
    distance: float


@stored("plan.tour")
@dataclass(frozen=True)
class SiteTour:
    """A site's round trip. `stops` and `unreachable` hold demand ids."""

    site: str
    stops: list[str]
    length: float
    unreachable: list[str]
    scenario: str
    solver: str


@stored("plan.shipment")
@dataclass(frozen=True)
class Shipment:
    """The load that a plant sends to a site in a scenario, and the trip."""

    scenario: str
    plant: str
    site: str
    load: float
    travel: float


@stored("plan.details")
@dataclass(frozen=True, kw_only=True)
class Details(OpenRecord):
    """The details that the outputs show. Those of a model or solver's own pass through in `further`."""

    comparison: list[SolverRuns] | None = None
    convergence: list[Convergence] | None = None
    retail: Retail | None = None
    # By the id of each site that has any.
    vehicles: dict[str, int] | None = None
    # By id, the existing site that each new one on its lot replaces.
    replaces: dict[str, str] | None = None
    # Free sites: their x and y in the study's coordinates, their ids, and the unit of their distances.
    points: list[list[float]] | None = None
    point_ids: list[str] | None = None
    unit: str | None = None
    moved: list[MovedSite] | None = None
    # What keeping free sites out of the hazards adds to the objective.
    hazard_cost: float | None = None
    fit: DecayFit | NoFit | None = None
    tours: list[SiteTour] | None = None
    tour_unreachable: list[str] | None = None
    # For each period: the sites that open in it, those that close, and all plants that are open.
    schedule: list[list[str]] | None = None
    closings: list[list[str]] | None = None
    plant_schedule: list[list[str]] | None = None
    plants: list[str] | None = None
    shipments: list[Shipment] | None = None
