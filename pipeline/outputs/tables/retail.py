"""What a retailer asks of a plan that competes with rivals."""

from collections.abc import Iterator

from pipeline.outputs.figures import figure, percent
from pipeline.outputs.tables.columns import Columns
from pipeline.outputs.tables.table import Column, TitledTable, table, text
from pipeline.outputs.words import MONEY, Words
from pipeline.plans.retail import ChainTrade, NoFit, Retail, ShopClosing, ShopOpening, ShopTrade


def _money(header: str) -> Column:
    return Column(f"{header} ({MONEY})")


def _shops(words: Words, key: str, title: str, sites: list[str], columns: Columns) -> TitledTable:
    return table(
        key, "where", title, [(text("Shop"), [words.site(site) for site in sites]), *columns], sites=sites
    )


def trade(words: Words) -> Iterator[TitledTable]:
    if (retail := words.entry.details.retail) is None:
        return
    yield _profit(retail)
    if retail.openings:
        yield _openings(words, retail.openings)
    if retail.closings:
        yield _closings(words, retail.closings)
    yield _chains(retail.chains)
    yield _revenues(words, retail.shops)


def _profit(retail: Retail) -> TitledTable:
    rows, lead = [retail.before, retail.after], None
    if retail.cost_per_size is not None:
        lead = (
            f"The study gives no costs, so a shop is taken to cost {figure(retail.cost_per_size)} per unit "
            "of size, at which today's chain breaks even."
        )
    columns: Columns = [
        (text("Chain"), ["Today", "With the plan"]),
        (_money("Revenue"), [row.revenue for row in rows]),
        (_money("Cost of shops"), [row.cost for row in rows]),
        (_money("Cost of closing"), [row.closing_cost for row in rows] if retail.closings else []),
        (_money("Profit"), [row.profit for row in rows]),
        (Column("Market share (%)", "share"), [row.share for row in rows]),
    ]
    return table("profit", "where", "Revenue and profit", columns, lead=lead, marked=[1])


def _openings(words: Words, rows: list[ShopOpening]) -> TitledTable:
    columns: Columns = [
        (_money("Revenue"), [row.revenue for row in rows]),
        (_money("New trade"), [row.new_trade for row in rows]),
        (_money("From rivals"), [row.from_rivals for row in rows]),
        (_money("From own shops"), [row.from_own for row in rows]),
        (_money("Cost"), [row.cost for row in rows]),
        (_money("Profit added"), [row.profit_added for row in rows]),
    ]
    return _shops(
        words, "openings", "Where each new shop's trade comes from", [row.site for row in rows], columns
    )


def _closings(words: Words, rows: list[ShopClosing]) -> TitledTable:
    columns: Columns = [
        (_money("Revenue today"), [row.revenue_before for row in rows]),
        (_money("Lost to the chain"), [row.revenue_lost for row in rows]),
        (_money("Cost saved"), [row.cost_saved for row in rows]),
        (_money("Cost of closing"), [row.closing_cost for row in rows]),
        (_money("Saving"), [row.saving for row in rows]),
    ]
    return _shops(words, "closings", "What each closing saves", [row.site for row in rows], columns)


def _chains(rows: list[ChainTrade]) -> TitledTable:
    columns: Columns = [
        (text("Chain"), [row.chain for row in rows]),
        (Column("Shops today (count)"), [row.shops_before for row in rows]),
        (Column("With the plan (count)"), [row.shops_after for row in rows]),
        (Column("Share today (%)", "share", bar=True), [row.share_before for row in rows]),
        (Column("With the plan (%)", "share", bar=True), [row.share_after for row in rows]),
    ]
    own = [k for k, row in enumerate(rows) if row.own]
    return table("chains", "where", "Market share by chain", columns, marked=own)


def _revenues(words: Words, shops: list[ShopTrade]) -> TitledTable:
    rows = sorted(shops, key=lambda row: (not row.own, -row.revenue_after))
    columns: Columns = [
        (text("Chain"), [row.chain for row in rows]),
        (text("Change"), [row.change if row.own else "rival" for row in rows]),
        (_money("Revenue today"), [row.revenue_before for row in rows]),
        (_money("With the plan"), [row.revenue_after for row in rows]),
    ]
    return _shops(words, "shops", "Revenue by shop", [row.site for row in rows], columns)


def fit(words: Words) -> Iterator[TitledTable]:
    if (found := words.entry.details.fit) is None:
        return
    title = "The model against real sales"
    if isinstance(found, NoFit):
        yield table("fit", "sure", title, lead=found.reason)
        return
    lead = (
        f"Fitted to {found.shops} shops, `{found.parameter}` is {figure(found.value)} and `spend` is "
        f"{figure(found.spend)}; sales are then off by {percent(found.mean_error_share)}"
    )
    lead += ". " if found.r2 is None else f" (R² {figure(found.r2, 2)}). "
    lead += "The plan uses these values." if found.used else "The plan uses the study's values, not these."
    lead += " The best value lies at the edge of the range tried." if found.at_limit else ""
    columns: Columns = [
        (text("Shop"), [words.site(row.site) for row in found.rows]),
        (_money("Real sales"), [row.sales for row in found.rows]),
        (_money("Predicted"), [row.predicted for row in found.rows]),
    ]
    yield table("fit", "sure", title, columns, lead=lead, sites=[row.site for row in found.rows])
