"""The answers of a plan's analyses.

Sites and demand are named by id. People are the population where the study has one, else the weight. A
`measure` names the model whose objective an answer is in, and a `loss` is by how much that is worse.
"""

from dataclasses import dataclass, field
from typing import Generic, Literal, TypeVar

from pipeline.io.json_form import FLATTENED, OPTIONAL, OpenRecord
from pipeline.io.store.tags import stored

Figures = TypeVar("Figures")
AnswerStatus = Literal["exact", "approximate", "skipped", "no_meaning"]

MORE_TIME = "Raise `time_limit` under `[analyses]`."


@dataclass(frozen=True)
class Answer(Generic[Figures]):
    """`note` says why it is not exact. Only an exact or approximate answer has `figures`."""

    status: AnswerStatus
    note: str | None
    figures: Figures | None = field(default=None, metadata=FLATTENED)


def answered(figures: Figures, doubts: list[str] | None = None) -> Answer[Figures]:
    """Approximate where there are `doubts`, which are whole sentences."""
    return Answer("approximate", " ".join(doubts), figures) if doubts else Answer("exact", None, figures)


def skipped(note: str) -> Answer[Figures]:
    return Answer("skipped", note)


def no_meaning(note: str) -> Answer[Figures]:
    return Answer("no_meaning", note)


def figures_of(answer: Answer[Figures] | None) -> Figures | None:
    return None if answer is None else answer.figures


@dataclass(frozen=True)
class Accessibility:
    """The people covered by a set of sites, and their mean trip to the nearest."""

    covered: float | None = None
    mean_trip: float | None = None


@dataclass(frozen=True)
class SiteCatchment:
    """The people that an open site serves, and their mean trip.

    `covered` counts those of them within `within`, in a model that also serves people beyond it.
    """

    site: str
    new: bool
    people: float
    mean_trip: float | None
    covered: float | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True)
class PeopleInBand:
    to: float | None
    people: float


@dataclass(frozen=True)
class TripFigures:
    """Everyone's trips to the nearest own site. `covered` and `no_route` count people."""

    covered: float | None = None
    mean_trip: float | None = None
    longest_trip: float | None = None
    no_route: float | None = None
    bands: list[PeopleInBand] | None = None


@dataclass(frozen=True)
class ChangedTrip:
    demand: str
    people: float
    longer: float
    shorter: float


@dataclass(frozen=True)
class TripChanges:
    """The people whose trip changes one way, those who thereby cross `within`, and where it adds up to most."""

    people: float | None
    mean_change: float | None
    coverage: float | None
    most: list[ChangedTrip]


@dataclass(frozen=True)
class AgainstToday:
    """Only `after` is known where there is no own site today."""

    before: TripFigures | None
    after: TripFigures
    gain: TripChanges | None
    lose: TripChanges | None


@dataclass(frozen=True)
class ServedPeople:
    """The people whom own sites serve, as assigned, and their trips. `covered` are served within `within`."""

    served: float
    covered: float | None
    mean_trip: float | None
    longest_trip: float | None


@dataclass(frozen=True)
class Baseline:
    """Today's sites under the plan's own rules. There is no `objective` where they break one of its limits.

    `service`, and that of each of the plan's `scenarios`, is given where capacity binds.
    """

    measure: str
    objective: float | None
    service: ServedPeople | None = None
    scenarios: dict[str, ServedPeople] = field(default_factory=dict)


@dataclass(frozen=True)
class ScenarioFigures:
    """As the fields of `Analyses`, in one scenario."""

    sites: list[SiteCatchment]
    today: Answer[AgainstToday]
    service: ServedPeople | None
    total: float | None = None


@dataclass(frozen=True)
class InScenario:
    """`cut_off` counts people parted from the main road network, and `no_route` those who reach no site."""

    scenario: str
    probability: float
    covered: float | None
    covered_today: float | None
    mean_trip: float | None
    cut_off: float
    no_route: float | None
    out_of_service: list[str]


@dataclass(frozen=True)
class ByScenario:
    scenarios: list[InScenario]


@dataclass(frozen=True, kw_only=True)
class Alternative:
    """A set of sites beside the plan: it opens `instead`, and lacks the plan's `dropped`.

    The user's own choice has a `name` and `remarks`. A plan that ignores the hazards has its `unsafe` sites.
    """

    name: str | None = field(default=None, metadata=OPTIONAL)
    open: list[str]
    instead: list[str]
    dropped: list[str]
    objective: float | None
    loss: float | None
    cost: float | None
    access: Accessibility = field(metadata=FLATTENED)
    remarks: list[str] | None = field(default=None, metadata=OPTIONAL)
    unsafe: list[str] | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True)
class Alternatives:
    measure: str
    plan: Alternative
    plans: list[Alternative]


@dataclass(frozen=True)
class LockedSites:
    """The plan, the same `without` its locked `sites`, and the best plan that does without them, if there is one."""

    measure: str
    sites: list[str]
    plan: Alternative
    without: Alternative
    instead: Alternative | None


@dataclass(frozen=True)
class ScoredSites:
    objective: float | None
    access: Accessibility = field(metadata=FLATTENED)


@dataclass(frozen=True)
class WithoutSite:
    objective: float | None
    loss: float | None
    access: Accessibility = field(metadata=FLATTENED)


@dataclass(frozen=True)
class Substitute:
    site: str
    objective: float
    loss: float | None
    access: Accessibility = field(metadata=FLATTENED)


@dataclass(frozen=True)
class Contribution:
    """`substitutes` is None where none were looked for, and empty where no site would do."""

    site: str
    new: bool
    without: WithoutSite
    substitutes: list[Substitute] | None = None


@dataclass(frozen=True)
class Contributions:
    measure: str
    plan: ScoredSites
    sites: list[Contribution]


@dataclass(frozen=True)
class OpeningStage:
    """The plan once `site` has opened as its new site number `add`, against the `best` plan of that size."""

    add: int
    site: str
    objective: float | None
    access: Accessibility = field(metadata=FLATTENED)
    best: float | None = None
    phasing_loss: float | None = None


@dataclass(frozen=True)
class OpeningOrder:
    measure: str
    stages: list[OpeningStage]


@dataclass(frozen=True)
class BestOfSize:
    """The best plan with `add` new sites. `benefit` and `extra_cost` are against that with one fewer."""

    add: int
    objective: float | None
    proven: bool
    open: list[str] | None
    cost: float | None
    access: Accessibility = field(metadata=FLATTENED)
    benefit: float | None = None
    extra_cost: float | None = None


@dataclass(frozen=True)
class BySize:
    measure: str
    sizes: list[BestOfSize]


@dataclass(frozen=True, kw_only=True)
class HazardPrice:
    """What keeping out of the hazards costs. Free sites have no `barred` candidates, and only a `price`."""

    measure: str
    barred: int | None = field(default=None, metadata=OPTIONAL)
    price: float | None
    plan: Alternative | None = field(default=None, metadata=OPTIONAL)
    unrestricted: Alternative | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True)
class SiteStability:
    site: str
    in_plan: bool
    existing: bool
    chosen_share: float


@dataclass(frozen=True)
class Stability:
    """Of the `draws` of varied demand, in how many the plan stayed the best or broke a limit."""

    measure: str
    draws: int
    variation: float
    same_plan: int
    breaks_limit: int
    mean_loss: float | None
    worst_loss: float | None
    sites: list[SiteStability]


@dataclass(frozen=True)
class FairPlan:
    """A plan's covered share in its worst-off district, and the weight that it covers in all."""

    worst_share: float
    worst_district: str
    covered: float
    open: list[str]


@dataclass(frozen=True)
class FairnessCurve:
    """From the plan that covers most to the fairest."""

    plans: list[FairPlan]


@stored("plan.analyses")
@dataclass(frozen=True, kw_only=True)
class Analyses(OpenRecord):
    """All the answers for one entry. One without a plan has only `recommended`, and a stale one may have none.

    `total` is all the people, and `counts` says whether they are "people" or "weight". There is a `service`
    where capacity binds, a `baseline` where there are own sites today, and `by_scenario` where the plan
    faces several.
    """

    recommended: bool = False
    counts: Literal["people", "weight"] | None = None
    total: float = 0.0
    within: float | None = None
    sites: list[SiteCatchment] | None = None
    today: Answer[AgainstToday] | None = None
    service: ServedPeople | None = None
    baseline: Answer[Baseline] | None = None
    by_scenario: dict[str, ScenarioFigures] | None = None
    scenarios: Answer[ByScenario] | None = None
    locks: Answer[LockedSites] | None = None
    own_choices: Answer[Alternatives] | None = None
    substitutes: Answer[Contributions] | None = None
    order: Answer[OpeningOrder] | None = None
    how_many: Answer[BySize] | None = None
    hazard: Answer[HazardPrice] | None = None
    alternatives: Answer[Alternatives] | None = None
    stability: Answer[Stability] | None = None
    fairness: Answer[FairnessCurve] | None = None
