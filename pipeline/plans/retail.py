"""The trade of a plan that competes with rivals. Money is the expectation over the plan's scenarios."""

from dataclasses import dataclass
from typing import Any, Literal

from pipeline.io.store.tags import stored


@stored("plan.chain_totals")
@dataclass(frozen=True)
class ChainTotals:
    """The own chain's accounts. `share` is its part of `spend_in_reach`, which all shops earn together."""

    revenue: float
    cost: float
    closing_cost: float
    profit: float
    share: float | None
    spend_in_reach: float


@stored("plan.shop_trade")
@dataclass(frozen=True)
class ShopTrade:
    site: str
    chain: str
    own: bool
    change: Literal["opened", "closed", "replaced", "kept"]
    revenue_before: float
    revenue_after: float
    cost: float | None


@stored("plan.chain_trade")
@dataclass(frozen=True)
class ChainTrade:
    chain: str
    own: bool
    shops_before: int
    revenue_before: float
    share_before: float | None
    shops_after: int
    revenue_after: float
    share_after: float | None


@stored("plan.shop_opening")
@dataclass(frozen=True)
class ShopOpening:
    """A new shop's revenue, split by where its customers spend that money today."""

    site: str
    revenue: float
    new_trade: float
    from_rivals: float
    from_own: float
    cost: float
    profit_added: float


@stored("plan.shop_closing")
@dataclass(frozen=True)
class ShopClosing:
    """`revenue_lost` is the part of the shop's revenue that no other own shop takes over."""

    site: str
    revenue_before: float
    cost_saved: float
    closing_cost: float
    revenue_lost: float
    saving: float


@stored("plan.retail")
@dataclass(frozen=True)
class Retail:
    """`decay` holds the plan's keys of that name. `cost_per_size` is assumed where the study has no costs."""

    decay: dict[str, Any]
    cost_per_size: float | None
    spend: float
    before: ChainTotals
    after: ChainTotals
    shops: list[ShopTrade]
    chains: list[ChainTrade]
    openings: list[ShopOpening]
    closings: list[ShopClosing]


@stored("plan.fit_quality")
@dataclass(frozen=True)
class FitQuality:
    """How well a decay's `value` and a `spend` predict real sales."""

    value: float
    spend: float
    r2: float | None
    mean_error_share: float


@stored("plan.predicted_sales")
@dataclass(frozen=True)
class PredictedSales:
    site: str
    sales: float
    predicted: float


@stored("plan.decay_fit")
@dataclass(frozen=True)
class DecayFit:
    """The decay that fits real sales best. `used` says that the plan was solved with it.

    `at_limit` says that an end of the range tried fits as well.
    """

    decay: str
    parameter: str
    value: float
    spend: float
    r2: float | None
    mean_error_share: float
    used: bool
    shops: int
    at_limit: bool
    as_planned: FitQuality
    rows: list[PredictedSales]


@stored("plan.no_fit")
@dataclass(frozen=True)
class NoFit:
    """Why the sales of these shops fit no decay."""

    shops: int
    reason: str
